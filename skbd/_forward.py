"""The selector that chooses features for what they add to each other."""

from typing import Any

import numpy as np

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._input.listed import read_listed
from ._jit import Ints, Mask
from ._null.caveats import warn_of_pvalues, warn_of_whole_weights
from ._parallel import Engine
from ._report.content import Content, Picks
from ._selection.base import BaseSelector
from ._selection.rules import (
    best_first,
    check_k,
    check_least,
    count_of,
    least_count,
    picks_first,
)
from ._stepwise.cover import covered_by
from ._stepwise.forward import Forward, check_target_shape
from ._stepwise.stop import stars
from ._validation import draw_seed, warn


@with_shared_parameters
class ForwardSelector(BaseSelector):
    """Select the few features that together tell most about the target.

    This is forward stepwise regression on functions of the ranks. Each pick is the
    column that adds most to the earlier picks, so ten versions of one fact take one
    place. It needs no tuning.

    Parameters
    ----------
    k : int, float, "all" or "auto", default="auto"
        The number of picks: a count, or a share in (0, 1], rounded down to no fewer
        than one. ``"auto"`` goes on while a candidate adds more than chance. The picks
        for a smaller ``k`` are the first picks for a larger one. Only with groups
        does ``"auto"`` depart from that order, to skip columns that do not pass.
    keep : array-like, optional
        Columns that are always kept: names, numbers or a boolean mask. They are the
        first picks, in the order given, and count towards ``k``.
    alpha : float, default=0.05
        The chance that ``k="auto"`` picks anything from pure noise. A fifth of it
        goes to interactions, which must pass that level whatever ``k`` is.
    interactions : {"auto", "all", "picks"} or None, default="auto"
        ``"picks"`` credits a column for acting together with an earlier pick. ``"all"``
        also looks for pairs of which neither shows alone, at a cost that grows with the
        square of the number of columns. ``"auto"`` is ``"all"`` for at least 100 rows
        and up to 1,000 columns (2,000 / (c + 1) with c > 2 classes), and else
        ``"picks"``.
    {target_type}
    {categorical_features}
    {nan_policy}
    {weight_type}
    {random_state}
    {n_jobs}
    {verbose}
    {covariates}
    {time_series}
    {min_features_to_select}

    Attributes
    ----------
    picks_ : ndarray of shape (n_picks,)
        The column numbers, in the order of the picks. Of equal columns the earlier
        wins. Copies of a pick, and then constants, are picked last.
    gains_ : ndarray of shape (n_picks,)
        What each pick added, as a share of the variation in the target's ranks or
        classes. A pair that acts only together is credited to its second pick.
    interactions_ : ndarray of shape (n_pairs, 2)
        The pairs of picks that were found to act together.
    covered_by_ : ndarray of shape (n_features,)
        Why a column was left out. If it is significant by itself (at ``alpha``, after
        Bonferroni) but fails given the picks even at ``alpha`` itself, this is the
        column number of the pick or covariate that it depends on most, beyond chance;
        otherwise -1. It is worked out when first read, or when the selector is pickled.
    scores_ : ndarray of shape (n_features,)
        Each column alone, as under ``measure="multiscale"`` to within a thousandth.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, from 1: the picks in order, and then the others by score.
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
    FeatureRanking.from_estimator : The picks as a table and a curve.
    rank_interactions : The pairs that matter only together.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skbd import ForwardSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> X.columns[ForwardSelector(k=3).fit(X, y).picks_].tolist()
    ['s5', 'bmi', 'bp']
    >>> X.columns[ForwardSelector(k=3, keep=["age"]).fit(X, y).picks_].tolist()
    ['age', 's5', 'bmi']
    """

    covered_by_: Ints
    _beyond_chance: Mask  # the picks that pass the conditional test

    def __init__(
        self,
        k: int | float | str = "auto",
        *,
        keep: Any = None,
        alpha: float = 0.05,
        interactions: str | None = "auto",
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        nan_policy: str = "omit",
        weight_type: str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        covariates: Any = None,
        time_series: bool = False,
        min_features_to_select: int = 0,
    ) -> None:
        self.k = k
        self.keep = keep
        self.weight_type = weight_type
        self.covariates = covariates
        self.time_series = time_series
        self.min_features_to_select = min_features_to_select
        self.alpha = alpha
        self.interactions = interactions
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> "ForwardSelector":
        """Pick features, one at a time.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {groups}

        Returns
        -------
        self : ForwardSelector
            The fitted selector.
        """
        check_target_shape(y, sample_weight, self.nan_policy)
        return self._fit(X, y, sample_weight, groups)

    def _check_parameters(self) -> None:
        check_k(self.k)
        check_least(self.min_features_to_select)
        Forward(self.alpha, self.interactions, 0, Engine(self.n_jobs, self.verbose))

    def _fit_dataset(self, dataset: Dataset) -> None:
        seed, engine = draw_seed(self.random_state), Engine(self.n_jobs, self.verbose)
        forward = Forward(self.alpha, self.interactions, seed, engine)
        features = dataset.features
        keep, stops = read_listed("keep", self.keep, features), self.k == "auto"
        cap = count_of(self.k, dataset.is_tested, keep)
        least = least_count(
            self.min_features_to_select, self.k, dataset.is_tested, keep
        )

        marginal, search, given, listed, levels = forward.select(
            dataset, keep, cap, stops, least
        )
        picks = np.array(listed, dtype=np.intp)
        order = picks_first(picks, best_first(marginal.scores, marginal.scorable))
        self._store(dataset, marginal, order, picks)
        self.picks_ = picks
        self.gains_ = np.array(search.gains[: len(picks)])
        self.interactions_ = np.array(search.pairs, np.intp).reshape(-1, 2)
        given.detach(listed)
        tested = np.flatnonzero(
            (marginal.scorable | marginal.absorbed) & dataset.is_tested
        )
        alpha = self.alpha
        self._defer(("_beyond_chance",), lambda: (stars(given, levels, listed),))
        self._defer(
            ("covered_by_",), lambda: (covered_by(given, listed, tested, alpha),)
        )
        if stops:
            warn_of_pvalues(
                dataset, marginal.n_levels, self.alpha, search.table.n_tested
            )
        else:
            warn_of_whole_weights(dataset, uses_pvalues=False)
        if stops and not len(picks):
            warn(
                "No features were selected: no column tells more about y than chance "
                f"would at alpha={self.alpha}. Raise alpha, give k a number, or set "
                "min_features_to_select=1."
            )

    def _report(self, order: Ints, names: list[str]) -> Content:
        return Picks(self.gains_, self._beyond_chance)
