"""The O(n log n) sweep when neither variable has ties."""

from .._jit import Ints, kernel
from .._jit.prefetch import LOOKAHEAD
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import (
    add_at,
    allocate_tree,
    pack,
    prefetch_leaf,
    reset_tree,
    sum_above,
    unpack,
)


def add_untied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for permutations of at most ``MAX_PACKED_ROWS``."""
    _sweep(tables, which, allocate_tree(tables.n_rows[which].max()), totals)


@kernel
def _sweep(tables: Tables, which: Ints, tree: Ints, totals: Ints) -> None:
    for table in which:
        y_ranks = table_at(tables, table)[2]
        n = len(y_ranks)
        base = reset_tree(tree, n)
        total = wide(0)
        for X in range(n):
            Y = y_ranks[X]
            prefetch_leaf(tree, base + y_ranks[min(X + LOOKAHEAD, n - 1)])
            b, sum_vY = unpack(sum_above(tree, base + Y))
            add_at(tree, base + Y, pack(1, Y))

            # The other rows, by quadrant: A and b come earlier, A and c lie lower.
            A = X - b
            c = Y - A
            later = n - 1 - X
            d = later - c

            # Sums over the y-levels above this row.
            sum_A = A * (n - 1 - Y) + b * (n - 1) - sum_vY
            twice_sum_Av = b * (2 * A + b - 1)

            this_row = (3 - n) * twice_sum_Av + 2 * (X - 1) * (2 * (sum_vY - b) - sum_A)
            each_later_row = 2 * (2 * sum_A - (Y - 1) * A - (sum_vY - b))
            own_cell = 2 * A * ((A - 1) * (d - 1) - b * c)
            total += this_row + later * each_later_row + own_cell
        add_to(totals, table, total * 4)
