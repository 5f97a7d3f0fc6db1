"""Tables whose size follows the few rows that lie off one common level of y.

A *placement* gives the x-level and y-level of each such row: the stored values of a
sparse column, or the members of a rare class in a shuffle. The x-levels that hold
none of them are merged, a gap at a time. That only turns some pairs of common rows
into ties, and what those pairs add to N has a closed form.

The most common value of a variable, whose rows a shuffle need not place.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, clear, inlined, kernel
from .._jit.wide import add_to, wide, zero_words
from .tables import Margins, Tables

LEVEL_BITS = 32
LEVEL_MASK = 2**LEVEL_BITS - 1
_UNWEIGHTED = np.empty(0, dtype=np.int32)


class Axis(NamedTuple):
    """Running totals over the levels of x: of rows, and of pairs of tied rows."""

    rows_below: Ints
    ties_below: Ints
    nominal: bool

    @classmethod
    def of(cls, counts: Ints, nominal: bool) -> "Axis":
        """Accumulate level counts."""
        sizes = np.zeros(len(counts) + 1, dtype=np.int64)
        sizes[1:] = counts
        return cls(sizes.cumsum(), (sizes * (sizes - 1) // 2).cumsum(), nominal)


def tabulate_placements(
    keys: Ints,
    starts: Ints,
    x: Axis,
    y: Margins,
    common: Ints,
    row_weights: Ints = _UNWEIGHTED,
) -> tuple[Tables, Ints]:
    """Return merged tables, and the words that complete their N.

    Placement t is ``keys[starts[t]:starts[t + 1]]``, sorted, each key being
    ``x-level << LEVEL_BITS | y-level``. Its other rows lie on y-level ``common[t]``,
    which is -1 if there are none. A key stands for as many rows as its weight, if any.
    """
    n_tables = len(common)
    n_levels = min(2 * len(keys) + n_tables, n_tables * len(x.rows_below))
    tables = Tables.empty(y, n_levels, len(keys) + n_levels, x.nominal)
    totals = zero_words(n_tables)
    groups = np.empty((2, max(2, y.n_levels().max())), dtype=np.int64)
    _merge(keys, row_weights, starts, x, common, groups[0], groups[1], tables, totals)
    return tables, totals


@inlined
def _untied_pairs(size: int, ties: int) -> int:
    return (size * (size - 1) >> 1) - ties


@inlined
def _weight(row_weights: Ints, row: int) -> int:
    return int(np.int64(row_weights[row])) if len(row_weights) else 1


@kernel
def _merge(
    keys: Ints,
    row_weights: Ints,
    starts: Ints,
    x: Axis,
    common: Ints,
    group_size: Ints,
    group_seen: Ints,
    tables: Tables,
    totals: Ints,
) -> None:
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

        owed = wide(0)
        pooled_rows = pooled_ties = gap_start = 0
        row = first
        while True:
            r = keys[row] >> LEVEL_BITS if row < stop else last
            pooled_rows += rows_below[r] - rows_below[gap_start]
            pooled_ties += ties_below[r] - ties_below[gap_start]
            # Nominal levels have no order, so all their gaps are pooled into one.
            if pooled_rows > 0 and (r == last or not x_nominal):
                if x_nominal:
                    pairs, alike_pairs = placed * (placed - 1) >> 1, alike
                else:
                    pairs, alike_pairs = passed * (placed - passed), alike_across
                discordant = pairs + alike_pairs if y.nominal else 2 * alike_pairs
                owed -= wide(_untied_pairs(pooled_rows, pooled_ties)) * (4 * discordant)
                x_counts[n_levels] = weights[n_cells] = pooled_rows
                levels[n_cells] = mode
                n_levels += 1
                n_cells += 1
                pooled_rows = pooled_ties = 0
            if r == last:
                break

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
            gap_start = r + 1

        tables.x.spans[table, 1], tables.cells.spans[table, 1] = n_levels, n_cells
        tables.n_rows[table] = rows_below[last]
        add_to(totals, table, owed)


@inlined
def find_mode(counts: Ints, nominal: bool) -> tuple[int, int, int]:
    """Return the rows on the largest level, in the pool, and outside the larger one.

    One-row classes tie with nothing, so they form a pool that stands as the mode, if
    together they outweigh any other class. Otherwise the pool is empty.
    """
    n_rows = largest = loners = 0
    for count in counts:
        n_rows += count
        largest = count if count > largest else largest
        loners += nominal & (count == 1)
    if loners > largest:
        return largest, loners, n_rows - loners
    return largest, 0, n_rows - largest
