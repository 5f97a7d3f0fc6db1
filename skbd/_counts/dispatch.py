"""Send each table to the fastest exact kernel for its shape."""

import numpy as np

from .._jit import Ints
from .._tables.tables import Tables
from .classes import add_class_sum
from .contingency import add_table_sum
from .nominal import add_nominal_sum
from .sweep_lone import add_lone_sweep
from .sweep_tied import add_tied_sweep
from .sweep_untied import MAX_UNTIED_ROWS, add_untied_sweep

# The table sum wins until it visits about this many cells for each occupied one.
_TABLE_CELLS_PER_OCCUPIED = 5


def add_counts(tables: Tables, totals: Ints) -> None:
    """Add each table's N to its row of ``totals``."""
    n, x_levels, y_levels = tables.n_rows, tables.x.n_levels(), tables.y.n_levels()
    pending = (n >= 4) & (x_levels > 1) & (y_levels > 1)
    x_classes = tables.x.nominal | (x_levels == 2)
    y_classes = tables.y.nominal | (y_levels == 2)
    occupied = tables.cells.spans[:, 1] - tables.cells.spans[:, 0]
    few_cells = x_levels * y_levels <= _TABLE_CELLS_PER_OCCUPIED * occupied
    x_untied, y_untied = x_levels == n, y_levels == n

    for suits, add, transpose in (
        (y_classes & (not tables.x.nominal), add_class_sum, False),
        (x_classes & y_classes, add_nominal_sum, False),
        (x_classes, add_class_sum, True),
        (x_untied & y_untied & (n <= MAX_UNTIED_ROWS), add_untied_sweep, False),
        ((x_levels == occupied) & (y_levels == occupied), add_lone_sweep, False),
        (few_cells, add_table_sum, False),
        (x_untied & ~y_untied, add_tied_sweep, True),  # an untied y needs one sweep
        (True, add_tied_sweep, False),
    ):
        which = np.flatnonzero(pending & suits)
        if len(which):
            add(tables.transposed(which) if transpose else tables, which, totals)
            pending[which] = False
            if not pending.any():
                return
