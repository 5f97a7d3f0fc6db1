"""The numerator N of t* for two ordered variables, by a plane sweep in O(n log n).

The sweep runs up the x-levels and visits only the occupied cells. At each it reads sums
over the higher y-levels from the trees of `suffix_sums.py`. docs/theory.md, "The
sweep", derives the terms and names them as the code does. There are three versions,
from the general to the fastest:

- The tied sweep takes any table. Its main pass gives all of N except two terms that
  vanish unless y has ties, and a mirror pass over the transposed table gives those.
- The single-cell sweep takes tables with one occupied cell on each level of x and of y,
  as untied rows with weights give. It is both passes with u = v = 0 and p = q = w.
- The untied sweep takes tables whose counts are all 1.
"""

import numpy as np

from .._jit import Ints, helper, inlined, kernel
from .._jit.arrays import LOOKAHEAD, prefetch
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import allocate_tree, reset_pair, reset_tree, visit, visit_pair

# Not tunable: up to this many rows a count of _COUNT_BITS and a sum of ranks fit one
# int64 together, as does a term of order n^3.
MAX_UNTIED_ROWS = 2**20
_COUNT_BITS = 21
# Up to this many rows the tree, of about 256 KB, is taken to stay in the cache, where
# prefetching would only cost time. A guess: no benchmark of it is recorded.
_CACHED_ROWS = 2**15

# Columns of `per_level`: a y-level's q, its Y, its rows passed so far (v), and its
# index in the tree of tied levels.
_COUNT, _BELOW, _SEEN, _TIED_SLOT = range(4)


def add_tied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables, whatever their ties."""
    y_levels = tables.y.n_levels()
    n_levels = max(y_levels[which].max(), tables.x.n_levels()[which].max())
    per_level = np.empty((n_levels, 4), dtype=np.int32)
    tree, tied_tree = (allocate_tree(n_levels + 1, n_fields=2) for _ in range(2))
    _main_sweep(tables, which, per_level, tree, tied_tree, totals)
    which = which[y_levels[which] < tables.n_rows[which]]
    if len(which):
        _mirror_sweep(tables.transposed(which), which, per_level, tree, totals)


@kernel
def _main_sweep(
    tables: Tables,
    which: Ints,
    per_level: Ints,
    tree: Ints,
    tied_tree: Ints,
    totals: Ints,
) -> None:
    """Add all of N except the two terms of `_mirror_sweep`.

    ``tree`` holds the sums b and sum_vY. ``tied_tree`` holds sum_vq and sum_vv, over
    the tied y-levels only, so that a few ties cost little. ``per_level`` is scratch,
    (n_levels, 4).
    """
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
    """Add 4 times the sum of 2(p - 1)Auv - 2Xu(u - 1)v over the transposed cells."""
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


@helper
def _index_levels(y_counts: Ints, per_level: Ints) -> tuple[int, int]:
    """Initialise ``per_level``; return the number of tied levels and sum q(q - 1)."""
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
    """Prefetch the state and the tree leaf of a cell that is soon to be visited."""
    s = levels[np.uint64(min(cell + LOOKAHEAD, len(levels) - 1))]
    prefetch(per_level, 4 * s)
    prefetch(tree, base + s)


def add_single_cell_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for listed tables with one occupied cell on each level."""
    n_levels = tables.y.n_levels()[which].max()
    v, vY, vv = (allocate_tree(n_levels) for _ in range(3))
    _single_cell_sweep(
        tables, which, np.empty((n_levels, 2), dtype=np.int64), v, vY, vv, totals
    )


@kernel
def _single_cell_sweep(
    tables: Tables,
    which: Ints,
    below: Ints,
    tree_v: Ints,
    tree_vY: Ints,
    tree_vv: Ints,
    totals: Ints,
) -> None:
    """Add the terms of the main and the mirror sweep in one pass.

    The three trees hold b, sum_vY and sum_vv. ``below`` (n_levels, 2) is scratch for
    the rows and the ordered tied pairs below each y-level.
    """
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


def add_untied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for untied tables of at most ``MAX_UNTIED_ROWS`` rows."""
    n = tables.n_rows[which].max()
    _untied_sweep(tables, which, allocate_tree(n), np.empty(n, dtype=np.int64), totals)


@kernel
def _untied_sweep(
    tables: Tables, which: Ints, tree: Ints, above: Ints, totals: Ints
) -> None:
    """Add N from one tree, which packs b and sum_vY into each int64.

    ``above`` (n_rows,) is scratch for the packed sums of each row.
    """
    for table in which:
        y_ranks = table_at(tables, table)[2]
        n = len(y_ranks)
        base = reset_tree(tree, n)
        for X in range(n):  # a loop of its own, so that no product waits for the tree
            Y = y_ranks[X]
            if n > _CACHED_ROWS:
                prefetch(tree, base + y_ranks[min(X + LOOKAHEAD, n - 1)])
            above[X] = visit(tree, base + Y, (Y << _COUNT_BITS) + 1)

        total = wide(0)
        for X in range(n):
            Y = y_ranks[X]
            b, sum_vY = above[X] & (1 << _COUNT_BITS) - 1, above[X] >> _COUNT_BITS
            A, later = X - b, n - 1 - X
            total += b * ((n - 3) * b + n - 1 - 2 * (n - 2) * X) + 2 * (
                (X - 1 - later) * sum_vY - later * Y * A
            )
        triples = n * (n - 1) * (n - 2) // 6
        add_to(totals, table, total * 12 + wide(triples) * (8 * (2 * n - 3)))
