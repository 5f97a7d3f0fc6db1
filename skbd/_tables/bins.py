"""Quantile binning of ranks, and the bin of every value. Ties are never split.

A level of an ordered variable goes to the *quantile bin* that holds its mid-rank. These
are 64ths of the rows, halved again and again in both tails. A mid-rank on a cut goes
towards the centre, and the centre itself is a bin, so that reversing a variable only
mirrors its bins. Every coarser binning is a *grid*: the part that each quantile bin
falls in. See docs/theory.md, "Bins".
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
MISSING_BIN = len(CUTS) + 1  # the quantile bin of missing values, after all others
N_QUANTILE_BINS = MISSING_BIN + 1

# A feature of at most so many levels keeps them: as many as its grid has equal parts.
_MAX_LEVELS_AS_BINS = 32


def grid_of_cuts(lower_cuts: Floats) -> Ints:
    """Give each quantile bin its part, given cuts up to 1/2, which are mirrored."""
    kept = np.isin(_LOWER_CUTS, lower_cuts)
    return np.cumsum([0, *kept, *kept[::-1], 1], dtype=np.int32)


def equal_grid(n_parts: int) -> Ints:
    """Give each quantile bin its part, out of 2, 4, .. or 64 equal ones."""
    return grid_of_cuts(np.arange(1, n_parts) / n_parts)


# The grid of a feature: 32 equal parts, with the outer two halved three times for rare
# classes and long tails. Finer ones see more, and cost more at each step. A guess.
_GRID = grid_of_cuts(np.append(0.5 ** np.arange(6, 9), np.arange(1, 17) / 32))
MAX_ORDERED_BINS = int(_GRID[-1]) + 1


@inlined
def _end_of_quantile_bin(index: int, n: int) -> int:
    """Return the least doubled mid-rank that lies beyond a quantile bin."""
    if index == len(CUTS):
        return 2 * n
    cut = 2 * n * CUTS[index]
    return int(np.ceil(cut)) if index < CENTRE else int(cut) + 1


@helper
def fill_quantile_bins(counts: Ints, sizes: Ints, n_levels: Ints) -> None:
    """Count the rows and the levels in each quantile bin."""
    n = 0
    for count in counts:
        n += count
    level = below = 0
    for index in range(N_QUANTILE_BINS):
        first, start, end = level, below, _end_of_quantile_bin(min(index, len(CUTS)), n)
        while level < len(counts) and 2 * below + counts[level] < end:
            below += counts[level]
            level += 1
        sizes[index], n_levels[index] = below - start, level - first


@helper
def _fill_ordered_bins(
    counts: Ints, grid: Ints, max_levels: int, scratch: Ints, bin_of_level: Ints
) -> int:
    """Write the result of `ordered_bins`, and return the number of bins."""
    if len(counts) <= max_levels:
        for level in range(len(counts)):
            bin_of_level[level] = level
        return len(counts)
    n_levels = scratch[1]
    fill_quantile_bins(counts, scratch[0], n_levels)
    level, n_bins, part = 0, 0, -1
    for quantile_bin in range(N_QUANTILE_BINS):
        if n_levels[quantile_bin]:
            n_bins += grid[quantile_bin] != part
            part = grid[quantile_bin]
        for offset in range(n_levels[quantile_bin]):
            bin_of_level[np.uint64(level + offset)] = n_bins - 1
        level += n_levels[quantile_bin]
    return n_bins


_ordered_bins = kernel(_fill_ordered_bins)


def ordered_bins(counts: Ints, grid: Ints, max_levels: int = 0) -> Ints:
    """Return the bin of each level, (n_levels,): the occupied parts of a grid, from 0.

    A variable of at most ``max_levels`` keeps them as its bins.
    """
    bin_of_level = np.empty(len(counts), dtype=np.int32)
    scratch = np.empty((2, N_QUANTILE_BINS), dtype=np.int64)
    _ordered_bins(counts, grid, max_levels, scratch, bin_of_level)
    return bin_of_level


class BinnedBlock(NamedTuple):
    """Binned columns. Column c has ``codes[starts[c]:starts[c + 1]]``.

    A dense column has a code for each row. A sparse one lists its ``rows``, and the
    others lie in the bin ``implied``. An ordered column's missing values are its last
    bin. The bins of a nominal column are its levels, with missing values as one, from
    the largest down; levels of one row share the last. Only their names order levels of
    one size, so ``size_ranks`` gives those the same rank, to be treated alike.
    """

    codes: Ints
    rows: Ints
    starts: Ints
    implied: Ints  # -1 in a dense column
    bins: Margins
    missing_bin: Ints  # -1 if no value is missing
    size_ranks: Ints  # follows ``bins.counts``; empty for ordered columns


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
        size_ranks = _bin_by_size(
            by_rows, counted.n_rows, x.spans, bin_of_level, missing_bin, n_bins
        )
    else:
        size_ranks = np.empty(0, dtype=np.int32)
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
        size_ranks,
    )
    _fill_codes(listing, bin_of_level, n, is_sparse, coded)
    return coded


def _bin_by_size(
    x: Margins, n: int, spans: Ints, bin_of_level: Ints, missing_bin: Ints, n_bins: Ints
) -> Ints:
    """Bin nominal columns as `_bin_by_rank` does others; return the size ranks."""
    size_ranks = []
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
        # The bins of missing values and of single rows are told apart without names.
        keys = np.zeros(n_bins[column], dtype=np.int64)
        keys[bins[is_own]] = np.append(counts[:-1], -1)[is_own]
        size_ranks.append(np.cumsum(np.append(False, keys[1:] != keys[:-1])))
    return np.concatenate(size_ranks, dtype=np.int32)


@kernel
def _bin_by_rank(
    x: Margins,
    n: int,
    scratch: Ints,
    bin_of_level: Ints,
    missing_bin: Ints,
    n_bins: Ints,
) -> None:
    """Bin the levels of ordered columns; ``bin_of_level`` follows their counts."""
    for column in range(len(n_bins)):
        start, stop = x.spans[column, 0], x.spans[column, 1]
        counts, out, present = x.counts[start:stop], bin_of_level[start:stop], 0
        n_ordered = _fill_ordered_bins(counts, _GRID, _MAX_LEVELS_AS_BINS, scratch, out)
        for count in counts:
            present += count
        missing_bin[column] = n_ordered if present < n else -1
        n_bins[column] = n_ordered + (present < n)


@kernel
def _fill_codes(
    listing: Listing, bin_of_level: Ints, n: int, is_sparse: bool, out: BinnedBlock
) -> None:
    """Write each value's bin and each bin's size, from cells that are row numbers."""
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
