"""The O(n log n) sweep when neither variable has ties."""

import numpy as np

from .._jit import Ints, kernel
from .._jit.prefetch import LOOKAHEAD, prefetch
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .suffix_sums import allocate_tree, reset_tree, visit

# Up to here a count and a sum of ranks fit one word, as does a term of order n^3.
MAX_UNTIED_ROWS = 2**20
_COUNT_BITS = 21
_CACHED_ROWS = 2**15


def add_untied_sweep(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for permutations of at most ``MAX_UNTIED_ROWS``."""
    n = tables.n_rows[which].max()
    _sweep(tables, which, allocate_tree(n), np.empty(n, dtype=np.int64), totals)


@kernel
def _sweep(tables: Tables, which: Ints, tree: Ints, above: Ints, totals: Ints) -> None:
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
