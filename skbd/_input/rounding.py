"""Recognition of columns that are constant but for floating-point rounding errors.

Ranks ignore scale, so errors in the last bits count like any other variation, and they
often follow the inputs of the sum that made them. See docs/tables.md, "Warnings".
"""

from typing import Any

import numpy as np

from .._jit import Floats, Mask
from .features import SparseBlock, ValueBlock

# These trade missed warnings against false ones, which benchmarks/value_warnings.py
# counts. They are guesses that it bears out, and go by the bits of a float's mantissa.
_SINGLE, _DOUBLE = 24, 53
# The most by which noise around a constant spreads, as a share of that constant.
_RELATIVE_SPREAD = {_SINGLE: 2.0**-19, _DOUBLE: 2.0**-42}
# The most by which noise around zero spreads, if the terms that cancelled were near 1.
_SPREAD_AT_ZERO = {_SINGLE: 2.0**-16, _DOUBLE: 2.0**-35}
# A mean may have divided such noise by a count up to this. So many values are checked.
_MAX_COUNT, _N_CHECKED = 1024, 16
# Before a column is read whole, it must pass on about so many rows, and at most on one
# row in so many.
_SAMPLED_ROWS, _LEAST_STEP = 64, 3


def is_rounding_noise(block: ValueBlock) -> Mask:
    """Mark the columns of a block that vary, but only by rounding errors."""
    found = np.zeros(block.n_columns, dtype=bool)
    if isinstance(block, SparseBlock):
        for column in _sparse_suspects(block.matrix):
            found[column] = _is_noise(block.matrix[:, [column]].toarray().ravel())
    elif block.values.dtype.kind == "f" and not block.nominal:
        values = np.ma.filled(block.values, np.nan)
        for column in _dense_suspects(values):
            found[column] = _is_noise(values[:, column].astype(np.float64))
    return found


def _dense_suspects(values: Floats) -> list[int]:
    """Return the columns that vary on a sample of rows, and by little."""
    (columns,) = _are_close(values[0], values[-1]).nonzero()
    if not len(columns):
        return []
    sample = values[:: max(len(values) // _SAMPLED_ROWS, _LEAST_STEP), columns]
    low, high = np.fmin.reduce(sample), np.fmax.reduce(sample)
    return list(columns[(low < high) & _are_close(low, high)])


def _sparse_suspects(matrix: Any) -> list[int]:
    """Return the columns whose end values, and any zero, lie close together."""
    counts = np.diff(matrix.indptr)
    columns = np.flatnonzero(counts)
    first = matrix.data[matrix.indptr[columns]]
    other = matrix.data[matrix.indptr[columns + 1] - 1]
    other = other * (counts[columns] == matrix.shape[0])
    return list(columns[_are_close(first, other)])


def _are_close(first: Floats, second: Floats) -> Mask:
    """Mark the pairs that may differ by rounding in either precision, or hold a NaN."""
    with np.errstate(all="ignore"):
        most = _RELATIVE_SPREAD[_SINGLE] * abs(second) + _SPREAD_AT_ZERO[_SINGLE]
        return ~(abs(first - second) > most)


def _is_noise(values: Floats) -> bool:
    """Judge a whole column, in the least precision that holds its values."""
    values = values[~np.isnan(values)]
    low, high = float(values.min()), float(values.max())
    if not 0 < high - low < np.inf:
        return False
    with np.errstate(over="ignore"):
        bits = _SINGLE if (values.astype(np.float32) == values).all() else _DOUBLE
    if high - low <= _RELATIVE_SPREAD[bits] * abs(high):
        return bool((values != np.floor(values)).any())  # or else they are large codes
    is_at_zero = low <= 0 <= high and high - low <= _SPREAD_AT_ZERO[bits]
    return is_at_zero and _lost_most_bits(values, bits)


def _lost_most_bits(values: Floats, bits: int) -> bool:
    """Tell whether values look like what is left when nearly equal numbers cancel.

    Such a remainder fills at most half of its mantissa, until a mean divides it by a
    count. A measurement in a tiny unit fills all of it, and is no rounding error.
    """
    checked = np.unique(np.abs(values[values != 0]))[-_N_CHECKED:]
    sums = np.outer(np.arange(1, _MAX_COUNT + 1), checked)
    leading = np.frexp(sums)[0] * 2.0 ** (bits // 2)
    error = np.abs(leading - np.rint(leading)).max(axis=1)
    return bool(error.min() <= 2.0 ** (bits // 2 - bits + 1))
