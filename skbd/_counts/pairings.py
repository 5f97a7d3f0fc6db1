"""The numerator N of t* for permuted data, when either variable has classes.

A permutation is given as a placement (see `_tables/placements.py`): the positions of
the rows that lie off the most common level of y. N is twice the sum of G = -2H over the
pairs of rows that share a class, where H belongs to the other variable, as in
`classes.py`. Each row of G sums to zero, so only pairs of placed rows need a visit, and
no table is built. See docs/theory.md, "Sparse columns and shuffles".
"""

import numpy as np

from .._jit import Ints, inlined, kernel
from .._jit.wide import add_to, wide, zero_words
from .._tables.placements import LEVEL_BITS, LEVEL_MASK
from .classes import terms_of_level

# For levels r <= s, G is lower[r] + upper[s], plus tied[r] if they are equal.
_LOWER, _UPPER, _TIED = range(3)
# Columns of the state of a class: its size, its rows passed so far, the x-level of the
# last of them, and its rows passed on that level.
_SIZE, _SEEN, _LEVEL, _ON_LEVEL = range(4)


def pair_terms(counts: Ints, nominal: bool) -> Ints:
    """Return the three parts of G, (n_levels, 3), given the level counts."""
    terms = np.empty((len(counts), 3), dtype=np.int64)
    _fill_terms(counts, nominal, terms)
    return terms


@kernel
def _fill_terms(counts: Ints, nominal: bool, terms: Ints) -> None:
    """Write the columns _LOWER, _UPPER and _TIED of ``terms`` (n_levels, 3)."""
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


def count_placed_classes(
    keys: Ints, x_terms: Ints, class_sizes: Ints, common_is_class: bool
) -> Ints:
    """Return N for each permutation of a nominal y, as 128-bit integers (n_draws, 2).

    ``keys`` (n_draws, n_placed) holds ``x-level << LEVEL_BITS | class``, sorted within
    each draw. ``x_terms`` is the `pair_terms` of x. The rows that are not placed form
    one class if ``common_is_class``, and otherwise each is a class of its own.
    """
    totals, state = zero_words(len(keys)), np.zeros((len(class_sizes), 4), np.int64)
    state[:, _SIZE] = class_sizes
    _placed_classes(keys, x_terms, common_is_class, state, totals)
    return totals


@kernel
def _placed_classes(
    keys: Ints, terms: Ints, common_is_class: bool, state: Ints, totals: Ints
) -> None:
    """Add each draw's N to ``totals``. ``state`` (n_classes, 4) has _SIZE filled in."""
    for draw in range(len(keys)):
        # Each row of G sums to zero, so the pairs of common rows have the same sum as
        # the pairs of placed rows.
        within = placed = _over_all_pairs(keys[draw], terms)
        if len(state) > 2:
            within = _within_classes(keys[draw], terms, state)
        add_to(totals, draw, (within + placed * int(common_is_class)) * 2)


@inlined
def _over_all_pairs(keys: Ints, terms: Ints) -> int:
    """Sum G over all pairs of the placed rows in one draw's ``keys`` (n_placed,)."""
    total, tied, previous = wide(0), 0, -1
    for row in range(len(keys)):
        r = keys[row] >> LEVEL_BITS
        tied, previous = (tied + 1) * (r == previous), r
        total += _level_sum(terms, r, len(keys) - 1 - row - tied, row - tied, tied)
    return total


@inlined
def _within_classes(keys: Ints, terms: Ints, state: Ints) -> int:
    """Sum G over the pairs of one draw's placed rows that share a class."""
    total = wide(0)
    for label in range(len(state)):
        state[label, _SEEN] = state[label, _ON_LEVEL] = 0
    for row in range(len(keys)):
        r, c = keys[row] >> LEVEL_BITS, np.uint64(keys[row] & LEVEL_MASK)
        seen, tied = state[c, _SEEN], state[c, _ON_LEVEL] * (state[c, _LEVEL] == r)
        later = state[c, _SIZE] - 1 - seen
        total += _level_sum(terms, r, later - tied, seen - tied, tied)
        state[c, _SEEN], state[c, _LEVEL], state[c, _ON_LEVEL] = seen + 1, r, tied + 1
    return total


def count_placed_levels(
    classes: Ints, class_sizes: Ints, y_counts: Ints, y_terms: Ints, common: int
) -> Ints:
    """Return N for each permutation of a nominal x, as 128-bit integers (n_draws, 2).

    ``classes`` (n_draws, n_placed) holds the x-class of each row off the y-level
    ``common``, in the order of y. ``y_terms`` is the `pair_terms` of y.
    """
    totals, seen = zero_words(len(classes)), np.zeros((2, len(class_sizes)), np.int64)
    _placed_levels(classes, class_sizes, y_counts, y_terms, common, seen, totals)
    return totals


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
    """Add each draw's N to ``totals``, going from both ends of y to the common level.

    The pairs that involve the common level follow by subtraction. ``seen`` (2,
    n_classes) counts the rows passed from below and from above, and is zero between
    draws.
    """
    all_pairs, below, above = 0, seen[0], seen[1]
    for size in class_sizes:
        all_pairs += size * (size - 1) >> 1
    for draw in range(len(classes)):
        placed, total = classes[draw], wide(0)
        first, last = 0, len(placed)
        all_up_from = all_up_to = all_within = placed_pairs = 0
        for step in range(len(y_counts) - 1):
            if step < common:
                s, level = step, placed[first : first + y_counts[step]]
                up_to, within, up_from = _count_level_pairs(level, class_sizes, below)
                first += len(level)
            else:
                s = len(y_counts) - 1 - (step - common)
                level = placed[last - y_counts[s] : last]
                up_from, within, up_to = _count_level_pairs(level, class_sizes, above)
                last -= len(level)
            total += _level_sum(terms, s, up_from, up_to, within)
            all_up_from += up_from
            all_up_to += up_to
            all_within += within
        for row in range(len(placed)):
            c = np.uint64(placed[row])
            placed_pairs += (below[c] + above[c]) * (below[c] + above[c] - 1) >> 1
            below[c] = above[c] = 0
        between_levels = placed_pairs - all_within
        up_from, up_to = all_up_to - between_levels, all_up_from - between_levels
        within = all_pairs - placed_pairs - up_from - up_to
        add_to(
            totals,
            draw,
            (total + _level_sum(terms, common, up_from, up_to, within)) * 2,
        )


@inlined
def _count_level_pairs(
    classes: Ints, class_sizes: Ints, seen: Ints
) -> tuple[int, int, int]:
    """Count the same-class pairs that involve one y-level, and add it to ``seen``.

    ``classes`` holds the class of each row on the level. Return the numbers of pairs
    whose other row is on a level seen already, on this level, and on any other.
    """
    outward = within = same_class = 0
    for row in range(len(classes)):
        outward += seen[np.uint64(classes[row])]
    for row in range(len(classes)):
        c = np.uint64(classes[row])
        within += seen[c]
        same_class += class_sizes[c] - 1
        seen[c] += 1
    within -= outward
    return outward, within, same_class - outward - 2 * within


@inlined
def _level_sum(terms: Ints, r: int, up_from: int, up_to: int, within: int) -> int:
    """Return level r's part of the sum of G.

    The counts are of the pairs that have their lower row, their upper row, and both
    rows on that level.
    """
    level = np.uint64(r)
    lower, upper, tied = terms[level, _LOWER], terms[level, _UPPER], terms[level, _TIED]
    total = wide(lower) * (up_from + within) + wide(upper) * (up_to + within)
    return total + wide(tied) * within
