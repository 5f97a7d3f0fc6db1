"""G tests (likelihood-ratio tests) of independence, on coarse and fine partitions.

G = 2 sum w log(w n / (p q)) is 2n times the mutual information of a table with cells w
and margins p and q. It is computed on several *grids*, each of which merges the bins of
x and of y into *parts*. To make the grids comparable, each G is reduced by its mean
under permutation, as in the adjusted mutual information, and by a centred critical
value. See docs/theory.md, "G tests" and "The score".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._basis.response import BinnedTarget
from ..._jit import Floats, Ints, Mask, kernel
from ..._null.g_statistic import null_mean_of_row, null_means, xlogx
from ..._tables.bins import N_QUANTILE_BINS, equal_grid, grid_of_cuts
from .table import LevelTables

# The normal quantile of every G test's critical value, for a level of 1e-5. Higher, it
# keeps the best of many grids from scoring on noise; lower, it lets weaker patterns
# count. The level is a guess, and benchmarks/recall.py measures the result.
Z_STRICT = 4.265
# The grids of x, (n_grids, N_QUANTILE_BINS), as the part of each quantile bin: 64, 32,
# .. 2 equal parts, and then two tails of 2^-3 .. 2^-14 against the middle, for rare
# classes. More grids see more patterns and take more time. Halving is a guess.
_X_GRIDS = np.array(
    [equal_grid(2**depth) for depth in range(6, 0, -1)]
    + [grid_of_cuts(np.array([0.5**depth])) for depth in range(3, 15)]
)

# The parts of all grids end to end: each one's first quantile bin and the bin after its
# last, and where each grid's parts start.
_EDGES = [np.flatnonzero(np.diff(grid, prepend=-1, append=-1)) for grid in _X_GRIDS]
_X_PARTS = np.concatenate([np.column_stack([e[:-1], e[1:]]) for e in _EDGES])
_X_STARTS = np.cumsum([0, *(len(edges) - 1 for edges in _EDGES)])

# Given the target, the null mean of a part's sum of w log w depends only on the part's
# size. So many such means are cached: a power of two. Memory against time; a guess.
_MEMO_SIZE = 4096


class GTests(NamedTuple):
    """Two results for each column, (n_columns,)."""

    best: Floats  # the largest G - E[G] - `centred_critical_value`, over the grids
    finest: Floats  # G on the finest grid

    @classmethod
    def of(
        cls, centred: Floats, n_parts: Ints, of_rows: Floats, y: BinnedTarget
    ) -> "GTests":
        """Finish the tests, given the sums of w log w over each grid's cells.

        ``centred``, (n_columns, n_x_grids, n_y_grids), is less the null means; the
        margins are fixed, so their terms cancel. ``n_parts``, (n_columns, n_x_grids),
        counts the parts of several rows. ``of_rows`` is the plain sum on the finest
        grid, less that of p log p.
        """
        df = np.maximum(n_parts - 1, 1)[..., np.newaxis] * y.freedom
        excess = 2 * centred - centred_critical_value(df, Z_STRICT)
        n = y.sizes.sum()
        finest = 2 * (of_rows + xlogy(n, n) - xlogy(y.sizes, y.sizes).sum())
        return cls(excess.reshape(len(excess), -1).max(axis=1), finest)


def nominal_g_tests(tables: LevelTables, y: BinnedTarget) -> GTests:
    """Test nominal columns, whose levels are never merged."""
    sizes, n = tables.sizes, int(y.sizes.sum())
    rows, y_bins, w = tables.rows, tables.y_bins, tables.weights
    sums = [tables.by_column(xlogy(w, w), rows)]
    for part_of in y.parts[1:]:  # an ordered y has few bins
        merged = np.bincount(rows * len(part_of) + part_of[y_bins], w)
        (cells,) = merged.nonzero()
        w_merged = merged[cells]
        sums.append(tables.by_column(xlogy(w_merged, w_merged), cells // len(part_of)))
    means = list(map(tables.by_column, null_means(sizes, y.part_sizes, n)))
    return GTests.of(
        np.subtract(sums, means).T[:, np.newaxis],
        tables.by_column(sizes > 1)[:, np.newaxis],
        sums[0] - tables.by_column(xlogy(sizes, sizes)),
        y,
    )


def ordered_g_tests(tables: Ints, y: BinnedTarget) -> GTests:
    """Test ordered columns, given their `cumulative_tables`."""
    shape = len(tables), len(_X_GRIDS)
    centred, n_parts = np.full((*shape, len(y.parts)), -np.inf), np.zeros(shape, int)
    of_rows, memo = np.zeros(len(tables)), np.zeros((_MEMO_SIZE, 1 + len(y.parts)))
    ends_part = np.ones(y.parts.shape, dtype=bool)
    ends_part[:, :-1] = y.parts[:, 1:] != y.parts[:, :-1]
    _sum_over_grids(tables, ends_part, y.part_sizes, memo, centred, n_parts, of_rows)
    return GTests.of(centred, n_parts, of_rows, y)


@kernel
def _sum_over_grids(
    tables: Ints,
    ends_part: Mask,
    y_sizes: Ints,
    memo: Floats,
    centred: Floats,
    n_parts: Ints,
    of_rows: Floats,
) -> None:
    """Fill the last three arrays for `GTests.of`, but for grids that repeat another.

    ``ends_part`` and ``y_sizes`` are (n_y_grids, n_y_bins): whether a bin is the last
    of its part, and `BinnedTarget.part_sizes`. A row of ``memo`` holds a size of part,
    and then its null mean on each grid of y.
    """
    n_y_grids, total = y_sizes.shape
    n = tables[0, N_QUANTILE_BINS, total] + 0  # as int64
    for column in range(len(tables)):
        previous = -1
        for x_grid in range(len(_X_STARTS) - 1):
            parts = range(_X_STARTS[x_grid], _X_STARTS[x_grid + 1])
            # Ties can make a grid repeat the one before. It is taken to do so if the
            # squared sizes of its parts have the same sum.
            squares = count = 0
            for part in parts:
                low, high = np.uint32(_X_PARTS[part, 0]), np.uint32(_X_PARTS[part, 1])
                p = tables[column, high, total] - tables[column, low, total]
                squares += p * p
                count += p > 1
            if x_grid > 0 and (squares == previous or count < 2):
                continue
            previous, n_parts[column, x_grid] = squares, count

            for y_grid in range(n_y_grids):
                observed = expected = margin = 0.0
                for part in parts:
                    low = np.uint32(_X_PARTS[part, 0])
                    high = np.uint32(_X_PARTS[part, 1])
                    p = tables[column, high, total] - tables[column, low, total]
                    if p == 0:
                        continue
                    w = 0
                    for s in range(total):
                        w += tables[column, high, s] - tables[column, low, s]
                        if ends_part[y_grid, s]:
                            observed, w = observed + xlogx(w), 0
                    key = p & _MEMO_SIZE - 1
                    if memo[key, 0] != p:
                        memo[key, 0] = p
                        for grid in range(n_y_grids):
                            memo[key, 1 + grid] = null_mean_of_row(p, y_sizes, grid, n)
                    expected += memo[key, 1 + y_grid]
                    margin += xlogx(p)
                centred[column, x_grid, y_grid] = observed - expected
                if x_grid == 0 and y_grid == 0:
                    of_rows[column] = observed - margin


def centred_critical_value(df: Any, z: Any) -> Any:
    """Return the chi-squared quantile that matches the normal quantile z, less ``df``.

    It uses the Wilson-Hilferty approximation. Arrays broadcast.
    """
    spread = 2 / (9 * df)
    root = 1 - spread + z * np.sqrt(spread)
    return df * (root * root * root - 1)
