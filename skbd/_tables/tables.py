"""Batches of sparse contingency tables, the format from which t* is counted.

A rank statistic depends on two variables only through their contingency table, with one
row for each level of x and one column for each level of y. Only the occupied cells are
stored, so a table takes O(n) memory even without ties. A batch lays its tables end to
end in flat arrays, so that one call of a kernel serves many columns.

An observation of integer weight w counts as w rows throughout. The symbols are those of
docs/theory.md, "The table sum".
"""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, clear, inlined, kernel


class Margins(NamedTuple):
    """The marginal counts of one variable, for each table of a batch.

    ``counts`` is flat, and ``spans`` is (n_tables, 2): table t has the counts
    ``counts[spans[t, 0]:spans[t, 1]]``. Tables may share a span. No count is zero.
    """

    counts: Ints
    spans: Ints
    nominal: bool

    @classmethod
    def shared(cls, counts: Ints, n_tables: int, nominal: bool) -> "Margins":
        """Give every table the same ``counts`` (n_levels,)."""
        spans = np.zeros((n_tables, 2), dtype=np.int64)
        spans[:, 1] = len(counts)
        return cls(counts, spans, nominal)

    @classmethod
    def end_to_end(cls, counts: Ints, n_levels: Ints, nominal: bool) -> "Margins":
        """Divide ``counts`` among tables that have so many levels, (n_tables,)."""
        stops = np.cumsum(n_levels)
        return cls(counts, np.column_stack([stops - n_levels, stops]), nominal)

    def n_levels(self) -> Ints:
        """Return the number of levels in each table, (n_tables,)."""
        return self.spans[:, 1] - self.spans[:, 0]

    def subset(self, tables: Ints) -> "Margins":
        """Return the margins of the tables with these indices."""
        return self._replace(spans=self.spans[tables])

    def of(self, table: int) -> Ints:
        """Return the counts of one table, (n_levels,)."""
        return self.counts[self.spans[table, 0] : self.spans[table, 1]]


class Cells(NamedTuple):
    """The occupied cells of each table, sorted by x-level and then by y-level.

    ``levels`` holds each cell's y-level and ``weights`` its count. Both are flat, and
    are divided among the tables by ``spans`` (n_tables, 2). The x-level is not stored:
    an x-level ends where its cells add up to its marginal count.
    """

    levels: Ints
    weights: Ints
    spans: Ints

    @classmethod
    def empty(cls, n_cells: int, n_tables: int) -> "Cells":
        """Allocate ``n_cells`` cells in all, for a kernel to fill."""
        return cls(
            np.empty(n_cells, dtype=np.int32),
            np.empty(n_cells, dtype=np.int32),
            np.zeros((n_tables, 2), dtype=np.int64),
        )


class Tables(NamedTuple):
    """A batch of contingency tables of x against y, with totals ``n_rows``."""

    x: Margins
    y: Margins
    cells: Cells
    n_rows: Ints

    @classmethod
    def empty(
        cls, y: Margins, n_levels: int, n_cells: int, x_nominal: bool
    ) -> "Tables":
        """Allocate for ``n_levels`` x-levels and ``n_cells`` cells over all tables."""
        n_tables = len(y.spans)
        x = Margins(
            np.empty(n_levels, dtype=np.int32),
            np.zeros((n_tables, 2), dtype=np.int64),
            x_nominal,
        )
        n_rows = np.zeros(n_tables, dtype=np.int64)
        return cls(x, y, Cells.empty(n_cells, n_tables), n_rows)

    def transposed(self, which: Ints) -> "Tables":
        """Swap x and y. Only the tables indexed by ``which`` get valid cells."""
        levels, weights, spans = self.cells
        cells = Cells(np.empty_like(levels), np.empty_like(weights), spans)
        next_cell = np.empty(self.y.n_levels()[which].max() + 1, dtype=np.int64)
        _transpose(self, which, next_cell, cells)
        return Tables(self.y, self.x, cells, self.n_rows)

    def ranks(self, table: int) -> tuple[Ints, Ints]:
        """Expand a table into dense ranks x and y, each (n_rows,), sorted by x."""
        x_counts, _, levels, weights = table_at(self, table)
        x = np.repeat(np.arange(len(x_counts)), x_counts)
        return x, np.repeat(levels.astype(np.int64), weights)


@inlined
def table_at(tables: Tables, table: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Return views of one table's two margins and of its cells.

    These are the x counts (n_x_levels,), the y counts (n_y_levels,), and the y-level
    and the count of each occupied cell, both (n_cells,).
    """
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
    """Write the transposed cells to ``out``, by a counting sort on the y-level.

    ``next_cell`` is scratch, one longer than the largest number of y-levels.
    """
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
            position = next_cell[level]
            next_cell[level] = position + 1
            out.levels[np.uint64(position)] = r
            out.weights[np.uint64(position)] = weights[cell]
            filled += weights[cell]
            row_ends = filled == x_counts[np.uint64(r)]
            r += row_ends
            filled = 0 if row_ends else filled


class Listing(NamedTuple):
    """Columns cross-tabulated against the whole target, dense or sparse alike.

    Unlike in `Tables`, the y-levels are numbered as in the whole target, and some rows
    may have no cell. In a sparse column those are the zeros, and ``implied``
    (n_columns,) gives their x-level. Where ``implied`` is -1, they are missing values,
    which the margin ``x`` does not count.
    """

    x: Margins
    cells: Cells
    implied: Ints

    @classmethod
    def of(cls, tables: Tables) -> "Listing":
        """Wrap dense tables whose y-levels are still those of the whole target."""
        return cls(tables.x, tables.cells, np.full(len(tables.n_rows), -1))

    @classmethod
    def diagonal(cls, counts: Ints, nominal: bool) -> "Listing":
        """Tabulate a variable with these level counts against itself."""
        x = Margins.shared(counts, 1, nominal)
        levels = np.arange(len(counts), dtype=np.int32)
        return cls(x, Cells(levels, counts, x.spans), np.full(1, -1))

    def subset(self, columns: Ints) -> "Listing":
        """Return the listing of the columns with these indices."""
        cells = self.cells._replace(spans=self.cells.spans[columns])
        return Listing(self.x.subset(columns), cells, self.implied[columns])
