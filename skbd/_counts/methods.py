"""Count a batch of tables by the method that the user named."""

from collections.abc import Iterator

import numpy as np

from .._jit import Checkpoint, Ints
from .._jit.wide import words
from .._tables.tables import Tables
from .dispatch import add_counts
from .heller import heller_steps
from .naive import naive_count
from .repeats import add_repeats


def count_tables(
    tables: Tables, method: str, v: bool, checkpoint: Checkpoint, totals: Ints
) -> None:
    """Add N, or with ``v`` the V-statistic's sum, to words that start at zero.

    The fast kernels also accept other starting values. The slow ones call
    ``checkpoint`` every fraction of a second, which may raise to stop them.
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


def _heller_by_class(
    x: Ints, y: Ints, x_nominal: bool, y_nominal: bool
) -> Iterator[int]:
    """Run Heller and Heller's algorithm, once a class if one variable is nominal."""
    if x_nominal:
        order = np.argsort(y)
        x, y = y[order], x[order]
    if not (x_nominal or y_nominal) or y.max() <= 1:
        yield from heller_steps(x, y)
        return
    for label in np.flatnonzero(np.bincount(y) > 1):
        for step in heller_steps(x, (y == label).astype(np.int64)):
            yield step // 2
