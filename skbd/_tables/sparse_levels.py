"""Ranking of sparse columns, in time that depends only on the stored values.

All the zeros of a column are one level, which is counted but never visited. The stored
values are then a placement in the sense of `placements.py`. See docs/theory.md, "Sparse
columns and shuffles".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._input.features import SparseBlock, owners
from .._jit import Ints
from .placements import LEVEL_BITS, tabulate_placements
from .tables import Cells, Listing, Margins, Tables
from .target import Target


class SparseLevels(NamedTuple):
    """The dense ranks of a block of sparse columns.

    ``margins`` holds each column's level counts, zeros included. ``owner``, ``rows``,
    ``weights`` and ``level`` are (n_stored,): the column, row, weight and dense rank of
    each stored value, sorted by column and then by rank. ``zero_level`` (n_columns,) is
    the rank of zero, or -1 in a column without zeros.
    """

    margins: Margins
    owner: Ints
    rows: Ints
    weights: Ints
    level: Ints
    zero_level: Ints

    def starts(self) -> Ints:
        """Return the offsets of the columns in the stored values, (n_columns + 1,)."""
        return np.searchsorted(self.owner, np.arange(len(self.zero_level) + 1))

    def listing(self, y_ranks: Ints) -> Listing:
        """Return one cell for each stored value, given ``y_ranks`` (n_samples,)."""
        starts = self.starts()
        spans = np.column_stack([starts[:-1], starts[1:]])
        cells = Cells(y_ranks[self.rows], self.weights, spans)
        return Listing(self.margins, cells, self.zero_level)

    def collapsed_tables(self, target: Target) -> tuple[Tables, Ints]:
        """Return the collapsed tables and corrections of `tabulate_placements`.

        The roles are swapped: the target is the tables' x, and the column their y.
        """
        keys = target.ranks[self.rows].astype(np.int64) << LEVEL_BITS | self.level
        order = np.lexsort((keys, self.owner))
        return tabulate_placements(
            keys[order],
            self.starts(),
            target.cumulative,
            self.margins,
            self.zero_level,
            self.weights[order],
        )


def sparse_levels(block: SparseBlock, target: Target) -> SparseLevels:
    """Rank each column of a block, on the rows where the target has a value."""
    matrix = block.matrix if block.is_sorted else sorted_by_value(block.matrix)
    width = matrix.shape[1]
    owner, values, rows = owners(matrix), matrix.data, matrix.indices
    if not target.complete:
        kept = target.ranks[rows] >= 0
        owner, values, rows = owner[kept], values[kept], rows[kept]

    row_weights = target.design.weights
    weights = np.ones(len(rows), np.int32) if row_weights is None else row_weights[rows]
    n_zeros = target.n_present - np.bincount(owner, weights, width).astype(np.int64)
    new_level = np.ones(len(values), dtype=bool)
    new_level[1:] = (values[1:] != values[:-1]) | (owner[1:] != owner[:-1])
    stored_levels = np.bincount(owner[new_level], minlength=width)
    negative_levels = np.bincount(owner[new_level & (values < 0)], minlength=width)
    level = np.cumsum(new_level) - 1 - (np.cumsum(stored_levels) - stored_levels)[owner]
    # The level of zero lies between the negative and the positive values.
    level += (values > 0) & (n_zeros > 0)[owner]

    stops = np.cumsum(stored_levels + (n_zeros > 0))
    starts = np.concatenate([[0], stops[:-1]])
    counts = np.bincount(starts[owner] + level, weights, stops[-1])
    counts[(starts + negative_levels)[n_zeros > 0]] = n_zeros[n_zeros > 0]
    spans = np.column_stack([starts, stops])
    margins = Margins(counts.astype(np.int32), spans, block.nominal)
    zero_level = np.where(n_zeros > 0, negative_levels, -1)
    return SparseLevels(margins, owner, rows, weights, level, zero_level)


def sorted_by_value(matrix: Any) -> Any:
    """Return a CSC array with each column's entries in ascending order."""
    order = np.lexsort((matrix.data, owners(matrix)))
    parts = matrix.data[order], matrix.indices[order], matrix.indptr
    return sparse.csc_array(parts, shape=matrix.shape)
