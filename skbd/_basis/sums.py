"""Sums of row values, such as residuals, within each column's bins.

A basis function is constant on a bin, so its cross product with any variable costs one
pass of such sums. See docs/theory.md, "The spectrum". The last bits of a float sum
follow the order of the rows, which `round_significant` hides.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, clear, dot, helper, kernel
from .._jit.arrays import LANES, add_row, in_lanes
from .._tables.bins import BinnedBlock
from .functions import fill_functions

# Successive rows of a bin go to different copies of its sum, so that none waits.
# Both constants are guesses that only affect speed.
_COPIES = 4
_ROWS_PER_COPY = 16

NO_INTS = np.empty(0, dtype=np.int32)


class RowValues(NamedTuple):
    """Some variables, (n_rows, width), laid out for summing."""

    lanes: Floats
    totals: Floats
    width: int

    @classmethod
    def of(cls, *parts: Floats) -> "RowValues":
        """Put arrays of rows by variables side by side."""
        lanes, width = in_lanes(*parts), sum(part.shape[1] for part in parts)
        return cls(lanes, np.ones(lanes.shape[1]) @ lanes, width)


def bin_sums(codes: Ints, n_bins: int, values: Floats) -> Floats:
    """Sum variables, (n_rows, k), within the bins of one column: (n_bins, k)."""
    sums = np.zeros((n_bins, values.shape[1]))
    codes = codes.astype(np.int32, copy=False)
    add_by_bins(codes, NO_INTS, np.ascontiguousarray(values), NO_INTS, sums)
    return sums


@kernel
def add_by_bins(
    targets: Ints, sources: Ints, values: Floats, weights: Ints, sums: Floats
) -> None:
    """For each row, add ``weight * values[source]`` to ``sums[target]``.

    With NO_INTS, a row is its own source, or has the weight 1.
    """
    width = values.shape[1]
    n_parts = width // LANES
    for row in range(len(targets)):
        target = np.uint32(targets[row])
        source = np.uint32(sources[row] if len(sources) else row)
        weight = float(weights[row]) if len(weights) else 1.0
        if width == 1:
            sums[target, 0] += weight * values[source, 0]
        elif width == n_parts * LANES:
            for part in range(n_parts):
                to = target * n_parts + part
                add_row(sums, to, values, source * n_parts + part, weight)
        else:
            for j in range(width):
                sums[target, j] += weight * values[source, j]


class Moments(NamedTuple):
    """What each column of a block shares with each variable; see `moments`."""

    products: Floats  # by column, variable and function
    between: Floats  # by column and variable
    n_functions: Ints


def moments(
    block: BinnedBlock, values: RowValues, limit: int, n_squared: int = 0
) -> Moments:
    """Return sum(f_i * variable) / sqrt(n), up to f_limit of each column.

    The last ``n_squared`` variables meet f_i^2 instead. ``between`` is the sum of the
    squared products over all functions, however many the bins allow.
    """
    width, n_bins = len(block.implied), int(block.bins.n_levels().max())
    result = Moments(
        np.zeros((width, values.width, limit)),
        np.empty((width, values.width)),
        np.empty(width, dtype=np.int64),
    )
    scratch = (
        np.empty((_COPIES * n_bins, LANES)),
        np.empty((len(values.lanes) * LANES, n_bins)),
        np.empty((2, n_bins)),
        np.empty((limit + 1, n_bins)),
    )
    _fill_moments(block, values, values.width - n_squared, scratch, result)
    return result


@helper
def _sum_bins(
    codes: Ints,
    rows: Ints,
    implied: int,
    values: RowValues,
    copies: Floats,
    sums: Floats,
) -> None:
    """Fill ``sums``, variables by bins, for the bins that ``copies`` has room for."""
    n_bins, flat = len(copies) // _COPIES, copies.reshape(-1)
    n_copies = _COPIES if len(codes) >= _ROWS_PER_COPY * _COPIES * n_bins else 1
    for group in range(len(values.lanes)):
        lanes = values.lanes[group]
        clear(flat, n_copies * n_bins * LANES)
        if implied >= 0:
            for i in range(len(codes)):
                add_row(
                    copies,
                    codes[i] * n_copies + (i & n_copies - 1),
                    lanes,
                    rows[i],
                    1.0,
                )
        else:
            for i in range(len(codes)):
                add_row(copies, codes[i] * n_copies + (i & n_copies - 1), lanes, i, 1.0)
        for lane in range(LANES):
            by_bin, unlisted = sums[group * LANES + lane], values.totals[group, lane]
            for r in range(n_bins):
                total = 0.0
                for copy in range(n_copies):
                    total += copies[r * n_copies + copy, lane]
                by_bin[r] = total
                unlisted -= total
            if implied >= 0:
                by_bin[implied] += unlisted


@kernel
def _fill_moments(
    block: BinnedBlock,
    values: RowValues,
    n_plain: int,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Moments,
) -> None:
    """Fill ``out`` for `moments`; the first ``n_plain`` variables meet f_i itself."""
    copies, sums, shares, functions = scratch
    bins = block.bins
    root_n = np.sqrt(bins.counts[: bins.spans[0, 1]].sum())
    known, had_missing, last = bins.counts[:0], False, 0  # equal bins share functions
    for column in range(len(block.implied)):
        start, stop = block.starts[column], block.starts[column + 1]
        sizes = bins.counts[bins.spans[column, 0] : bins.spans[column, 1]]
        n_bins, has_missing = len(sizes), block.missing_bin[column] >= 0
        codes, rows = block.codes[start:stop], block.rows[start:stop]
        room = copies[: _COPIES * n_bins]
        _sum_bins(codes, rows, block.implied[column], values, room, sums)

        same = n_bins == len(known) and has_missing == had_missing
        for r in range(n_bins if same else 0):
            same &= sizes[r] == known[r]
        if not same:
            last = fill_functions(sizes, bins.nominal, has_missing, shares, functions)
            known, had_missing = sizes, has_missing
        out.n_functions[column] = last
        for j in range(values.width):
            by_bin, between = sums[j, :n_bins], 0.0
            for r in range(n_bins):
                between += by_bin[r] ** 2 / sizes[r]
            out.between[column, j] = between
            for i in range(last):
                function, total = functions[i + 1, :n_bins], 0.0
                if j < n_plain:
                    total = dot(function, by_bin)
                else:
                    for r in range(n_bins):
                        total += function[r] ** 2 * by_bin[r]
                out.products[column, j, i] = total / root_n


def round_significant(values: Floats, digits: int = 9) -> Floats:
    """Round to about so many significant digits."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(digits), exponent))
