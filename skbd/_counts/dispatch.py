"""The choice of algorithm for N, the numerator of t*, for each table of a batch.

All algorithms give the same integer. ``method="auto"`` takes the fastest for a table's
shape, and the other methods force a reference algorithm. Each has its section in
docs/theory.md, from "Definition" to "The V-statistic".
"""

from collections.abc import Iterator

import numpy as np

from .._jit import Checkpoint, Ints
from .._jit.wide import words
from .._tables.tables import Tables
from .classes import add_class_sum
from .contingency import add_table_sum
from .heller import heller_steps
from .naive import naive_count
from .nominal import add_nominal_sum
from .repeats import add_repeats
from .sweep import (
    MAX_UNTIED_ROWS,
    add_single_cell_sweep,
    add_tied_sweep,
    add_untied_sweep,
)

# The table sum visits every cell, and the sweep only the occupied ones but at a higher
# cost. This is the ratio of cells to occupied cells up to which the table sum is used.
# It affects speed only, and is a guess at the break-even point: no benchmark of it is
# recorded.
_TABLE_CELLS_PER_OCCUPIED = 5


def count_tables(
    tables: Tables, method: str, v: bool, checkpoint: Checkpoint, totals: Ints
) -> None:
    """Count N, or with ``v`` the V-statistic's numerator, into ``totals``.

    ``totals`` is (n_tables, 2). It must start at zero unless ``method`` is "auto",
    which adds to it. The slow methods call ``checkpoint`` every fraction of a second,
    which may raise to stop them.
    """
    which = np.flatnonzero(tables.n_rows >= 4)
    x_nominal, y_nominal = tables.x.nominal, tables.y.nominal
    if method == "auto" or (method == "heller" and x_nominal and y_nominal):
        add_counts(tables, totals)
    else:
        for table in which.tolist():
            x, y = tables.ranks(table)
            if method == "naive":
                steps = iter([naive_count(x, y, x_nominal, y_nominal, v)])
            else:
                steps = _heller_by_class(x, y, x_nominal, y_nominal)
            total = 0
            for step in steps:
                checkpoint()
                total += step
            totals[table] = words(total)
    if v and method != "naive" and len(which):
        add_repeats(tables, which, totals)


def add_counts(tables: Tables, totals: Ints) -> None:
    """Add each table's N to ``totals`` (n_tables, 2), by the fastest algorithm."""
    n, x_levels, y_levels = tables.n_rows, tables.x.n_levels(), tables.y.n_levels()
    pending = (n >= 4) & (x_levels > 1) & (y_levels > 1)
    x_classes = tables.x.nominal | (x_levels == 2)
    y_classes = tables.y.nominal | (y_levels == 2)
    occupied = tables.cells.spans[:, 1] - tables.cells.spans[:, 0]
    few_cells = x_levels * y_levels <= _TABLE_CELLS_PER_OCCUPIED * occupied
    x_untied, y_untied = x_levels == n, y_levels == n

    # Each table goes to the first algorithm that applies to it.
    for applies, add, transpose in (
        (y_classes & (not tables.x.nominal), add_class_sum, False),
        (x_classes & y_classes, add_nominal_sum, False),
        (x_classes, add_class_sum, True),
        (x_untied & y_untied & (n <= MAX_UNTIED_ROWS), add_untied_sweep, False),
        ((x_levels == occupied) & (y_levels == occupied), add_single_cell_sweep, False),
        (few_cells, add_table_sum, False),
        (x_untied & ~y_untied, add_tied_sweep, True),  # an untied y needs one sweep
        (True, add_tied_sweep, False),
    ):
        which = np.flatnonzero(pending & applies)
        if len(which):
            add(tables.transposed(which) if transpose else tables, which, totals)
            pending[which] = False
            if not pending.any():
                return


def _heller_by_class(
    x: Ints, y: Ints, x_nominal: bool, y_nominal: bool
) -> Iterator[int]:
    """Yield terms that sum to N, by Heller and Heller's algorithm.

    ``x`` and ``y`` are dense ranks (n_rows,), sorted by ``x``. If one of them is
    nominal, N is half the sum over the indicators of its classes.
    """
    if x_nominal:
        order = np.argsort(y)
        x, y = y[order], x[order]
    if not (x_nominal or y_nominal) or y.max() <= 1:
        yield from heller_steps(x, y)
        return
    for label in np.flatnonzero(np.bincount(y) > 1):
        for step in heller_steps(x, (y == label).astype(np.int64)):
            yield step // 2
