"""The permutation law of N, shared by all columns with the same tie patterns."""

from functools import cached_property

import numpy as np

from ..._jit import Checkpoint, Floats, Ints, kernel
from ..._jit.wide import to_floats
from .enumeration import bound_on_tables, enumerate_law
from .pattern import Pattern
from .shuffles import Shuffler
from .splitting import TailLadder

_ROWS_PER_BATCH = 2**15
_TINY = np.finfo(float).tiny


class PermutationLaw:
    """An exact law if the tables are few, and otherwise a sample that can grow.

    The draws depend on the patterns and the seed alone, not on who asks or when.
    """

    def __init__(self, x: Pattern, y: Pattern, seed: int) -> None:
        self.x, self.y = sorted((x, y), key=lambda p: (p.off_mode, p.digest))[::-1]
        self._entropy = [seed, int.from_bytes(self.x.digest + self.y.digest, "little")]
        max_tables = bound_on_tables(self.x, self.y)
        self._exact = enumerate_law(self.x, self.y, max_tables) if max_tables else None
        self._samples: dict[tuple[int, int], Ints] = {}

    @property
    def is_exact(self) -> bool:
        """Whether all tables were listed."""
        return self._exact is not None

    @property
    def nbytes(self) -> int:
        """The memory that it holds so far."""
        ladder = [self._ladder] if "_ladder" in vars(self) else []
        parts = (
            self.x,
            self.y,
            *(self._exact or ()),
            *self._samples.copy().values(),
            *ladder,
        )
        return sum(part.nbytes for part in parts) + 8 * self.y.off_mode

    def exact_sf(self, observed: Ints) -> Floats:
        """Return the exact probability that N reaches each observed value."""
        assert self._exact is not None
        values, weights = self._exact
        total = weights.cumsum()[-1]  # in the order of the other sums
        shares: Floats = _reaching(values, weights, observed) / total
        return np.clip(shares, _TINY, 1)

    def hits(
        self, observed: Ints, start: int, stop: int, checkpoint: Checkpoint
    ) -> Floats:
        """Count the draws from ``start`` to ``stop`` that reach each observed N."""
        sample = self._samples.get((start, stop))
        if sample is None:
            rng = np.random.default_rng([*self._entropy, start])
            batch = max(1, _ROWS_PER_BATCH // self._shuffler.cost())
            parts = []
            for first in range(start, stop, batch):
                checkpoint()
                parts.append(self._shuffler.sample(rng, min(batch, stop - first)))
            sample = self._samples[start, stop] = np.concatenate(parts)
        return _reaching(sample, np.ones(len(sample)), observed)

    def far_sf(self, observed: Ints) -> Floats:
        """Return tail probabilities too small for plain draws, erring high."""
        if self.is_exact:
            return self.exact_sf(observed)
        return np.array([self._ladder.sf(value) for value in to_floats(observed)])

    @cached_property
    def _shuffler(self) -> Shuffler:
        return Shuffler(self.x, self.y)

    @cached_property
    def _ladder(self) -> TailLadder:
        return TailLadder(self._shuffler, np.random.default_rng([*self._entropy, 0, 1]))


def _reaching(values: Ints, weights: Floats, observed: Ints) -> Floats:
    reached = np.empty(len(observed))
    _weigh_reaching(values, weights, observed, reached)
    return reached


@kernel
def _weigh_reaching(values: Ints, weights: Floats, observed: Ints, out: Floats) -> None:
    """Weigh the values that are at least as large, comparing the integers."""
    for index in range(len(observed)):
        high, low = observed[index, 0], observed[index, 1]
        reached = 0.0
        for draw in range(len(values)):
            higher, level = values[draw, 0] > high, values[draw, 0] == high
            reached += weights[draw] * (higher | level & (values[draw, 1] >= low))
        out[index] = reached
