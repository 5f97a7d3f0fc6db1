"""The selector that chooses how many columns to keep by cross-validation."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._forward import ForwardSelector
from ._input.listed import read_listed
from ._jit import Ints
from ._parallel import Engine
from ._report.content import Content
from ._report.resampling import HeldOutCurve
from ._resampling.curve import CurveSearch, Judge, ladder
from ._resampling.estimator import EstimatorJudge, folds_of_splitter
from ._resampling.refits import ResamplingSelector
from ._resampling.ridge import ridge_scores
from ._resampling.splits import folds
from ._selection.rules import check_count_or_share, count_of
from ._selector import BergsmaDassiosSelector
from ._validation import draw_seed, is_integer, is_number, require

# Without max_features, at most as many columns are tried as there are rows, within
# these bounds. A pick costs a pass over X, and past that point the residuals tell it
# little. The built-in model takes memory in the square of the columns. Guesses.
_DEFAULT_LIMITS = 256, 4096


@with_shared_parameters
class SelectorCV(ResamplingSelector):
    """Keep as few features as predict about as well as any number of them.

    The selector is fitted inside each fold, and a model on its first 1, 2, 3, 4, 6, 8,
    12, .. columns is scored on the rows held out. That goes on until two doublings have
    gained nothing. The fewest columns whose mean score is within ``tol`` of the best
    are then selected on all rows.

    Parameters
    ----------
    selector : ForwardSelector or BergsmaDassiosSelector, optional
        What orders the columns; by default ``ForwardSelector()``. All of its options
        apply, such as ``keep``, ``covariates`` and ``time_series``, except ``k``.
    estimator : estimator, optional
        The model that judges. It gets the columns as ``transform`` would return them,
        and any ``sample_weight``. By default it is a quick ridge regression on
        functions of the ranks, which takes any table and target, and whose score is the
        share of the variation in the target's ranks or classes that it explains.
    cv : int, splitter or iterable of splits, default=5
        A number of folds follows the study design. They are shuffled, stratified by
        class or event, made of whole ``groups``, or with ``time_series=True`` taken
        forwards in time. Anything else is used as in scikit-learn.
    scoring : str or callable, optional
        A scorer of scikit-learn, for ``estimator``; by default its ``score`` method.
    tol : float, default=0.002
        How much of the best score may be given up for fewer columns. It is in the units
        of the score, so change it for a score such as a mean squared error.
    max_features : int or float, optional
        The most columns to try: a count, or a share in (0, 1]. By default it is the
        number of rows, but at least 256 and at most 4,096.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the folds; ``None`` draws from NumPy's global state.
    {n_jobs}
    {verbose}

    Attributes
    ----------
    n_features_ : int
        The number of features kept, which is at least one.
    cv_results_ : dict of ndarray
        ``n_features`` holds the sizes that were tried. For each of them there are
        ``mean_test_score``, ``std_test_score`` and each fold's ``split0_test_score``,
        ``split1_test_score``, and so on.
    ranking_ : ndarray of shape (n_features,)
        1 for every kept feature, as in ``RFECV``; the others follow from 2 by score.
        The order of the kept ones is in ``selector_.ranking_``.
    selector_ : ForwardSelector or BergsmaDassiosSelector
        The selector with the chosen ``k``, fitted on all rows.
    scores_, target_scores_, target_type_
        Those of ``selector_``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    ForwardSelector : A fixed number of columns, or the significant ones.
    FeatureRanking.from_estimator : The held-out curve as a table and a plot.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from skbd import SelectorCV
    >>> X, y = make_friedman1(1000, n_features=30, noise=1, random_state=0)
    >>> selector = SelectorCV().fit(X, y)  # the first five columns matter
    >>> selector.get_support(indices=True)[:5], selector.n_features_
    (array([0, 1, 2, 3, 4]), 6)
    >>> selector.cv_results_["mean_test_score"][:6].round(1)
    array([0.4, 0.5, 0.8, 0.9, 0.9, 0.9])
    """

    def __init__(
        self,
        selector: Any = None,
        estimator: Any = None,
        *,
        cv: Any = 5,
        scoring: Any = None,
        tol: float = 0.002,
        max_features: int | float | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.selector = selector
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.tol = tol
        self.max_features = max_features
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> "SelectorCV":
        """Choose the number of features, and select that many on all rows.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        groups : array-like of shape (n_samples,) or column name, optional
            A label for each row. The rows of one group, such as a patient, stay within
            one fold. With ``time_series=True``, each group is a series.

        Returns
        -------
        self : SelectorCV
            The fitted selector.
        """
        return self._fit(X, y, sample_weight, groups)

    def _wrapped(self) -> Any:
        return ForwardSelector() if self.selector is None else self.selector

    def _check_parameters(self) -> None:
        if not isinstance(self._wrapped(), ForwardSelector | BergsmaDassiosSelector):
            raise TypeError(
                "selector must be a ForwardSelector or a BergsmaDassiosSelector of "
                f"skbd, or None; got {self.selector!r}. A model goes in estimator."
            )
        cv, tol = self.cv, self.tol
        gives_splits = hasattr(cv, "split") or isinstance(cv, Iterable)
        valid = cv >= 2 if is_integer(cv) else gives_splits and not isinstance(cv, str)
        require(valid, "cv", "a count of at least 2, a splitter or splits", cv)
        require(is_number(tol) and tol >= 0, "tol", "a number of at least 0", tol)
        check_count_or_share("max_features", self.max_features)
        self._judge()
        super()._check_parameters()

    def _judge(self) -> Judge:
        """Return the model that scores the columns, and check its parameters."""
        estimator, scoring = self.estimator, self.scoring
        if estimator is None:
            if scoring is not None:
                raise ValueError(
                    f"scoring={scoring!r} needs an estimator: the built-in model has a "
                    "score of its own. Pass an estimator, or leave scoring at None."
                )
            return ridge_scores
        is_model = hasattr(estimator, "fit") and not isinstance(estimator, type)
        require(is_model, "estimator", "an instance of a model, or None", estimator)
        is_single = scoring is None or isinstance(scoring, str) or callable(scoring)
        require(is_single, "scoring", "one scorer, its name or None", scoring)
        scorer = check_scoring(estimator, scoring)
        return EstimatorJudge(estimator, scorer, getattr(self, "_container", None))

    def _fit_dataset(self, dataset: Dataset) -> None:
        sizes = self._sizes(dataset)
        rng = np.random.default_rng(draw_seed(self.random_state))
        if is_integer(self.cv):
            splits = folds(dataset, self.cv, rng)
        else:
            splits = folds_of_splitter(dataset, self.cv)
        least = max(self._wrapped().min_features_to_select, 1)
        template = self._template(min_features_to_select=min(least, sizes[0].item()))
        has_rules = isinstance(template, BergsmaDassiosSelector) and not (
            template.alpha is None and template.threshold is None
        )
        search = CurveSearch(template, self._judge(), self.tol, not has_rules)
        curve = search.run(dataset, splits, sizes, Engine(self.n_jobs, self.verbose))

        template.set_params(k=curve.chosen(self.tol))._fit_dataset(dataset)
        self._adopt(template)
        self._support = template.get_support()
        self.n_features_ = int(self._support.sum())
        self.ranking_ = np.argsort(self._order()) + 2 - self.n_features_
        self.ranking_[self._support] = 1
        self.cv_results_ = curve.results()

    def _sizes(self, dataset: Dataset) -> Ints:
        """Return the numbers of columns that may be tried."""
        selector, is_tested = self._wrapped(), dataset.is_tested
        keep = read_listed("keep", selector.keep, dataset.features)
        n_selectable, most = count_of("all", is_tested, keep), self.max_features
        least = min(max(len(keep), selector.min_features_to_select, 1), n_selectable)
        if most is None:
            n_rows = dataset.design.n_counted(dataset.features.n_rows)
            most = max(np.clip(n_rows, *_DEFAULT_LIMITS), least)
        elif not is_integer(most):
            most = count_of(most, is_tested, keep[:0])
        if least > most:
            raise ValueError(
                f"max_features={self.max_features} allows {most:,} column(s), but the "
                f"selector's keep and min_features_to_select ask for {least:,}."
            )
        return ladder(least, min(int(most), n_selectable))

    def _order(self) -> Ints:
        order = self.selector_._order()
        return np.asarray(order[np.argsort(~self._support[order], kind="stable")])

    def _report(self, order: Ints, names: list[str]) -> Content:
        results = self.cv_results_
        n_folds = sum(key.startswith("split") for key in results)
        scoring = self.scoring if isinstance(self.scoring, str) else "score"
        return HeldOutCurve(
            results["n_features"],
            results["mean_test_score"],
            results["std_test_score"],
            int(self.selector_.k),
            n_folds,
            "share of the target explained" if self.estimator is None else scoring,
        )
