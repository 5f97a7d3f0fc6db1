"""Permutation distributions, and the cache through which columns share them.

`PermutationDistribution` is that of N, the numerator of t*: exact if the tables are
few, and otherwise Monte Carlo. These are routes 2 and 3 of docs/p-values.md, 'The rule
behind "auto"'. `shuffled_statistics` samples any other statistic, as "The multiscale
test" on that page needs.

Draws depend only on the two tie patterns and the seed. So a column's p-value does not
depend on the other columns, on their order or on the number of threads.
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
from .enumeration import bound_on_tables, enumerate_distribution
from .pattern import Pattern
from .shuffles import MultilevelSplitting, Shuffler

# Tuning constants. All are guesses: no benchmark of them is recorded. Those for batches
# and for sparse blocks decide how the random stream is used, so changing them can
# change the draws, though not their distribution.
#
# Larger batches spend less time in Python, but take more memory and are slower to
# interrupt.
_ROWS_PER_BATCH = 2**15  # placed rows, in draws of N
_VALUES_PER_BATCH, _MAX_BATCH_COLUMNS = 2**18, 2048  # in draws of other statistics
# With less than this share of its rows off the mode, a column is permuted as a sparse
# one, which visits fewer rows at a higher cost for each.
_SPARSE_BELOW = 1 / 8
# A larger cache takes more memory, and repeats fewer draws. The 2,400 tie patterns of
# the rare words in benchmarks/slow_corners.py fit this one, and not half of it.
_MAX_BYTES = 2**27
_BYTES_PER_ENTRY = 4096  # charged for a distribution's Python objects

_TINY = np.finfo(float).tiny  # keeps an exact p-value from underflowing to 0


class PermutationDistribution:
    """The distribution of N under permutation, given two tie patterns.

    It is exact if the tables are few, and otherwise a sample that grows on demand. The
    methods take ``observed`` values of N as 128-bit integers (n_observed, 2), and
    return floats (n_observed,).
    """

    def __init__(self, x: Pattern, y: Pattern, seed: int) -> None:
        # N is symmetric, and a draw costs as much as y has rows off its mode.
        self.x, self.y = sorted((x, y), key=lambda p: (p.off_mode, p.digest))[::-1]
        self._entropy = _entropy(seed, self.x, self.y)
        max_tables = bound_on_tables(self.x, self.y)
        self._exact = (
            enumerate_distribution(self.x, self.y, max_tables) if max_tables else None
        )
        self._samples: dict[tuple[int, int], Ints] = {}

    @property
    def is_exact(self) -> bool:
        """Whether all tables were enumerated."""
        return self._exact is not None

    @property
    def nbytes(self) -> int:
        """The memory that it holds so far, in bytes."""
        splitting = [self._splitting] if "_splitting" in vars(self) else []
        parts = (
            self.x,
            self.y,
            *(self._exact or ()),
            *self._samples.copy().values(),
            *splitting,
        )
        return sum(part.nbytes for part in parts) + 8 * self.y.off_mode

    def exact_sf(self, observed: Ints) -> Floats:
        """Return the exact P(N >= observed). This requires `is_exact`."""
        assert self._exact is not None
        values, weights = self._exact
        total = weights.cumsum()[-1]  # summed in order, so it rounds as the tails do
        shares: Floats = _tail_weights(values, weights, observed) / total
        return np.clip(shares, _TINY, 1)

    def hits(
        self, observed: Ints, start: int, stop: int, checkpoint: Checkpoint
    ) -> Floats:
        """Count the draws from ``start`` to ``stop`` that have N >= observed."""
        sample = self._samples.get((start, stop))
        if sample is None:
            rng = np.random.default_rng([*self._entropy, start])
            batch = max(1, _ROWS_PER_BATCH // self._shuffler.cost())
            parts = []
            for first in range(start, stop, batch):
                checkpoint()
                parts.append(self._shuffler.sample(rng, min(batch, stop - first)))
            sample = self._samples[start, stop] = np.concatenate(parts)
        return _tail_weights(sample, np.ones(len(sample)), observed)

    def far_sf(self, observed: Ints) -> Floats:
        """Return P(N >= observed) far in the tail, exactly or conservatively."""
        if self.is_exact:
            return self.exact_sf(observed)
        return np.array([self._splitting.sf(value) for value in to_floats(observed)])

    @cached_property
    def _shuffler(self) -> Shuffler:
        return Shuffler(self.x, self.y)

    @cached_property
    def _splitting(self) -> MultilevelSplitting:
        return MultilevelSplitting(
            self._shuffler, np.random.default_rng([*self._entropy, 0, 1])
        )


def _tail_weights(values: Ints, weights: Floats, observed: Ints) -> Floats:
    """Return the total weight of the values that are at least each observed one.

    ``values`` (n_values, 2) and ``observed`` (n_observed, 2) are 128-bit integers, and
    ``weights`` is (n_values,). The result is (n_observed,).
    """
    reached = np.empty(len(observed))
    _fill_tail_weights(values, weights, observed, reached)
    return reached


@kernel
def _fill_tail_weights(
    values: Ints, weights: Floats, observed: Ints, out: Floats
) -> None:
    """Fill ``out`` for `_tail_weights`, comparing integers so that ties are exact."""
    for index in range(len(observed)):
        high, low = observed[index, 0], observed[index, 1]
        reached = 0.0
        for draw in range(len(values)):
            higher, equal = values[draw, 0] > high, values[draw, 0] == high
            reached += weights[draw] * (higher | equal & (values[draw, 1] >= low))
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
    """Return a statistic's sorted values on random permutations, (n_resamples,).

    ``statistic`` maps a block of columns and a target to one value a column. Each
    column has the tie pattern ``x`` and ``n_missing`` missing values. A pattern of two
    levels is always nominal, so ``nominal`` says how the column itself is read.
    """
    rng = np.random.default_rng(_entropy(seed, x, y))
    ranks = np.repeat(np.arange(len(y.counts), dtype=np.int32), y.counts)
    target, n = Target.from_ranks(ranks, y.nominal), len(ranks)
    mode = x.counts.argmax() if len(x.counts) else 0
    levels = np.arange(len(x.counts), dtype=float) - mode
    values = np.repeat(np.append(levels, np.nan), np.append(x.counts, n_missing))
    is_sparse = not n_missing and np.count_nonzero(values) < _SPARSE_BELOW * n
    if is_sparse:
        values = values[values != 0]

    draws = []
    batch = max(1, min(_VALUES_PER_BATCH // len(values), _MAX_BATCH_COLUMNS))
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


def _entropy(seed: int, x: Pattern, y: Pattern) -> list[int]:
    """Return the seed sequence of the draws for two tie patterns."""
    return [seed, int.from_bytes(x.digest + y.digest, "little")]


class _HasBytes(Protocol):
    """Anything that reports its memory, as arrays do."""

    @property
    def nbytes(self) -> int: ...


Distribution = TypeVar("Distribution", bound=_HasBytes)


class DistributionCache:
    """A thread-safe LRU cache of distributions, bounded by their memory."""

    def __init__(self) -> None:
        self._entries: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    @contextmanager
    def using(
        self, key: bytes, build: Callable[[], Distribution]
    ) -> Iterator[Distribution]:
        """Yield the distribution for ``key``, from the cache or else from ``build``.

        Its memory is measured afterwards, since it grows as it is used.
        """
        with self._lock:
            known = self._entries.get(key)
        distribution = known[0] if known else build()
        yield distribution
        size = distribution.nbytes + _BYTES_PER_ENTRY
        with self._lock:
            self._bytes += size - self._entries.pop(key, (distribution, 0))[1]
            self._entries[key] = distribution, size
            while self._bytes > _MAX_BYTES:
                self._bytes -= self._entries.popitem(last=False)[1][1]
