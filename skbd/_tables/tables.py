"""Contingency tables in bulk: what ranking produces and what counting reads.

Dense and sparse columns in one form: their levels, and what lies on each.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, clear, inlined, kernel


class Margins(NamedTuple):
    """Rows per level of one variable, for each table of a batch.

    Table t owns ``counts[spans[t, 0]:spans[t, 1]]``; tables may share a span. No
    level is empty.
    """

    counts: Ints
    spans: Ints
    nominal: bool

    @classmethod
    def shared(cls, counts: Ints, n_tables: int, nominal: bool) -> "Margins":
        """Give the same counts to every table."""
        spans = np.zeros((n_tables, 2), dtype=np.int64)
        spans[:, 1] = len(counts)
        return cls(counts, spans, nominal)

    def n_levels(self) -> Ints:
        """Return the number of levels in each table."""
        return self.spans[:, 1] - self.spans[:, 0]

    def subset(self, tables: Ints) -> "Margins":
        """Return the margins of some tables."""
        return self._replace(spans=self.spans[tables])

    def of(self, table: int) -> Ints:
        """Return the counts of one table."""
        return self.counts[self.spans[table, 0] : self.spans[table, 1]]


class Cells(NamedTuple):
    """The occupied cells of each table, sorted by x-level and then by y-level.

    A cell's x-level is implied: an x-level ends when the weights reach its count.
    """

    levels: Ints
    weights: Ints
    spans: Ints

    @classmethod
    def empty(cls, n_cells: int, n_tables: int) -> "Cells":
        """Make room for a kernel to fill."""
        return cls(
            np.empty(n_cells, dtype=np.int32),
            np.empty(n_cells, dtype=np.int32),
            np.zeros((n_tables, 2), dtype=np.int64),
        )


class Tables(NamedTuple):
    """A batch of sparse contingency tables of x against y."""

    x: Margins
    y: Margins
    cells: Cells
    n_rows: Ints

    @classmethod
    def empty(
        cls, y: Margins, n_levels: int, n_cells: int, x_nominal: bool
    ) -> "Tables":
        """Make room for tables with these totals of x-levels and cells."""
        n_tables = len(y.spans)
        x = Margins(
            np.empty(n_levels, dtype=np.int32),
            np.zeros((n_tables, 2), dtype=np.int64),
            x_nominal,
        )
        n_rows = np.zeros(n_tables, dtype=np.int64)
        return cls(x, y, Cells.empty(n_cells, n_tables), n_rows)

    def transposed(self, which: Ints) -> "Tables":
        """Swap x and y; only the tables listed in ``which`` get their cells."""
        levels, weights, spans = self.cells
        cells = Cells(np.empty_like(levels), np.empty_like(weights), spans)
        next_cell = np.empty(self.y.n_levels()[which].max() + 1, dtype=np.int64)
        _transpose(self, which, next_cell, cells)
        return Tables(self.y, self.x, cells, self.n_rows)

    def ranks(self, table: int) -> tuple[Ints, Ints]:
        """Expand one table into the dense ranks of its rows, sorted by x."""
        x_counts, _, levels, weights = table_at(self, table)
        x = np.repeat(np.arange(len(x_counts)), x_counts)
        return x, np.repeat(levels.astype(np.int64), weights)


@inlined
def table_at(tables: Tables, table: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the x counts, y counts, cell levels and cell weights of one table."""
    x, y, cells = tables.x, tables.y, tables.cells
    first, last = cells.spans[table, 0], cells.spans[table, 1]
    return (
        x.counts[x.spans[table, 0] : x.spans[table, 1]],
        y.counts[y.spans[table, 0] : y.spans[table, 1]],
        cells.levels[first:last],
        cells.weights[first:last],
    )


@kernel
def _transpose(tables: Tables, which: Ints, next_cell: Ints, out: Cells) -> None:
    """Sort each table's cells by y-level, by counting."""
    for table in which:
        x_counts, y_counts, levels, weights = table_at(tables, table)
        clear(next_cell, len(y_counts) + 1)
        for cell in range(len(levels)):
            next_cell[np.uint64(levels[cell] + 1)] += 1
        next_cell[0] = out.spans[table, 0]
        for s in range(len(y_counts)):
            next_cell[s + 1] += next_cell[s]
        r = filled = 0
        for cell in range(len(levels)):
            level = np.uint32(levels[cell])
            slot = next_cell[level]
            next_cell[level] = slot + 1
            out.levels[np.uint64(slot)], out.weights[np.uint64(slot)] = r, weights[cell]
            filled += weights[cell]
            row_ends = filled == x_counts[np.uint64(r)]
            r += row_ends
            filled = 0 if row_ends else filled


class Listing(NamedTuple):
    """Cells in the order of x, whose ``levels`` are those of the whole target.

    The rows without a cell lie on the x-level ``implied``, as the zeros of a sparse
    column do. Where that is -1 they are gaps, which ``x`` does not count.
    """

    x: Margins
    cells: Cells
    implied: Ints

    @classmethod
    def of(cls, tables: Tables) -> "Listing":
        """List tables whose y-levels are still those of the whole target."""
        return cls(tables.x, tables.cells, np.full(len(tables.n_rows), -1))

    @classmethod
    def diagonal(cls, counts: Ints, nominal: bool) -> "Listing":
        """List a variable against itself."""
        x = Margins.shared(counts, 1, nominal)
        levels = np.arange(len(counts), dtype=np.int32)
        return cls(x, Cells(levels, counts, x.spans), np.full(1, -1))


@inlined
def listed(listing: Listing, column: int) -> tuple[Ints, Ints, Ints]:
    """Return the x counts, cell levels and cell weights of one column."""
    x, cells = listing.x, listing.cells
    first, last = cells.spans[column, 0], cells.spans[column, 1]
    return (
        x.counts[x.spans[column, 0] : x.spans[column, 1]],
        cells.levels[first:last],
        cells.weights[first:last],
    )
