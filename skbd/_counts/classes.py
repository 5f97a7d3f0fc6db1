"""The numerator N of t* for an ordered x against classes, in one pass.

N is -4 times the sum of H(i, j) over the pairs of rows that share a class, where H is
the sign kernel of x summed over its other two rows. H splits into a term ``lower`` for
the x-level of the lower row and a term ``upper`` for that of the upper row, so the cost
does not grow with the number of classes. docs/theory.md, "Classes", derives it.
"""

import numpy as np

from .._jit import Ints, clear, inlined, kernel
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at

# Not tunable: up to here one row's term, of order n^3, fits an int64.
_MAX_UNTIED_ROWS = 2**20


def add_class_sum(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables; y is nominal or has two levels."""
    seen = np.empty(tables.y.n_levels()[which].max(), dtype=np.int64)
    n_rows = tables.n_rows[which]
    untied = (tables.x.n_levels()[which] == n_rows) & (n_rows <= _MAX_UNTIED_ROWS)
    if untied.any():
        _untied_class_sum(tables, which[untied], seen, totals)
    if not untied.all():
        _class_sum(tables, which[~untied], seen, totals)


@kernel
def _class_sum(tables: Tables, which: Ints, seen: Ints, totals: Ints) -> None:
    """Add N for any ties in x. ``seen`` (n_classes,) is scratch for class counts."""
    for table in which:
        x_counts, class_sizes, classes, weights = table_at(tables, table)
        n = tables.n_rows[table]
        clear(seen, len(class_sizes))
        total = wide(0)
        X = cell = pairs_ending = pairs_starting = 0
        for p in x_counts:
            later = n - X - p
            pairs_ending += p * X
            lower, upper, same_level = terms_of_level(
                X, later, pairs_ending, pairs_starting
            )

            # Pairs within a class that go up from, come up to, or stay on this level.
            up_from = up_to = twice_within = filled = 0
            while filled < p:
                s, w = np.uint32(classes[np.uint64(cell)]), weights[np.uint64(cell)]
                up_to += w * seen[s]
                seen[s] += w
                up_from += w * (class_sizes[s] - seen[s])
                twice_within += w * (w - 1)
                filled += w
                cell += 1
            total += wide(lower) * up_from + wide(upper) * up_to
            total += wide(same_level) * (twice_within >> 1)
            pairs_starting += p * later
            X += p
        add_to(totals, table, total * -4)


@inlined
def terms_of_level(
    X: int, later: int, pairs_ending: int, pairs_starting: int
) -> tuple[int, int, int]:
    """Return an x-level's ``lower`` and ``upper``, and H for two rows tied on it.

    ``X`` and ``later`` count the rows below and above the level. ``pairs_ending`` is
    the sum of p X up to and including it, and ``pairs_starting`` the sum of p later
    before it.
    """
    lower = 1 - pairs_ending - later - X * (X - 1)
    upper = pairs_starting - X - later * (later - 1)
    return lower, upper, -X * (X - 1) - later * (later - 1)


@kernel
def _untied_class_sum(tables: Tables, which: Ints, seen: Ints, totals: Ints) -> None:
    """Add N for an untied x, where p = w = 1 and ``upper`` mirrors ``lower``."""
    for table in which:
        _, class_sizes, classes, _ = table_at(tables, table)
        n = len(classes)
        clear(seen, len(class_sizes))
        total = wide(0)
        for X in range(n):
            s = np.uint32(classes[X])
            up_to = seen[s]
            seen[s] = up_to + 1
            later = n - 1 - X
            up_from = class_sizes[s] - 1 - up_to
            total += X * (X - 1) * up_from + later * (later - 1) * up_to
        total *= 3
        for q in class_sizes:
            total -= wide((n - 2) * (n - 3)) * (q * (q - 1) >> 1)
        add_to(totals, table, total * 2)
