"""What chance alone gives a likelihood ratio or a sum of squares.

The likelihood ratio G on coarse and fine grids, beyond what chance gives it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._basis.response import BinnedTarget
from ..._jit import Floats, Ints, clear, helper, inlined
from ..._tables.bins import equal_grid, grid_of_cuts
from .table import CrossTable, Row, add_to_row

# Normal points. The trend pays for 0.05, and grids and wide boxes for 1e-5.
TREND, STRICT = 1.645, 4.265
_XLOGX = xlogy(np.arange(2048), np.arange(2048))
_LARGE_MEAN = 64  # from here a series in the moments is right to 1e-4
_NEGLIGIBLE = 1e-13

# Equal parts, from the finest; then both tails against the middle, for rare classes.
_X_GRIDS = np.array(
    [equal_grid(2**depth) for depth in range(6, 0, -1)]
    + [grid_of_cuts(np.array([0.5**depth])) for depth in range(3, 15)]
)
_MEMO_SIZE = 4096


@inlined
def centred_critical_value(df: Any, z: Any) -> Any:
    """Return an upper point of chi-squared less its mean, after Wilson and Hilferty."""
    spread = 2 / (9 * df)
    return df * ((1 - spread + z * np.sqrt(spread)) ** 3 - 1)


@inlined
def xlogx(count: int) -> float:
    """Return count * log(count)."""
    if count < len(_XLOGX):
        return float(_XLOGX[np.uint32(count)])
    return count * math.log(count)


@helper
def mean_xlogx(p: int, q: int, n: int) -> float:
    """Return the mean of w log w under shuffling, for a cell with margins p and q."""
    mean = p * q / n
    if mean >= _LARGE_MEAN:
        variance = mean * (n - p) / n * (n - q) / (n - 1)
        third = variance * (n - 2 * p) / n * (n - 2 * q) / (n - 2)
        ratio = variance / mean
        return (
            mean * math.log(mean) + ratio / 2 + (ratio**2 / 4 - third / mean / 6) / mean
        )

    # Walk the hypergeometric law both ways from its mode.
    mode = (p + 1) * (q + 1) // (n + 2)
    total, weighted = 1.0, xlogx(mode)
    w, chance = mode, 1.0
    while chance > _NEGLIGIBLE:
        chance *= (p - w) * (q - w) / ((w + 1) * (n - p - q + w + 1))
        w += 1
        total, weighted = total + chance, weighted + chance * xlogx(w)
    w, chance = mode, 1.0
    while chance > _NEGLIGIBLE and w > 0:
        chance *= w * (n - p - q + w) / ((p - w + 1) * (q - w + 1))
        w -= 1
        total, weighted = total + chance, weighted + chance * xlogx(w)
    return weighted / total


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
    table: CrossTable,
    n_bins: int,
    nominal: bool,
    y: BinnedTarget,
    n: int,
    row: Row,
    scratch: GridScratch,
) -> tuple[float, float]:
    """Return the largest G less its critical value, and G of the finest grid."""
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
            best = max(
                best,
                2 * scratch.beyond_mean[y_grid] - centred_critical_value(df, STRICT),
            )
    return best, 2 * finest


@inlined
def _next_part(
    table: CrossTable, n_bins: int, nominal: bool, part_of: Ints, first: int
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
