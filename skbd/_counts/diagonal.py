"""N of a variable against itself, from its level counts alone."""

from .._jit import Ints, kernel
from .._jit.wide import add_to, wide, zero_words
from .._tables.tables import Margins


def count_with_itself(margins: Margins, n_rows: Ints) -> Ints:
    """Return N(x, x) for each table, as words."""
    totals = zero_words(len(n_rows))
    _diagonal(margins, n_rows, totals)
    return totals


@kernel
def _diagonal(margins: Margins, n_rows: Ints, totals: Ints) -> None:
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
            # 16 * C(n, 4); of two runs of two, one holds a multiple of three.
            first, second = n * (n - 1), (n - 2) * (n - 3)
            total = wide(first // 3) * second * 2 + wide(second // 3) * (first % 3) * 2
        else:
            # 16 for each low pair, by its top level, under a pair on later levels.
            total = wide(0)
            X = 0
            for p in margins.counts[start:stop]:
                later = n - X - p
                total += wide(p * (2 * X + p - 1)) * (4 * later * (later - 1))
                X += p
        previous_start, previous_stop = start, stop
        add_to(totals, table, total)
