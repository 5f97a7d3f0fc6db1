"""Greedy selection by relevance minus redundancy, without the pairwise matrix."""

from dataclasses import replace

import numpy as np

from ._engine import score_columns
from ._input import Features, Target
from ._kernels.jit import Floats, Ints
from ._measure import Scores
from ._options import Options

_FIRST_BATCH = 16
_ROUNDING = 1e-12
_COPY_OVERLAP = 0.9
_CACHED_RANKS = 2**22


def pick_greedily(
    features: Features,
    scores: Scores,
    candidates: Ints,
    k: int,
    weight: float,
    options: Options,
) -> Ints:
    """Return up to ``k`` of the ascending ``candidates``, in the order of the picks.

    Each pick has the highest score less ``weight`` times its mean normalised t* with
    the earlier picks. A copy of an earlier pick waits until only copies and columns
    with nothing to tell are left.
    """
    state = _Candidates(features, scores, candidates, replace(options, verbose=0))
    relevance = scores.ranked_by(options.normalize)[candidates]
    for _ in range(min(k, len(candidates))):
        state.add_pick(_best(state, relevance, weight))
    return candidates[state.picks]


class _Candidates:
    """Each candidate's overlap with the picks, brought up to date only on demand."""

    def __init__(
        self, features: Features, scores: Scores, columns: Ints, options: Options
    ) -> None:
        self.features, self.columns, self.options = features, columns, options
        self.picks: list[int] = []
        self.open = np.ones(len(columns), dtype=bool)
        self.n_seen = np.zeros(len(columns), dtype=np.int64)  # picks in `overlap`
        self.overlap = np.zeros(len(columns))
        self.is_copy = np.zeros(len(columns), dtype=bool)
        self.own, self.n_rows = scores.own[columns], scores.n_rows[columns]
        self._targets: dict[int, Target] = {}

        # The V-statistic is never negative and adds at most `slack` to t*. So a pair
        # of complete columns scores at least -reach[a] * reach[b], and any pair -1.
        n = features.n_rows
        slack = (4 * n - 6) / ((n - 2) * (n - 3))
        reach = np.sqrt(slack / np.where(self.own > 0, self.own, np.inf))
        self._reach = np.where(self.n_rows < n, 1e9, reach)

    def add_pick(self, slot: int) -> None:
        """Close a candidate."""
        self.picks.append(slot)
        self.open[slot] = False

    def least_overlap(self) -> Floats:
        """Bound each sum of scores with the picks from below; exact if up to date."""
        unseen_reach = np.append(np.cumsum(self._reach[self.picks][::-1])[::-1], 0)
        unseen = len(self.picks) - self.n_seen
        lowest = np.minimum(unseen, self._reach * unseen_reach[self.n_seen] * 1.001)
        return np.asarray(self.overlap - lowest - _ROUNDING * (unseen > 0))

    def update(self, slots: Ints) -> None:
        """Score ascending candidates against the picks that they have not met."""
        for turn in range(self.n_seen[slots].min(), len(self.picks)):
            due, pick = slots[self.n_seen[slots] == turn], self.picks[turn]
            pairs = score_columns(
                self.features, self._target(pick), self.columns[due], self.options
            )
            self.overlap[due] += pairs.normalised
            self.n_seen[due] += 1
            # A copy agrees perfectly, on nearly all of the rows that it has.
            share = pairs.n_rows / self.features.n_rows
            perfect = (pairs.normalised == share) & (share > 0)
            self.is_copy[due] |= perfect & (
                pairs.n_rows >= _COPY_OVERLAP * self.n_rows[due]
            )

    def _target(self, slot: int) -> Target:
        if slot not in self._targets:
            if len(self._targets) * self.features.n_rows > _CACHED_RANKS:
                self._targets.clear()
            self._targets[slot] = self.features.as_target(int(self.columns[slot]))
        return self._targets[slot]


def _best(state: _Candidates, relevance: Floats, weight: float) -> int:
    """Find the next pick, updating only the candidates that might still win."""
    batch = _FIRST_BATCH
    while True:
        ceiling = relevance - weight * state.least_overlap() / max(len(state.picks), 1)
        contenders = np.flatnonzero(state.open & ~state.is_copy & (state.own > 0))
        if not len(contenders):
            contenders = np.flatnonzero(state.open)
        contenders = contenders[np.argsort(-ceiling[contenders], kind="stable")]
        exact = np.flatnonzero(state.n_seen[contenders] == len(state.picks))
        n_ahead = exact[0] if len(exact) else len(contenders)
        if n_ahead == 0:
            return int(contenders[0])
        state.update(np.sort(contenders[: min(n_ahead, batch)]))
        batch *= 8
