"""The numerator N of t* for two nominal variables.

It has a closed form in the numbers of pairs of rows that agree in x, in y and in both.
See docs/theory.md, "Classes" and "The V-statistic".
"""

from .._jit import Ints, kernel
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at


def add_nominal_sum(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add N to ``totals`` for the listed tables."""
    _nominal_sum(tables, which, 1, 1, totals)


def add_nominal_repeats(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add the difference between the V-statistic's numerator and N to ``totals``."""
    _nominal_sum(tables, which, 0, 1, totals)
    _nominal_sum(tables, which, 1, -1, totals)


@kernel
def _nominal_sum(
    tables: Tables, which: Ints, distinct: int, sign: int, totals: Ints
) -> None:
    """Add ``sign`` times the numerator of the U- or the V-statistic.

    ``distinct`` is 1 for the U-statistic, in which no row pairs with itself, and 0 for
    the V-statistic.
    """
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        n = tables.n_rows[table]
        agree_in_x = agree_in_y = agree_in_both = cell = 0
        chains = wide(0)  # rows (i, j, k) where i agrees with j in x and with k in y
        for q in y_counts:
            agree_in_y += q * (q - distinct)
        for p in x_counts:
            agree_in_x += p * (p - distinct)
            filled = 0
            while filled < p:
                w = weights[cell]
                agree_in_both += w * (w - distinct)
                chains += wide(w * (p - distinct)) * (y_counts[levels[cell]] - distinct)
                filled += w
                cell += 1
        total = (wide(agree_in_both) * (n - 2 * distinct) - chains * 2) * (n - distinct)
        add_to(totals, table, (total + wide(agree_in_x) * agree_in_y) * sign)
