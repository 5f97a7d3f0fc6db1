"""Blocks of columns, the unit of work: all ordered or all nominal, and small."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints
from .column import exact_floats


@dataclass(frozen=True)
class DenseBlock:
    """A numeric array of rows by columns, perhaps masked."""

    values: NDArray[Any]
    nominal: bool

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return int(self.values.shape[1])

    def floats(self) -> Floats:
        """Return the columns as floats in the same order, with NaN for gaps."""
        return exact_floats(self.values)

    def is_gap(self, columns: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the missing values of some columns, as an array of rows by columns."""
        return np.asarray(np.isnan(self.floats()[:, columns]))

    def has_gaps(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        gaps = np.isnan(self.values)
        if infinite:
            gaps = gaps | np.isinf(self.values)
        return np.asarray(np.ma.filled(gaps, True).any(axis=0))


@dataclass(frozen=True)
class SparseBlock:
    """Float columns in CSC form that store neither zeros nor NaN."""

    matrix: Any
    nominal: bool
    is_sorted: bool = False  # by value, within each column

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return int(self.matrix.shape[1])

    def floats(self) -> Floats:
        """Return the columns as a dense array."""
        return np.asarray(self.matrix.toarray())

    def has_gaps(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with an infinite value, if asked."""
        found = owners(self.matrix)[np.isinf(self.matrix.data) & infinite]
        return np.bincount(found, minlength=self.matrix.shape[1]) > 0


def owners(matrix: Any) -> Ints:
    """Return the column of each stored value."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


ValueBlock = DenseBlock | SparseBlock
