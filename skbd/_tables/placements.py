"""Collapsed contingency tables, for a y that has most of its rows on one level.

A *placement* gives the x-level and y-level of each of the m rows off that common level.
They are the stored values of a sparse column, or the members of a rare class in a
permutation. Each run of x-levels that holds none of them is merged into one level,
which leaves a table of O(m) cells. Merging only turns some pairs of common rows into
ties, and the resulting change in N has a closed form.

docs/theory.md, "Sparse columns and shuffles", derives it.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, clear, inlined, kernel
from .._jit.wide import add_to, wide, zero_words
from .tables import Margins, Tables

# A key packs two int32 levels into one int64, so that sorting orders by x and then y.
LEVEL_BITS = 32
LEVEL_MASK = 2**LEVEL_BITS - 1
_UNWEIGHTED = np.empty(0, dtype=np.int32)


class CumulativeCounts(NamedTuple):
    """Cumulative counts over the levels of a variable.

    ``rows_below`` and ``ties_below`` are (n_levels + 1,). Entry r is the number of
    rows, or of tied pairs of rows, on the levels below r.
    """

    rows_below: Ints
    ties_below: Ints
    nominal: bool

    @classmethod
    def of(cls, counts: Ints, nominal: bool) -> "CumulativeCounts":
        """Accumulate level ``counts`` (n_levels,)."""
        sizes = np.zeros(len(counts) + 1, dtype=np.int64)
        sizes[1:] = counts
        return cls(sizes.cumsum(), (sizes * (sizes - 1) // 2).cumsum(), nominal)


def tabulate_placements(
    keys: Ints,
    starts: Ints,
    x: CumulativeCounts,
    y: Margins,
    common: Ints,
    row_weights: Ints = _UNWEIGHTED,
) -> tuple[Tables, Ints]:
    """Return a collapsed table for each placement, and the correction to its N.

    Placement t is ``keys[starts[t]:starts[t + 1]]``, in ascending order, with a key
    ``x-level << LEVEL_BITS | y-level`` for each placed row. Its other rows lie on the
    y-level ``common[t]``, which is -1 if there are none. ``row_weights``, if given, has
    the shape of ``keys``.

    The corrections are 128-bit integers, (n_tables, 2). Adding the N of a collapsed
    table gives the N of the full one.
    """
    n_tables = len(common)
    n_levels = min(2 * len(keys) + n_tables, n_tables * len(x.rows_below))
    tables = Tables.empty(y, n_levels, len(keys) + n_levels, x.nominal)
    totals = zero_words(n_tables)
    groups = np.empty((2, max(2, y.n_levels().max())), dtype=np.int64)
    _collapse(
        keys, row_weights, starts, x, common, groups[0], groups[1], tables, totals
    )
    return tables, totals


@kernel
def _collapse(
    keys: Ints,
    row_weights: Ints,
    starts: Ints,
    x: CumulativeCounts,
    common: Ints,
    group_size: Ints,
    group_seen: Ints,
    tables: Tables,
    totals: Ints,
) -> None:
    """Fill ``tables`` and add the corrections to ``totals``.

    ``group_size`` and ``group_seen`` are scratch, with an entry for each y-level and at
    least two. The other arguments are those of `tabulate_placements`.
    """
    x_counts, y = tables.x.counts, tables.y
    levels, weights = tables.cells.levels, tables.cells.weights
    rows_below, ties_below, x_nominal = x
    last = len(rows_below) - 1
    n_levels = n_cells = 0
    for table in range(len(common)):
        tables.x.spans[table, 0], tables.cells.spans[table, 0] = n_levels, n_cells
        first, stop, mode = starts[table], starts[table + 1], common[table]

        # Two placed rows are alike if they share a class or, for an ordered y, a
        # side of the common level.
        n_groups = y.spans[table, 1] - y.spans[table, 0] if y.nominal else 2
        clear(group_size, n_groups)
        clear(group_seen, n_groups)
        placed = passed = alike = alike_across = 0
        for row in range(first, stop):
            s = keys[row] & LEVEL_MASK
            group = s if y.nominal else int(s > mode)
            k = _weight(row_weights, row)
            alike += k * group_size[group] + (k * (k - 1) >> 1)
            group_size[group] += k
            placed += k

        correction = wide(0)
        pooled_rows = pooled_ties = run_start = 0
        row = first
        while True:
            r = keys[row] >> LEVEL_BITS if row < stop else last
            pooled_rows += rows_below[r] - rows_below[run_start]
            pooled_ties += ties_below[r] - ties_below[run_start]
            # Nominal levels have no order, so all their runs are merged into one.
            if pooled_rows > 0 and (r == last or not x_nominal):
                if x_nominal:
                    pairs, alike_pairs = placed * (placed - 1) >> 1, alike
                else:
                    pairs, alike_pairs = passed * (placed - passed), alike_across
                # Pairs of common rows that the merge ties were discordant with these
                # pairs of placed rows.
                discordant = pairs + alike_pairs if y.nominal else 2 * alike_pairs
                correction -= wide(_untied_pairs(pooled_rows, pooled_ties)) * (
                    4 * discordant
                )
                x_counts[n_levels] = weights[n_cells] = pooled_rows
                levels[n_cells] = mode
                n_levels += 1
                n_cells += 1
                pooled_rows = pooled_ties = 0
            if r == last:
                break

            # Level r holds placed rows, so it stays. Write its cells in the order of y.
            unplaced = x_counts[n_levels] = rows_below[r + 1] - rows_below[r]
            n_levels += 1
            end = row
            while end < stop and keys[end] >> LEVEL_BITS == r:
                unplaced -= _weight(row_weights, end)
                end += 1
            previous, w = -1, 0
            while row < end:
                s, k = keys[row] & LEVEL_MASK, _weight(row_weights, row)
                if unplaced > 0 and s > mode:
                    levels[n_cells], weights[n_cells] = mode, unplaced
                    n_cells += 1
                    unplaced = 0
                n_cells += s != previous
                w = k if s != previous else w + k
                levels[n_cells - 1], weights[n_cells - 1] = s, w
                previous = s
                group = s if y.nominal else int(s > mode)
                alike_across += k * (group_size[group] - 2 * group_seen[group] - k)
                group_seen[group] += k
                passed += k
                row += 1
            if unplaced > 0:
                levels[n_cells], weights[n_cells] = mode, unplaced
                n_cells += 1
            run_start = r + 1

        tables.x.spans[table, 1], tables.cells.spans[table, 1] = n_levels, n_cells
        tables.n_rows[table] = rows_below[last]
        add_to(totals, table, correction)


@inlined
def _untied_pairs(size: int, ties: int) -> int:
    """Return the number of pairs among ``size`` rows, less the tied ones."""
    return (size * (size - 1) >> 1) - ties


@inlined
def _weight(row_weights: Ints, row: int) -> int:
    """Return a placed row's weight, which is 1 if ``row_weights`` is empty."""
    return int(np.int64(row_weights[row])) if len(row_weights) else 1


@inlined
def find_mode(counts: Ints, nominal: bool) -> tuple[int, int, int]:
    """Return the largest count, the pooled rows, and the rows off the mode.

    ``counts`` is (n_levels,). Classes of one row tie with nothing, so a permutation
    need not tell them apart. If together they outnumber the largest class, they are
    pooled and serve as the mode. Otherwise no rows are pooled.
    """
    n_rows = largest = singletons = 0
    for count in counts:
        n_rows += count
        largest = count if count > largest else largest
        singletons += nominal & (count == 1)
    if singletons > largest:
        return largest, singletons, n_rows - singletons
    return largest, 0, n_rows - largest
