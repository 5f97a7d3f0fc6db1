"""A block of columns against a target: contingency tables, by the fastest route.

Floats are sorted, small integers tallied, and sparse columns ranked on their stored
values. Columns that are read many times can be ranked once, ahead of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.column import exact_floats
from .._input.containers import SparseFeatures
from .._input.design import PLAIN, Design
from .._input.features import (
    DenseBlock,
    Features,
    SparseBlock,
    as_index,
    by_kind,
    chunks,
)
from .._jit import Ints, Mask, clear, kernel
from .._jit.wide import zero_words
from .counting_sort import ranks_of_rows, tabulate_bytes, tabulate_ranks
from .float_sort import tabulate_floats
from .sparse_levels import SparseLevels, sorted_by_value, sparse_levels
from .tables import Listing, Margins, Tables, table_at
from .target import Target, row_numbers


@dataclass(frozen=True)
class RankedBlock:
    """Dense ranks, one column a row, -1 where a value is missing."""

    ranks: Ints
    nominal: bool

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return len(self.ranks)

    def is_missing(self, columns: Mask) -> Mask:
        """Mark the missing values of some columns, as an array of rows by columns."""
        return self.ranks[columns].T < 0


@dataclass(frozen=True)
class SortedBlock(DenseBlock):
    """A dense block with what an earlier sort found, which spares it another.

    That is its ``tables`` against one ``target``, or else its dense ``ranks``.
    """

    target: Target | None = None
    tables: Tables | None = None
    ranks: Ints | None = None


Block = DenseBlock | SparseBlock | RankedBlock


class RankedFeatures:
    """The ranks of dense features, held in memory at four bytes a value."""

    def __init__(self, source: Features) -> None:
        width, self.n_rows = source.n_columns, source.n_rows
        self._width = source.width
        self._ranks = np.empty((width, self.n_rows), dtype=np.int32)
        self._nominal = np.empty(width, dtype=bool)
        for chunk, block in source.blocks(np.arange(width), width):
            self._nominal[chunk] = block.nominal
            for column, values in zip(chunk, block.floats().T, strict=True):
                self._ranks[column] = Target.from_floats(values, block.nominal).ranks

    def blocks(
        self, columns: Ints, max_width: int, dense: bool = False
    ) -> Iterator[tuple[Ints, RankedBlock]]:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for alike, nominal in by_kind(columns, self._nominal):
            for chunk in chunks(alike, self._width(max_width)):
                yield chunk, RankedBlock(self._ranks[as_index(chunk)], nominal)


class _SortedSparseFeatures(SparseFeatures):
    """Sparse features with each column's stored values in ascending order."""

    is_sorted = True

    def __init__(self, source: SparseFeatures) -> None:
        super().__init__(sorted_by_value(source.canonical(np.arange(source.n_columns))))
        self.declared_nominal = source.declared_nominal

    def canonical(self, columns: Ints) -> Any:
        return self.matrix[:, columns]


def rank_once(features: Features) -> Features | RankedFeatures:
    """Do all of the sorting now; sparse features stay sparse."""
    if isinstance(features, SparseFeatures):
        return _SortedSparseFeatures(features)
    return RankedFeatures(features)


def as_target(
    features: Features | RankedFeatures, column: int, design: Design = PLAIN
) -> Target:
    """Rank one column, to score the others against it."""
    ((_, block),) = features.blocks(np.array([column]), 1)
    if isinstance(block, RankedBlock):
        return Target.from_ranks(block.ranks[0], block.nominal, design)
    return Target.from_floats(block.floats()[:, 0], block.nominal, design)


class Crossed(NamedTuple):
    """Tables to count, the 128-bit totals to add their N to, and both margins."""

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
        """Return the tables to count, each with y on its own rows."""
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
        tables, totals = self.levels.collapsed_tables(self.target)
        y = self.target.margins(len(totals))
        return Crossed(tables, totals, self.levels.margins, y)


def rank_against(block: Block, target: Target) -> DenseRanks | SparseRanks:
    """Rank each column of a block, on the rows that have a target."""
    if isinstance(block, SparseBlock):
        return SparseRanks(sparse_levels(block, target), target)
    if isinstance(block, SortedBlock) and block.tables and block.target is target:
        return DenseRanks(block.tables, target)
    if isinstance(block, DenseBlock) and target.design.weights is None:
        return DenseRanks(_tabulate_dense(block, target), target)
    ranks = block.ranks if isinstance(block, RankedBlock) else dense_ranks(block)
    return DenseRanks(tabulate_ranks(ranks, block.nominal, target), target)


def rank_block(block: Block, bytes_stay: bool) -> Block:
    """Do a block's sorting now, for several uses. Bytes may need none."""
    if isinstance(block, SparseBlock):
        matrix = block.matrix if block.is_sorted else sorted_by_value(block.matrix)
        return SparseBlock(matrix, block.nominal, is_sorted=True)
    if isinstance(block, RankedBlock) or (bytes_stay and block.values.itemsize == 1):
        return block
    return RankedBlock(dense_ranks(block), block.nominal)


def dense_ranks(block: DenseBlock) -> Ints:
    """Return dense ranks, (n_columns, n_rows), with -1 where a value is missing."""
    if isinstance(block, SortedBlock) and block.ranks is not None:
        return block.ranks
    n_rows = len(block.values)
    return ranks_of_rows(_tabulate_dense(block, row_numbers(n_rows)), n_rows)


def _tabulate_dense(block: DenseBlock, target: Target) -> Tables:
    """Tally small integers, and sort anything else."""
    values = block.values
    if not target.complete:
        values, target = values[target.ranks >= 0], target.without_missing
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
    return tabulate_floats(floats, block.nominal, target.stable_order, target.levels, y)


def sort_rows(block: DenseBlock, target: Target, rows: Target) -> DenseRanks:
    """Tabulate a block against its `row_numbers`, with tied rows in the order of y.

    The ``target`` y must be complete and have no weights.
    """
    floats = np.require(exact_floats(block.values), requirements="A")
    order, margins = target.stable_order, rows.margins(block.n_columns)
    return DenseRanks(
        tabulate_floats(floats, block.nominal, order, order, margins), rows
    )


def retabulate(by_row: Tables, target: Target) -> Tables:
    """Turn the tables of `sort_rows` into those against its target, in place."""
    _merge_rows(by_row, target.ranks)
    return by_row._replace(y=target.margins(len(by_row.n_rows)))


@kernel
def _merge_rows(tables: Tables, y_ranks: Ints) -> None:
    """Replace each cell's row by its y-level, and merge the cells that then agree."""
    for table in range(len(tables.n_rows)):
        x_counts, _, levels, weights = table_at(tables, table)
        for cell in range(len(levels)):
            levels[cell] = y_ranks[np.uint32(levels[cell])]
        if len(x_counts) == len(levels):  # x has no ties
            continue
        row = n_cells = 0
        for count in x_counts:
            previous, w = -1, 0
            for _ in range(count):
                level = levels[np.uint32(row)]
                is_new = level != previous
                n_cells, w = n_cells + is_new, 1 + w * (not is_new)
                levels[np.uint32(n_cells - 1)] = level
                weights[np.uint32(n_cells - 1)] = w
                row, previous = row + 1, level
        tables.cells.spans[table, 1] = tables.cells.spans[table, 0] + n_cells


def restrict_target(tables: Tables, n_rows: int) -> Tables:
    """Give each table of fewer than ``n_rows`` the margin of y on its own rows."""
    which = np.flatnonzero(tables.n_rows < n_rows)
    if not len(which):
        return tables
    n_levels = len(tables.y.counts)
    counts = np.empty(n_levels * (1 + len(which)), dtype=np.int32)
    counts[:n_levels] = tables.y.counts
    y = Margins(counts, tables.y.spans.copy(), tables.y.nominal)
    cells = tables.cells._replace(levels=tables.cells.levels.copy())
    tables = tables._replace(cells=cells)
    _recount(tables, which, np.empty(n_levels, dtype=np.int32), y)
    return tables._replace(y=y)


@kernel
def _recount(tables: Tables, which: Ints, per_level: Ints, y: Margins) -> None:
    """Append the margins of some tables to ``y``, and renumber their cells to match."""
    stop = len(per_level)
    for table in which:
        _, _, levels, weights = table_at(tables, table)
        clear(per_level, len(per_level))
        for cell in range(len(levels)):
            per_level[levels[cell]] += weights[cell]
        start = stop
        for s in range(len(per_level)):
            count = y.counts[stop] = per_level[s]
            per_level[s] = stop - start  # from here on, the level's new number
            stop += count > 0
        for cell in range(len(levels)):
            levels[cell] = per_level[levels[cell]]
        y.spans[table, 0], y.spans[table, 1] = start, stop
