"""Ranking and cross-tabulation of float columns, by a radix sort of packed keys.

Sorting integers is several times as fast as ``np.argsort``. So each float becomes an
integer key with the same order, whose lowest bits are replaced by the row's position in
the sorted target. One sort then orders the rows by x and, within ties, by y. Different
values whose keys agree in the remaining bits are said to *collide*. They are put in
order by the bits that were dropped, so the ranks are exact, as docs/theory.md,
"Definition", requires.

The keys are sorted by a least-significant-digit radix sort on their leading 33 bits,
and then by insertion. On columns of middling length that matches NumPy's AVX2 sort, and
is four times as fast as its AVX-512 sort on AMD's Zen 4.
"""

from functools import partial

import numpy as np
from numba import types

from .._jit import Floats, Ints, Mask, helper, kernel
from .tables import Cells, Margins, Tables

# Bit patterns of a float64.
_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF0_0000_0000_0000
_MISSING = 2**63 - 1  # the key of NaN, which sorts after every value

# Tuning constants, which affect speed only. The radix sort as a whole was timed at 5 to
# 7 ns a key, but each value is a guess: no benchmark of it is recorded.
#
# Rows that are transposed at a time. More mean longer vector loops, until the rows of a
# C-ordered input no longer stay in the cache from one column to the next.
_TILE_ROWS = 256
# So many values are sorted at a time, so that their keys stay in the cache; but enough
# columns to use whole cache lines of a C-ordered input.
_BATCH_VALUES, _MIN_BATCH = 2**16, 8
# The lengths that the radix sort takes. On shorter columns its histograms cost more
# than the keys, and on longer ones its scattered writes miss the cache.
_MIN_ROWS, _MAX_ROWS = 2**12, 2**21
# Wider digits need fewer passes but larger histograms. The number of digits must be
# odd, so that the last pass writes to the array of keys.
_DIGIT_BITS, _N_DIGITS = 11, 3
_RADIX = 2**_DIGIT_BITS
# Insertion is quadratic at worst, so after this many moves a row NumPy takes over. A
# higher limit falls back less often, but wastes more work when it does.
_MOVES_PER_ROW = 4  # after the radix passes
_REPAIR_MOVES_PER_ROW = 8  # among collisions


def tabulate_floats(
    values: Floats, nominal: bool, order: Ints, levels: Ints, y: Margins
) -> Tables:
    """Cross-tabulate each column of ``values`` against the target, leaving out NaN.

    ``values`` is (n_samples, n_columns). ``order`` sorts the rows by the target, and
    ``levels`` holds the target's level at each sorted position. Both are (n_samples,).
    """
    n, width = values.shape
    mask = (1 << (n - 1).bit_length()) - 1
    # One allocation, which malloc can reuse; several would be unmapped every time.
    batch = min(max(_BATCH_VALUES // n, _MIN_BATCH), width)
    storage = np.empty(3 * (batch + width) * n, dtype=np.int32)
    scratch, results = storage[: 3 * batch * n], storage[3 * batch * n :].reshape(3, -1)
    x_spans, cell_spans = np.empty((2, width, 2), dtype=np.int64)
    x = Margins(results[0], x_spans, nominal)
    cells = Cells(results[1], results[2], cell_spans)
    tables = Tables(x, y, cells, np.empty(width, dtype=np.int64))

    for first in range(0, width, batch):
        bits = values[:, first : first + batch].view(np.int64)
        keys = scratch[: 2 * bits.size].view(np.int64).reshape(-1, n)
        dropped = scratch[2 * bits.size : 3 * bits.size].reshape(-1, n)
        _pack_any_layout(bits, order, mask, keys, dropped)
        sort_keys(keys)
        unpack = partial(_unpack, keys, dropped, mask, levels, tables, first)
        column = 0
        while (column := unpack(column)) < len(keys):
            # Too many collisions to repair by insertion: sort this column in full.
            key = keys[column, : tables.n_rows[first + column]]
            low_bits = dropped[column, key & mask]
            key[:] = key[np.lexsort((key, low_bits, key | mask))]
    return tables


def _pack(bits: Ints, order: Ints, mask: int, keys: Ints, dropped: Ints) -> None:
    """Turn the bits of floats (n_samples, n_columns) into sortable keys.

    ``keys`` and ``dropped`` are (n_columns, n_samples), with the rows in ``order``.
    A key takes its position there in the bits under ``mask``, and the bits that those
    replace go to ``dropped``.
    """
    n, width = bits.shape
    for start in range(0, n, _TILE_ROWS):
        stop = min(start + _TILE_ROWS, n)
        for column in range(width):
            tile, low_bits = keys[column, start:stop], dropped[column, start:stop]
            for row in range(len(tile)):  # apart, so that the next loop vectorises
                tile[row] = bits[np.uint32(order[np.uint64(start + row)]), column]
            for row in range(len(tile)):
                magnitude = tile[row] & _MAGNITUDE
                ordered = -magnitude if tile[row] < 0 else magnitude  # -0.0 is 0.0
                key = ordered & ~mask | (start + row)
                tile[row] = key if magnitude <= _INFINITY else _MISSING
                low_bits[row] = ordered & mask


# Compiled once, for read-only input of any layout.
_pack_any_layout = kernel(
    _pack,
    (
        types.Array(types.int64, 2, "A", readonly=True),
        types.Array(types.int32, 1, "C", readonly=True),
        types.int64,
        types.int64[:, ::1],
        types.int32[:, ::1],
    ),
)


def sort_keys(keys: Ints) -> None:
    """Sort each row of ``keys`` (n_columns, n_samples) in place.

    The radix passes are stable, so tied values keep the order of their positions.
    """
    if not _MIN_ROWS <= keys.shape[1] <= _MAX_ROWS:
        keys.sort(axis=1)
        return
    done = np.zeros(len(keys), dtype=np.bool_)
    offsets = np.empty((_N_DIGITS, _RADIX), dtype=np.uint32)
    _radix_sort(keys, np.empty_like(keys[0]), offsets, done)
    for column in np.flatnonzero(~done):  # values bunched within a wide range
        keys[column].sort()


@kernel
def _radix_sort(keys: Ints, spare: Ints, offsets: Ints, done: Mask) -> None:
    """Sort each row of ``keys`` by its leading digits, and finish by insertion.

    ``done`` (n_columns,) is left False where insertion would take too many moves.
    ``spare`` (n_samples,) and ``offsets`` (_N_DIGITS, _RADIX) are scratch.
    """
    n = len(spare)
    width, last_digit = np.uint64(_DIGIT_BITS), np.uint64(_RADIX - 1)
    for column in range(len(keys)):
        key = keys[column]
        low = high = key[0]
        for row in range(n):
            low, high = min(low, key[row]), max(high, key[row])
        # Keys span up to 2^64, so their differences are taken without a sign.
        origin, shift = np.uint64(low), np.uint64(0)
        while (np.uint64(high) - origin) >> shift >= _RADIX**_N_DIGITS:
            shift += np.uint64(1)

        for place in range(_N_DIGITS):
            for digit in range(_RADIX):
                offsets[place, digit] = 0
        for row in range(n):
            this = spare[row] = key[row]
            digits = (np.uint64(this) - origin) >> shift
            for place in range(_N_DIGITS):
                offsets[place, digits & last_digit] += 1
                digits >>= width

        source, sink = spare, key  # an odd number of passes ends in `key`
        for place in range(_N_DIGITS):
            next_free, filled = offsets[place], 0
            for digit in range(_RADIX):
                next_free[digit], filled = filled, filled + next_free[digit]
            for row in range(n):
                this = source[row]
                bucket = ((np.uint64(this) - origin) >> shift) & last_digit
                index = next_free[bucket]
                next_free[bucket], sink[index] = index + 1, this
            source, sink, shift = sink, source, shift + width

        moves_left = _MOVES_PER_ROW * n
        for row in range(1, n):
            if key[row] < key[row - 1]:
                this, hole = key[row], row
                while hole > 0 and key[hole - 1] > this:
                    key[hole] = key[hole - 1]
                    hole -= 1
                key[hole] = this
                moves_left -= row - hole
                if moves_left < 0:
                    break
        done[column] = moves_left >= 0


@kernel
def _unpack(
    keys: Ints,
    dropped: Ints,
    mask: int,
    levels: Ints,
    tables: Tables,
    first_table: int,
    first_column: int,
) -> int:
    """Fill the tables from ``first_table`` on with sorted ``keys``, from a column on.

    Return the first column that has too many collisions to repair by insertion, or the
    number of columns if there is none.
    """
    width, n = keys.shape
    for column in range(first_column, width):
        table = first_table + column
        present, start = n, table * n
        while present > 0 and keys[column, present - 1] == _MISSING:
            present -= 1
        tables.n_rows[table] = n_levels = n_cells = present
        key, x_counts = keys[column, :present], tables.x.counts[start:]
        cell_levels, weights = tables.cells.levels[start:], tables.cells.weights[start:]

        collisions = 0
        for row in range(present - 1):
            collisions += key[row] | mask == key[row + 1] | mask
        if collisions == 0:
            for row in range(present):
                x_counts[row] = weights[row] = 1
                cell_levels[row] = levels[np.uint32(key[row] & mask)]
        else:
            low_bits = weights  # each is read before a weight takes its place
            if not _repair(key, dropped[column], mask, low_bits):
                return column
            n_levels = n_cells = p = w = 0
            previous_value, previous_level = _MISSING, -1
            for row in range(present):
                value = key[row] & ~mask | low_bits[row]
                level = levels[np.uint32(key[row] & mask)]
                new_level = value != previous_value
                new_cell = new_level | (level != previous_level)
                n_levels += new_level
                n_cells += new_cell
                p, w = 1 + p * (not new_level), 1 + w * (not new_cell)
                cell = np.uint32(n_cells - 1)
                x_counts[np.uint32(n_levels - 1)] = p
                cell_levels[cell], weights[cell] = level, w
                previous_value, previous_level = value, level

        tables.x.spans[table, 0] = tables.cells.spans[table, 0] = start
        tables.x.spans[table, 1] = start + n_levels
        tables.cells.spans[table, 1] = start + n_cells
    return len(keys)


@helper
def _repair(key: Ints, dropped: Ints, mask: int, low_bits: Ints) -> bool:
    """Sort one column's colliding keys by their dropped bits, by insertion.

    ``low_bits`` receives those bits, in the order of ``key``. Return False if the sort
    was given up because it took too many moves.
    """
    last = len(key) - 1
    for row in range(len(key)):
        high = key[row] | mask
        before = key[np.uint64(max(row - 1, 0))]
        after = key[np.uint64(min(row + 1, last))]
        collides = (before | mask == high) | (after | mask == high)
        # Keys without a collision all read position 0, which avoids a cache miss.
        position = np.uint32((key[row] & mask) * collides)
        low_bits[row] = dropped[position]

    moves_left = _REPAIR_MOVES_PER_ROW * len(key)
    for row in range(1, len(key)):
        this, bits, index = key[row], low_bits[row], row
        if key[row - 1] & ~mask | low_bits[row - 1] <= this & ~mask | bits:
            continue
        while (
            index > 0
            and key[index - 1] & ~mask | low_bits[index - 1] > this & ~mask | bits
        ):
            key[index], low_bits[index] = key[index - 1], low_bits[index - 1]
            index -= 1
        key[index], low_bits[index] = this, bits
        moves_left -= row - index
        if moves_left < 0:
            return False
    return True
