"""Quantile binning of ranks, and the bin of every value. Ties are never split.

A level of an ordered variable goes to the *quantile bin* that holds its mid-rank. These
are 64ths of the rows, halved again and again in both tails. A mid-rank on a cut goes
towards the centre, and the centre itself is a bin, so that reversing a variable only
mirrors its bins. Every coarser binning is a *grid*: the part that each quantile bin
falls in. See docs/theory.md, "Bins".
"""

from typing import NamedTuple

import numpy as np

from .._input.features import SparseBlock, ValueBlock
from .._jit import Floats, Ints, helper, kernel
from .crossing import (
    Block,
    DenseRanks,
    RankedBlock,
    SortedBlock,
    rank_against,
    rank_block,
    retabulate,
    sort_rows,
)
from .tables import Listing, Margins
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


@helper
def fill_quantile_bins(counts: Ints, start: int, stop: int, out: Ints) -> None:
    """Count the rows and the levels of ``counts[start:stop]`` in each quantile bin.

    They go to the two rows of ``out``, (2, N_QUANTILE_BINS).
    """
    n = 0
    for level in range(start, stop):
        n += counts[np.uint64(level)]
    level, below = start, 0
    for index in range(N_QUANTILE_BINS):
        end = 2 * n  # the least doubled mid-rank beyond this bin
        if index < len(CUTS):
            cut = end * CUTS[index]
            end = int(cut) + (index >= CENTRE or int(cut) < cut)
        first, before = level, below
        while level < stop and 2 * below + counts[np.uint64(level)] < end:
            below += counts[np.uint64(level)]
            level += 1
        out[0, index], out[1, index] = below - before, level - first


def ordered_bins(counts: Ints, grid: Ints, max_levels: int = 0) -> Ints:
    """Return the bin of each level, (n_levels,): the occupied parts of a grid, from 0.

    A variable of at most ``max_levels`` keeps them as its bins.
    """
    return _bin_by_rank(Margins.shared(counts, 1, False), grid, max_levels)[0]


def _bin_by_rank(x: Margins, grid: Ints, max_levels: int) -> tuple[Ints, Ints]:
    """Return `ordered_bins` that follow ``x.counts``, and each column's number."""
    bin_of_level, n_bins = np.empty(len(x.counts), np.int32), x.n_levels()
    scratch = np.empty((2, N_QUANTILE_BINS), dtype=np.int64)
    _fill_bins(x.counts, x.spans, grid, max_levels, scratch, bin_of_level, n_bins)
    return bin_of_level, n_bins


@kernel
def _fill_bins(
    counts: Ints,
    spans: Ints,
    grid: Ints,
    max_levels: int,
    scratch: Ints,
    bin_of_level: Ints,
    n_bins: Ints,
) -> None:
    """Fill the results of `_bin_by_rank`; ``n_bins`` first counts the levels."""
    for column in range(len(spans)):
        start = spans[column, 0]
        if n_bins[column] <= max_levels:
            for level in range(n_bins[column]):
                bin_of_level[start + level] = level
            continue
        fill_quantile_bins(counts, start, spans[column, 1], scratch)
        count, part = 0, -1
        for index in range(N_QUANTILE_BINS):
            n_levels = scratch[1, index]
            if n_levels:
                count, part = count + (grid[index] != part), grid[index]
            for level in range(start, start + n_levels):
                bin_of_level[np.uint64(level)] = count - 1
            start += n_levels
        n_bins[column] = count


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


def bin_and_sort(
    block: ValueBlock, rows: Target, target: Target | None
) -> tuple[BinnedBlock, Block]:
    """Bin a block, and return it in a form that can be scored without another sort.

    ``rows`` are its `row_numbers`. ``target`` is given if the block will only be
    tabulated against that, on plain rows, which is quicker than by way of ranks.
    """
    is_tallied = not isinstance(block, SparseBlock) and block.values.itemsize == 1
    if target is not None and not (is_tallied or isinstance(block, SparseBlock)):
        by_row = sort_rows(block, target, rows)
        binned = bin_block(block, rows, by_row)
        tables = retabulate(by_row.tables, target)
        return binned, SortedBlock(block.values, block.nominal, target, tables)
    ranked = rank_block(block, bytes_stay=target is not None)
    binned = bin_block(ranked, rows)
    if isinstance(ranked, RankedBlock) and not isinstance(block, SparseBlock):
        return binned, SortedBlock(block.values, block.nominal, ranks=ranked.ranks)
    return binned, ranked


def bin_block(
    block: Block, rows: Target, by_row: DenseRanks | None = None
) -> BinnedBlock:
    """Bin each column of a block, given its `row_numbers`.

    ``by_row`` holds its tables against those, if they are at hand.
    """
    n, width = rows.n_rows, block.n_columns
    ranked = by_row or rank_against(block, rows)
    listing = ranked.listing()
    x, is_sparse = listing.x, isinstance(block, SparseBlock)
    n_bins: Ints
    if x.nominal:
        bin_of_level: Ints = np.empty(len(x.counts), dtype=np.int32)
        missing_bin, n_bins = np.empty((2, width), dtype=np.int64)
        # Importance may depend on y, so levels that were sorted by it would tell of y.
        counted = rows.unweighted if rows.design.importance else rows
        by_rows = x if counted is rows else rank_against(block, counted).listing().x
        size_ranks = _bin_by_size(
            by_rows, counted.n_rows, x.spans, bin_of_level, missing_bin, n_bins
        )
    else:
        size_ranks = np.empty(0, dtype=np.int32)
        bin_of_level, n_bins = _bin_by_rank(x, _GRID, _MAX_LEVELS_AS_BINS)
        has_missing = np.zeros(width, dtype=bool)  # a sparse block has none
        if isinstance(ranked, DenseRanks):
            has_missing = ranked.tables.n_rows < n
        missing_bin, n_bins = np.where(has_missing, n_bins, -1), n_bins + has_missing

    starts = np.arange(width + 1) * len(rows.ranks)
    if is_sparse:
        starts = np.append(0, listing.cells.spans[:, 1])
    coded = BinnedBlock(
        np.empty(starts[-1], dtype=np.min_scalar_type(n_bins.max() - 1)),
        listing.cells.levels if is_sparse else np.empty(0, dtype=np.int32),
        starts,
        np.full(width, -1),
        Margins.end_to_end(np.zeros(n_bins.sum(), dtype=np.int32), n_bins, x.nominal),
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
def _fill_codes(
    listing: Listing, bin_of_level: Ints, n: int, is_sparse: bool, out: BinnedBlock
) -> None:
    """Write each value's bin and each bin's size, from cells that are row numbers."""
    x, cells, codes, sizes = listing.x, listing.cells, out.codes, out.bins.counts
    for column in range(len(out.missing_bin)):
        first, start = x.spans[column, 0], out.starts[column]
        first_bin, missing_bin = out.bins.spans[column, 0], out.missing_bin[column]
        if missing_bin >= 0:
            for place in range(start, out.starts[column + 1]):
                codes[np.uint64(place)] = missing_bin
        zeros = listing.implied[column]
        if is_sparse:  # without zeros, no row is left for the implied bin
            out.implied[column] = bin_of_level[first + zeros * (zeros > 0)]
        cell, n_missing = cells.spans[column, 0], n
        for level in range(first, x.spans[column, 1]):
            code, count = bin_of_level[np.uint64(level)], x.counts[np.uint64(level)]
            sizes[np.uint64(first_bin + code)] += count
            n_missing -= count
            left = count * (level - first != zeros)
            while left > 0:
                place = cell if is_sparse else start + cells.levels[np.uint64(cell)]
                codes[np.uint64(place)] = code
                left -= cells.weights[np.uint64(cell)]
                cell += 1
        if n_missing:
            sizes[first_bin + missing_bin] = n_missing
