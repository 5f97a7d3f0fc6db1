"""SciPy sparse matrices as features, at a cost that follows the stored values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._kernels.jit import Floats, Ints
from .._kernels.placements import LEVEL_BITS, tabulate_placements
from .._kernels.tables import Margins
from .blocks import Crossed, DenseBlock
from .column import exact_floats
from .features import Blocks, Features, by_kind, chunks
from .target import Target

_STORED_PER_BLOCK = 2**17


def _owners(matrix: Any) -> Ints:
    """Return the column of each stored value."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def _sorted_by_value(matrix: Any) -> Any:
    """Return a CSC array with each column's entries in ascending order."""
    order = np.lexsort((matrix.data, _owners(matrix)))
    parts = matrix.data[order], matrix.indices[order], matrix.indptr
    return sparse.csc_array(parts, shape=matrix.shape)


@dataclass(frozen=True)
class SparseBlock:
    """Float columns in CSC form that store neither zeros nor NaN."""

    matrix: Any
    nominal: bool
    is_sorted: bool

    def cross(self, target: Target) -> Crossed:
        """Tabulate each column against the target, its zeros being one level."""
        matrix = self.matrix if self.is_sorted else _sorted_by_value(self.matrix)
        width = matrix.shape[1]
        owner, values, y = _owners(matrix), matrix.data, target.ranks[matrix.indices]
        if not target.complete:
            owner, values, y = owner[y >= 0], values[y >= 0], y[y >= 0]

        stored = np.bincount(owner, minlength=width)
        n_zeros = len(target.order) - stored
        new_level = np.ones(len(values), dtype=bool)
        new_level[1:] = (values[1:] != values[:-1]) | (owner[1:] != owner[:-1])
        stored_levels = np.bincount(owner[new_level], minlength=width)
        negative_levels = np.bincount(owner[new_level & (values < 0)], minlength=width)
        level = (
            np.cumsum(new_level) - 1 - (np.cumsum(stored_levels) - stored_levels)[owner]
        )
        level += (values > 0) & (n_zeros > 0)[owner]

        stops = np.cumsum(stored_levels + (n_zeros > 0))
        starts = np.concatenate([[0], stops[:-1]])
        counts = np.bincount(starts[owner] + level, minlength=stops[-1])
        counts[(starts + negative_levels)[n_zeros > 0]] = n_zeros[n_zeros > 0]
        spans = np.column_stack([starts, stops])
        feature = Margins(counts.astype(np.int32), spans, self.nominal)

        keys = y.astype(np.int64) << LEVEL_BITS | level
        tables, totals = tabulate_placements(
            keys[np.lexsort((keys, owner))],
            np.concatenate([[0], np.cumsum(stored)]),
            target.axis,
            feature,
            np.where(n_zeros > 0, negative_levels, -1),
        )
        return Crossed(tables, totals, feature, target.margins(width))

    def floats(self) -> Floats:
        """Return the columns as a dense array."""
        return np.asarray(self.matrix.toarray())

    def has_gaps(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with an infinite value, if asked."""
        found = _owners(self.matrix)[np.isinf(self.matrix.data) & infinite]
        return np.bincount(found, minlength=self.matrix.shape[1]) > 0


class SparseFeatures(Features):
    """Any SciPy sparse format; all but CSC are converted, which copies the entries."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix.shape)
        self.matrix = sparse.csc_array(matrix)
        self.is_sorted = False

    def _canonical(self, columns: Ints) -> Any:
        """Copy columns out as floats, summing duplicates and dropping zeros."""
        part = self.matrix[:, columns]
        if self.is_sorted:
            return part
        part.sum_duplicates()
        floats = exact_floats(np.append(part.data, np.zeros(1, dtype=part.dtype)))
        parts = floats[:-1] - floats[-1], part.indices, part.indptr
        part = sparse.csc_array(parts, shape=part.shape)
        part.eliminate_zeros()
        return part

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for alike, nominal in by_kind(columns, self.listed):
            for chunk in self._by_stored_values(alike, max_width):
                part = self._canonical(chunk)
                # A column with NaN has its own rows, and so takes the dense route.
                spread = np.full(len(chunk), dense)
                spread[_owners(part)[np.isnan(part.data)]] = True
                for few in chunks(np.flatnonzero(spread), self.width(max_width)):
                    yield chunk[few], DenseBlock(part[:, few].toarray(), nominal)
                if not spread.all():
                    part = part[:, np.flatnonzero(~spread)] if spread.any() else part
                    yield chunk[~spread], SparseBlock(part, nominal, self.is_sorted)

    def _by_stored_values(self, columns: Ints, max_width: int) -> list[Ints]:
        indptr = self.matrix.indptr
        cost = np.cumsum(indptr[columns + 1] - indptr[columns] + 4, dtype=np.int64)
        cuts = np.flatnonzero(np.diff(cost // _STORED_PER_BLOCK)) + 1
        return [c for run in np.split(columns, cuts) for c in chunks(run, max_width)]

    def presorted(self) -> Features:
        """Sort every column's stored values now."""
        whole = self._canonical(np.arange(self.n_columns))
        features = SparseFeatures(_sorted_by_value(whole))
        features.listed, features.is_sorted = self.listed, True
        return features
