"""The V-statistic form of t*: the quadruples in which a row repeats.

Adding their terms to N, the numerator of the U-statistic, gives the numerator of the
V-statistic. See docs/theory.md, "The V-statistic".
"""

import numpy as np

from .._jit import Ints, clear, inlined, kernel
from .._jit.wide import add_to, wide
from .._tables.tables import Tables, table_at
from .nominal import add_nominal_repeats
from .suffix_sums import allocate_tree, reset_tree, visit


def add_repeats(tables: Tables, which: Ints, totals: Ints) -> None:
    """Add the V-statistic's extra terms to ``totals`` for the listed tables."""
    if tables.x.nominal and tables.y.nominal:
        add_nominal_repeats(tables, which, totals)
        return
    if tables.x.nominal:
        tables = tables.transposed(which)
    n_levels = tables.y.n_levels()[which].max()
    below, seen = np.empty((2, n_levels), dtype=np.int64)
    if tables.y.nominal:
        _class_repeats(tables, which, seen, totals)
    else:
        _ordered_repeats(tables, which, allocate_tree(n_levels), below, seen, totals)


@kernel
def _ordered_repeats(
    tables: Tables, which: Ints, tree: Ints, below: Ints, seen: Ints, totals: Ints
) -> None:
    """Add the terms of the quadrants A, b, c and d around each row.

    ``tree`` comes from `allocate_tree`. ``below`` and ``seen`` are scratch,
    (n_y_levels,).
    """
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        n = tables.n_rows[table]
        base = reset_tree(tree, len(y_counts))
        clear(seen, len(y_counts))
        below[0] = 0
        for s in range(1, len(y_counts)):
            below[s] = below[s - 1] + y_counts[s - 1]

        total = wide(0)
        X = cell = 0
        for p in x_counts:
            u = 0
            while u < p:
                s, w = levels[cell], weights[cell]
                b = visit(tree, base + s, w)  # this row's cells so far all lie lower
                A = X - b - seen[s]
                c = below[s] - A - u
                d = n - X - p - c - (y_counts[s] - seen[s] - w)
                total += wide(_term(A) + _term(b) + _term(c) + _term(d)) * w
                seen[s] += w
                u += w
                cell += 1
            X += p
        add_to(totals, table, total)


@kernel
def _class_repeats(tables: Tables, which: Ints, seen: Ints, totals: Ints) -> None:
    """Add half the sum of the quadrant terms over the indicators of the classes.

    ``seen`` is scratch, (n_classes,).
    """
    for table in which:
        x_counts, class_sizes, classes, weights = table_at(tables, table)
        n = tables.n_rows[table]
        clear(seen, len(class_sizes))
        all_classes = 0  # the terms of each class's rows before and after the level
        for q in class_sizes:
            all_classes += _term(q)

        total = wide(0)
        X = cell = 0
        for p in x_counts:
            filled = arriving = 0
            while filled < p:
                s, w = classes[cell], weights[cell]
                before, after = seen[s], class_sizes[s] - seen[s] - w
                others = _term(X - before) + _term(n - X - p - after)
                total += wide((others - _term(before) - _term(after)) >> 1) * w
                all_classes += _term(after) - _term(after + w)
                arriving += _term(before + w) - _term(before)
                seen[s] += w
                filled += w
                cell += 1
            total += wide(all_classes >> 1) * p
            all_classes += arriving
            X += p
        add_to(totals, table, total)


@inlined
def _term(count: int) -> int:
    """Return m (4m - 2), the term of a quadrant that holds m = ``count`` rows."""
    return count * (4 * count - 2)
