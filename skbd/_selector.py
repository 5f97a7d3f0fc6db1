"""The selector that scores each feature alone."""

from functools import partial
from typing import Any

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._input.listed import read_listed
from ._jit import Floats
from ._measures.choice import choose_measure
from ._null.tester import Tester
from ._parallel import Engine
from ._selection.base import BaseSelector
from ._selection.rules import Rules
from ._selection.univariate import Univariate
from ._validation import draw_seed


@with_shared_parameters
class BergsmaDassiosSelector(BaseSelector):
    """Select features by their Bergsma-Dassios sign covariance t* with the target.

    t* sees any kind of dependence, monotone or not, and depends on ranks alone. A
    feature is kept if it passes every rule given: ``k``, ``threshold`` and ``alpha``.
    Under ``measure="t_star"``, a warning says so if a rare class or a category's many
    levels cost a telling column its place.

    Parameters
    ----------
    k : int, float, "all" or "auto", default="auto"
        Keep at most this many features: a count, or a share in (0, 1], rounded down
        to no fewer than one. ``"auto"`` sets no cap if ``threshold`` or ``alpha`` is
        given, and otherwise keeps up to 10. Equal scores favour the earlier column,
        and columns that cannot show dependence, such as constants, come last.
    threshold : float, optional
        Keep features whose score is at least this.
    alpha : float, optional
        Keep features whose adjusted p-value is at most this.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction for multiple testing. The first two bound the false discovery
        rate, and the next two the chance of any false discovery.
    redundancy : float, default=0.0
        If positive, pick greedily among the features that pass ``threshold`` and
        ``alpha``, by score minus ``redundancy`` times the mean score with the
        earlier picks (mRMR at 1.0). Monotone copies of a pick come last.
    {normalize}
    {target_type}
    {categorical_features}
    {nan_policy}
    {method}
    {pvalue_method}
    {n_resamples}
    {random_state}
    {n_jobs}
    {verbose}
    {measure}
    keep : array-like, optional
        Columns that are always kept: names, numbers or a boolean mask. They need pass
        neither ``threshold`` nor ``alpha``, count towards ``k``, and are the first
        picks under ``redundancy``.
    {weight_type}
    {covariates}
    {time_series}
    {min_features_to_select}

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        What is ranked: from about 0 for noise up to 1, or raw t* with
        ``normalize=False``.
    statistics_ : ndarray of shape (n_features,)
        Raw t*, under either measure, and never adjusted for the study design. For a
        censored target it is t* against the log-rank scores.
    pvalues_ : ndarray of shape (n_features,)
        P-values against independence from every target. Resampling that cannot change
        what is kept waits until they are first read, or the selector is pickled.
    adjusted_pvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``. Columns that cannot show dependence, such as
        empty ones, do not count as tests.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, 1 being the best. Those in ``keep`` and, with
        ``redundancy``, the picks come first in their order; the others follow by score.
    target_scores_ : ndarray of shape (n_features, n_targets)
        The score against each target; ``scores_`` holds the best.
    target_type_ : {"ordinal", "nominal", "survival"}, or a list of them
        How the target was read, or each of several.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    ForwardSelector : The best few features together.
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

    pvalues_: Floats
    adjusted_pvalues_: Floats
    _joint_method = None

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
        measure: str = "t_star",
        keep: Any = None,
        weight_type: str = "auto",
        covariates: Any = None,
        time_series: bool = False,
        min_features_to_select: int = 0,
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
        self.measure = measure
        self.keep = keep
        self.weight_type = weight_type
        self.covariates = covariates
        self.time_series = time_series
        self.min_features_to_select = min_features_to_select

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> "BergsmaDassiosSelector":
        """Score the features and choose the ones to keep.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {groups}

        Returns
        -------
        self : BergsmaDassiosSelector
            The fitted selector.
        """
        return self._fit(X, y, sample_weight, groups)

    def _check_parameters(self) -> None:
        self._univariate(seed=0, level=self.alpha)

    def _fit_dataset(self, dataset: Dataset, level: float | None = None) -> None:
        """Score and choose. A ranking passes the ``level`` that it will mark."""
        level = self.alpha if level is None else level
        univariate = self._univariate(draw_seed(self.random_state), level)
        keep = read_listed("keep", self.keep, dataset.features)
        screening = univariate.select(dataset, keep)
        scores, pvalues, adjusted, order, kept = screening

        self._store(dataset, scores, order, kept)
        self.statistics_ = scores.statistics
        finish = partial(univariate.final_pvalues, pvalues, scores.scorable)
        self._defer(("pvalues_", "adjusted_pvalues_"), finish)
        if not len(pvalues.pending()):
            self._resolve()
        if level is not None or not len(kept):
            adjusted = self.adjusted_pvalues_ if level is None else adjusted
            univariate.rules.warn_if_starved(
                self._support,
                scores.scores,
                adjusted,
                scores.floored,
                self.pvalue_method,
            )
        by_t_star = self.measure == "t_star"
        univariate.warn_of_caveats(dataset, screening, len(keep), by_t_star)

    def _univariate(self, seed: int, level: float | None) -> Univariate:
        """Build the selection that the parameters describe, which checks them."""
        rules = Rules(
            self.k,
            self.threshold,
            self.alpha,
            self.correction,
            self.redundancy,
            self.min_features_to_select,
        )
        defers = "all" if level is None else "sharpening"
        tester = Tester(self.pvalue_method, self.n_resamples, seed, defers=defers)
        measure = choose_measure(self.measure, tester, self.normalize, self.method)
        return Univariate(rules, measure, Engine(self.n_jobs, self.verbose), level)
