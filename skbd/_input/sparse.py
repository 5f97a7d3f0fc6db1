"""SciPy sparse matrices as features, at a cost that follows the stored values."""

from typing import Any

import numpy as np
from scipy import sparse

from .._jit import Ints
from .blocks import DenseBlock, SparseBlock, owners
from .column import exact_floats
from .features import Blocks, Features, by_kind, chunks

_STORED_PER_BLOCK = 2**17


class SparseFeatures(Features):
    """Any SciPy sparse format; all but CSC are converted, which copies the entries."""

    is_sorted = False  # by value, within each column

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix.shape)
        self.matrix = sparse.csc_array(matrix)

    def canonical(self, columns: Ints) -> Any:
        """Copy columns out as floats, summing duplicates and dropping zeros."""
        part = self.matrix[:, columns]
        part.sum_duplicates()
        floats = exact_floats(np.append(part.data, np.zeros(1, dtype=part.dtype)))
        parts = floats[:-1] - floats[-1], part.indices, part.indptr
        part = sparse.csc_array(parts, shape=part.shape)
        part.eliminate_zeros()
        return part

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for alike, nominal in by_kind(columns, self.declared_nominal):
            for chunk in self._by_stored_values(alike, max_width):
                part = self.canonical(chunk)
                # A column with NaN has its own rows, and so takes the dense route.
                spread = np.full(len(chunk), dense)
                spread[owners(part)[np.isnan(part.data)]] = True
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
