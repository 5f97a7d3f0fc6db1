"""N of a placement (see `_tables/placements.py`) if either variable has classes.

N is twice the sum of G = -2H over the pairs of rows that share a class. Each row's G
sums to zero, so only pairs of placed rows need a visit, and no table is built.
"""

import numpy as np

from .._jit import Ints, inlined, kernel
from .._jit.wide import add_to, wide, zero_words
from .._tables.placements import LEVEL_BITS, LEVEL_MASK
from .classes import terms_of_level

# For levels r <= s, G is lower[r] + upper[s], plus tied[r] if they are equal.
_LOWER, _UPPER, _TIED = range(3)
# For each class: its rows, those passed, the last one's level, and those on it.
_SIZE, _SEEN, _LEVEL, _ON_LEVEL = range(4)


def pair_terms(counts: Ints, nominal: bool) -> Ints:
    """Return the three parts of G for each level of a variable."""
    terms = np.empty((len(counts), 3), dtype=np.int64)
    _fill_terms(counts, nominal, terms)
    return terms


def count_placed_classes(
    keys: Ints, x_terms: Ints, class_sizes: Ints, common_is_class: bool
) -> Ints:
    """Return N for each sorted row of keys, whose y-levels are classes.

    The rows that are not placed form one class, or else each has its own.
    """
    totals, state = zero_words(len(keys)), np.zeros((len(class_sizes), 4), np.int64)
    state[:, _SIZE] = class_sizes
    _placed_classes(keys, x_terms, common_is_class, state, totals)
    return totals


def count_placed_levels(
    classes: Ints, class_sizes: Ints, y_counts: Ints, y_terms: Ints, common: int
) -> Ints:
    """Return N for each row of ``classes``: those of x, in the order of y."""
    totals, seen = zero_words(len(classes)), np.zeros((2, len(class_sizes)), np.int64)
    _placed_levels(classes, class_sizes, y_counts, y_terms, common, seen, totals)
    return totals


@kernel
def _fill_terms(counts: Ints, nominal: bool, terms: Ints) -> None:
    n = pairs_agreeing = X = pairs_ending = pairs_starting = 0
    for p in counts:
        n += p
        pairs_agreeing += p * (p - 1) >> 1
    for r, p in enumerate(counts):
        if nominal:
            terms[r, _LOWER] = terms[r, _UPPER] = pairs_agreeing - (n - 1) * (p - 1)
            terms[r, _TIED] = (n - 1) * (n - 2)
        else:
            later = n - X - p
            pairs_ending += p * X
            lower, upper, same = terms_of_level(X, later, pairs_ending, pairs_starting)
            terms[r, _LOWER], terms[r, _UPPER] = -2 * lower, -2 * upper
            terms[r, _TIED] = -2 * (same - lower - upper)
            pairs_starting += p * later
            X += p


@inlined
def _of_level(terms: Ints, r: int, up_from: int, up_to: int, within: int) -> int:
    """Sum G for so many pairs that go up from, come up to, and stay on a level."""
    level = np.uint64(r)
    lower, upper, tied = terms[level, _LOWER], terms[level, _UPPER], terms[level, _TIED]
    total = wide(lower) * (up_from + within) + wide(upper) * (up_to + within)
    return total + wide(tied) * within


@inlined
def _over_all_pairs(keys: Ints, terms: Ints) -> int:
    total, tied, previous = wide(0), 0, -1
    for row in range(len(keys)):
        r = keys[row] >> LEVEL_BITS
        tied, previous = (tied + 1) * (r == previous), r
        total += _of_level(terms, r, len(keys) - 1 - row - tied, row - tied, tied)
    return total


@inlined
def _within_classes(keys: Ints, terms: Ints, state: Ints) -> int:
    total = wide(0)
    for label in range(len(state)):
        state[label, _SEEN] = state[label, _ON_LEVEL] = 0
    for row in range(len(keys)):
        r, c = keys[row] >> LEVEL_BITS, np.uint64(keys[row] & LEVEL_MASK)
        seen, tied = state[c, _SEEN], state[c, _ON_LEVEL] * (state[c, _LEVEL] == r)
        later = state[c, _SIZE] - 1 - seen
        total += _of_level(terms, r, later - tied, seen - tied, tied)
        state[c, _SEEN], state[c, _LEVEL], state[c, _ON_LEVEL] = seen + 1, r, tied + 1
    return total


@kernel
def _placed_classes(
    keys: Ints, terms: Ints, common_is_class: bool, state: Ints, totals: Ints
) -> None:
    for draw in range(len(keys)):
        # The pairs of common rows sum to as much as the pairs of all the others.
        within = placed = _over_all_pairs(keys[draw], terms)
        if len(state) > 2:
            within = _within_classes(keys[draw], terms, state)
        add_to(totals, draw, (within + placed * int(common_is_class)) * 2)


@inlined
def _meet_level(classes: Ints, class_sizes: Ints, seen: Ints) -> tuple[int, int, int]:
    """Count a level's pairs: with the rows seen so far, within it, and the rest."""
    outward = within = partners = 0
    for row in range(len(classes)):
        outward += seen[np.uint64(classes[row])]
    for row in range(len(classes)):
        c = np.uint64(classes[row])
        within += seen[c]
        partners += class_sizes[c] - 1
        seen[c] += 1
    within -= outward
    return outward, within, partners - outward - 2 * within


@kernel
def _placed_levels(
    classes: Ints,
    class_sizes: Ints,
    y_counts: Ints,
    terms: Ints,
    common: int,
    seen: Ints,
    totals: Ints,
) -> None:
    """Go from each end of y to the common level, which has the pairs that are left."""
    all_pairs, below, above = 0, seen[0], seen[1]
    for size in class_sizes:
        all_pairs += size * (size - 1) >> 1
    for draw in range(len(classes)):
        of_rows, total = classes[draw], wide(0)
        first, last = 0, len(of_rows)
        all_up_from = all_up_to = all_within = placed_pairs = 0
        for step in range(len(y_counts) - 1):
            if step < common:
                s, level = step, of_rows[first : first + y_counts[step]]
                up_to, within, up_from = _meet_level(level, class_sizes, below)
                first += len(level)
            else:
                s = len(y_counts) - 1 - (step - common)
                level = of_rows[last - y_counts[s] : last]
                up_from, within, up_to = _meet_level(level, class_sizes, above)
                last -= len(level)
            total += _of_level(terms, s, up_from, up_to, within)
            all_up_from += up_from
            all_up_to += up_to
            all_within += within
        for row in range(len(of_rows)):
            c = np.uint64(of_rows[row])
            placed_pairs += (below[c] + above[c]) * (below[c] + above[c] - 1) >> 1
            below[c] = above[c] = 0
        between_levels = placed_pairs - all_within
        up_from, up_to = all_up_to - between_levels, all_up_from - between_levels
        within = all_pairs - placed_pairs - up_from - up_to
        add_to(
            totals, draw, (total + _of_level(terms, common, up_from, up_to, within)) * 2
        )
