"""The O(n log n) sweep when each level holds one cell, as untied weighted rows do.

These are the terms of both tied sweeps with u = v = 0 and p = q = w.
"""

import numpy as np

from .._jit import Ints, kernel
from .._jit.prefetch import LOOKAHEAD, prefetch
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import allocate_tree, reset_tree, visit


def add_lone_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables of two ordered variables."""
    n_levels = tables.y.n_levels()[which].max()
    v, vY, vv = (allocate_tree(n_levels) for _ in range(3))
    _sweep(tables, which, np.empty((n_levels, 2), dtype=np.int64), v, vY, vv, totals)


@kernel
def _sweep(
    tables: Tables,
    which: Ints,
    below: Ints,
    tree_v: Ints,
    tree_vY: Ints,
    tree_vv: Ints,
    totals: Ints,
) -> None:
    for table in which:
        _, y_counts, levels, weights = table_at(tables, table)
        n, base = tables.n_rows[table], reset_tree(tree_v, len(levels))
        reset_tree(tree_vY, len(levels))
        reset_tree(tree_vv, len(levels))
        Y = ties = 0  # rows, and ordered pairs of tied rows
        for s in range(len(levels)):
            below[s, 0], below[s, 1] = Y, ties
            Y += y_counts[s]
            ties += y_counts[s] * (y_counts[s] - 1)

        total = wide(0)
        X = ties = 0
        for cell in range(len(levels)):
            ahead = levels[min(cell + LOOKAHEAD, len(levels) - 1)]
            prefetch(below, 2 * ahead)
            prefetch(tree_v, base + ahead)
            prefetch(tree_vY, base + ahead)
            prefetch(tree_vv, base + ahead)
            s, w = levels[cell], int(weights[cell])
            slot, Y, ww = base + s, below[s, 0], w * (w - 1)

            # Sums over the y-levels above this cell.
            b, sum_vY = visit(tree_v, slot, w), visit(tree_vY, slot, w * Y)
            sum_vv = visit(tree_vv, slot, ww)
            A, later, higher = X - b, n - X - w, n - Y - w
            c = Y - A
            sum_qA = A * higher + b * (n - 1) - sum_vY - sum_vv
            twice_sum_Av = b * (2 * X - b - 1) - sum_vv

            own_cell = (
                wide(A * (A - 1)) * (2 * (later - c) - w - 1) - wide(2 * A * b) * c
            )
            this_row = (
                wide(twice_sum_Av) * (w + 2 - n)
                + wide(2 * sum_vY - sum_qA) * (2 * (X - 1))
                + wide(sum_vv - 2 * (X - 1) * b) * (w + 1)
            )
            each_later_row = 2 * sum_qA + (w - 1) * higher - (sum_vY - b) - (Y - 1) * A
            total += (own_cell + this_row + wide(each_later_row) * (2 * later)) * w
            ties_in_c = below[s, 1] - (ties - sum_vv)
            total -= wide(c * (c + 1) + ties_in_c) * ww
            X += w
            ties += ww
        add_to(totals, table, total * 4)
