"""The numerator N of t* as a sum over all cells of the contingency table.

It takes O(x-levels * y-levels), which suits two ordered variables with few levels.
docs/theory.md, "The table sum", gives the term of a cell.
"""

import numpy as np

from .._jit import Ints, clear, kernel
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at


def add_table_sum(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables of two ordered variables."""
    seen, row = np.zeros((2, tables.y.n_levels()[which].max()), dtype=np.int64)
    _table_sum(tables, which, seen, row, totals)


@kernel
def _table_sum(
    tables: Tables, which: Ints, seen: Ints, row: Ints, totals: Ints
) -> None:
    """Add the term of every cell, going through the table by x-level.

    ``seen`` and ``row`` are scratch, (n_y_levels,): the counts on all earlier x-levels,
    and on the current one. ``row`` must start at zero.
    """
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        n = tables.n_rows[table]
        clear(seen, len(y_counts))
        total = wide(0)
        X = cell = 0
        for p in x_counts:
            filled = 0
            while filled < p:
                row[levels[cell]] = weights[cell]
                filled += weights[cell]
                cell += 1

            # The cell w and the eight blocks around it, x across and y upward:
            #     b  e  d
            #     v  w  g
            #     A  u  c
            A = u = c = 0
            for s in range(len(y_counts)):
                v, w = seen[s], row[s]
                b, e, g = X - A - v, p - u - w, y_counts[s] - v - w
                d = n - X - p - c - g
                total += wide(A * (A - 1)) * (2 * e * g + w * (2 * (d + e + g) + w - 1))
                total += wide(v * (2 * b + v - 1)) * (u * (2 * c + u - 1))
                total -= wide(2 * A * u) * (v * d + (b + v) * g)
                total -= wide(2 * A * (c + u)) * (v * e + (b + v) * w)
                A, u, c = A + v, u + w, c + g
                seen[s], row[s] = v + w, 0
            X += p
        add_to(totals, table, total * 4)
