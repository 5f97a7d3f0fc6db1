"""The numerator N of t*(x, x), from the level counts of x alone.

t*(x, x) normalises t*, as a variance normalises a covariance. See docs/theory.md, "A
variable with itself".
"""

from .._jit import Ints, kernel
from .._jit.wide import add_to, wide, zero_words
from .._tables.tables import Margins


def count_with_itself(margins: Margins, n_rows: Ints) -> Ints:
    """Return N(x, x) as 128-bit integers (n_tables, 2), given each table's total."""
    totals = zero_words(len(n_rows))
    _diagonal(margins, n_rows, totals)
    return totals


@kernel
def _diagonal(margins: Margins, n_rows: Ints, totals: Ints) -> None:
    """Add N(x, x) to ``totals``, by the nominal, the untied or the general formula."""
    previous_start = previous_stop = -1
    total = wide(0)
    for table in range(len(n_rows)):
        start, stop = margins.spans[table, 0], margins.spans[table, 1]
        n = n_rows[table]
        if start == previous_start and stop == previous_stop:
            pass  # a shared margin: the total stands
        elif margins.nominal:
            pairs = 0
            chains = wide(0)
            for p in margins.counts[start:stop]:
                pairs += p * (p - 1)
                chains += wide(p * (p - 1)) * (p - 1)
            total = (wide(pairs) * (n - 2) - chains * 2) * (n - 1) + wide(pairs) * pairs
        elif stop - start == n:
            # 16 C(n, 4) = 2/3 first * second, and 3 divides one of those factors.
            first, second = n * (n - 1), (n - 2) * (n - 3)
            total = wide(first // 3) * second * 2 + wide(second // 3) * (first % 3) * 2
        else:
            # 16 for each separated set: a pair whose higher row is on this level, with
            # a pair on later levels.
            total = wide(0)
            X = 0
            for p in margins.counts[start:stop]:
                later = n - X - p
                total += wide(p * (2 * X + p - 1)) * (4 * later * (later - 1))
                X += p
        previous_start, previous_stop = start, stop
        add_to(totals, table, total)
