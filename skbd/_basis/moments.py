"""What every column of a block shares with a few variables, in one pass over its bins.

The variables, such as residuals, are summed within each bin, and those sums are then
multiplied by the bins' functions. See docs/theory.md, "The spectrum".
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, inlined, kernel
from .._jit.arrays import LANES, add_row, aligned_zeros, in_lanes
from .._tables.bins import BinnedBlock
from .functions import BlockFunctions
from .sums import COPIES, ROWS_PER_COPY

_NO_TOTALS = np.empty((0, LANES))


class RowValues:
    """Some variables, each (n_rows,), laid out for summing."""

    def __init__(self, variables: Sequence[Floats]) -> None:
        self.lanes, self.width = in_lanes(variables), len(variables)

    @cached_property
    def totals(self) -> Floats:
        """Their sums over all rows, by lane, which sparse columns need."""
        return np.ones(self.lanes.shape[1]) @ self.lanes


class Moments(NamedTuple):
    """Sums over the rows, by column (c), function f (a) and variable v (k)."""

    products: Floats  # (c, a, k): of f v
    with_squares: Floats  # (c, a or 0, k): of f^2 v
    between: Floats  # (c, k): v's sum of squares between the bins


def moments(
    block: BinnedBlock,
    f: BlockFunctions,
    values: RowValues,
    limit: int,
    with_squares: bool = False,
) -> Moments:
    """Return the moments of each column's first ``limit`` functions."""
    width, n_groups, k = len(block.implied), len(values.lanes), values.width
    n_sums = limit * (1 + with_squares) + 1
    sums = aligned_zeros(width, n_sums, n_groups * LANES)
    by_bin = aligned_zeros(COPIES * f.max_bins, LANES)
    totals = values.totals if block.implied[0] >= 0 else _NO_TOTALS
    columns, functions = (*block[:4], *block.bins[:2]), (f.values, f.starts, f.counts)
    _add_moments(*columns, *functions, values.lanes, totals, limit, by_bin, sums)
    return Moments(sums[:, :limit, :k], sums[:, limit:-1, :k], sums[:, -1, :k])


@kernel
def _add_moments(
    codes: Ints,
    rows: Ints,
    starts: Ints,
    implied: Ints,
    sizes: Ints,
    spans: Ints,
    f: Floats,
    f_starts: Ints,
    f_counts: Ints,
    lanes: Floats,
    totals: Floats,
    limit: int,
    by_bin: Floats,
    sums: Floats,
) -> None:
    """Put each column's `Moments` one below the other in ``sums``.

    It takes LANES variables at a time; ``by_bin`` is scratch for their sums by bin.
    """
    n_sums, n_groups = sums.shape[1], len(lanes)
    for column in range(len(sums)):
        start, stop, rest = starts[column], starts[column + 1], implied[column]
        first, n_bins = spans[column, 0], spans[column, 1] - spans[column, 0]
        count = f_counts[column] if f_counts[column] < limit else limit
        for group in range(n_groups):
            _sum_by_bin(
                codes, rows, start, stop, rest, n_bins, lanes, totals, group, by_bin
            )
            to = column * n_sums * n_groups + group
            for r in range(n_bins):
                own, share = np.uint64(f_starts[column] + r), 1 / sizes[first + r]
                for i in range(count):
                    add_row(sums, to + i * n_groups, by_bin, r, f[own, i])
                for i in range(count if n_sums > limit + 1 else 0):
                    to_square = to + (limit + i) * n_groups
                    add_row(sums, to_square, by_bin, r, f[own, i] * f[own, i])
                for lane in range(LANES):
                    total, variable = by_bin[r, lane], np.uint64(group * LANES + lane)
                    sums[column, np.uint64(n_sums - 1), variable] += (
                        total * total * share
                    )


@inlined
def _sum_by_bin(
    codes: Ints,
    rows: Ints,
    start: int,
    stop: int,
    implied: int,
    n_bins: int,
    lanes: Floats,
    totals: Floats,
    group: int,
    by_bin: Floats,
) -> None:
    """Sum one group of variables within the bins of one column of a `BinnedBlock`."""
    is_long = stop - start >= ROWS_PER_COPY * COPIES * n_bins
    copies, offset = COPIES if is_long else 1, group * lanes.shape[1]
    for r in range(copies * n_bins):
        for lane in range(LANES):
            by_bin[r, lane] = 0
    if implied < 0 and is_long:
        while start + COPIES <= stop:
            for copy in range(COPIES):
                to = copy * n_bins + codes[np.uint64(start + copy)]
                add_row(by_bin, to, lanes, offset + copy, 1.0)
            start, offset = start + COPIES, offset + COPIES
    for i in range(start, stop):
        row = i - start if implied < 0 else rows[np.uint64(i)]
        to = (i & copies - 1) * n_bins + codes[np.uint64(i)]
        add_row(by_bin, to, lanes, offset + row, 1.0)
    for r in range(n_bins, copies * n_bins):
        add_row(by_bin, r % n_bins, by_bin, r, 1.0)
    if implied >= 0:  # that bin takes what the others leave of the total
        add_row(by_bin, implied, by_bin, implied, -1.0)
        add_row(by_bin, implied, totals, group, 1.0)
        for r in range(n_bins):
            add_row(by_bin, implied, by_bin, r, -1.0 * (r != implied))
