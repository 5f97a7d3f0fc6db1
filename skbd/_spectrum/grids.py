"""The likelihood ratio G on coarse and fine grids, beyond what chance gives it."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, clear, helper, inlined
from .._tables.bins import Binned, Row, add_to_row
from .._tables.slots import equal_parts, parts_of_slots
from .chance import STRICT, allowance, mean_xlogx, xlogx
from .target import BinnedTarget

# Equal parts, from the finest; then both tails against the middle, for rare classes.
_X_GRIDS = np.array(
    [equal_parts(2**depth) for depth in range(6, 0, -1)]
    + [parts_of_slots(np.array([0.5**depth])) for depth in range(3, 15)]
)
_MEMO_SIZE = 4096


class GridScratch(NamedTuple):
    """Room for one table, and the means under shuffling that tables can share."""

    merged: Ints
    beyond_mean: Floats  # the sum of w log w less its mean, for each grid of y
    memo_sizes: Ints
    memo_means: Floats

    @classmethod
    def empty(cls, y: BinnedTarget) -> "GridScratch":
        """Make room."""
        return cls(
            np.zeros(len(y.sizes), dtype=np.int64),
            np.zeros(len(y.parts)),
            np.zeros(_MEMO_SIZE, dtype=np.int64),
            np.empty((_MEMO_SIZE, len(y.parts))),
        )


@helper
def best_grid(
    table: Binned,
    n_bins: int,
    nominal: bool,
    y: BinnedTarget,
    n: int,
    row: Row,
    scratch: GridScratch,
) -> tuple[float, float]:
    """Return the largest G - E[G] - allowance, and the plain G of the finest grid."""
    best, finest, previous = -np.inf, xlogx(n), -1
    for q in y.sizes:
        finest -= xlogx(q)
    for x_grid in range(1 if nominal else len(_X_GRIDS)):
        part_of = _X_GRIDS[x_grid]
        # Neighbouring grids are nested, so they differ if their squared sizes do.
        squares = n_parts = first = 0
        while first < n_bins:
            first, p = _next_part(table, n_bins, nominal, part_of, first)
            squares += p * p
            n_parts += p > 1  # a part of one row is free to go anywhere
        if x_grid > 0 and (squares == previous or n_parts < 2):
            continue
        previous = squares

        clear(scratch.beyond_mean, len(y.parts))
        first = 0
        while first < n_bins:
            stop, p = _next_part(table, n_bins, nominal, part_of, first)
            n_occupied = 0
            for cell in range(table.starts[first], table.starts[stop]):
                s, w = table.y_bins[np.uint32(cell)], table.weights[np.uint32(cell)]
                n_occupied = add_to_row(row, n_occupied, s, w)
            plain = _add_part(p, row, n_occupied, y, n, scratch)
            finest += plain - xlogx(p) if x_grid == 0 else 0.0
            first = stop
        for y_grid in range(len(y.parts)):
            df = max(n_parts - 1, 1) * y.freedom[y_grid]
            best = max(best, 2 * scratch.beyond_mean[y_grid] - allowance(df, STRICT))
    return best, 2 * finest


@inlined
def _next_part(
    table: Binned, n_bins: int, nominal: bool, part_of: Ints, first: int
) -> tuple[int, int]:
    """Return where the part that starts with a bin ends, and its number of rows."""
    stop, p, part = first + 1, table.sizes[first], part_of[table.slots[first]]
    while not nominal and stop < n_bins and part_of[table.slots[stop]] == part:
        p += table.sizes[stop]
        stop += 1
    return stop, p


@inlined
def _add_part(
    p: int, row: Row, n_occupied: int, y: BinnedTarget, n: int, scratch: GridScratch
) -> float:
    """Add a part of x to each grid of y and clear it; return its finest w log w."""
    merged, beyond_mean, memo_sizes, memo_means = scratch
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
        beyond_mean[y_grid] += total - memo_means[key, y_grid]
    total = 0.0
    for index in range(n_occupied):
        y_bin = np.uint32(row.occupied[index])
        total += xlogx(row.counts[y_bin])
        row.counts[y_bin] = 0
    beyond_mean[0] += total - memo_means[key, 0]
    return total


@helper
def _mean_of_part(p: int, y_sizes: Ints, n: int) -> float:
    total = mean = 0.0
    previous = 0
    for q in y_sizes:
        if q != previous:
            mean, previous = mean_xlogx(p, q, n), q
        total += mean
    return total
