"""G tests (likelihood-ratio tests) of independence, on coarse and fine partitions.

G = 2 sum w log(w n / (p q)) is 2n times the mutual information of a table with cells w
and margins p and q. It is computed on several *grids*, each of which merges the bins of
x and of y into *parts*. To make the grids comparable, each G is reduced by its mean
under permutation, as in the adjusted mutual information, and by a centred critical
value. See docs/theory.md, "G tests" and "The score".
"""

from typing import Any, NamedTuple

import numpy as np

from ..._basis.response import BinnedTarget
from ..._jit import Floats, Ints, clear, helper, inlined
from ..._null.g_statistic import mean_xlogx, xlogx
from ..._tables.bins import equal_grid, grid_of_cuts
from .table import CrossTable, Row, add_to_row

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

# Memory against time: the size of the memo. A guess.
_MEMO_SIZE = 4096


class GTestScratch(NamedTuple):
    """Work arrays for the G tests, and a memo that columns share.

    Given the target, the null mean of a part's sum of w log w depends only on the
    part's size. The memo is a direct-mapped cache of those means.
    """

    merged: Ints  # (n_y_bins,): one part of x, by part of y; zero between uses
    centred_sums: Floats  # (n_y_grids,): the sum of w log w, less its null mean
    memo_sizes: Ints  # (_MEMO_SIZE,): the size of part that each entry is for
    memo_means: Floats  # (_MEMO_SIZE, n_y_grids)

    @classmethod
    def empty(cls, y: BinnedTarget) -> "GTestScratch":
        """Allocate the arrays for this target."""
        return cls(
            np.zeros(len(y.sizes), dtype=np.int64),
            np.zeros(len(y.parts)),
            np.zeros(_MEMO_SIZE, dtype=np.int64),
            np.empty((_MEMO_SIZE, len(y.parts))),
        )


@helper
def best_g_test(
    table: CrossTable,
    n_bins: int,
    nominal: bool,
    y: BinnedTarget,
    n: int,
    row: Row,
    scratch: GTestScratch,
) -> tuple[float, float]:
    """Return the largest G - E[G] - A(df, Z_STRICT) over the grids, and the finest G.

    A is the `centred_critical_value`. ``table`` has ``n_bins`` bins and ``n`` rows, and
    ``row`` and ``scratch`` are work space.
    """
    best, finest, previous = -np.inf, xlogx(n), -1
    for q in y.sizes:
        finest -= xlogx(q)
    for x_grid in range(1 if nominal else len(_X_GRIDS)):
        part_of = _X_GRIDS[x_grid]
        # Ties can make a grid repeat the one before. It is taken to do so, and skipped,
        # if the squared sizes of its parts have the same sum.
        squares = n_parts = first = 0
        while first < n_bins:
            first, p = _next_part(table, n_bins, nominal, part_of, first)
            squares += p * p
            n_parts += p > 1  # a part of one row adds no degree of freedom
        if x_grid > 0 and (squares == previous or n_parts < 2):
            continue
        previous = squares

        clear(scratch.centred_sums, len(y.parts))
        first = 0
        while first < n_bins:
            stop, p = _next_part(table, n_bins, nominal, part_of, first)
            n_occupied = 0
            for cell in range(table.starts[first], table.starts[stop]):
                s, w = table.y_bins[np.uint32(cell)], table.weights[np.uint32(cell)]
                n_occupied = add_to_row(row, n_occupied, s, w)
            uncentred = _add_part(p, row, n_occupied, y, n, scratch)
            finest += uncentred - xlogx(p) if x_grid == 0 else 0.0
            first = stop
        # The margins are fixed, so their terms cancel in G - E[G].
        for y_grid in range(len(y.parts)):
            df = max(n_parts - 1, 1) * y.freedom[y_grid]
            best = max(
                best,
                2 * scratch.centred_sums[y_grid] - centred_critical_value(df, Z_STRICT),
            )
    return best, 2 * finest


@inlined
def _next_part(
    table: CrossTable, n_bins: int, nominal: bool, part_of: Ints, first: int
) -> tuple[int, int]:
    """Return the end of the part that starts at bin ``first``, and its row count.

    ``part_of`` is a row of _X_GRIDS. The levels of a nominal x are never merged.
    """
    stop, p, part = first + 1, table.sizes[first], part_of[table.quantile_bins[first]]
    while not nominal and stop < n_bins and part_of[table.quantile_bins[stop]] == part:
        p += table.sizes[stop]
        stop += 1
    return stop, p


@inlined
def _add_part(
    p: int, row: Row, n_occupied: int, y: BinnedTarget, n: int, scratch: GTestScratch
) -> float:
    """Add one part of x to ``scratch.centred_sums``, for every grid of y.

    The part has p rows, whose counts by bin of y are in ``row``, which is cleared.
    Return its uncentred sum of w log w on the finest grid of y.
    """
    merged, centred_sums, memo_sizes, memo_means = scratch
    key = p % _MEMO_SIZE
    if memo_sizes[key] != p:
        memo_sizes[key] = p
        for y_grid in range(len(y.parts)):
            memo_means[key, y_grid] = _mean_of_part(p, y.part_sizes[y_grid], n)

    for y_grid in range(1, len(y.parts)):
        for s in range(len(y.sizes)):
            merged[np.uint32(y.parts[y_grid, s])] += row.counts[s]
        total = 0.0
        for part in range(y.parts[y_grid, len(y.sizes) - 1] + 1):
            total += xlogx(merged[part])
            merged[part] = 0
        centred_sums[y_grid] += total - memo_means[key, y_grid]
    total = 0.0
    for index in range(n_occupied):
        y_bin = np.uint32(row.occupied[index])
        total += xlogx(row.counts[y_bin])
        row.counts[y_bin] = 0
    centred_sums[0] += total - memo_means[key, 0]
    return total


@helper
def _mean_of_part(p: int, y_sizes: Ints, n: int) -> float:
    """Return the null mean of the sum of w log w over a part of x with p rows.

    ``y_sizes`` holds the counts of the parts of y, sorted so that equal ones share the
    work, and padded with zeros.
    """
    total = mean = 0.0
    previous = 0
    for q in y_sizes:
        if q != previous:
            mean, previous = mean_xlogx(p, q, n), q
        total += mean
    return total


@inlined
def centred_critical_value(df: Any, z: Any) -> Any:
    """Return the chi-squared quantile that matches the normal quantile z, less ``df``.

    It uses the Wilson-Hilferty approximation. Arrays broadcast.
    """
    spread = 2 / (9 * df)
    return df * ((1 - spread + z * np.sqrt(spread)) ** 3 - 1)
