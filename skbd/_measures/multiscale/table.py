"""One listed column to a small table: its bins against the bins of the target."""

from typing import NamedTuple

import numpy as np

from ..._jit import Ints, helper, inlined
from ..._tables.bins import MISSING_BIN, N_QUANTILE_BINS, fill_quantile_bins
from ..._tables.tables import Listing, listed


class Row(NamedTuple):
    """Scratch for adding up a row of a table, at a cost that follows its cells."""

    counts: Ints  # zero between uses
    occupied: Ints

    @classmethod
    def empty(cls, width: int) -> "Row":
        """Make room."""
        return cls(np.zeros(width, np.int64), np.zeros(width + 1, np.int64))


@inlined
def add_to_row(row: Row, n_occupied: int, s: int, weight: int) -> int:
    """Add to a cell, and return the new number of occupied cells."""
    before = row.counts[np.uint32(s)]
    row.counts[np.uint32(s)] = before + weight
    row.occupied[np.uint32(n_occupied)] = s
    return n_occupied + int(before == 0)


class CrossTable(NamedTuple):
    """A table whose bin r has the cells from ``starts[r]`` to ``starts[r + 1]``.

    The bins of an ordered variable are its occupied slots, and those of a nominal
    one its levels. Gaps are a last bin of either.
    """

    sizes: Ints
    slots: Ints
    starts: Ints
    y_bins: Ints
    weights: Ints
    slot_sizes: Ints
    slot_levels: Ints
    unlisted: Ints

    @classmethod
    def empty(cls, listing: Listing, n_y_bins: int) -> "CrossTable":
        """Make room for any one column of a listing."""
        n_bins = N_QUANTILE_BINS + listing.x.nominal * int(listing.x.n_levels().max())
        n_cells = min(int(np.diff(listing.cells.spans).max()), n_bins * n_y_bins)
        lengths = (
            *[n_bins + 1] * 3,
            *[n_cells + n_y_bins] * 2,
            N_QUANTILE_BINS,
            N_QUANTILE_BINS,
        )
        return cls(*(np.zeros(size, np.int64) for size in (*lengths, n_y_bins)))


@helper
def bin_column(
    listing: Listing,
    column: int,
    y_bin_of: Ints,
    y_sizes: Ints,
    row: Row,
    out: CrossTable,
) -> int:
    """Fill ``out``, and return its number of bins.

    ``y_bin_of`` turns the levels of the listing's cells into bins of the target.
    """
    x_counts, levels, weights = listed(listing, column)
    implied, unlisted = listing.implied[column], out.unlisted
    n_bins, implied_bin, n_missing = _cut(x_counts, listing.x.nominal, out), -1, 0
    for s in range(len(y_sizes)):
        unlisted[s] = y_sizes[s]
        n_missing += y_sizes[s]
    for r in range(n_bins):
        n_missing -= out.sizes[r]

    n_implied = n_missing
    if implied >= 0:
        n_implied, below = x_counts[implied], 0
        for level in range(implied + 1):
            below += x_counts[level]
        while below > 0:
            implied_bin += 1
            below -= out.sizes[implied_bin]
    elif n_missing:
        out.sizes[n_bins], out.slots[n_bins], implied_bin = (
            n_missing,
            MISSING_BIN,
            n_bins,
        )
        n_bins += 1
    if n_implied:
        for cell in range(len(levels)):
            unlisted[y_bin_of[levels[cell]]] -= weights[cell]

    cell = n_cells = 0
    for r in range(n_bins):
        n_occupied, left = 0, out.sizes[r]
        if r == implied_bin:
            left -= n_implied
            for s in range(len(y_sizes)):
                if unlisted[s]:
                    n_occupied = add_to_row(row, n_occupied, s, unlisted[s])
        while left > 0:
            s, w = (
                y_bin_of[np.uint32(levels[np.uint32(cell)])],
                weights[np.uint32(cell)],
            )
            n_occupied = add_to_row(row, n_occupied, s, w)
            left -= w
            cell += 1
        for s in row.occupied[:n_occupied]:
            out.y_bins[n_cells], out.weights[n_cells] = s, row.counts[s]
            row.counts[s] = 0
            n_cells += 1
        out.starts[r + 1] = n_cells
    return n_bins


@inlined
def _cut(x_counts: Ints, nominal: bool, out: CrossTable) -> int:
    """Set the size and the slot of each bin of the present values."""
    if nominal:
        for level in range(len(x_counts)):
            out.sizes[level], out.slots[level] = x_counts[level], 0
        return len(x_counts)
    fill_quantile_bins(x_counts, out.slot_sizes, out.slot_levels)
    n_bins = 0
    for slot in range(MISSING_BIN):
        out.sizes[n_bins], out.slots[n_bins] = out.slot_sizes[slot], slot
        n_bins += out.slot_sizes[slot] > 0
    return n_bins
