"""Cross-tabulation without comparisons, for columns that are small integers.

Columns that are dense ranks already are put in order by a counting sort, in O(n).
Columns of bytes against a target of few levels need no sort at all: each row is tallied
into a dense table. Both routes give the `Tables` of `tables.py`, whose symbols are
those of docs/theory.md, "The table sum".
"""

import numpy as np

from .._jit import Ints, Mask, clear, inlined, kernel
from .tables import Margins, Tables, table_at
from .target import Target


def tabulate_ranks(ranks: Ints, nominal: bool, target: Target) -> Tables:
    """Cross-tabulate ranked columns against the target.

    ``ranks`` is (n_columns, n_samples), and holds dense ranks, or -1 where a value is
    missing. Every table gets the margin of the whole target.
    """
    (width, n), size = ranks.shape, len(ranks) * len(target.order)
    tables = Tables.empty(target.margins(width), size, size, nominal)
    weights = target.design.weights
    weights = np.ones(n, dtype=np.int32) if weights is None else weights
    untied = (ranks.max(axis=1) == n - 1) & target.complete
    scratch = np.empty((2, n + 2), dtype=np.int32)
    _tabulate(ranks, untied, target.ranks, target.order, weights, scratch, tables)
    return tables


@kernel
def _tabulate(
    ranks: Ints,
    untied: Mask,
    y_ranks: Ints,
    order: Ints,
    weights: Ints,
    scratch: Ints,
    tables: Tables,
) -> None:
    """Fill ``tables`` from ``ranks`` (n_columns, n_samples).

    ``untied`` (n_columns,) marks the columns that are permutations of all rows.
    ``y_ranks`` and ``weights`` are (n_samples,), ``order`` sorts the rows by y, and
    ``scratch`` is (2, n_samples + 2).
    """
    x, cells, ends, by_x = tables.x, tables.cells, scratch[0], scratch[1]
    n_levels = n_cells = 0
    for column in range(len(ranks)):
        rank, n_rows = ranks[column], 0
        x.spans[column, 0], cells.spans[column, 0] = n_levels, n_cells
        if untied[column]:  # a row's rank is its sorted position
            for row in range(len(rank)):
                cell, w = np.uint64(n_cells + rank[row]), weights[row]
                cells.levels[cell], cells.weights[cell] = y_ranks[row], w
                n_rows += w
            for place in range(len(rank)):
                x.counts[np.uint64(n_levels + place)] = cells.weights[
                    np.uint64(n_cells + place)
                ]
            n_levels, n_cells = n_levels + len(rank), n_cells + len(rank)
        else:
            for bucket in range(1, _sort_rows(rank, order, ends, by_x)):
                previous, p, w = -1, 0, 0
                for position in range(ends[bucket - 1], ends[bucket]):
                    row = by_x[position]
                    new_cell = y_ranks[row] != previous
                    previous = y_ranks[row]
                    n_cells += new_cell
                    w = weights[row] + (0 if new_cell else w)
                    p += weights[row]
                    cells.levels[n_cells - 1], cells.weights[n_cells - 1] = previous, w
                if p:
                    x.counts[n_levels] = p
                    n_levels, n_rows = n_levels + 1, n_rows + p
        x.spans[column, 1], cells.spans[column, 1] = n_levels, n_cells
        tables.n_rows[column] = n_rows


@inlined
def _sort_rows(rank: Ints, order: Ints, ends: Ints, by_x: Ints) -> int:
    """Sort the rows in ``order`` stably by rank, and return the number of buckets.

    Bucket 0 takes the missing values, and bucket r + 1 the rows of rank r. The sorted
    rows go to ``by_x``, where bucket b ends at ``ends[b]``.
    """
    clear(ends, len(ends))
    n_buckets = 1
    for row in order:
        ends[rank[row] + 2] += 1
        n_buckets = max(n_buckets, rank[row] + 2)
    for bucket in range(n_buckets):
        ends[bucket + 1] += ends[bucket]
    for row in order:
        bucket = rank[row] + 1
        by_x[ends[bucket]] = row
        ends[bucket] += 1
    return n_buckets


def tabulate_bytes(
    codes: Ints, n_codes: int, nominal: bool, y_ranks: Ints, y: Margins
) -> Tables:
    """Cross-tabulate columns of small integers against the target.

    ``codes`` is a C-ordered uint8 array (n_samples, n_columns) of values below
    ``n_codes``, and ``y_ranks`` is (n_samples,). Neither has missing values.
    """
    dense = np.zeros((len(y.counts), codes.shape[1], n_codes), dtype=np.int32)
    _tally(codes, y_ranks, dense)
    return from_dense(dense.transpose(1, 2, 0), nominal, y)


@kernel
def _tally(codes: Ints, y_ranks: Ints, dense: Ints) -> None:
    """Count each row into ``dense`` (n_y_levels, n_columns, n_codes)."""
    for row in range(len(codes)):
        counts = dense[y_ranks[row]]
        for column in range(codes.shape[1]):
            counts[column, codes[row, column]] += 1


def from_dense(dense: Ints, nominal: bool, y: Margins) -> Tables:
    """Convert counts (n_tables, n_x_levels, n_y_levels) to sparse tables."""
    n_tables, n_levels, _ = dense.shape
    tables = Tables.empty(y, n_tables * n_levels, dense.size, nominal)
    _compress(np.ascontiguousarray(dense), tables)
    return tables


@kernel
def _compress(dense: Ints, tables: Tables) -> None:
    """Copy the occupied cells and x-levels of ``dense`` to ``tables``."""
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


def ranks_of_rows(tables: Tables, n_rows: int) -> Ints:
    """Return dense ranks (n_columns, n_rows), with -1 for missing values.

    ``tables`` must have been tabulated against `row_numbers`.
    """
    ranks = np.full((len(tables.n_rows), n_rows), -1, dtype=np.int32)
    _fill_ranks(tables, ranks)
    return ranks


@kernel
def _fill_ranks(tables: Tables, ranks: Ints) -> None:
    """Write each row's x-level to ``ranks`` (n_columns, n_rows)."""
    for column in range(len(ranks)):
        x_counts, _, rows, _ = table_at(tables, column)
        if len(x_counts) == len(rows):  # untied, so that no row waits for the last
            for level in range(len(rows)):
                ranks[column, np.uint32(rows[level])] = level
            continue
        level = filled = 0
        for row in rows:
            ranks[column, np.uint32(row)] = level
            level_ends = filled + 1 == x_counts[np.uint32(level)]
            level, filled = level + level_ends, 0 if level_ends else filled + 1
