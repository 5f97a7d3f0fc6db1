"""Sums of row values, such as residuals, within each column's bins.

A basis function is constant on a bin, so its cross product with any variable costs one
pass of such sums. See docs/theory.md, "The spectrum". The last bits of a float sum
follow the order of the rows, which `round_significant` hides.
"""

import numpy as np

from .._jit import Floats, Ints, kernel
from .._jit.arrays import LANES, add_row, padded
from .._tables.tables import Margins
from .functions import BlockFunctions

NO_CODES, NO_WEIGHTS = np.empty((1, 0), dtype=np.int32), np.empty(0, dtype=np.int32)

# Successive rows of a bin go to different copies of its sum, so that none waits for the
# last. Both constants are guesses that only affect speed.
COPIES = 4
ROWS_PER_COPY = 16
# So many rows are read at a time, so that wide ones stay in the cache. A guess.
_CHUNK = 512


def bin_sums(codes: Ints, n_bins: int, values: Floats) -> Floats:
    """Sum variables, (n_rows, k), within the bins of one column: (n_bins, k)."""
    codes = codes.astype(np.int32, copy=False)[np.newaxis]
    return sums_by_code(codes, n_bins, values)


def sums_by_code(
    to_codes: Ints,
    n_sums: int,
    values: Floats,
    from_codes: Ints = NO_CODES,
    weights: Ints = NO_WEIGHTS,
) -> Floats:
    """Add ``weight * values[from_code]`` to ``sums[to_code]`` for each row.

    The result is (n_sums, k). The codes are int32, by binning and row, and one side has
    a single binning. With NO_CODES a row is its own code. It saves a copy if ``values``
    is `padded` already.
    """
    lanes = padded(values)
    sums = np.zeros((n_sums, lanes.shape[1]))
    _add_by_code(to_codes, from_codes, lanes, weights, sums)
    return sums if lanes is values else sums[:, : values.shape[1]]


@kernel
def _add_by_code(
    to_codes: Ints, from_codes: Ints, values: Floats, weights: Ints, sums: Floats
) -> None:
    """Do the work of `sums_by_code`, on LANES variables at a time."""
    n_rows = to_codes.shape[1] if to_codes.size else from_codes.shape[1]
    n_parts = -(-values.shape[1] // LANES)
    for binning in range(len(to_codes) * len(from_codes)):
        a, b = np.uint64(binning % len(to_codes)), np.uint64(binning % len(from_codes))
        for start in range(0, n_rows, _CHUNK):
            stop = start + _CHUNK if start + _CHUNK < n_rows else n_rows
            for part in range(n_parts):
                for row in range(start, stop):
                    i = np.uint64(row)
                    to = np.uint32(to_codes[a, i] if to_codes.size else row)
                    source = np.uint32(from_codes[b, i] if from_codes.size else row)
                    weight = float(weights[i]) if len(weights) else 1.0
                    if values.shape[1] == 1:
                        sums[to, 0] += weight * values[source, 0]
                    else:
                        to_part = to * n_parts + part
                        add_row(sums, to_part, values, source * n_parts + part, weight)


def function_sums(f: BlockFunctions, bins: Margins, by_bin: Floats) -> Floats:
    """Sum each function times some variables, given their sums in each of the bins.

    ``f`` has a limit above 1. ``by_bin`` is (len(bins.counts), k), and the result
    (n_columns, k, limit).
    """
    width, (n_bins, limit), k = len(f.starts), f.values.shape, by_bin.shape[1]
    if len(by_bin) == width * n_bins:  # all share their functions, as untied ones do
        by_column = by_bin.reshape(width, n_bins, k).swapaxes(1, 2)
        return (by_column.reshape(width * k, n_bins) @ f.values).reshape(
            width, k, limit
        )
    lanes = padded(f.values)
    assert lanes.shape[1] % LANES == 0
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


def round_significant(values: Floats, digits: int = 9) -> Floats:
    """Round to about so many significant digits."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(digits), exponent))
