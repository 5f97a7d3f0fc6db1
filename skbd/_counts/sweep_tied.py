"""The O(n log n) sweep over the occupied cells of a table with ties.

The main sweep runs up the x-levels and gives all of N except two terms that vanish
unless y has ties. The mirror sweep gives those, from the transposed table.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, helper, inlined, kernel
from .._jit.prefetch import LOOKAHEAD, prefetch
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import (
    MAX_PACKED_ROWS,
    add_at,
    allocate_tree,
    pack,
    prefetch_leaf,
    reset_tree,
    sum_above,
    unpack,
)

# Columns of the per-level scratch array.
_COUNT, _BELOW, _SEEN, _TIED_SLOT = range(4)


class _Workspace(NamedTuple):
    """Per y-level: q, Y, v and a slot in the last two trees; then the four trees.

    The last two hold only the levels that tie, so a few ties cost little.
    """

    per_level: Ints
    v: Ints
    vY: Ints
    vq: Ints  # v(q - 1)
    vv: Ints  # v(v - 1)


def _workspace(tables: Tables, which: Ints) -> _Workspace:
    n_levels = tables.y.n_levels()[which].max()
    trees = (allocate_tree(n_levels + 1) for _ in range(4))
    return _Workspace(np.empty((n_levels, 4), dtype=np.int32), *trees)


def add_tied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables of two ordered variables."""
    _main_sweep(tables, which, _workspace(tables, which), totals)
    which = which[tables.y.n_levels()[which] < tables.n_rows[which]]
    if len(which):
        mirrored = tables.transposed(which)
        _mirror_sweep(mirrored, which, _workspace(mirrored, which), totals)


@helper
def _index_levels(y_counts: Ints, per_level: Ints) -> int:
    """Start the per-level state, and return the size of a tree of tied levels."""
    below = tied = 0
    for s in range(len(y_counts)):
        tied += y_counts[s] > 1
        per_level[s, _COUNT] = y_counts[s]
        per_level[s, _BELOW] = below
        per_level[s, _SEEN] = 0
        per_level[s, _TIED_SLOT] = tied
        below += y_counts[s]
    return tied + 1


@inlined
def _look_ahead(
    levels: Ints, cell: int, per_level: Ints, tree: Ints, base: int
) -> None:
    s = levels[min(cell + LOOKAHEAD, len(levels) - 1)]
    prefetch(per_level, s * per_level.shape[1])
    prefetch_leaf(tree, base + s)


@kernel
def _main_sweep(tables: Tables, which: Ints, work: _Workspace, totals: Ints) -> None:
    per_level, tree_v, tree_vY, tree_vq, tree_vv = work
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        n = tables.n_rows[table]
        n_tied = _index_levels(y_counts, per_level)
        base = reset_tree(tree_v, len(y_counts))
        tied_base = reset_tree(tree_vq, n_tied)
        reset_tree(tree_vv, n_tied)
        packed = n <= MAX_PACKED_ROWS  # then tree_v holds vY as well
        reset_tree(tree_vY, 0 if packed else len(y_counts))

        total = wide(0)
        X = stop = 0
        for p in x_counts:
            later = n - X - p
            start = stop
            u = 0
            while u < p:
                _look_ahead(levels, stop, per_level, tree_v, base)
                s, w = levels[stop], weights[stop]
                q, Y, v = (
                    per_level[s, _COUNT],
                    per_level[s, _BELOW],
                    per_level[s, _SEEN],
                )
                tied_slot = tied_base + per_level[s, _TIED_SLOT]
                higher = n - Y - q

                # Sums over the y-levels above this cell.
                b = sum_above(tree_v, base + s)
                if packed:
                    b, sum_vY = unpack(b)
                else:
                    sum_vY = sum_above(tree_vY, base + s)
                sum_vq = sum_above(tree_vq, tied_slot)
                sum_vv = sum_above(tree_vv, tied_slot)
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
                stop += 1

            for cell in range(start, stop):
                s, w = levels[cell], weights[cell]
                if packed:
                    add_at(tree_v, base + s, pack(w, w * per_level[s, _BELOW]))
                else:
                    add_at(tree_v, base + s, w)
                    add_at(tree_vY, base + s, w * per_level[s, _BELOW])
                if per_level[s, _COUNT] > 1:
                    tied_slot = tied_base + per_level[s, _TIED_SLOT]
                    add_at(tree_vq, tied_slot, w * (per_level[s, _COUNT] - 1))
                    add_at(tree_vv, tied_slot, w * (2 * per_level[s, _SEEN] + w - 1))
                    per_level[s, _SEEN] += w
            X += p
        add_to(totals, table, total * 4)


@kernel
def _mirror_sweep(tables: Tables, which: Ints, work: _Workspace, totals: Ints) -> None:
    """Sum 2(p - 1)Auv - 2Xu(u - 1)v over all cells."""
    per_level, tree_v, tree_vv = work.per_level, work.v, work.vv
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        base = reset_tree(tree_v, len(y_counts))
        tied_base = reset_tree(tree_vv, _index_levels(y_counts, per_level))

        total = wide(0)
        X = stop = 0
        for p in x_counts:
            start = stop
            u = 0
            while u < p:
                _look_ahead(levels, stop, per_level, tree_v, base)
                s, w = levels[stop], weights[stop]
                if p > 1:
                    b = sum_above(tree_v, base + s)
                    sum_vv = sum_above(tree_vv, tied_base + per_level[s, _TIED_SLOT])
                    twice_sum_Av = b * (2 * X - b - 1) - sum_vv
                    total += wide(twice_sum_Av) * (w * (p - 1))
                    total -= wide(2 * X * b) * (w * (2 * u + w - 1))
                u += w
                stop += 1

            for cell in range(start, stop):
                s, w = levels[cell], weights[cell]
                add_at(tree_v, base + s, w)
                if per_level[s, _COUNT] > 1:
                    tied_slot = tied_base + per_level[s, _TIED_SLOT]
                    add_at(tree_vv, tied_slot, w * (2 * per_level[s, _SEEN] + w - 1))
                    per_level[s, _SEEN] += w
            X += p
        add_to(totals, table, total * 4)
