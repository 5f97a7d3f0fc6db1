"""Tail probabilities beyond the reach of plain shuffles, by multilevel splitting.

Keep the pairings whose statistic is in the top tenth, let them wander without
falling below that level, and repeat. Each round resolves one more power of ten.
"""

import threading

import numpy as np

from ..._jit import Floats, Ints, kernel
from ..._jit.wide import to_floats
from .shuffles import Shuffler

_CHAINS = 256
_STEPS = 16
_KEPT_SHARE = 0.1
_MIN_SURVIVORS = 16
_SAFETY = 0.35  # on the logarithm, whose error grows as the root of the rounds
_MAX_ROUNDS = 8


class TailLadder:
    """Ever rarer samples of N, extended on demand from one random stream."""

    def __init__(self, shuffler: Shuffler, rng: np.random.Generator) -> None:
        self._shuffler, self._rng = shuffler, rng
        self._lock = threading.Lock()
        self._pairings = shuffler.draw(rng, _CHAINS * _STEPS)
        self._values = to_floats(shuffler.count(self._pairings))
        # Each round: the probability of its level, and its sorted sample.
        self._rounds = [(1.0, np.sort(self._values))]
        self._levels = [-np.inf]
        self._finished = False

    @property
    def nbytes(self) -> int:
        """The memory that it holds so far."""
        return self._pairings.nbytes + self._values.nbytes * (1 + len(self._rounds))

    def sf(self, observed: float) -> float:
        """Estimate the probability that N reaches this value, erring high."""
        with self._lock:
            while not self._finished and self._next_level() <= observed:
                self._climb()
        index = int(np.searchsorted(self._levels, observed, side="right")) - 1
        probability, sample = self._rounds[index]
        reached = len(sample) - int(np.searchsorted(sample, observed))
        share = max(reached, _MIN_SURVIVORS) / len(sample)
        return float(probability * share * np.exp(_SAFETY * np.sqrt(index)))

    def _next_level(self) -> float:
        sample = self._rounds[-1][1]
        level = sample[int(len(sample) * (1 - _KEPT_SHARE))]
        if level == sample[0]:  # a lump: step just past it
            level = sample[
                min(np.searchsorted(sample, level, "right"), len(sample) - 1)
            ]
        return float(level)

    def _climb(self) -> None:
        level = self._next_level()
        survivors = np.flatnonzero(self._values >= level)
        if (
            not _MIN_SURVIVORS <= len(survivors) < len(self._values)
            or len(self._rounds) > _MAX_ROUNDS
        ):
            self._finished = True
            return
        probability = self._rounds[-1][0] * len(survivors) / len(self._values)
        starts = self._rng.choice(survivors, _CHAINS)
        self._wander(self._pairings[starts], self._values[starts], level)
        self._rounds.append((probability, np.sort(self._values)))
        self._levels.append(level)

    def _wander(self, pairings: Ints, values: Floats, level: float) -> None:
        """Replace the sample by the states of Metropolis chains above the level."""
        for step in range(_STEPS):
            proposed, n_swaps = pairings.copy(), 1 + step % 2 * (pairings.shape[1] // 8)
            uniforms = self._rng.random((n_swaps, 4, _CHAINS))
            _swap(uniforms, self._shuffler.n_rows, proposed)
            proposed_values = to_floats(self._shuffler.count(proposed))
            accepted = proposed_values >= level
            slots = slice(step * _CHAINS, (step + 1) * _CHAINS)
            self._pairings[slots] = pairings = np.where(
                accepted[:, np.newaxis], proposed, pairings
            )
            self._values[slots] = values = np.where(accepted, proposed_values, values)


@kernel
def _swap(uniforms: Floats, n: int, pairings: Ints) -> None:
    """Move rows of each pairing, near or far, trading places if need be."""
    for swap in range(len(uniforms)):
        for chain, pairing in enumerate(pairings):
            pick, reach, way, anywhere = uniforms[swap, :, chain]
            row = int(pick * len(pairing))
            distance = int(n * reach if anywhere < 0.5 else n**reach)
            origin = pairing[row]
            place = (origin + (distance if way < 0.5 else -distance)) % n
            for other in range(len(pairing)):
                pairing[other] = origin if pairing[other] == place else pairing[other]
            pairing[row] = place
