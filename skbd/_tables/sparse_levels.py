"""The levels of sparse columns, at a cost that follows the stored values."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._input.features import SparseBlock, owners
from .._jit import Ints
from .placements import LEVEL_BITS, tabulate_placements
from .tables import Cells, Listing, Margins, Tables
from .target import Target


class SparseLevels(NamedTuple):
    """Each stored value's column, row, weight and level, by column and then level.

    A column's zeros are its level ``zero_level``, which is -1 if it has none.
    """

    margins: Margins
    owner: Ints
    rows: Ints
    weights: Ints
    level: Ints
    zero_level: Ints

    def starts(self) -> Ints:
        """Return where each column's values start, and where the last ones end."""
        return np.searchsorted(self.owner, np.arange(len(self.zero_level) + 1))

    def listing(self, y_ranks: Ints) -> Listing:
        """Return a cell for each stored value."""
        starts = self.starts()
        spans = np.column_stack([starts[:-1], starts[1:]])
        cells = Cells(y_ranks[self.rows], self.weights, spans)
        return Listing(self.margins, cells, self.zero_level)

    def placed_on(self, target: Target) -> tuple[Tables, Ints]:
        """Return merged tables whose x is the target, and the words that complete N."""
        keys = target.ranks[self.rows].astype(np.int64) << LEVEL_BITS | self.level
        order = np.lexsort((keys, self.owner))
        return tabulate_placements(
            keys[order],
            self.starts(),
            target.axis,
            self.margins,
            self.zero_level,
            self.weights[order],
        )


def sorted_by_value(matrix: Any) -> Any:
    """Return a CSC array with each column's entries in ascending order."""
    order = np.lexsort((matrix.data, owners(matrix)))
    parts = matrix.data[order], matrix.indices[order], matrix.indptr
    return sparse.csc_array(parts, shape=matrix.shape)


def sparse_levels(block: SparseBlock, target: Target) -> SparseLevels:
    """Rank a block on the rows that have a target."""
    matrix = block.matrix if block.is_sorted else sorted_by_value(block.matrix)
    width = matrix.shape[1]
    owner, values, rows = owners(matrix), matrix.data, matrix.indices
    if not target.complete:
        kept = target.ranks[rows] >= 0
        owner, values, rows = owner[kept], values[kept], rows[kept]

    of_rows = target.design.weights
    weights = np.ones(len(rows), np.int32) if of_rows is None else of_rows[rows]
    n_zeros = target.n_present - np.bincount(owner, weights, width).astype(np.int64)
    new_level = np.ones(len(values), dtype=bool)
    new_level[1:] = (values[1:] != values[:-1]) | (owner[1:] != owner[:-1])
    stored_levels = np.bincount(owner[new_level], minlength=width)
    negative_levels = np.bincount(owner[new_level & (values < 0)], minlength=width)
    level = np.cumsum(new_level) - 1 - (np.cumsum(stored_levels) - stored_levels)[owner]
    level += (values > 0) & (n_zeros > 0)[owner]

    stops = np.cumsum(stored_levels + (n_zeros > 0))
    starts = np.concatenate([[0], stops[:-1]])
    counts = np.bincount(starts[owner] + level, weights, stops[-1])
    counts[(starts + negative_levels)[n_zeros > 0]] = n_zeros[n_zeros > 0]
    spans = np.column_stack([starts, stops])
    margins = Margins(counts.astype(np.int32), spans, block.nominal)
    zero_level = np.where(n_zeros > 0, negative_levels, -1)
    return SparseLevels(margins, owner, rows, weights, level, zero_level)
