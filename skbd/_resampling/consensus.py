"""What the fits on halves of the rows agree on.

Each half votes for the columns that it keeps, and more strongly for those that it ranks
first. Near-copies that split the vote count together. The spread of the halves' scores
is the delete-half jackknife. See docs/theory.md, "Resampling".
"""

from typing import Any, NamedTuple

import numpy as np

from .._basis.dataset import Dataset
from .._input.design import Design
from .._input.features import CATEGORY
from .._jit import Checkpoint, Floats, Ints, Mask
from .._measures.multiscale.measure import Multiscale
from .._measures.t_star import TStar
from .._parallel import Engine
from .._tables.crossing import as_target
from .refits import each_split, refit
from .splits import Part

# A kept column's vote is 1 / (rank + this). With no offset the first place would
# outweigh all others, and with a large one the order would be that of the frequencies.
# benchmarks/stability.py judges the order that results.
_RANK_OFFSET = 2
# Columns are near-copies from this normalised t*, which is about a correlation of 0.88.
_NEAR_COPY = 0.5
# Near-copies are sought among this many columns, the best of the consensus that only
# some halves kept. The time grows with the square of it. A guess.
_MAX_CONTENDERS = 200


class Votes(NamedTuple):
    """Each half's ``ranks``, ``kept`` mask and ``scores``, (n_halves, n_features)."""

    ranks: Ints
    kept: Mask
    scores: Floats

    @classmethod
    def collect(
        cls, template: Any, dataset: Dataset, halves: list[Part], engine: Engine
    ) -> "Votes":
        """Fit a copy of a selector to each half."""
        halves_and_template = [(half, template) for half in halves]
        each = each_split(engine, _vote, dataset, halves_and_template, "half")
        return cls._make(map(np.array, zip(*each, strict=True)))

    def rank_intervals(self) -> Ints:
        """Return the 5th and 95th percentiles of each rank, rounded outwards."""
        lower = np.percentile(self.ranks, 5, axis=0, method="lower")
        upper = np.percentile(self.ranks, 95, axis=0, method="higher")
        return np.column_stack([lower, upper]).astype(np.intp)

    def standard_errors(self) -> Floats:
        """Return the standard errors of the scores on all rows.

        The halves' scores are compared with their own mean, and not with those scores:
        a multiscale score is higher on fewer rows, and that shift is no error.
        """
        return np.asarray(self.scores.std(axis=0))

    def stability(self, among: Mask) -> float:
        """Return the index of Nogueira, Sechidis and Brown (2018) over some columns.

        It is NaN if every half kept all of them, or none.
        """
        kept = self.kept[:, among]
        if not 0 < (share := kept.mean()) < 1:
            return np.nan
        return float(1 - kept.var(axis=0, ddof=1).mean() / (share * (1 - share)))


def _vote(dataset: Dataset, task: tuple[Part, Any], checkpoint: Checkpoint) -> Votes:
    """Return the votes of one half."""
    half, template = task
    selector = refit(template, dataset, half)
    ranks = np.argsort(selector._order()).astype(np.int32) + 1
    return Votes(ranks, selector._support, selector.scores_)


class Consensus(NamedTuple):
    """All columns best first, and how the near-copies among them were counted.

    ``substitutes`` maps a column to the near-copies that it stands for, which come
    after all other columns that a half kept. ``frequencies``, (n_features,), is the
    share of halves that kept a column or any of its substitutes.
    """

    order: Ints
    substitutes: dict[int, Ints]
    frequencies: Floats

    @classmethod
    def of(
        cls, votes: Votes, dataset: Dataset, threshold: float, engine: Engine
    ) -> "Consensus":
        """Count the votes. A column that reaches ``threshold`` is no substitute."""
        strengths = 1 / (votes.ranks + _RANK_OFFSET)
        by_any_rank = strengths.mean(axis=0)  # orders the columns that no half kept
        strengths *= votes.kept
        means, frequencies = strengths.mean(axis=0), votes.kept.mean(axis=0)
        is_stable = frequencies >= threshold
        order = np.lexsort((-by_any_rank, -means, ~is_stable))
        substitutes = _find_substitutes(order, votes.kept, is_stable, dataset, engine)

        is_leader = frequencies > 0
        for leader, others in substitutes.items():
            together = strengths[:, [leader, *others]].max(axis=1)
            means[leader], frequencies[leader] = together.mean(), (together > 0).mean()
            is_leader[others] = False
        order = np.lexsort((-by_any_rank, -means, ~is_leader))
        return cls(order, substitutes, frequencies)


def _find_substitutes(
    order: Ints, kept: Mask, is_stable: Mask, dataset: Dataset, engine: Engine
) -> dict[int, Ints]:
    """Go down the order, and give each column the later ones that split its vote.

    Those are its near-copies that were mostly kept by halves that did not keep it.
    """
    n_halves = kept.sum(axis=0)
    is_contested = (n_halves > 0) & (n_halves < len(kept))
    waiting = order[is_contested[order]][:_MAX_CONTENDERS]
    substitutes = {}
    while len(waiting) > 1:
        leader, waiting = int(waiting[0]), waiting[1:]
        n_together = kept[kept[:, leader]][:, waiting].sum(axis=0)
        splits_vote = (2 * n_together < n_halves[waiting]) & ~is_stable[waiting]
        copies = _near_copies(leader, np.sort(waiting[splits_vote]), dataset, engine)
        if (is_copy := np.isin(waiting, copies)).any():
            substitutes[leader], waiting = waiting[is_copy], waiting[~is_copy]
    return substitutes


def _near_copies(column: int, others: Ints, dataset: Dataset, engine: Engine) -> Ints:
    """Return those of the ascending ``others`` that are near-copies of a column.

    t* is low for a category of many levels even where it fixes the other column, as a
    grade fixes an interest rate. So with a category the multiscale score counts too.
    """
    features = dataset.features
    design = Design(dataset.design.weights, dataset.design.importance)
    if not len(others) or not (x := as_target(features, column, design)).varies:
        return others[:0]
    engine = engine.for_pass(len(others) * features.n_rows)
    is_close = engine.score(TStar(), features, [x], others).scores >= _NEAR_COPY
    has_category = x.nominal | (features.readings().codes[others] == CATEGORY)
    if (is_open := has_category & ~is_close).any():
        scores = engine.score(Multiscale(), features, [x], others[is_open]).scores
        is_close[is_open] = scores >= _NEAR_COPY
    return np.asarray(others[is_close])
