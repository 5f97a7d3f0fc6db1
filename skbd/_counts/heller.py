"""Heller and Heller's (2016) algorithm for t*, in O(n^2) time and O(n) memory.

Rows are sorted by x. For each pair of rows k < l the paper reads one row of a
cumulative table, the one before x_k, so only that row is kept, and rolled forward. The
rows l are visited by y-level, which makes the inner loops contiguous, so that they
vectorise. See docs/theory.md, "Heller and Heller's algorithm".

The kernels keep their state between calls in three arrays:

- ``later`` (n_y_levels,): the rows after k on each y-level.
- ``below`` (n_y_levels + 1,): the rows with x < x_k that lie below each y-level.
- ``ties_below`` (n_y_levels + 1,): the pairs among those rows that tie in y.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._jit import Ints, inlined, kernel
from .._jit.wide import add_to, to_integers, wide, zero_words

# Table entries read between two chances to interrupt. Fewer react sooner, but return to
# Python more often. A guess, meant to last a fraction of a second.
_CELLS_PER_STEP = 2**26


def heller_steps(x: Ints, y: Ints) -> Iterator[int]:
    """Yield terms that sum to N, so that the caller can stop between them.

    ``x`` and ``y`` are dense ranks (n_rows,), sorted by ``x``.
    """
    n = len(x)
    later = np.bincount(y).astype(np.int64)
    below, ties_below = np.zeros((2, len(later) + 1), dtype=np.int64)
    untied = x[-1] + 1 == len(later) == n
    if untied:
        yield -(n * (n - 1) * (n - 2) * (n - 3) // 3)
    step = max(1, _CELLS_PER_STEP // len(later))
    for start in range(0, n, step):
        stop = min(start + step, n)
        total = zero_words(1)
        if untied:
            _without_ties(y, start, stop, later, below, total)
        else:
            _with_ties(x, y, start, stop, later, below, ties_below, total)
        yield to_integers(total)[0]


@kernel
def _without_ties(
    y: Ints, start: int, stop: int, later: Ints, below: Ints, total: Ints
) -> None:
    """Add 24 N_c over the rows k in [start, stop) to ``total`` (1, 2)."""
    for k in range(start, stop):
        y_k = y[k]
        later[y_k] = 0
        concordant = 0
        for s in range(y_k):
            concordant += later[s] * (_pairs(below[s]) + _pairs(k - below[y_k]))
        later_above, below_above = later[y_k + 1 :], below[y_k + 1 :]
        for s in range(len(later_above)):
            concordant += later_above[s] * (
                _pairs(below[y_k]) + _pairs(k - below_above[s])
            )
        _increase(below_above, 1)
        add_to(total, 0, wide(concordant) * 24)


@kernel
def _with_ties(
    x: Ints,
    y: Ints,
    start: int,
    stop: int,
    later: Ints,
    below: Ints,
    ties_below: Ints,
    total: Ints,
) -> None:
    """Add 16 N_c - 8 N_d over the rows k in [start, stop) to ``total`` (1, 2)."""
    n_levels = len(later)
    for k in range(start, stop):
        # Roll the tables forward to the rows with x < x_k.
        earlier = below[n_levels]
        while x[earlier] < x[k]:
            s = y[earlier]
            _increase(ties_below[s + 1 :], below[s + 1] - below[s])
            _increase(below[s + 1 :], 1)
            earlier += 1

        y_k = max(y[k], 0)  # known not to be negative, it indexes without a check
        later[y_k] -= 1
        term = 2 * later[y_k] * (_pairs(below[y_k]) + _pairs(earlier - below[y_k + 1]))
        for s in range(y_k):
            term += later[s] * _pair_term(below, ties_below, s, y_k, earlier)
        for s in range(y_k + 1, n_levels):
            term += later[s] * _pair_term(below, ties_below, y_k, s, earlier)
        add_to(total, 0, wide(term) * 8)


@inlined
def _pair_term(below: Ints, ties_below: Ints, low: int, high: int, earlier: int) -> Any:
    """Return 2 N_c(k, l) - N_d(k, l) for two rows on y-levels ``low < high``.

    ``earlier`` is the number of rows with x < x_k.
    """
    bot = below[low]
    eq_min = below[low + 1] - below[low]
    mid = below[high] - below[low + 1]
    eq_max = below[high + 1] - below[high]
    top = earlier - below[high + 1]
    discordant = (
        top * (mid + eq_min + bot)
        + (bot + eq_min) * (mid + eq_max)
        + eq_max * mid
        + _pairs(mid)
        - (ties_below[high] - ties_below[low + 1])
    )
    return 2 * (_pairs(bot) + _pairs(top)) - discordant


@inlined
def _pairs(count: int) -> int:
    """Return the binomial coefficient C(count, 2)."""
    return count * (count - 1) >> 1


@inlined
def _increase(values: Ints, step: int) -> None:
    """Add ``step`` to every entry, in place."""
    for index in range(len(values)):
        values[index] += step
