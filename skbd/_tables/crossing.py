"""Send each kind of block to the fastest way of tabulating it against a target."""

from typing import NamedTuple

import numpy as np

from .._input.blocks import DenseBlock, SparseBlock
from .._input.column import exact_floats
from .._jit import Ints
from .._jit.wide import zero_words
from .counting_sort import ranks_of_rows, tabulate_ranks
from .gaps import restrict_target
from .listing import Listing
from .packed_sort import tabulate_floats
from .ranked import RankedBlock
from .sparse_levels import SparseLevels, sorted_by_value, sparse_levels
from .tables import Margins, Tables
from .tally import tabulate_bytes
from .target import Target, row_numbers

Block = DenseBlock | SparseBlock | RankedBlock


class Crossed(NamedTuple):
    """Tables to count, the words to add their N to, and each pair's own margins."""

    tables: Tables
    totals: Ints
    feature: Margins
    target: Margins


class DenseRanks(NamedTuple):
    """Tables of features against the target's whole margin."""

    tables: Tables
    target: Target

    def listing(self) -> Listing:
        """Return the cells in the order of x."""
        return Listing.of(self.tables)

    def crossed(self) -> Crossed:
        """Return the tables to count. That renumbers the cells, so it comes last."""
        tables = restrict_target(self.tables, self.target.n_present)
        return Crossed(tables, zero_words(len(tables.n_rows)), tables.x, tables.y)


class SparseRanks(NamedTuple):
    """The same for sparse columns, whose cells are their stored rows."""

    levels: SparseLevels
    target: Target

    def listing(self) -> Listing:
        """Return the cells in the order of x."""
        return self.levels.listing(self.target.ranks)

    def crossed(self) -> Crossed:
        """Return the tables to count."""
        tables, totals = self.levels.placed_on(self.target)
        y = self.target.margins(len(totals))
        return Crossed(tables, totals, self.levels.margins, y)


def rank_against(block: Block, target: Target) -> DenseRanks | SparseRanks:
    """Rank each column of a block, on the rows that have a target."""
    if isinstance(block, SparseBlock):
        return SparseRanks(sparse_levels(block, target), target)
    if isinstance(block, DenseBlock) and target.design.weights is None:
        return DenseRanks(_tabulate_dense(block, target), target)
    ranks = block.ranks if isinstance(block, RankedBlock) else _dense_ranks(block)
    return DenseRanks(tabulate_ranks(ranks, block.nominal, target), target)


def rank_block(block: Block, bytes_stay: bool) -> Block:
    """Do a block's sorting now, for several uses. Bytes may need none."""
    if isinstance(block, SparseBlock):
        return SparseBlock(sorted_by_value(block.matrix), block.nominal, is_sorted=True)
    if isinstance(block, RankedBlock) or (bytes_stay and block.values.itemsize == 1):
        return block
    return RankedBlock(_dense_ranks(block), block.nominal)


def _dense_ranks(block: DenseBlock) -> Ints:
    n_rows = len(block.values)
    return ranks_of_rows(_tabulate_dense(block, row_numbers(n_rows)), n_rows)


def _tabulate_dense(block: DenseBlock, target: Target) -> Tables:
    values = block.values
    if not target.complete:
        values, target = values[target.ranks >= 0], target.without_gaps
    y = target.margins(values.shape[1])

    if values.dtype.kind in "biu" and not np.ma.is_masked(values):
        values = np.asarray(values)
        low = int(values.min())
        n_codes = int(values.max()) - low + 1
        if n_codes <= 256 and n_codes * len(target.counts) <= len(values):
            codes = values.view(np.uint8) if values.itemsize == 1 else values
            codes = np.ascontiguousarray(codes, dtype=np.uint8)  # modulo 256
            codes = codes - np.uint8(low % 256) if low else codes
            return tabulate_bytes(codes, n_codes, block.nominal, target.ranks, y)

    floats = np.require(exact_floats(values), requirements="A")
    return tabulate_floats(
        floats, block.nominal, target.position, target.order, target.levels, y
    )
