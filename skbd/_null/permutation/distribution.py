"""The permutation law of N, shared by all columns with the same tie patterns.

The permutation law of any statistic that can be computed on a block.

Permutation laws kept for other columns to share, within a bound on memory.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import sparse

from ..._input.features import DenseBlock, SparseBlock, ValueBlock
from ..._jit import Checkpoint, Floats, Ints, kernel
from ..._jit.wide import to_floats
from ..._tables.target import Target
from .enumeration import bound_on_tables, enumerate_law
from .pattern import Pattern
from .shuffles import Shuffler, TailLadder

_ROWS_PER_BATCH = 2**15
_TINY = np.finfo(float).tiny

_VALUES_PER_BATCH = 2**18
_SPARSE_BELOW = 1 / 8


class PermutationDistribution:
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


def shuffled_statistics(
    statistic: Callable[[ValueBlock, Target], Floats],
    x: Pattern,
    nominal: bool,
    n_missing: int,
    y: Pattern,
    n_resamples: int,
    seed: int,
) -> Floats:
    """Return sorted draws, which depend on the patterns and the seed alone.

    A flag's pattern is always nominal, so ``nominal`` says how the column is read.
    """
    rng = np.random.default_rng([seed, int.from_bytes(x.digest + y.digest, "little")])
    ranks = np.repeat(np.arange(len(y.counts), dtype=np.int32), y.counts)
    target, n = Target.from_ranks(ranks, y.nominal), len(ranks)
    mode = x.counts.argmax() if len(x.counts) else 0
    levels = np.arange(len(x.counts), dtype=float) - mode
    values = np.repeat(np.append(levels, np.nan), np.append(x.counts, n_missing))
    is_sparse = not n_missing and np.count_nonzero(values) < _SPARSE_BELOW * n
    if is_sparse:
        values = values[values != 0]

    draws = []
    batch = max(1, min(_VALUES_PER_BATCH // len(values), 2048))
    for first in range(0, n_resamples, batch):
        width = min(batch, n_resamples - first)
        repeated = np.tile(values, (width, 1))
        block: ValueBlock
        if is_sparse:
            rows = [rng.choice(n, len(values), replace=False) for _ in range(width)]
            starts = np.arange(width + 1) * len(values)
            parts = repeated.ravel(), np.concatenate(rows), starts
            block = SparseBlock(sparse.csc_array(parts, (n, width)), nominal, True)
        else:
            block = DenseBlock(rng.permuted(repeated, axis=1).T, nominal)
        draws.append(statistic(block, target))
    return np.sort(np.concatenate(draws))


class _Weighable(Protocol):
    @property
    def nbytes(self) -> int: ...


Law = TypeVar("Law", bound=_Weighable)

_MAX_BYTES = 2**26
_BYTES_PER_LAW = 4096  # for its Python objects


class DistributionCache:
    """Laws by the digests of their patterns; the least recently used go first."""

    def __init__(self) -> None:
        self._laws: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    @contextmanager
    def using(self, key: bytes, build: Callable[[], Law]) -> Iterator[Law]:
        """Lend a law, and weigh it afterwards, since it grows as it is used."""
        with self._lock:
            known = self._laws.get(key)
        law = known[0] if known else build()
        yield law
        size = law.nbytes + _BYTES_PER_LAW
        with self._lock:
            self._bytes += size - self._laws.pop(key, (law, 0))[1]
            self._laws[key] = law, size
            while self._bytes > _MAX_BYTES:
                self._bytes -= self._laws.popitem(last=False)[1][1]
