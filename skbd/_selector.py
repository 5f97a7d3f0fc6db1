"""The scikit-learn estimator."""

from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._input import read_features
from ._input.column import as_array
from ._input.reading import as_frame
from ._kernels.jit import Mask
from ._options import Options, check_choice, draw_seed
from ._output import keep_columns
from ._redundancy import pick_greedily
from ._screening import refuse_gaps, screen, target_for
from ._selection import Rules, adjust, best_first

# The layout of a pickled selector. Raise it, and migrate in __setstate__, when the
# stored attributes change.
_FORMAT = 1


class BergsmaDassiosSelector(SelectorMixin, BaseEstimator):
    """Select features by their Bergsma-Dassios sign covariance t* with the target.

    t* sees any kind of dependence, monotone or not, and depends on ranks alone. A
    feature is kept if it passes every rule given: ``k``, ``threshold`` and ``alpha``.

    Parameters
    ----------
    k : int, float, "all" or "auto", default="auto"
        Keep at most this many features: a count, or a share in (0, 1], rounded down
        to no fewer than one. ``"auto"`` sets no cap if ``threshold`` or ``alpha`` is
        given, and otherwise keeps up to 10. Equal scores favour the earlier column.
    threshold : float, optional
        Keep features whose score is at least this.
    alpha : float, optional
        Keep features whose adjusted p-value is at most this.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction for multiple testing. The first two bound the false discovery
        rate, and the next two the chance of any false discovery.
    redundancy : float, default=0.0
        If positive, pick greedily among the features that pass ``threshold`` and
        ``alpha``, by score minus ``redundancy`` times the mean normalised t* with the
        earlier picks (mRMR at 1.0). Monotone copies of a pick come last.
    normalize : bool, default=True
        Rank by ``t*(x, y) / sqrt(t*(x, x) * t*(y, y))``, times the share of rows where
        the feature is present. Raw t* buries flags and counts, and lets a nearly
        empty column win by luck.
    target_type : {"auto", "ordinal", "nominal"}, default="auto"
        ``"ordinal"`` is any ordered target, continuous ones included. ``"auto"`` reads
        text, booleans and unordered categoricals as nominal, and ordered categoricals,
        times and fractional numbers as ordinal. Whole numbers are nominal if they take
        at most 20 values (and at most n/2), or are exactly 0..K-1 or 1..K with at
        least 5 rows each.
    categorical_features : "from_dtype", None or array-like, default="from_dtype"
        The nominal features: a boolean mask, column numbers or column names.
        ``"from_dtype"`` takes the unordered categoricals. Text has no order, so it is
        nominal under every setting.
    nan_policy : {"omit", "raise"}, default="omit"
        Score each feature on the rows where it is present, or refuse missing and
        infinite values.
    method : {"auto", "heller", "naive"}, default="auto"
        The kernel, as in `t_star`. All give the same scores.
    pvalue_method : {"auto", "asymptotic", "permutation"}, default="auto"
        As in `t_star_test`.
    n_resamples : int, default=9999
        The number of shuffles, where a p-value needs them.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the shuffles. Scores never depend on it.
    n_jobs : int, optional
        The number of workers; -1 uses all cores. They are threads unless
        ``joblib.parallel_config`` names another back end. Results do not depend on it.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        What is ranked: the normalised score, or raw t* with ``normalize=False``.
    statistics_ : ndarray of shape (n_features,)
        Raw t*.
    pvalues_ : ndarray of shape (n_features,)
        P-values against independence.
    adjusted_pvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, 1 being the best. With ``redundancy``, the picks come
        first in their order, and then the other features by score.
    target_type_ : {"ordinal", "nominal"}
        How the target was read.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    rank_features : The same scores as a table and a plot.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skbd import BergsmaDassiosSelector
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> selector = BergsmaDassiosSelector(k=3).fit(X, y)
    >>> selector.get_support(indices=True)
    array([20, 22, 23])
    >>> BergsmaDassiosSelector(alpha=0.001).fit_transform(X, y).shape
    (569, 26)
    """

    def __init__(
        self,
        k: int | float | str = "auto",
        *,
        threshold: float | None = None,
        alpha: float | None = None,
        correction: str | None = "fdr_bh",
        redundancy: float = 0.0,
        normalize: bool = True,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        nan_policy: str = "omit",
        method: str = "auto",
        pvalue_method: str = "auto",
        n_resamples: int = 9999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.k = k
        self.threshold = threshold
        self.alpha = alpha
        self.correction = correction
        self.redundancy = redundancy
        self.normalize = normalize
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.nan_policy = nan_policy
        self.method = method
        self.pvalue_method = pvalue_method
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> "BergsmaDassiosSelector":
        """Score the features and choose the ones to keep.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least four rows of numbers, times, text or categories, gaps allowed.
        y : array-like of shape (n_samples,)
            The target, with no gaps. Rows are matched by position, not by index.

        Returns
        -------
        self : BergsmaDassiosSelector
            The fitted selector.
        """
        rules = Rules(
            self.k, self.threshold, self.alpha, self.correction, self.redundancy
        )
        check_choice("target_type", self.target_type, ("auto", "ordinal", "nominal"))
        options = Options(
            normalize=self.normalize,
            method=self.method,
            nan_policy=self.nan_policy,
            pvalue_method=self.pvalue_method,
            n_resamples=self.n_resamples,
            seed=draw_seed(self.random_state),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        features = read_features(X, self.categorical_features)
        target = target_for(features, y, self.target_type, options)
        if self.nan_policy == "raise":
            refuse_gaps(features, infinite=True)
        validate_data(BaseEstimator(), X, skip_check_array=True)  # refuses bad names
        cap = rules.cap(features.n_columns)

        results = screen(features, target, options)
        scores = results.ranked_by(self.normalize).copy()
        adjusted = adjust(results.pvalues, self.correction)
        passing = rules.passing(scores, adjusted)
        order = best_first(scores)
        if self.redundancy > 0:
            kept = pick_greedily(
                features,
                results,
                np.flatnonzero(passing),
                cap,
                self.redundancy,
                options,
            )
            order = np.concatenate([kept, order[~np.isin(order, kept)]])
        else:
            kept = order[:cap][passing[order[:cap]]]

        validate_data(self, X, skip_check_array=True)
        self.scores_ = scores
        self.statistics_ = results.statistics
        self.pvalues_ = results.pvalues
        self.adjusted_pvalues_ = adjusted
        self.ranking_ = np.argsort(order) + 1
        self.target_type_ = "nominal" if target.nominal else "ordinal"
        self._support = np.isin(np.arange(len(scores)), kept)
        rules.warn_if_starved(self._support, scores, adjusted, results.floored)
        return self

    def transform(self, X: Any) -> Any:
        """Reduce X to the kept features.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            Columns as in ``fit``.

        Returns
        -------
        array, sparse matrix or data frame of shape (n_samples, n_kept)
            The kept columns, gaps included. After ``set_output``, a data frame keeps
            its names, types and index.
        """
        kept = self.get_support(indices=True)
        features = read_features(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        if self.nan_policy == "raise" and features.n_rows:
            refuse_gaps(features, infinite=True)
        if (frame := as_frame(X)) is not None:
            container = getattr(self, "_container", get_config()["transform_output"])
            return keep_columns(frame, kept, container)
        return (X.tocsr() if hasattr(X, "tocsr") else as_array(X, "X"))[:, kept]

    def inverse_transform(self, X: Any) -> Any:
        """Put the kept features back in their places, with zeros for the others.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_kept)
            The output of ``transform``, gaps allowed.

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_features)
            The widened table.
        """
        with config_context(assume_finite=True):
            return super().inverse_transform(X)

    def set_output(self, *, transform: str | None = None) -> "BergsmaDassiosSelector":
        """Choose what ``transform`` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            An array or a data frame; ``None`` leaves the setting as it is.

        Returns
        -------
        self : BergsmaDassiosSelector
            The selector.
        """
        super().set_output(transform=transform)
        if transform is not None:
            self._container = transform  # scikit-learn's own record is private
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "scores_")
        return self._support.copy()

    def __sklearn_clone__(self) -> "BergsmaDassiosSelector":
        twin: BergsmaDassiosSelector = super().__sklearn_clone__()
        return twin.set_output(transform=getattr(self, "_container", None))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.nan_policy != "raise"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skbd_format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (stored := state.pop("_skbd_format")) > _FORMAT:
            raise ValueError(
                f"This selector was stored in format {stored}, but this version of "
                f"skbd reads formats up to {_FORMAT}. Upgrade skbd."
            )
        super().__setstate__(state)
