"""Greedy selection by relevance minus redundancy (mRMR), without the pairwise matrix.

Evaluation is lazy: a candidate is scored against the picks only while an upper bound on
its value says that it might win. See docs/user-guide.md.
"""

import numpy as np

from .._basis.dataset import Dataset
from .._input.design import PLAIN
from .._jit import Floats, Ints, Mask
from .._measures.measure import Measure, Scores
from .._parallel import Engine
from .._tables.crossing import as_target
from .._tables.target import Target

# Guesses that only affect speed: the candidates updated first, the ranks of picks that
# are cached, and the weighted score below which a column is not checked for being a
# copy.
_FIRST_BATCH = 16
_CACHED_RANKS = 2**22
_LEAST_OF_A_COPY = 0.1
_ROUNDING = 1e-12  # keeps a bound on the safe side
# A copy agrees with a pick on this share of its rows. Less lets a column that shares a
# few rows with a pick pass for its copy. A guess.
_COPY_OVERLAP = 0.9


def pick_greedily(
    dataset: Dataset,
    scores: Scores,
    weight: float,
    measure: Measure,
    engine: Engine,
    passing: Mask,
    keep: Ints,
    k: int,
) -> Ints:
    """Return up to ``k`` ``passing`` columns, from those to ``keep`` on.

    Each other pick has the highest score less ``weight`` times its mean overlap with
    the earlier picks. A copy of an earlier pick waits until only copies are left, and
    columns that cannot show dependence come last. Overlaps are adjusted as the scores
    are.
    """
    candidates = np.flatnonzero(passing)
    state = _Candidates(
        dataset,
        scores,
        candidates,
        measure.between_features(),
        engine.quiet(),
    )
    relevance = scores.scores[candidates]
    for candidate in np.searchsorted(candidates, keep).tolist():
        state.add_pick(candidate)
    for _ in range(len(keep), min(k, len(candidates))):
        state.add_pick(_best(state, relevance, weight))
    return candidates[state.picks]


class _Candidates:
    """Each candidate's overlap with the picks, brought up to date only on demand."""

    def __init__(
        self,
        dataset: Dataset,
        scores: Scores,
        columns: Ints,
        measure: Measure,
        engine: Engine,
    ) -> None:
        features, design = dataset.features, dataset.design.ungrouped()
        model = dataset.null_model
        self._null_model = model if model is not None and model.moves_columns else None
        self._is_exact = not design.importance and self._null_model is None
        self.features, self.columns = features, columns
        self.measure, self.engine, self.design = measure, engine, design
        self.all_rows = design.n_counted(features.n_rows)
        self.picks: list[int] = []
        self.open = np.ones(len(columns), dtype=bool)
        self.n_seen = np.zeros(len(columns), dtype=np.int64)  # picks in `overlap`
        self.overlap = np.zeros(len(columns))
        self.is_copy = np.zeros(len(columns), dtype=bool)
        self.scorable = scores.scorable[columns]
        self.n_rows = scores.n_rows[columns]
        self._targets: dict[int, Target] = {}
        # Only exact scores have such a bound.
        self._bound_factors = measure.lower_bound_factors(scores, self.all_rows)[
            columns
        ]
        if not self._is_exact:
            self._bound_factors = np.ones(len(columns))

    def add_pick(self, candidate: int) -> None:
        """Close a candidate."""
        self.picks.append(candidate)
        self.open[candidate] = False

    def least_overlap(self) -> Floats:
        """Bound each sum of scores with the picks from below; exact if up to date."""
        unseen_factors = np.append(
            np.cumsum(self._bound_factors[self.picks][::-1])[::-1], 0
        )
        unseen = len(self.picks) - self.n_seen
        lowest = np.minimum(
            unseen, self._bound_factors * unseen_factors[self.n_seen] * 1.001
        )
        return np.asarray(self.overlap - lowest - _ROUNDING * (unseen > 0))

    def update(self, candidates: Ints) -> None:
        """Score ascending candidates against the picks that they have not met."""
        for turn in range(self.n_seen[candidates].min(), len(self.picks)):
            due = candidates[self.n_seen[candidates] == turn]
            target = self._target(self.picks[turn])
            pairs = self._score(due, target)
            self.overlap[due] += pairs.scores
            self.n_seen[due] += 1
            if not self._is_exact:  # a copy then scores a little below 1
                if not len(due := due[pairs.scores > _LEAST_OF_A_COPY]):
                    continue
                pairs = self._score(due, self._plain(target))
            # A copy agrees perfectly, on nearly all of the rows that it has.
            share = pairs.n_rows / self.all_rows
            perfect = (pairs.scores == 1) | (pairs.scores == share) & (share > 0)
            self.is_copy[due] |= perfect & (
                pairs.n_rows >= _COPY_OVERLAP * self.n_rows[due]
            )

    def _plain(self, target: Target) -> Target:
        """Return a target without its adjustment, and without importance weights."""
        design = PLAIN if self.design.importance else self.design
        return Target.from_ranks(target.ranks, target.nominal, design)

    def _score(self, candidates: Ints, target: Target) -> Scores:
        return self.engine.score(
            self.measure, self.features, [target], self.columns[candidates]
        )

    def _target(self, candidate: int) -> Target:
        if candidate not in self._targets:
            if len(self._targets) * self.features.n_rows > _CACHED_RANKS:
                self._targets.clear()
            target = as_target(self.features, int(self.columns[candidate]), self.design)
            if self._null_model is not None and target.varies:
                target = self._null_model.adjust(target)
            self._targets[candidate] = target
        return self._targets[candidate]


def _best(state: _Candidates, relevance: Floats, weight: float) -> int:
    """Find the next pick, updating only the candidates that might still win."""
    batch = _FIRST_BATCH
    while True:
        ceiling = relevance - weight * state.least_overlap() / max(len(state.picks), 1)
        useful = state.open & state.scorable
        tiers = useful & ~state.is_copy, useful, state.open
        contenders = np.flatnonzero(next(tier for tier in tiers if tier.any()))
        contenders = contenders[np.argsort(-ceiling[contenders], kind="stable")]
        exact = np.flatnonzero(state.n_seen[contenders] == len(state.picks))
        n_ahead = exact[0] if len(exact) else len(contenders)
        if n_ahead == 0:
            return int(contenders[0])
        state.update(np.sort(contenders[: min(n_ahead, batch)]))
        batch *= 8
