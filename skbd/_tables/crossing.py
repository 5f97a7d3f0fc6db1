"""Send each kind of block to the fastest way of tabulating it against a target."""

from typing import NamedTuple

import numpy as np

from .._input.blocks import DenseBlock, SparseBlock
from .._input.column import exact_floats
from .._jit import Ints
from .._jit.wide import zero_words
from .counting_sort import tabulate_ranks
from .gaps import restrict_target
from .packed_sort import tabulate_floats
from .ranked import RankedBlock
from .sparse_levels import sparse_levels
from .tables import Margins, Tables
from .tally import tabulate_bytes
from .target import Target

Block = DenseBlock | SparseBlock | RankedBlock


class Crossed(NamedTuple):
    """Tables to count, the words to add their N to, and each pair's own margins."""

    tables: Tables
    totals: Ints
    feature: Margins
    target: Margins

    @classmethod
    def of(cls, tables: Tables, target: Target) -> "Crossed":
        """Wrap tables of features against the target's whole margin."""
        tables = restrict_target(tables, len(target.order))
        return cls(tables, zero_words(len(tables.n_rows)), tables.x, tables.y)


def cross(block: Block, target: Target) -> Crossed:
    """Tabulate each column of a block against the target."""
    if isinstance(block, SparseBlock):
        levels = sparse_levels(block, target)
        tables, totals = levels.placed_on(target)
        return Crossed(tables, totals, levels.margins, target.margins(len(totals)))
    if isinstance(block, RankedBlock):
        y = target.margins(len(block.ranks))
        tables = tabulate_ranks(
            block.ranks, block.nominal, target.order, target.levels, y
        )
        return Crossed.of(tables, target)
    return _cross_dense(block, target)


def _cross_dense(block: DenseBlock, target: Target) -> Crossed:
    values = block.values
    if not target.complete:
        values, target = values[target.ranks >= 0], target.without_gaps
    y = target.margins(values.shape[1])

    if values.dtype.kind in "biu" and not np.ma.is_masked(values):
        values = np.asarray(values)
        low = values.min()
        n_codes = int(values.max()) - int(low) + 1
        if n_codes <= 256 and n_codes * len(target.counts) <= len(values):
            codes = np.empty(values.shape, dtype=np.uint8)
            np.subtract(values, low, out=codes, dtype=np.uint8, casting="unsafe")
            tables = tabulate_bytes(codes, n_codes, block.nominal, target.ranks, y)
            return Crossed.of(tables, target)

    floats = np.require(exact_floats(values), requirements="A")
    tables = tabulate_floats(
        floats, block.nominal, target.position, target.order, target.levels, y
    )
    return Crossed.of(tables, target)
