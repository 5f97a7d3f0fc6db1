"""Sums of marks, which are values that each row carries, over bins and functions.

Float sums follow the order of the rows, and rounding hides that order.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, clear, dot, helper, kernel
from .._jit.arrays import LANES, add_row, in_lanes
from .._tables.bins import BinnedBlock
from .functions import fill_functions

# Successive rows of a bin go to different copies of its sum, so that none waits.
_COPIES = 4
_ROWS_PER_COPY = 16


class RowValues(NamedTuple):
    """Rows by marks, laid out for summing."""

    lanes: Floats
    totals: Floats
    width: int

    @classmethod
    def of(cls, *parts: Floats) -> "RowValues":
        """Put arrays of rows by marks side by side."""
        lanes, width = in_lanes(*parts), sum(part.shape[1] for part in parts)
        return cls(lanes, np.ones(lanes.shape[1]) @ lanes, width)


def bin_sums(codes: Ints, n_bins: int, marks: RowValues) -> Floats:
    """Sum each mark within each bin of one column, as an array of bins by marks."""
    sums = np.empty((len(marks.lanes) * LANES, n_bins))
    copies = np.empty((_COPIES * n_bins, LANES))
    _sum_column(
        codes.astype(np.int32, copy=False),
        np.empty(0, np.int32),
        -1,
        marks,
        copies,
        sums,
    )
    return sums[: marks.width].T


class Moments(NamedTuple):
    """What each column of a block shares with each mark; see `moments`."""

    products: Floats  # by column, mark and function
    between: Floats  # by column and mark
    n_functions: Ints


def moments(
    block: BinnedBlock, marks: RowValues, limit: int, n_squared: int = 0
) -> Moments:
    """Return sum(f_i * mark) / sqrt(n) for up to ``limit`` functions of each column.

    The last ``n_squared`` marks meet f_i^2 instead. ``between`` is the sum of the
    squared products over all functions, however many the bins allow.
    """
    width, n_bins = len(block.implied), int(block.bins.n_levels().max())
    result = Moments(
        np.zeros((width, marks.width, limit)),
        np.empty((width, marks.width)),
        np.empty(width, dtype=np.int64),
    )
    scratch = (
        np.empty((_COPIES * n_bins, LANES)),
        np.empty((len(marks.lanes) * LANES, n_bins)),
        np.empty((2, n_bins)),
        np.empty((limit + 1, n_bins)),
    )
    _fill_moments(block, marks, marks.width - n_squared, scratch, result)
    return result


@helper
def _sum_bins(
    codes: Ints,
    rows: Ints,
    implied: int,
    marks: RowValues,
    copies: Floats,
    sums: Floats,
) -> None:
    """Fill ``sums``, marks by bins, for the bins that ``copies`` has room for."""
    n_bins, flat = len(copies) // _COPIES, copies.reshape(-1)
    n_copies = _COPIES if len(codes) >= _ROWS_PER_COPY * _COPIES * n_bins else 1
    for group in range(len(marks.lanes)):
        values = marks.lanes[group]
        clear(flat, n_copies * n_bins * LANES)
        if implied >= 0:
            for i in range(len(codes)):
                add_row(
                    copies,
                    codes[i] * n_copies + (i & n_copies - 1),
                    values,
                    rows[i],
                    1.0,
                )
        else:
            for i in range(len(codes)):
                add_row(
                    copies, codes[i] * n_copies + (i & n_copies - 1), values, i, 1.0
                )
        for lane in range(LANES):
            of_mark, unlisted = sums[group * LANES + lane], marks.totals[group, lane]
            for r in range(n_bins):
                total = 0.0
                for copy in range(n_copies):
                    total += copies[r * n_copies + copy, lane]
                of_mark[r] = total
                unlisted -= total
            if implied >= 0:
                of_mark[implied] += unlisted


_sum_column = kernel(_sum_bins)


@kernel
def _fill_moments(
    block: BinnedBlock,
    marks: RowValues,
    n_plain: int,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Moments,
) -> None:
    copies, sums, shares, functions = scratch
    bins = block.bins
    root_n = np.sqrt(bins.counts[: bins.spans[0, 1]].sum())
    known, known_gap, last = bins.counts[:0], False, 0  # equal bins share functions
    for column in range(len(block.implied)):
        start, stop = block.starts[column], block.starts[column + 1]
        sizes = bins.counts[bins.spans[column, 0] : bins.spans[column, 1]]
        n_bins, gap = len(sizes), block.missing_bin[column] >= 0
        codes, rows = block.codes[start:stop], block.rows[start:stop]
        room = copies[: _COPIES * n_bins]
        _sum_bins(codes, rows, block.implied[column], marks, room, sums)

        same = n_bins == len(known) and gap == known_gap
        for r in range(n_bins if same else 0):
            same &= sizes[r] == known[r]
        if not same:
            last = fill_functions(sizes, bins.nominal, gap, shares, functions)
            known, known_gap = sizes, gap
        out.n_functions[column] = last
        for j in range(marks.width):
            of_mark, between = sums[j, :n_bins], 0.0
            for r in range(n_bins):
                between += of_mark[r] ** 2 / sizes[r]
            out.between[column, j] = between
            for i in range(last):
                function, total = functions[i + 1, :n_bins], 0.0
                if j < n_plain:
                    total = dot(function, of_mark)
                else:
                    for r in range(n_bins):
                        total += function[r] ** 2 * of_mark[r]
                out.products[column, j, i] = total / root_n


def significant(values: Floats, digits: int = 9) -> Floats:
    """Round to about so many significant digits."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(digits), exponent))
