"""The permutation law of any statistic that can be computed on a block."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._input.blocks import DenseBlock, SparseBlock, ValueBlock
from ..._jit import Floats
from ..._tables.target import Target
from .pattern import Pattern

_VALUES_PER_BATCH = 2**18
_SPARSE_BELOW = 1 / 8


def shuffled_statistics(
    statistic: Callable[[ValueBlock, Target], Floats],
    x: Pattern,
    nominal: bool,
    n_gaps: int,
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
    values = np.repeat(np.append(levels, np.nan), np.append(x.counts, n_gaps))
    is_sparse = not n_gaps and np.count_nonzero(values) < _SPARSE_BELOW * n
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
