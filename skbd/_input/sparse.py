"""SciPy sparse matrices as features, at a cost that follows the stored values."""

from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._jit import Ints, Mask
from .blocks import DenseBlock, SparseBlock, owners
from .column import exact_floats
from .features import Blocks, Features, by_kind, chunks

_STORED_PER_BLOCK = 2**17


def is_sparse_dtype(dtype: Any) -> bool:
    """Tell whether a pandas type holds real numbers and leaves out the zeros."""
    pandas = nw.dependencies.get_pandas()
    return bool(
        pandas
        and isinstance(dtype, pandas.SparseDtype)
        and dtype.subtype.kind in "biuf"
        and dtype.fill_value is not pandas.NA
        and dtype.fill_value == 0
    )


class SparseFeatures(Features):
    """Any SciPy sparse format; all but CSC are converted, which copies the entries."""

    is_sorted = False  # by value, within each column

    def __init__(self, matrix: Any, names: list[Any] | None = None) -> None:
        super().__init__(matrix.shape, names)
        self.source = matrix

    @cached_property
    def matrix(self) -> Any:
        """The matrix by columns, converted only once values are wanted."""
        return sparse.csc_array(self.source)

    def with_gaps(self, infinite: bool) -> Mask:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        source = self.source
        if source.format in ("csr", "csc", "coo") and np.isfinite(source.data).all():
            return np.zeros(self.n_columns, dtype=bool)
        return super().with_gaps(infinite)

    def canonical(self, columns: Ints) -> Any:
        """Copy columns out as floats, summing duplicates and dropping zeros."""
        part = self.in_use(self.matrix[:, columns])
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
