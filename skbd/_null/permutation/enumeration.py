"""The exact conditional test of t*, by listing all tables with the given margins.

As in Fisher's exact test, a table's probability under independence is multivariate
hypergeometric: proportional to one over the product of its cells' factorials. This is
route 2 of docs/p-values.md, 'The rule behind "auto"'.
"""

import math
from collections.abc import Iterable
from itertools import accumulate

import numpy as np
from scipy.special import gammaln

from ..._counts.dispatch import add_counts
from ..._jit import Floats, Ints, kernel
from ..._jit.wide import zero_words
from ..._tables.counting_sort import from_dense
from ..._tables.tables import Margins
from .pattern import Pattern

# A higher limit gives more columns an exact p-value, but listing takes longer. A guess,
# of the order of the default number of resamples.
_MAX_TABLES = 10_000
# A shortcut past the bounds below: two rows can fall on more levels than this in over
# C(150, 2) > _MAX_TABLES ways. It also caps the degrees of freedom of a table.
_MAX_LEVELS = 150


def bound_on_tables(x: Pattern, y: Pattern) -> int:
    """Return an upper bound on the number of tables, or 0 if it is too large."""
    if max(len(x.counts), len(y.counts)) > _MAX_LEVELS:
        return 0
    rows, columns = sorted(x.counts.tolist()), sorted(y.counts.tolist())
    if len(rows) == len(columns) == 2:
        return int(min(rows[0], columns[0])) + 1
    if (len(rows) - 1) * (len(columns) - 1) > _MAX_LEVELS:
        return 0
    # The largest row and column follow from the others. Bound the choices cell by cell,
    # level by level, and by the number of distinct permutations.
    bounds = [_product(min(p, q) + 1 for p in rows[:-1] for q in columns[:-1])]
    for counts, k in ((rows, len(columns)), (columns, len(rows))):
        bounds.append(_product(math.comb(p + k - 1, p) for p in counts[:-1]))
        ends = zip(accumulate(counts), counts, strict=True)
        bounds.append(_product(_choose(end, p) for end, p in ends))
    return min(bounds) if min(bounds) <= _MAX_TABLES else 0


def _choose(n: int, k: int) -> int:
    """Return C(n, k), or a smaller coefficient that exceeds _MAX_TABLES already."""
    return math.comb(n, min(k, n - k, _MAX_TABLES.bit_length()))


def _product(factors: Iterable[int]) -> int:
    """Return the product, or the first partial product that exceeds _MAX_TABLES."""
    product = 1
    for factor in factors:
        if (product := product * factor) > _MAX_TABLES:
            break
    return product


def enumerate_distribution(
    x: Pattern, y: Pattern, max_tables: int
) -> tuple[Ints, Floats]:
    """Return each table's N and its probability relative to the likeliest table.

    N is a 128-bit integer, so the shapes are (n_tables, 2) and (n_tables,).
    ``max_tables`` must be at least the number of tables.
    """
    dense = np.empty((max_tables, len(x.counts), len(y.counts)), dtype=np.int32)
    table, beyond = np.zeros((2, dense[0].size), dtype=np.int64)
    left = x.counts.astype(np.int64), y.counts.astype(np.int64)
    dense = dense[: _enumerate(*left, table, beyond, dense.reshape(max_tables, -1))]

    low, high = int(dense.min()), int(dense.max())
    if high - low < dense.size:
        log_factorials = gammaln(np.arange(low, high + 1) + 1.0)[dense - low]
    else:
        log_factorials = gammaln(dense + 1.0)
    log_weights = -log_factorials.sum(axis=(1, 2))
    return count_dense(dense, x, y), np.exp(log_weights - log_weights.max())


@kernel
def _enumerate(
    row_left: Ints, column_left: Ints, table: Ints, beyond: Ints, out: Ints
) -> int:
    """List the tables in lexicographic order, and return their number.

    Each is written flat to a row of ``out`` (max_tables, n_cells). ``row_left`` and
    ``column_left`` start as the margins, and track what is still to be assigned.
    ``table`` and ``beyond`` are scratch, (n_cells,): the current table, and how much
    the columns to the right of each cell can still take.
    """
    width = len(column_left)
    n_tables = cell = 0
    while True:
        # Give the remaining cells their least values.
        while cell < len(table):
            r, s = cell // width, cell % width
            if s == 0:
                beyond[cell] = 0
                for later in range(1, width):
                    beyond[cell] += column_left[later]
            else:
                beyond[cell] = beyond[cell - 1] - column_left[s]
            table[cell] = max(0, row_left[r] - beyond[cell])
            row_left[r] -= table[cell]
            column_left[s] -= table[cell]
            cell += 1
        for index in range(len(table)):
            out[n_tables, index] = table[index]
        n_tables += 1

        # Go back to the last cell that can grow.
        while True:
            cell -= 1
            if cell < 0:
                return n_tables
            r, s = cell // width, cell % width
            grows = row_left[r] > 0 and column_left[s] > 0
            change = 1 if grows else -table[cell]
            table[cell] += change
            row_left[r] -= change
            column_left[s] -= change
            if grows:
                cell += 1
                break


def count_dense(dense: Ints, x: Pattern, y: Pattern) -> Ints:
    """Return N as 128-bit integers (n_tables, 2), for tables with these margins.

    ``dense`` is (n_tables, n_x_levels, n_y_levels).
    """
    totals = zero_words(len(dense))
    margin = Margins.shared(y.counts, len(dense), y.nominal)
    add_counts(from_dense(dense, x.nominal, margin), totals)
    return totals
