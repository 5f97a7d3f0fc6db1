"""Columns that are ranked already to tables, in O(n)."""

import numpy as np

from .._jit import Ints, clear, kernel
from .tables import Margins, Tables


def tabulate_ranks(
    ranks: Ints, nominal: bool, order: Ints, levels: Ints, y: Margins
) -> Tables:
    """Cross each row of ``ranks`` (dense, -1 where missing) with the target.

    ``order`` lists the rows that have a target, sorted by it; ``levels`` holds the
    target's level at each of them.
    """
    size = len(ranks) * len(order)
    tables = Tables.empty(y, size, size, nominal)
    ends = np.empty(ranks.shape[1] + 2, dtype=np.int32)
    _counting_sort(ranks, order, levels, ends, np.empty_like(levels), tables)
    return tables


@kernel
def _counting_sort(
    ranks: Ints, order: Ints, levels: Ints, ends: Ints, by_x: Ints, tables: Tables
) -> None:
    x, cells = tables.x, tables.cells
    n_levels = n_cells = 0
    for column in range(len(ranks)):
        rank = ranks[column]
        # Bucket 0 takes the missing rows, bucket r + 1 those of rank r.
        clear(ends, len(ends))
        n_buckets = 1
        for row in order:
            ends[rank[row] + 2] += 1
            n_buckets = max(n_buckets, rank[row] + 2)
        for bucket in range(n_buckets):
            ends[bucket + 1] += ends[bucket]
        for position in range(len(order)):
            bucket = rank[order[position]] + 1
            by_x[ends[bucket]] = levels[position]
            ends[bucket] += 1

        x.spans[column, 0], cells.spans[column, 0] = n_levels, n_cells
        for bucket in range(1, n_buckets):
            start, stop = ends[bucket - 1], ends[bucket]
            if start < stop:
                x.counts[n_levels] = stop - start
                n_levels += 1
            previous, w = -1, 0
            for slot in range(start, stop):
                new_cell = by_x[slot] != previous
                previous = by_x[slot]
                n_cells += new_cell
                w = 1 if new_cell else w + 1
                cells.levels[n_cells - 1], cells.weights[n_cells - 1] = previous, w
        x.spans[column, 1], cells.spans[column, 1] = n_levels, n_cells
        tables.n_rows[column] = len(order) - ends[0]
