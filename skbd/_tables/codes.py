"""The bin of every value, at a byte each, for work that reads a column many times."""

from typing import NamedTuple

import numpy as np

from .._input.blocks import SparseBlock
from .._jit import Ints, kernel
from .crossing import Block, rank_against
from .listing import Listing, listed
from .slots import N_SLOTS, fill_slots, parts_of_slots
from .tables import Margins
from .target import Target

# 32 equal parts, with the outer two halved three times for rare classes and long tails.
_PART = parts_of_slots(np.append(0.5 ** np.arange(6, 9), np.arange(1, 17) / 32))
_MAX_LEVELS_AS_BINS = 32
MAX_ORDERED_BINS = int(_PART[-1]) + 1


class Codes(NamedTuple):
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
    gap_bin: Ints  # -1 without gaps


def code_block(block: Block, rows: Target) -> Codes:
    """Bin each column of a block, given its `row_numbers`."""
    n, width = rows.n_rows, block.n_columns
    listing = rank_against(block, rows).listing()
    x, is_sparse = listing.x, isinstance(block, SparseBlock)
    bin_of_level = np.empty(len(x.counts), dtype=np.int32)
    gap_bin, n_bins = np.empty((2, width), dtype=np.int64)
    if x.nominal:
        # Importance may depend on y, so levels that were sorted by it would tell of y.
        counted = rows.unweighted if rows.design.importance else rows
        by_rows = x if counted is rows else rank_against(block, counted).listing().x
        _bin_by_size(by_rows, counted.n_rows, x.spans, bin_of_level, gap_bin, n_bins)
    else:
        scratch = np.empty((2, N_SLOTS), dtype=np.int64)
        _bin_by_rank(x, n, scratch, bin_of_level, gap_bin, n_bins)

    starts = np.arange(width + 1) * len(rows.ranks)
    if is_sparse:
        starts = np.append(0, listing.cells.spans[:, 1])
    stops = np.cumsum(n_bins)
    spans = np.column_stack([stops - n_bins, stops])
    coded = Codes(
        np.empty(starts[-1], dtype=np.min_scalar_type(n_bins.max() - 1)),
        listing.cells.levels if is_sparse else np.empty(0, dtype=np.int32),
        starts,
        np.full(width, -1),
        Margins(np.zeros(stops[-1], dtype=np.int32), spans, x.nominal),
        gap_bin,
    )
    _fill_codes(listing, bin_of_level, n, is_sparse, coded)
    return coded


def _bin_by_size(
    x: Margins, n: int, spans: Ints, bin_of_level: Ints, gap_bin: Ints, n_bins: Ints
) -> None:
    for column, (start, stop) in enumerate(spans):
        n_gaps = n - x.of(column).sum()
        counts = np.append(x.of(column), n_gaps)
        is_own = counts > 1
        is_own[-1] = n_gaps > 0
        places = np.argsort(np.argsort(-counts * is_own, kind="stable"))
        bins = np.minimum(places, np.count_nonzero(is_own))
        bin_of_level[start:stop] = bins[:-1]
        gap_bin[column] = bins[-1] if n_gaps else -1
        n_bins[column] = bins[counts > 0].max() + 1


@kernel
def _bin_by_rank(
    x: Margins, n: int, scratch: Ints, bin_of_level: Ints, gap_bin: Ints, n_bins: Ints
) -> None:
    sizes, n_levels = scratch[0], scratch[1]
    for column in range(len(n_bins)):
        start, stop = x.spans[column, 0], x.spans[column, 1]
        fill_slots(x.counts[start:stop], sizes, n_levels)
        level, last_bin, part, present = start, -1, -1, 0
        for slot in range(N_SLOTS):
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
        gap_bin[column] = last_bin + 1 if present < n else -1
        n_bins[column] = last_bin + 1 + (present < n)


@kernel
def _fill_codes(
    listing: Listing, bin_of_level: Ints, n: int, is_sparse: bool, out: Codes
) -> None:
    for column, gap_bin in enumerate(out.gap_bin):
        counts, rows, weights = listed(listing, column)
        bins = bin_of_level[listing.x.spans[column, 0] :]
        codes = out.codes[out.starts[column] : out.starts[column + 1]]
        sizes = out.bins.counts[out.bins.spans[column, 0] :]
        for row in range(len(codes) if gap_bin >= 0 else 0):
            codes[row] = gap_bin
        zeros = listing.implied[column]
        if is_sparse:  # without zeros, no row is left for the implied bin
            out.implied[column] = bins[max(zeros, 0)]
        cell, n_gaps = 0, n
        for level in range(len(counts)):
            code, left = np.uint32(bins[level]), counts[level] * (level != zeros)
            sizes[code] += counts[level]
            n_gaps -= counts[level]
            while left > 0:
                codes[np.uint32(cell if is_sparse else rows[np.uint32(cell)])] = code
                left -= weights[np.uint32(cell)]
                cell += 1
        if n_gaps:
            sizes[gap_bin] = n_gaps
