"""The O(n log n) sweep over the occupied cells of a table with ties.

The main sweep runs up the x-levels and gives all of N except two terms that vanish
unless y has ties. The mirror sweep gives those, from the transposed table.
"""

import numpy as np

from .._jit import Ints, helper, inlined, kernel
from .._jit.prefetch import LOOKAHEAD, prefetch
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import allocate_tree, reset_pair, visit_pair

# Columns of the per-level scratch array.
_COUNT, _BELOW, _SEEN, _TIED_SLOT = range(4)


def add_tied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables of two ordered variables."""
    y_levels = tables.y.n_levels()
    n_levels = max(y_levels[which].max(), tables.x.n_levels()[which].max())
    per_level = np.empty((n_levels, 4), dtype=np.int32)
    tree, tied_tree = (allocate_tree(n_levels + 1, n_fields=2) for _ in range(2))
    _main_sweep(tables, which, per_level, tree, tied_tree, totals)
    which = which[y_levels[which] < tables.n_rows[which]]
    if len(which):
        _mirror_sweep(tables.transposed(which), which, per_level, tree, totals)


@helper
def _index_levels(y_counts: Ints, per_level: Ints) -> tuple[int, int]:
    """Start the per-level state; return the tied levels, and the sum of q(q - 1)."""
    below = tied = ties = 0
    for s in range(len(y_counts)):
        q = y_counts[s]
        tied += q > 1
        per_level[s, _COUNT], per_level[s, _BELOW] = q, below
        per_level[s, _SEEN], per_level[s, _TIED_SLOT] = 0, tied
        below, ties = below + q, ties + q * (q - 1)
    return tied, ties


@inlined
def _look_ahead(
    levels: Ints, cell: int, per_level: Ints, tree: Ints, base: int
) -> None:
    s = levels[np.uint64(min(cell + LOOKAHEAD, len(levels) - 1))]
    prefetch(per_level, 4 * s)
    prefetch(tree, base + s)


@kernel
def _main_sweep(
    tables: Tables,
    which: Ints,
    per_level: Ints,
    tree: Ints,
    tied_tree: Ints,
    totals: Ints,
) -> None:
    """Sweep with a second tree of only the tied levels, so a few ties cost little."""
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        n = tables.n_rows[table]
        n_tied, ties = _index_levels(y_counts, per_level)
        base, shift = reset_pair(tree, len(y_counts), n, n * n)
        tied_base, tied_shift = reset_pair(tied_tree, n_tied + 1, ties, ties)

        total = wide(0)
        X = cell = 0
        for p in x_counts:
            later = n - X - p
            u = 0
            while u < p:
                _look_ahead(levels, cell, per_level, tree, base)
                s, w = np.uint32(levels[np.uint64(cell)]), weights[np.uint64(cell)]
                q, Y = per_level[s, _COUNT], per_level[s, _BELOW]
                v, tied_slot = per_level[s, _SEEN], tied_base + per_level[s, _TIED_SLOT]
                per_level[s, _SEEN] = v + w
                higher = n - Y - q

                # Sums over the y-levels above; this row's cells so far all lie lower.
                b, sum_vY = visit_pair(tree, base + int(s), shift, w, w * Y)
                sum_vq, sum_vv = visit_pair(
                    tied_tree, tied_slot, tied_shift, w * (q - 1), w * (2 * v + w - 1)
                )
                sum_qA = (X - b) * higher + b * (n - 1) - sum_vY - sum_vq
                twice_sum_Av = b * (2 * X - b - 1) - sum_vv

                A = X - b - v
                c = Y - A - u
                d = later - c - (q - v - w)
                own_cell = wide(A * (A - 1)) * (2 * d - w - 1) - wide(2 * A * b) * c
                this_row = (
                    wide(twice_sum_Av) * (p + 2 - n)
                    + wide(2 * sum_vY - sum_qA) * (2 * (X - 1))
                    + wide(sum_vv - 2 * (X - 1) * b) * (2 * u + w + 1)
                )
                each_later_row = (
                    2 * sum_qA
                    + (2 * u + w - 1) * higher
                    - (sum_vY - b)
                    - (Y - 1) * (A + u)
                )
                total += (own_cell + this_row + wide(each_later_row) * (2 * later)) * w
                u += w
                cell += 1
            X += p
        add_to(totals, table, total * 4)


@kernel
def _mirror_sweep(
    tables: Tables, which: Ints, per_level: Ints, tree: Ints, totals: Ints
) -> None:
    """Sum 2(p - 1)Auv - 2Xu(u - 1)v over all cells."""
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        _, ties = _index_levels(y_counts, per_level)
        base, shift = reset_pair(tree, len(y_counts), tables.n_rows[table], ties)

        total = wide(0)
        X = cell = 0
        for p in x_counts:
            u = 0
            while u < p:
                _look_ahead(levels, cell, per_level, tree, base)
                s, w = np.uint32(levels[np.uint64(cell)]), weights[np.uint64(cell)]
                v = per_level[s, _SEEN]
                per_level[s, _SEEN] = v + w
                b, sum_vv = visit_pair(
                    tree, base + int(s), shift, w, w * (2 * v + w - 1)
                )
                twice_sum_Av = b * (2 * X - b - 1) - sum_vv
                total += wide(twice_sum_Av) * (w * (p - 1))
                total -= wide(2 * X * b) * (w * (2 * u + w - 1))
                u += w
                cell += 1
            X += p
        add_to(totals, table, total * 4)
