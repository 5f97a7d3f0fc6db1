"""The selector that scores each feature alone."""

from typing import Any

from ._input.reading import read_keep
from ._measures.choice import choose_measure
from ._null.caveats import warn_of_pvalues
from ._null.tester import Tester
from ._parallel import Engine
from ._selection.base import SelectorWithPValues
from ._selection.diagnostics import screen, warn_of_dropped_features
from ._selection.redundancy import pick_greedily
from ._selection.rules import Rules, adjust, best_first, n_tests_to_pass, picks_first
from ._validation import draw_seed


class BergsmaDassiosSelector(SelectorWithPValues):
    """Select features by their Bergsma-Dassios sign covariance t* with the target.

    t* sees any kind of dependence, monotone or not, and depends on ranks alone. A
    feature is kept if it passes every rule given: ``k``, ``threshold`` and ``alpha``.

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
    normalize : bool, default=True
        Rank by ``t*(x, y) / sqrt(t*(x, x) * t*(y, y))``, times the share of rows where
        the feature is present. Raw t* buries flags and counts, and lets a nearly
        empty column win by luck.
    target_type : {"auto", "ordinal", "nominal"}, default="auto"
        ``"ordinal"`` is any ordered target, continuous ones included. ``"auto"`` reads
        labels, booleans and unordered categoricals as nominal, and ordered
        categoricals, times and fractional numbers as ordinal. Whole numbers are
        nominal if they take at most 20 values (and at most n/2), or are exactly 0..K-1
        or 1..K with at least 5 rows each, unless their tallies follow the curve of a
        count or a bell.
    categorical_features : "from_dtype", None or array-like, default="from_dtype"
        The nominal features: a boolean mask, column numbers or column names.
        ``"from_dtype"`` takes the unordered categoricals. Other text is ordered if it
        spells numbers or dates, and nominal otherwise.
    nan_policy : {"omit", "raise", "drop_targets"}, default="omit"
        Score each feature on the rows where it is present, or refuse missing and
        infinite values. ``"drop_targets"`` is ``"omit"``, and also leaves rows without
        a target out of the fit.
    method : {"auto", "heller", "naive"}, default="auto"
        The kernel, as in `t_star`. All give the same scores.
    pvalue_method : {"auto", "asymptotic", "permutation"}, default="auto"
        As in `t_star_test`.
    n_resamples : int, default=9999
        The number of shuffles, where a p-value needs them.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the shuffles; ``None`` draws from NumPy's global state. Scores never
        depend on it.
    n_jobs : int, optional
        The number of workers; -1 uses all cores, and ``None`` one, or as many as
        ``joblib.parallel_config`` says. They are threads unless it names another back
        end. Results do not depend on it.
    verbose : int, default=0
        If positive, show a progress bar.
    measure : {"t_star", "multiscale"}, default="t_star"
        What ``scores_``, ``pvalues_`` and ``redundancy`` rest on. ``"multiscale"``
        reads the spectrum of t* at all scales, so it is fair to rare classes, many
        categories and fine patterns, and it reads gaps as a level of their own. Under
        ``"t_star"``, a warning names it if a rare class or a category's many levels
        are seen to cost a telling column its place.
    keep : array-like, optional
        Columns that are always kept: names, numbers or a boolean mask. They need pass
        neither ``threshold`` nor ``alpha``, count towards ``k``, and are the first
        picks under ``redundancy``.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or says how much each row
        matters, on any scale, as survey and class weights do. ``"auto"`` takes whole
        numbers for repeats.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        What is ranked: from about 0 for noise up to 1, or raw t* with
        ``normalize=False``.
    statistics_ : ndarray of shape (n_features,)
        Raw t*, under either measure.
    pvalues_ : ndarray of shape (n_features,)
        P-values against independence from every target. Without ``alpha``, those that
        take resampling are worked out when first read, or when the selector is pickled.
    adjusted_pvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, 1 being the best. Those in ``keep`` and, with
        ``redundancy``, the picks come first in their order; the others follow by score.
    target_scores_ : ndarray of shape (n_features, n_targets)
        The score against each target; ``scores_`` holds the best.
    target_type_ : {"ordinal", "nominal"}, or a list of them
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

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> "BergsmaDassiosSelector":
        """Score the features and choose the ones to keep.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            At least four rows of numbers, times, text or categories, gaps allowed.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, with no gaps unless ``nan_policy="drop_targets"``. Rows are
            matched by position, not by index.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's weight, read as ``weight_type`` says. Zero drops the row.
        groups : array-like of shape (n_samples,), optional
            A label for each row. Rows of one group, such as a patient, may be
            dependent. Only the p-values, and what rests on them, change.

        Returns
        -------
        self : BergsmaDassiosSelector
            The fitted selector.
        """
        return self._fit(X, y, sample_weight, groups, self.alpha)

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, level: float | None
    ) -> "BergsmaDassiosSelector":
        """Fit, given the level at which the p-values will be read, if they will."""
        rules = Rules(
            self.k, self.threshold, self.alpha, self.correction, self.redundancy
        )
        tester = Tester(
            self.pvalue_method,
            self.n_resamples,
            draw_seed(self.random_state),
            waits=level is None,
        )
        measure = choose_measure(self.measure, tester, self.normalize, self.method)
        engine = Engine(self.n_jobs, self.verbose)
        problem = self._read(X, y, sample_weight, groups, self.method)
        features, targets, _, design = problem
        keep = read_keep(self.keep, features)
        cap = rules.cap(features.n_columns, len(keep))

        results = screen(engine, measure, features, targets)
        adjusted = results.pvalues  # only alpha reads them here
        if self.alpha is not None:
            adjusted = adjust(adjusted, self.correction)
        passing = rules.passing(results.scores, adjusted)
        passing[keep] = True
        order = picks_first(keep, best_first(results.scores, results.scorable))
        kept = order[:cap][passing[order[:cap]]]
        if self.redundancy > 0:
            kept = pick_greedily(
                features,
                results,
                passing,
                keep,
                cap,
                self.redundancy,
                measure,
                engine,
                design,
            )
            order = picks_first(kept, order)

        self._store(X, problem, results, order, kept)
        self.statistics_ = results.statistics
        self._store_pvalues(results.pvalues_at(), engine.quiet(), self.correction)
        if level is not None or not len(kept):
            adjusted = self.adjusted_pvalues_
            rules.warn_if_starved(
                self._support, results.scores, adjusted, results.floored
            )
        if level is not None:
            warn_of_pvalues(
                targets, level, n_tests_to_pass(adjusted, level, self.correction)
            )
        if self.measure == "t_star" and design.weights is None and len(targets) == 1:
            warn_of_dropped_features(features, targets[0], results, kept, len(keep))
        return self
