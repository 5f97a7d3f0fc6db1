"""Sums of row values, such as residuals, within each column's bins.

A basis function is constant on a bin, so its cross product with any variable costs one
pass of such sums. See docs/theory.md, "The spectrum". The last bits of a float sum
follow the order of the rows, which `round_significant` hides.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, kernel
from .._jit.arrays import LANES, add_row, aligned_zeros, in_lanes, padded
from .._tables.bins import BinnedBlock
from .._tables.tables import Margins
from .functions import BlockFunctions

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


def function_sums(f: BlockFunctions, bins: Margins, by_bin: Floats) -> Floats:
    """Sum each function times some variables, given their sums in each of the bins.

    ``by_bin`` is (len(bins.counts), k), and the result (n_columns, k, limit).
    """
    width, (n_bins, limit), k = len(f.starts), f.values.shape, by_bin.shape[1]
    if len(by_bin) == width * n_bins:  # all share their functions, as untied ones do
        by_column = by_bin.reshape(width, n_bins, k).swapaxes(1, 2)
        return (by_column.reshape(width * k, n_bins) @ f.values).reshape(
            width, k, limit
        )
    lanes = padded(f.values) if limit % LANES else f.values
    sums = np.zeros((width, k, lanes.shape[1]))
    _add_function_sums(lanes, f.starts, f.counts, bins.spans, by_bin, sums)
    return sums[:, :, :limit]


@kernel
def _add_function_sums(
    f: Floats, starts: Ints, counts: Ints, spans: Ints, by_bin: Floats, sums: Floats
) -> None:
    k, n_parts = by_bin.shape[1], f.shape[1] // LANES
    for column in range(len(starts)):
        needed = -(-counts[column] // LANES)  # the later functions are zero
        for r in range(spans[column, 1] - spans[column, 0]):
            own = (starts[column] + r) * n_parts
            for j in range(k):
                to, factor = (column * k + j) * n_parts, by_bin[spans[column, 0] + r, j]
                for part in range(needed if needed < n_parts else n_parts):
                    add_row(sums, to + part, f, own + part, factor)


class Moments(NamedTuple):
    """What each column of a block shares with each variable; see `moments`."""

    products: Floats  # by column, variable and function
    between: Floats  # by column and variable


def moments(
    block: BinnedBlock,
    f: BlockFunctions,
    values: RowValues,
    limit: int,
    n_squared: int = 0,
) -> Moments:
    """Return sum(f_i * variable), up to f_limit of each column.

    The last ``n_squared`` variables meet f_i^2 instead. ``between`` is each variable's
    sum of squares between the bins.
    """
    width, n_groups = len(block.implied), len(values.lanes)
    products = aligned_zeros(1 + bool(n_squared), width, n_groups, limit, LANES)
    between = np.zeros((width, n_groups * LANES))
    sums = aligned_zeros(_COPIES * int(block.bins.n_levels().max()), LANES)
    _add_moments(
        *block[:4], *block.bins[:2], *f[:2], *values[:2], sums, products, between
    )
    by_variable = products.swapaxes(3, 4).reshape(len(products), width, -1, limit)
    squared = slice(values.width - n_squared, values.width)
    by_variable[0, :, squared] = by_variable[-1, :, squared]
    return Moments(by_variable[0, :, : values.width], between[:, : values.width])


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
    lanes: Floats,
    totals: Floats,
    sums: Floats,
    products: Floats,
    between: Floats,
) -> None:
    """Do the work of `moments`, on the arrays of its arguments; ``sums`` is scratch."""
    n_powers, width, n_groups, limit, _ = products.shape
    for column in range(width):
        start, stop = starts[column], starts[column + 1]
        first, n_bins = spans[column, 0], spans[column, 1] - spans[column, 0]
        copies = _COPIES if stop - start >= _ROWS_PER_COPY * _COPIES * n_bins else 1
        for group in range(n_groups):
            for r in range(copies * n_bins):
                for lane in range(LANES):
                    sums[r, lane] = 0
            offset, is_sparse = group * lanes.shape[1], implied[column] >= 0
            i = start
            while not is_sparse and copies > 1 and i + _COPIES <= stop:  # unrolled
                for copy in range(_COPIES):
                    to = codes[np.uint64(i + copy)] * _COPIES + copy
                    add_row(sums, to, lanes, offset + i + copy - start, 1.0)
                i += _COPIES
            for rest in range(i, stop):
                row = rows[np.uint64(rest)] if is_sparse else rest - start
                to = codes[np.uint64(rest)] * copies + (rest & copies - 1)
                add_row(sums, to, lanes, offset + row, 1.0)
            for r in range(n_bins):
                for copy in range(1, copies):
                    add_row(sums, r * copies, sums, r * copies + copy, 1.0)
            if is_sparse:  # its implied bin takes what the others leave of the total
                to = implied[column] * copies
                add_row(sums, to, sums, to, -1.0)
                add_row(sums, to, totals, group, 1.0)
                for r in range(n_bins):
                    add_row(sums, to, sums, r * copies, -1.0 * (r != implied[column]))

            to = (column * n_groups + group) * limit
            for r in range(n_bins):
                own, share = np.uint64(f_starts[column] + r), 1 / sizes[first + r]
                for i in range(limit):
                    add_row(products, to + i, sums, r * copies, f[own, i])
                for i in range(limit * (n_powers - 1)):
                    to_squares = to + i + width * n_groups * limit
                    add_row(products, to_squares, sums, r * copies, f[own, i] ** 2)
                for lane in range(LANES):
                    total = sums[np.uint64(r * copies), lane]
                    between[column, group * LANES + lane] += total * total * share


def round_significant(values: Floats, digits: int = 9) -> Floats:
    """Round to about so many significant digits."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(digits), exponent))
