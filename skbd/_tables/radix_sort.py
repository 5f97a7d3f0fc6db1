"""Sorting packed keys by their top 33 bits, then by insertion.

For columns of middling length this is as fast as NumPy's vectorised sort at its best,
and four times as fast on processors where that sort is slow, such as AMD's Zen 4.
"""

import numpy as np

from .._jit import Ints, Mask, kernel

_MIN_ROWS, _MAX_ROWS = 2**10, 2**21
_DIGIT_BITS, _N_DIGITS = 11, 3
_RADIX = 2**_DIGIT_BITS
_MOVES_PER_ROW = 4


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
