"""The selector that keeps what fits on halves of the rows agree on."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._forward import ForwardSelector
from ._jit import Ints
from ._parallel import Engine
from ._report.content import Content
from ._report.resampling import Frequencies
from ._resampling.consensus import Consensus, Votes
from ._resampling.refits import ResamplingSelector
from ._resampling.splits import halves
from ._selection.base import BaseSelector
from ._selection.rules import check_count_or_share, count_of, picks_first
from ._validation import draw_seed, is_integer, is_number, require, warn

# The ranks and scores of every half are held at once. This refuses a mistyped number,
# and is a guess.
_MAX_HALVES = 100_000


@with_shared_parameters
class StabilitySelector(ResamplingSelector):
    """Keep the features that a selector chooses again and again on halves of the rows.

    It also says how far to trust a list: how often each feature is kept, how much its
    rank and its score vary, and how well the halves agree. The halves are stratified by
    class or event, made of whole ``groups``, or windows of a time series. Unlike a
    bootstrap they copy no rows, which would make noise look certain.

    Parameters
    ----------
    selector : selector of skbd, optional
        What is fitted on each half; by default ``ForwardSelector()``.
    threshold : float, default=0.6
        Without ``k``, keep the features that at least this share of the halves kept.
        Near-copies that split the vote count together, and one of them is kept.
    k : int or float, optional
        Keep the first features of the consensus instead: a count, or a share in (0, 1].
        Give the selector a ``k`` as large, or the halves vote for fewer.
    n_resamples : int, default=50
        The number of halves, which come in complementary pairs.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the halves; ``None`` draws from NumPy's global state.
    {n_jobs}
    {verbose}

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_features,)
        The share of the halves that kept each feature itself.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place in the consensus, from 1. That goes by the mean of
        ``1 / (rank + 2)`` over the halves, counting 0 where it was not kept. A feature
        has the votes of its substitutes too, which follow all others that got a vote.
    rank_intervals_ : ndarray of shape (n_features, 2)
        The 5th and 95th percentiles of each feature's rank in the halves.
    substitutes_ : list of ndarray
        For each kept feature, in the order of ``ranking_``, the column numbers of the
        near-copies that some halves kept in its place.
    scores_ : ndarray of shape (n_features,)
        The selector's scores on all rows.
    standard_errors_ : ndarray of shape (n_features,)
        Their standard errors, by the delete-half jackknife. They are too large for
        features that do not depend on y, and are no test of that.
    stability_ : float
        Nogueira's index: 1 if all halves keep the same features, and about 0 if they
        agree only by chance. It is NaN if they all keep nothing, or everything.
    selector_ : selector
        The selector, fitted on all rows.
    target_scores_, target_type_
        Those of ``selector_``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    FeatureRanking.from_estimator : The frequencies as a table and a plot.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skbd import StabilitySelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> selector = StabilitySelector(n_resamples=20).fit(X, y)
    >>> selector.get_feature_names_out().tolist()
    ['bmi', 's5']
    >>> selector.frequencies_[selector.get_support()]
    array([1., 1.])
    """

    def __init__(
        self,
        selector: Any = None,
        *,
        threshold: float = 0.6,
        k: int | float | None = None,
        n_resamples: int = 50,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.selector = selector
        self.threshold = threshold
        self.k = k
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
    ) -> "StabilitySelector":
        """Fit the selector on all rows and on each half, and count the votes.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        groups : array-like of shape (n_samples,) or column name, optional
            A label for each row. The rows of one group, such as a patient, stay within
            one half. With ``time_series=True``, each group is a series.

        Returns
        -------
        self : StabilitySelector
            The fitted selector.
        """
        return self._fit(X, y, sample_weight, groups)

    def _wrapped(self) -> Any:
        return ForwardSelector() if self.selector is None else self.selector

    def _check_parameters(self) -> None:
        if not isinstance(self._wrapped(), BaseSelector):
            raise TypeError(
                "selector must be a selector of skbd, such as ForwardSelector(), or "
                f"None; got {self.selector!r}."
            )
        threshold, n_halves = self.threshold, self.n_resamples
        valid = is_number(threshold) and 0 < threshold <= 1
        require(valid, "threshold", "a share in (0, 1]", threshold)
        check_count_or_share("k", self.k)
        valid = is_integer(n_halves) and 2 <= n_halves <= _MAX_HALVES
        require(valid, "n_resamples", f"a count from 2 to {_MAX_HALVES:,}", n_halves)
        super()._check_parameters()

    def _fit_dataset(self, dataset: Dataset) -> None:
        rng = np.random.default_rng(draw_seed(self.random_state))
        parts = halves(dataset, self.n_resamples, rng)
        engine, whole = Engine(self.n_jobs, self.verbose), self._template()
        whole._fit_dataset(dataset)
        votes = Votes.collect(clone(whole), dataset, parts, engine)
        consensus = Consensus.of(votes, dataset, self.threshold, engine)
        order, is_tested = consensus.order, dataset.is_tested
        if self.k is None:
            kept = order[consensus.frequencies[order] >= self.threshold]
            least = getattr(whole, "min_features_to_select", 0)
            kept = picks_first(kept, order[is_tested[order]])[: max(len(kept), least)]
        else:  # covariates count as columns only if the selector keeps them
            is_selectable = is_tested | votes.kept.any(axis=0)
            kept = order[: count_of(self.k, is_selectable, order[:0])]

        self._adopt(whole)
        self._support = np.isin(np.arange(len(order)), kept)
        self.ranking_ = np.argsort(order) + 1
        self.frequencies_ = votes.kept.mean(axis=0)
        self.rank_intervals_ = votes.rank_intervals()
        self.standard_errors_ = votes.standard_errors()
        self.stability_ = votes.stability(is_tested)
        in_order = order[self._support[order]].tolist()
        listed = (consensus.substitutes.get(column, order[:0]) for column in in_order)
        self.substitutes_ = [others[~self._support[others]] for others in listed]
        self._joint_frequencies, self._n_halves = consensus.frequencies, len(parts)
        if not len(kept) and whole._support.any():  # or else that fit has warned
            warn(
                "No features were selected: the most often that the halves kept one is "
                f"{consensus.frequencies.max():.0%}, and threshold={self.threshold}. "
                "Lower threshold, or give k a number."
            )

    def _report(self, order: Ints, names: list[str]) -> Content:
        substitutes = np.full(len(order), None)
        for place, others in zip(
            np.flatnonzero(self._support[order]), self.substitutes_, strict=True
        ):
            substitutes[place] = ", ".join(names[column] for column in others) or None
        return Frequencies(
            self.standard_errors_[order],
            self.frequencies_[order],
            self._joint_frequencies[order],
            self.rank_intervals_[order],
            substitutes,
            self._support[order],
            self.threshold if self.k is None else None,
            self.stability_,
            self._n_halves,
        )
