"""Small integers against few target levels: count row by row, with no sort."""

import numpy as np

from .._jit import Ints, kernel
from .tables import Margins, Tables


def tabulate_bytes(
    codes: Ints, n_codes: int, nominal: bool, y_ranks: Ints, y: Margins
) -> Tables:
    """Cross each column of a C-ordered uint8 array with the target."""
    dense = np.zeros((len(y.counts), codes.shape[1], n_codes), dtype=np.int32)
    _tally(codes, y_ranks, dense)
    return from_dense(dense.transpose(1, 2, 0), nominal, y)


def from_dense(dense: Ints, nominal: bool, y: Margins) -> Tables:
    """Keep the occupied cells of an array indexed by table, x-level and y-level."""
    n_tables, n_levels, _ = dense.shape
    tables = Tables.empty(y, n_tables * n_levels, dense.size, nominal)
    _compress(np.ascontiguousarray(dense), tables)
    return tables


@kernel
def _tally(codes: Ints, y_ranks: Ints, dense: Ints) -> None:
    for row in range(len(codes)):
        counts = dense[y_ranks[row]]
        for column in range(codes.shape[1]):
            counts[column, codes[row, column]] += 1


@kernel
def _compress(dense: Ints, tables: Tables) -> None:
    x, cells = tables.x, tables.cells
    n_levels = n_cells = 0
    for table in range(len(dense)):
        x.spans[table, 0], cells.spans[table, 0] = n_levels, n_cells
        for r in range(dense.shape[1]):
            p = 0
            for s in range(dense.shape[2]):
                w = dense[table, r, s]
                cells.levels[n_cells], cells.weights[n_cells] = s, w
                n_cells += w > 0
                p += w
            x.counts[n_levels] = p
            n_levels += p > 0
            tables.n_rows[table] += p
        x.spans[table, 1], cells.spans[table, 1] = n_levels, n_cells
