"""The binned contingency tables from which the G tests and smooth tests are computed.

An ordered x has few quantile bins, so its table is dense. A nominal x keeps its levels,
so only the occupied cells are stored. Missing values are one more bin of either. See
docs/theory.md, "Bins".

A listing has no cells for a column's missing values, or for the zeros of a sparse one.
Their counts follow by subtraction from the margin of y.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._basis.response import BinnedTarget
from ..._jit import Ints, kernel
from ..._tables.bins import MISSING_BIN, N_QUANTILE_BINS, fill_quantile_bins
from ..._tables.tables import Listing


def cumulative_tables(listing: Listing, y: BinnedTarget) -> Ints:
    """Count the rows of ordered columns that lie before each quantile bin.

    The result is (n_columns, N_QUANTILE_BINS + 1, n_y_bins + 1). The last axis goes by
    bin of y, and ends with their total. Any run of bins is a difference of two rows.
    """
    shape = len(listing.implied), N_QUANTILE_BINS + 1, len(y.sizes) + 1
    tables, margin = np.empty(shape, np.int32), np.append(y.sizes, y.sizes.sum())
    tables[:, 0] = 0
    scratch = np.empty((2, N_QUANTILE_BINS), dtype=np.int64)
    x, cells, implied = listing
    _accumulate(x.counts, x.spans, *cells, implied, y.bin_of, margin, scratch, tables)
    return tables


@kernel
def _accumulate(
    counts: Ints,
    level_spans: Ints,
    y_levels: Ints,
    weights: Ints,
    cell_spans: Ints,
    implied: Ints,
    y_bin_of: Ints,
    margin: Ints,
    scratch: Ints,
    tables: Ints,
) -> None:
    """Fill the `cumulative_tables`, given the arrays of a `Listing`."""
    width = len(margin)
    for column in range(len(tables)):
        first, cell = level_spans[column, 0], cell_spans[column, 0]
        fill_quantile_bins(counts, first, level_spans[column, 1], scratch)
        levels_to_zero, unlisted_bin = implied[column], MISSING_BIN
        for r in range(N_QUANTILE_BINS):
            for s in range(width):
                tables[column, r + 1, s] = tables[column, r, s]
            listed = scratch[0, r]
            if 0 <= levels_to_zero < scratch[1, r]:
                listed, unlisted_bin = listed - counts[first + implied[column]], r
            levels_to_zero -= scratch[1, r]
            tables[column, r + 1, width - 1] += listed
            while listed > 0:
                w, level = weights[np.uint64(cell)], y_levels[np.uint64(cell)]
                tables[column, r + 1, np.uint32(y_bin_of[np.uint32(level)])] += w
                listed -= w
                cell += 1
        for r in range(unlisted_bin + 1, N_QUANTILE_BINS + 1):  # the last row last
            for s in range(width):
                tables[column, r, s] += margin[s] - tables[column, N_QUANTILE_BINS, s]


class LevelTables(NamedTuple):
    """The tables of nominal columns, one below the other, with a row for each level."""

    n_columns: int
    sizes: Ints  # (n_levels,): the total of each row, which is never 0
    columns: Ints  # (n_levels,): the column that it belongs to
    rows: Ints  # (n_cells,): the row of each occupied cell
    y_bins: Ints  # (n_cells,)
    weights: Ints  # (n_cells,): the count of each

    @classmethod
    def of(cls, listing: Listing, y: BinnedTarget) -> "LevelTables":
        """Merge the cells of a listing by bin of y, and add the unlisted rows."""
        x, listed, implied = listing
        width, n_y_bins = len(implied), len(y.sizes)
        n_listed = int((listed.spans[:, 1] - listed.spans[:, 0]).sum())
        cells, places = np.empty((3, n_listed), np.int32), np.full(n_y_bins, -1)
        n_cells = _merge(x.counts, x.spans, *listed, implied, y.bin_of, places, cells)
        rows, y_bins, weights = cells[:, :n_cells]
        columns = np.repeat(np.arange(width), x.n_levels() - (implied >= 0))

        keys = columns[rows] * n_y_bins + y_bins
        totals = np.bincount(keys, weights, width * n_y_bins).reshape(width, -1)
        unlisted = y.sizes - totals
        incomplete = np.flatnonzero(unlisted.any(axis=1))
        new_rows, new_y_bins = (unlisted := unlisted[incomplete]).nonzero()
        rows = np.concatenate([rows, len(columns) + new_rows])
        weights = np.concatenate([weights, unlisted[new_rows, new_y_bins]])
        return cls(
            width,
            np.bincount(rows, weights).astype(np.int64),
            np.concatenate([columns, incomplete]),
            rows,
            np.concatenate([y_bins, new_y_bins]),
            weights.astype(np.int64),
        )

    def by_column(self, values: Any, rows: Ints | slice = slice(None)) -> Any:
        """Sum within each column the values of some rows, by default of all."""
        return np.bincount(self.columns[rows], values, self.n_columns)


@kernel
def _merge(
    counts: Ints,
    level_spans: Ints,
    y_levels: Ints,
    weights: Ints,
    cell_spans: Ints,
    implied: Ints,
    y_bin_of: Ints,
    places: Ints,
    cells: Ints,
) -> int:
    """Write each merged cell's row, bin of y and count to ``cells``, and count them.

    ``places`` (n_y_bins,) holds the latest cell in each bin of y, and starts at -1.
    """
    row = n_cells = 0
    for column in range(len(implied)):
        first, cell = level_spans[column, 0], cell_spans[column, 0]
        for level in range(level_spans[column, 1] - first):
            if level == implied[column]:
                continue
            left, row_start = counts[first + level], n_cells
            while left > 0:
                w, y_level = weights[np.uint64(cell)], y_levels[np.uint64(cell)]
                s = np.uint32(y_bin_of[np.uint32(y_level)])
                if places[s] < row_start:
                    cells[0, n_cells], cells[1, n_cells], cells[2, n_cells] = row, s, 0
                    places[s], n_cells = n_cells, n_cells + 1
                cells[2, np.uint64(places[s])] += w
                left -= w
                cell += 1
            row += 1
    return n_cells
