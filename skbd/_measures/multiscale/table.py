"""The binned contingency table from which the G tests and smooth tests are computed.

An ordered x is cut into quantile bins, a nominal x keeps its levels, and missing values
are one more bin. The table is sparse, and is built for one column at a time in arrays
that are reused. See docs/theory.md, "Bins".
"""

from typing import NamedTuple

import numpy as np

from ..._jit import Ints, helper, inlined
from ..._tables.bins import MISSING_BIN, N_QUANTILE_BINS, fill_quantile_bins
from ..._tables.tables import Listing, listed


class CrossTable(NamedTuple):
    """One column's bins against the bins of the target, in compressed sparse rows.

    The bins of an ordered x are its occupied quantile bins, and those of a nominal x
    its levels. Missing values are a last bin of either. The arrays are allocated for
    the largest column, and only their heads are in use.
    """

    sizes: Ints  # the count of each bin
    quantile_bins: Ints  # its index among all quantile bins; 0 for a nominal level
    starts: Ints  # bin r has the cells from starts[r] to starts[r + 1]
    y_bins: Ints  # of each cell
    weights: Ints  # the count of each cell
    quantile_sizes: Ints  # scratch: the rows in each quantile bin
    quantile_levels: Ints  # scratch: the levels in each quantile bin
    unlisted: Ints  # scratch: the rows in each bin of y that have no listed cell

    @classmethod
    def empty(cls, listing: Listing, n_y_bins: int) -> "CrossTable":
        """Allocate a table that can hold any one column of a listing."""
        n_bins = N_QUANTILE_BINS + listing.x.nominal * int(listing.x.n_levels().max())
        n_cells = min(int(np.diff(listing.cells.spans).max()), n_bins * n_y_bins)
        lengths = (
            *[n_bins + 1] * 3,
            *[n_cells + n_y_bins] * 2,
            N_QUANTILE_BINS,
            N_QUANTILE_BINS,
        )
        return cls(*(np.zeros(size, np.int64) for size in (*lengths, n_y_bins)))


class Row(NamedTuple):
    """An accumulator for one row of a table, which tracks its occupied cells.

    Reading and clearing it then costs as much as those cells, however wide the row is.
    """

    counts: Ints  # zero between uses
    occupied: Ints  # the indices of the nonzero counts

    @classmethod
    def empty(cls, width: int) -> "Row":
        """Allocate a row of ``width`` cells."""
        return cls(np.zeros(width, np.int64), np.zeros(width + 1, np.int64))


@inlined
def add_to_row(row: Row, n_occupied: int, s: int, weight: int) -> int:
    """Add ``weight`` to cell s, and return the new number of occupied cells."""
    before = row.counts[np.uint32(s)]
    row.counts[np.uint32(s)] = before + weight
    row.occupied[np.uint32(n_occupied)] = s
    return n_occupied + int(before == 0)


@helper
def bin_column(
    listing: Listing,
    column: int,
    y_bin_of: Ints,
    y_sizes: Ints,
    row: Row,
    out: CrossTable,
) -> int:
    """Write one column's binned table to ``out``, and return its number of bins.

    ``y_bin_of`` (n_y_levels,) maps the target's levels to its bins, whose counts are
    ``y_sizes`` (n_y_bins,). ``row`` is scratch.
    """
    x_counts, levels, weights = listed(listing, column)
    implied, unlisted = listing.implied[column], out.unlisted
    n_bins, implied_bin, n_missing = _fill_bins(x_counts, listing.x.nominal, out), -1, 0
    for s in range(len(y_sizes)):
        unlisted[s] = y_sizes[s]
        n_missing += y_sizes[s]
    for r in range(n_bins):
        n_missing -= out.sizes[r]

    # The rows without a listed cell are a sparse column's zeros, or else missing
    # values. Find their bin, and get their counts by subtraction from the margin of y.
    n_implied = n_missing
    if implied >= 0:
        n_implied, below = x_counts[implied], 0
        for level in range(implied + 1):
            below += x_counts[level]
        while below > 0:
            implied_bin += 1
            below -= out.sizes[implied_bin]
    elif n_missing:
        out.sizes[n_bins], out.quantile_bins[n_bins] = n_missing, MISSING_BIN
        implied_bin = n_bins
        n_bins += 1
    if n_implied:
        for cell in range(len(levels)):
            unlisted[y_bin_of[levels[cell]]] -= weights[cell]

    cell = n_cells = 0
    for r in range(n_bins):
        n_occupied, remaining = 0, out.sizes[r]
        if r == implied_bin:
            remaining -= n_implied
            for s in range(len(y_sizes)):
                if unlisted[s]:
                    n_occupied = add_to_row(row, n_occupied, s, unlisted[s])
        while remaining > 0:
            s, w = (
                y_bin_of[np.uint32(levels[np.uint32(cell)])],
                weights[np.uint32(cell)],
            )
            n_occupied = add_to_row(row, n_occupied, s, w)
            remaining -= w
            cell += 1
        for s in row.occupied[:n_occupied]:
            out.y_bins[n_cells], out.weights[n_cells] = s, row.counts[s]
            row.counts[s] = 0
            n_cells += 1
        out.starts[r + 1] = n_cells
    return n_bins


@inlined
def _fill_bins(x_counts: Ints, nominal: bool, out: CrossTable) -> int:
    """Set ``sizes`` and ``quantile_bins`` for the observed values; count their bins."""
    if nominal:
        for level in range(len(x_counts)):
            out.sizes[level], out.quantile_bins[level] = x_counts[level], 0
        return len(x_counts)
    fill_quantile_bins(x_counts, out.quantile_sizes, out.quantile_levels)
    n_bins = 0
    for index in range(MISSING_BIN):
        out.sizes[n_bins], out.quantile_bins[n_bins] = out.quantile_sizes[index], index
        n_bins += out.quantile_sizes[index] > 0
    return n_bins
