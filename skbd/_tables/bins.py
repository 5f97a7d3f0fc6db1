"""Where the ranks are cut into bins. Ties are never split.

A level goes to the *slot* that holds its mid-rank. Slots are 64ths of the rows, halved
again and again in both tails. A mid-rank on a cut goes towards the centre, and the
centre itself is a slot, so that reversing a variable only mirrors its bins.

The bin of every value, at a byte each, for work that reads a column many times.

One binned column, taken out of its block.
"""

from typing import NamedTuple

import numpy as np

from .._input.features import SparseBlock
from .._jit import Floats, Ints, helper, inlined, kernel
from .crossing import Block, rank_against
from .tables import Listing, Margins, listed
from .target import Target

_LOWER_CUTS = np.concatenate([0.5 ** np.arange(14, 6, -1), np.arange(1, 33) / 64])
CUTS = np.concatenate([_LOWER_CUTS, 1 - _LOWER_CUTS[::-1]])
CENTRE = len(_LOWER_CUTS)
MISSING_BIN = len(CUTS) + 1  # the slot of missing values, after all others
N_QUANTILE_BINS = MISSING_BIN + 1

_MAX_LEVELS_AS_BINS = 32


def grid_of_cuts(lower_cuts: Floats) -> Ints:
    """Give each slot its part, given some cuts up to 1/2, which are mirrored."""
    kept = np.isin(_LOWER_CUTS, lower_cuts)
    return np.cumsum([0, *kept, *kept[::-1], 1], dtype=np.int32)


def equal_grid(n_parts: int) -> Ints:
    """Give each slot its part, out of 2, 4, .. or 64 equal ones."""
    return grid_of_cuts(np.arange(1, n_parts) / n_parts)


# 32 equal parts, with the outer two halved three times for rare classes and long tails.
_PART = grid_of_cuts(np.append(0.5 ** np.arange(6, 9), np.arange(1, 17) / 32))
MAX_ORDERED_BINS = int(_PART[-1]) + 1


def slots_of_levels(counts: Ints) -> Ints:
    """Return the slot of each level of an ordered variable."""
    sizes = np.empty(N_QUANTILE_BINS, dtype=np.int64)
    n_levels = np.empty(N_QUANTILE_BINS, dtype=np.int64)
    _count_slots(counts, sizes, n_levels)
    return np.repeat(np.arange(N_QUANTILE_BINS), n_levels)


@inlined
def _end_of_slot(slot: int, n: int) -> int:
    """Return the least doubled mid-rank that lies beyond a slot."""
    if slot == len(CUTS):
        return 2 * n
    cut = 2 * n * CUTS[slot]
    return int(np.ceil(cut)) if slot < CENTRE else int(cut) + 1


@helper
def fill_quantile_bins(counts: Ints, sizes: Ints, n_levels: Ints) -> None:
    """Count the rows and the levels in each slot."""
    n = 0
    for count in counts:
        n += count
    level = below = 0
    for slot in range(N_QUANTILE_BINS):
        first, start, end = level, below, _end_of_slot(min(slot, len(CUTS)), n)
        while level < len(counts) and 2 * below + counts[level] < end:
            below += counts[level]
            level += 1
        sizes[slot], n_levels[slot] = below - start, level - first


_count_slots = kernel(fill_quantile_bins)


class BinnedBlock(NamedTuple):
    """Binned columns. Column c has ``codes[starts[c]:starts[c + 1]]``.

    A dense column has a code for each row. A sparse one lists its ``rows``, and the
    others lie in the bin ``implied``. The gaps of an ordered column are its last bin.
    The bins of a nominal column are its levels, gaps among them, from the largest down;
    levels of one row share the last.
    """

    codes: Ints
    rows: Ints
    starts: Ints
    implied: Ints  # -1 in a dense column
    bins: Margins
    missing_bin: Ints  # -1 without gaps


def bin_block(block: Block, rows: Target) -> BinnedBlock:
    """Bin each column of a block, given its `row_numbers`."""
    n, width = rows.n_rows, block.n_columns
    listing = rank_against(block, rows).listing()
    x, is_sparse = listing.x, isinstance(block, SparseBlock)
    bin_of_level = np.empty(len(x.counts), dtype=np.int32)
    missing_bin, n_bins = np.empty((2, width), dtype=np.int64)
    if x.nominal:
        # Importance may depend on y, so levels that were sorted by it would tell of y.
        counted = rows.unweighted if rows.design.importance else rows
        by_rows = x if counted is rows else rank_against(block, counted).listing().x
        _bin_by_size(
            by_rows, counted.n_rows, x.spans, bin_of_level, missing_bin, n_bins
        )
    else:
        scratch = np.empty((2, N_QUANTILE_BINS), dtype=np.int64)
        _bin_by_rank(x, n, scratch, bin_of_level, missing_bin, n_bins)

    starts = np.arange(width + 1) * len(rows.ranks)
    if is_sparse:
        starts = np.append(0, listing.cells.spans[:, 1])
    stops = np.cumsum(n_bins)
    spans = np.column_stack([stops - n_bins, stops])
    coded = BinnedBlock(
        np.empty(starts[-1], dtype=np.min_scalar_type(n_bins.max() - 1)),
        listing.cells.levels if is_sparse else np.empty(0, dtype=np.int32),
        starts,
        np.full(width, -1),
        Margins(np.zeros(stops[-1], dtype=np.int32), spans, x.nominal),
        missing_bin,
    )
    _fill_codes(listing, bin_of_level, n, is_sparse, coded)
    return coded


def _bin_by_size(
    x: Margins, n: int, spans: Ints, bin_of_level: Ints, missing_bin: Ints, n_bins: Ints
) -> None:
    for column, (start, stop) in enumerate(spans):
        n_missing = n - x.of(column).sum()
        counts = np.append(x.of(column), n_missing)
        is_own = counts > 1
        is_own[-1] = n_missing > 0
        places = np.argsort(np.argsort(-counts * is_own, kind="stable"))
        bins = np.minimum(places, np.count_nonzero(is_own))
        bin_of_level[start:stop] = bins[:-1]
        missing_bin[column] = bins[-1] if n_missing else -1
        n_bins[column] = bins[counts > 0].max() + 1


@kernel
def _bin_by_rank(
    x: Margins,
    n: int,
    scratch: Ints,
    bin_of_level: Ints,
    missing_bin: Ints,
    n_bins: Ints,
) -> None:
    sizes, n_levels = scratch[0], scratch[1]
    for column in range(len(n_bins)):
        start, stop = x.spans[column, 0], x.spans[column, 1]
        fill_quantile_bins(x.counts[start:stop], sizes, n_levels)
        level, last_bin, part, present = start, -1, -1, 0
        for slot in range(N_QUANTILE_BINS):
            if n_levels[slot]:
                last_bin += _PART[slot] != part
                part = _PART[slot]
            for offset in range(n_levels[slot]):
                bin_of_level[np.uint64(level + offset)] = last_bin
            level += n_levels[slot]
            present += sizes[slot]
        if stop - start <= _MAX_LEVELS_AS_BINS:
            last_bin = stop - start - 1
            for level in range(start, stop):
                bin_of_level[level] = level - start
        missing_bin[column] = last_bin + 1 if present < n else -1
        n_bins[column] = last_bin + 1 + (present < n)


@kernel
def _fill_codes(
    listing: Listing, bin_of_level: Ints, n: int, is_sparse: bool, out: BinnedBlock
) -> None:
    for column, missing_bin in enumerate(out.missing_bin):
        counts, rows, weights = listed(listing, column)
        bins = bin_of_level[listing.x.spans[column, 0] :]
        codes = out.codes[out.starts[column] : out.starts[column + 1]]
        sizes = out.bins.counts[out.bins.spans[column, 0] :]
        for row in range(len(codes) if missing_bin >= 0 else 0):
            codes[row] = missing_bin
        zeros = listing.implied[column]
        if is_sparse:  # without zeros, no row is left for the implied bin
            out.implied[column] = bins[max(zeros, 0)]
        cell, n_missing = 0, n
        for level in range(len(counts)):
            code, left = np.uint32(bins[level]), counts[level] * (level != zeros)
            sizes[code] += counts[level]
            n_missing -= counts[level]
            while left > 0:
                codes[np.uint32(cell if is_sparse else rows[np.uint32(cell)])] = code
                left -= weights[np.uint32(cell)]
                cell += 1
        if n_missing:
            sizes[missing_bin] = n_missing


def dealt_out(sizes: Ints, n_parts: int) -> Ints:
    """Return the part of each class, when they take turns from the largest down."""
    return np.argsort(np.argsort(-sizes, kind="stable")) % n_parts
