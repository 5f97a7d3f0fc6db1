"""Where the ranks are cut into bins. Ties are never split.

A level goes to the *slot* that holds its mid-rank. Slots are 64ths of the rows, halved
again and again in both tails. A mid-rank on a cut goes towards the centre, and the
centre itself is a slot, so that reversing a variable only mirrors its bins.
"""

import numpy as np

from .._jit import Floats, Ints, helper, inlined, kernel

_LOWER_CUTS = np.concatenate([0.5 ** np.arange(14, 6, -1), np.arange(1, 33) / 64])
CUTS = np.concatenate([_LOWER_CUTS, 1 - _LOWER_CUTS[::-1]])
CENTRE = len(_LOWER_CUTS)
GAP = len(CUTS) + 1  # the slot of missing values, after all others
N_SLOTS = GAP + 1


def parts_of_slots(lower_cuts: Floats) -> Ints:
    """Give each slot its part, given some cuts up to 1/2, which are mirrored."""
    kept = np.isin(_LOWER_CUTS, lower_cuts)
    return np.cumsum([0, *kept, *kept[::-1], 1], dtype=np.int32)


def equal_parts(n_parts: int) -> Ints:
    """Give each slot its part, out of 2, 4, .. or 64 equal ones."""
    return parts_of_slots(np.arange(1, n_parts) / n_parts)


def slots_of_levels(counts: Ints) -> Ints:
    """Return the slot of each level of an ordered variable."""
    sizes = np.empty(N_SLOTS, dtype=np.int64)
    n_levels = np.empty(N_SLOTS, dtype=np.int64)
    _count_slots(counts, sizes, n_levels)
    return np.repeat(np.arange(N_SLOTS), n_levels)


@inlined
def _end_of_slot(slot: int, n: int) -> int:
    """Return the least doubled mid-rank that lies beyond a slot."""
    if slot == len(CUTS):
        return 2 * n
    cut = 2 * n * CUTS[slot]
    return int(np.ceil(cut)) if slot < CENTRE else int(cut) + 1


@helper
def fill_slots(counts: Ints, sizes: Ints, n_levels: Ints) -> None:
    """Count the rows and the levels in each slot."""
    n = 0
    for count in counts:
        n += count
    level = below = 0
    for slot in range(N_SLOTS):
        first, start, end = level, below, _end_of_slot(min(slot, len(CUTS)), n)
        while level < len(counts) and 2 * below + counts[level] < end:
            below += counts[level]
            level += 1
        sizes[slot], n_levels[slot] = below - start, level - first


_count_slots = kernel(fill_slots)
