"""Heller and Heller's O(n^2) algorithm, without and with ties, in O(n) memory.

Rows are sorted by x. For each pair of rows k < l the paper reads one row of a
cumulative table, the one before x_k, so a single rolling row is kept. The rows l are
visited by y-level, which makes the inner loops contiguous, and they vectorise.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._jit import Ints, inlined, kernel
from .._jit.wide import add_to, to_integers, wide, zero_words

_CELLS_PER_STEP = 2**26


def heller_steps(x: Ints, y: Ints) -> Iterator[int]:
    """Yield terms that add up to N, each after a short spell of work.

    ``x`` and ``y`` are dense ranks, sorted by ``x``.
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


@inlined
def _pairs(count: int) -> int:
    return count * (count - 1) >> 1


@inlined
def _increase(values: Ints, step: int) -> None:
    for index in range(len(values)):
        values[index] += step


@kernel
def _without_ties(
    y: Ints, start: int, stop: int, later: Ints, below: Ints, total: Ints
) -> None:
    """Add 24 N_c over the rows k in [start, stop)."""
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


@inlined
def _pair_term(below: Ints, ties_below: Ints, low: int, high: int, earlier: int) -> Any:
    """Return 2 N_c(k, l) - N_d(k, l) for two rows on y-levels ``low < high``."""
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
    """Add 16 N_c - 8 N_d over the rows k in [start, stop)."""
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
