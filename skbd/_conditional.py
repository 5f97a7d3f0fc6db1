"""The selector of the columns that matter given all the others."""

from typing import Any

import numpy as np

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._input.listed import read_listed
from ._jit import Ints
from ._null.caveats import warn_of_pvalues
from ._parallel import Engine
from ._report.content import Content
from ._report.findings import FindingsReport
from ._selection.base import BaseSelector
from ._selection.rules import (
    best_first,
    check_correction,
    check_least,
    least_count,
    picks_first,
)
from ._stepwise.conditional import ConditionalSearch
from ._stepwise.forward import Forward, check_target_shape
from ._stepwise.losses import losses
from ._validation import draw_seed, warn


@with_shared_parameters
class ConditionalSelector(BaseSelector):
    """Select the features that each matter given all the others that are selected.

    This gives a list to explain with. A feature that only echoes a cause is left out.
    Where the data cannot tell several features apart, one is picked and the others are
    its substitutes, and the finding is that this feature or one of those matters.

    Parameters
    ----------
    alpha : float, default=0.05
        The share of findings that may be false, on average. This rate is measured on
        many tables and not proved; many weak causes can break it.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction over all features, which allows for the search. With the last two
        names, ``alpha`` is the chance of any false finding. None makes no correction.
    keep : array-like, optional
        Columns that are always kept: names, numbers or a boolean mask. The others are
        tested given these, which have no substitutes.
    interactions : {"auto", "all", "picks"} or None, default="auto"
        Which pairs to look at, as in `ForwardSelector`. A pair that passes keeps both
        of its columns. Pairs get a fifth of ``alpha``.
    {covariates}
    {time_series}
    {min_features_to_select}
    {target_type}
    {categorical_features}
    {nan_policy}
    {weight_type}
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    picks_ : ndarray of shape (n_picks,)
        The column numbers, the most significant first. Of exact copies the earlier is
        the pick, and the other its substitute.
    gains_ : ndarray of shape (n_picks,)
        What is lost if that pick alone is dropped, as a share of the variation in the
        target's ranks or classes. Each column of a pair loses all that the pair adds.
    substitutes_ : list of ndarray
        For each pick, the numbers of the columns that could stand in its place, the
        closest first. ``transform`` does not return them.
    pvalues_ : ndarray of shape (n_features,)
        Each column's p-value given the picks, or a pick's given the other picks. They
        do not allow for the search.
    adjusted_pvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``, which do allow for it.
    interactions_ : ndarray of shape (n_pairs, 2)
        The pairs of picks that were found to act together.
    scores_ : ndarray of shape (n_features,)
        Each column alone, as in `ForwardSelector`.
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
    FeatureRanking.from_estimator : The findings as a table and a plot.
    SelectorCV : A longer list, to predict with.

    Examples
    --------
    Here y follows columns 0 and 1. Column 2 is nearly a copy of column 1, and column 3
    only echoes both causes.

    >>> import numpy as np
    >>> from skbd import ConditionalSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 20))
    >>> X[:, 2] = X[:, 1] + X[:, 2] / 100
    >>> X[:, 3] += X[:, 0] + X[:, 1]
    >>> y = 2 * X[:, 0] + X[:, 1] ** 2 + rng.normal(size=500)
    >>> selector = ConditionalSelector().fit(X, y)
    >>> for pick, others in zip(selector.picks_, selector.substitutes_):
    ...     print(sorted([int(pick), *others.tolist()]))
    [0]
    [1, 2]
    """

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        correction: str | None = "fdr_bh",
        keep: Any = None,
        interactions: str | None = "auto",
        covariates: Any = None,
        time_series: bool = False,
        min_features_to_select: int = 0,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        nan_policy: str = "omit",
        weight_type: str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.correction = correction
        self.keep = keep
        self.interactions = interactions
        self.covariates = covariates
        self.time_series = time_series
        self.min_features_to_select = min_features_to_select
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.nan_policy = nan_policy
        self.weight_type = weight_type
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> "ConditionalSelector":
        """Find the features that matter given the others, and their substitutes.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {groups}

        Returns
        -------
        self : ConditionalSelector
            The fitted selector.
        """
        check_target_shape(y, sample_weight, self.nan_policy)
        return self._fit(X, y, sample_weight, groups)

    def _check_parameters(self) -> None:
        check_correction(self.correction)
        check_least(self.min_features_to_select)
        Forward(self.alpha, self.interactions, 0, Engine(self.n_jobs, self.verbose))

    def _fit_dataset(self, dataset: Dataset) -> None:
        seed, engine = draw_seed(self.random_state), Engine(self.n_jobs, self.verbose)
        keep = read_listed("keep", self.keep, dataset.features)
        least = least_count(self.min_features_to_select, "all", dataset.is_tested, keep)
        marginal, search, given, start, _ = Forward(
            self.alpha, self.interactions, seed, engine
        ).select(dataset, keep, dataset.features.n_columns, True, asks_given=False)
        tested, kept = np.flatnonzero(marginal.scorable), keep.tolist()
        pairs = search.pairs if self.interactions else None
        with engine.progress(None, "fit") as advance:
            steps = ConditionalSearch(
                given, tested, kept, pairs, self.alpha, self.correction, advance
            )
            found = steps.run(start)
            lists = {
                pick: steps.substitutes(pick, found.picks)
                for pick in found.picks
                if pick not in kept
            }

        by_score = best_first(marginal.scores, marginal.scorable)
        spare = by_score[dataset.is_tested[by_score] & ~np.isin(by_score, found.picks)]
        spare = spare[np.argsort(found.pvalues[spare], kind="stable")]
        picks = np.append(found.picks, spare[: max(least - len(found.picks), 0)])
        picks = picks.astype(np.intp)
        gains = losses(dataset, search, picks.tolist(), found.pairs)
        order = np.lexsort((-gains, found.pvalues[picks], found.adjusted[picks]))
        self._store(dataset, marginal, picks_first(picks[order], by_score), picks)
        self.picks_, self.gains_ = picks[order], gains[order]
        self.substitutes_ = [
            lists.get(pick, picks[:0]) for pick in self.picks_.tolist()
        ]
        self.pvalues_, self.adjusted_pvalues_ = found.pvalues, found.adjusted
        self.interactions_ = np.array(found.pairs, np.intp).reshape(-1, 2)
        self._warn(dataset, marginal.n_levels, len(tested), found.is_complete)

    def _warn(
        self, dataset: Dataset, n_levels: Ints, n_tests: int, is_complete: bool
    ) -> None:
        """Say what makes the list less than it seems."""
        warn_of_pvalues(dataset, n_levels, self.alpha, max(n_tests, 1))
        if not is_complete:
            warn(
                "The rows afford no more picks, so the list may be incomplete, and a "
                "pick may stand in for causes that are not in it. Use more rows, or "
                "merge the levels of large categories."
            )
        elif not len(self.picks_):
            warn(
                "No features were selected: no column tells more about y than chance "
                f"would at alpha={self.alpha}. Raise alpha, or set "
                "min_features_to_select=1."
            )

    def _report(self, order: Ints, names: list[str]) -> Content:
        return FindingsReport(
            self.gains_,
            [[names[column] for column in each] for each in self.substitutes_],
            self.pvalues_[order],
            self.adjusted_pvalues_[order],
            self.alpha,
        )
