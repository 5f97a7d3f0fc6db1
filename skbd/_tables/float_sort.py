"""Float columns to tables, through one sort of packed keys.

Sorting keys is several times as fast as ``np.argsort``, so each value gives up its
lowest bits to its row's position in the target's order. Values that then collide are
put in order by the bits they gave up, so the result is exact.

Sorting packed keys by their top 33 bits, then by insertion.

For columns of middling length this is as fast as NumPy's vectorised sort at its best,
and four times as fast on processors where that sort is slow, such as AMD's Zen 4.
"""

import numpy as np
from numba import types

from .._jit import Floats, Ints, Mask, helper, kernel
from .tables import Cells, Margins, Tables

_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF0_0000_0000_0000
_MISSING = 2**63 - 1  # sorts after every value
_TILE_ROWS = 256
_REPAIR_MOVES_PER_ROW = 8

_MIN_ROWS, _MAX_ROWS = 2**10, 2**21
_DIGIT_BITS, _N_DIGITS = 11, 3
_RADIX = 2**_DIGIT_BITS
_MOVES_PER_ROW = 4


def tabulate_floats(
    values: Floats, nominal: bool, position: Ints, order: Ints, levels: Ints, y: Margins
) -> Tables:
    """Cross each column of ``values`` with the target, leaving out NaN.

    ``order`` sorts the rows by the target, ``position`` is its inverse, and
    ``levels`` holds the target's level at each position.
    """
    n, width = values.shape
    mask = (1 << (n - 1).bit_length()) - 1
    # One allocation, which malloc can reuse; several would be unmapped every time.
    storage = np.empty((6, width * n), dtype=np.int32)
    keys = storage[:2].reshape(-1).view(np.int64).reshape(width, n)
    dropped = storage[2].reshape(width, n)
    _pack_any_layout(values.view(np.int64), position, mask, keys, dropped)
    sort_keys(keys, order)

    x_spans, cell_spans = np.empty((2, width, 2), dtype=np.int64)
    x, cells = (
        Margins(storage[3], x_spans, nominal),
        Cells(storage[4], storage[5], cell_spans),
    )
    tables = Tables(x, y, cells, np.empty(width, dtype=np.int64))
    column = 0
    while (
        column := _unpack(keys, dropped, mask, order, levels, column, tables)
    ) < width:
        # Too many collisions to repair by insertion: sort this column in full.
        key = keys[column, : tables.n_rows[column]]
        key[:] = key[np.lexsort((key, dropped[column, order[key & mask]], key | mask))]
    return tables


def _pack(bits: Ints, position: Ints, mask: int, keys: Ints, dropped: Ints) -> None:
    """Transpose the bits of floats into keys that sort as the floats do."""
    n, width = bits.shape
    for start in range(0, n, _TILE_ROWS):
        stop = min(start + _TILE_ROWS, n)
        for column in range(width):
            tile, low_bits = keys[column, start:stop], dropped[column, start:stop]
            for row in range(len(tile)):  # apart, so that the next loop vectorises
                tile[row] = bits[np.uint64(start + row), column]
            for row in range(len(tile)):
                magnitude = tile[row] & _MAGNITUDE
                ordered = -magnitude if tile[row] < 0 else magnitude  # -0.0 is 0.0
                key = ordered & ~mask | position[np.uint64(start + row)]
                tile[row] = key if magnitude <= _INFINITY else _MISSING
                low_bits[row] = ordered & mask


# Compiled once, for read-only input of any layout.
_pack_any_layout = kernel(
    _pack,
    types.void(
        types.Array(types.int64, 2, "A", readonly=True),
        types.Array(types.int32, 1, "C", readonly=True),
        types.int64,
        types.int64[:, ::1],
        types.int32[:, ::1],
    ),
)


@kernel
def _unpack(
    keys: Ints,
    dropped: Ints,
    mask: int,
    order: Ints,
    levels: Ints,
    first_column: int,
    tables: Tables,
) -> int:
    """Read tables off sorted keys; stop at a column that is beyond cheap repair."""
    width, n = keys.shape
    for column in range(first_column, width):
        present, start = n, column * n
        while present > 0 and keys[column, present - 1] == _MISSING:
            present -= 1
        tables.n_rows[column] = n_levels = n_cells = present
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
            if not _repair(key, dropped[column], order, mask, low_bits):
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

        tables.x.spans[column, 0] = tables.cells.spans[column, 0] = start
        tables.x.spans[column, 1] = start + n_levels
        tables.cells.spans[column, 1] = start + n_cells
    return len(keys)


@helper
def _repair(key: Ints, dropped: Ints, order: Ints, mask: int, low_bits: Ints) -> bool:
    """Sort colliding keys by their ``low_bits``, unless that takes too many moves."""
    last = len(key) - 1
    for row in range(len(key)):
        high = key[row] | mask
        before, after = (
            key[np.uint64(max(row - 1, 0))],
            key[np.uint64(min(row + 1, last))],
        )
        collides = (before | mask == high) | (after | mask == high)
        # The others all read one place, which spares them a miss of the cache.
        position = np.uint32((key[row] & mask) * collides)
        low_bits[row] = dropped[np.uint32(order[position])]

    moves_left = _REPAIR_MOVES_PER_ROW * len(key)
    for row in range(1, len(key)):
        this, bits, slot = key[row], low_bits[row], row
        if key[row - 1] & ~mask | low_bits[row - 1] <= this & ~mask | bits:
            continue
        while (
            slot > 0
            and key[slot - 1] & ~mask | low_bits[slot - 1] > this & ~mask | bits
        ):
            key[slot], low_bits[slot] = key[slot - 1], low_bits[slot - 1]
            slot -= 1
        key[slot], low_bits[slot] = this, bits
        moves_left -= row - slot
        if moves_left < 0:
            return False
    return True


def sort_keys(keys: Ints, order: Ints) -> None:
    """Sort each row of ``keys`` in place.

    ``order`` lists a row's entries by their low bits. Starting from it, the stable
    passes leave tied values in their final order.
    """
    if not _MIN_ROWS <= len(order) <= _MAX_ROWS:
        keys.sort(axis=1)
        return
    done = np.zeros(len(keys), dtype=np.bool_)
    slots = np.empty((_N_DIGITS, _RADIX), dtype=np.uint32)
    _radix_sort(keys, order, np.empty_like(keys[0]), slots, done)
    for column in np.flatnonzero(~done):  # values bunched within a wide range
        keys[column].sort()


@kernel
def _radix_sort(keys: Ints, order: Ints, spare: Ints, slots: Ints, done: Mask) -> None:
    n = len(order)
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
                slots[place, digit] = 0
        for row in range(n):
            this = spare[row] = key[np.uint32(order[row])]
            digits = (np.uint64(this) - origin) >> shift
            for place in range(_N_DIGITS):
                slots[place, digits & last_digit] += 1
                digits >>= width

        source, sink = spare, key  # an odd number of passes ends in `key`
        for place in range(_N_DIGITS):
            next_slot, filled = slots[place], 0
            for digit in range(_RADIX):
                next_slot[digit], filled = filled, filled + next_slot[digit]
            for row in range(n):
                bucket = ((np.uint64(source[row]) - origin) >> shift) & last_digit
                slot = next_slot[bucket]
                next_slot[bucket], sink[slot] = slot + 1, source[row]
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
