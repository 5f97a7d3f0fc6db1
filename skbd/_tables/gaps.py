"""Give each column with missing values the target's margin on its own rows."""

import numpy as np

from .._jit import Ints, clear, kernel
from .tables import Margins, Tables, table_at


def restrict_target(tables: Tables, n_rows: int) -> Tables:
    """Recount y, whose margin holds ``n_rows``, in the tables that have fewer."""
    which = np.flatnonzero(tables.n_rows < n_rows)
    if not len(which):
        return tables
    n_levels = len(tables.y.counts)
    counts = np.empty(n_levels * (1 + len(which)), dtype=np.int32)
    counts[:n_levels] = tables.y.counts
    y = Margins(counts, tables.y.spans.copy(), tables.y.nominal)
    _recount(tables, which, np.empty(n_levels, dtype=np.int32), y)
    return tables._replace(y=y)


@kernel
def _recount(tables: Tables, which: Ints, per_level: Ints, y: Margins) -> None:
    stop = len(per_level)
    for table in which:
        _, _, levels, weights = table_at(tables, table)
        clear(per_level, len(per_level))
        for cell in range(len(levels)):
            per_level[levels[cell]] += weights[cell]
        start = stop
        for s in range(len(per_level)):
            count = y.counts[stop] = per_level[s]
            per_level[s] = stop - start  # from here on, the level's new number
            stop += count > 0
        for cell in range(len(levels)):
            levels[cell] = per_level[levels[cell]]
        y.spans[table, 0], y.spans[table, 1] = start, stop
