"""Data frames and Arrow tables as features."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from scipy import sparse

from .._jit import Ints
from .blocks import DenseBlock
from .column import NUMERIC_KINDS, Column, check_dtype, kind_of
from .features import READING_OF, Blocks, Features, as_index, by_kind, chunks
from .series import check_series_dtype, from_series
from .sparse import SparseFeatures, is_sparse_dtype

_ONE_BY_ONE = -1


class FrameFeatures(Features):
    """A narwhals frame.

    Columns that share a plain numeric type are read together, and the others one by
    one, so no column is ever cast to another's type. Sparse columns stay sparse.
    """

    def __init__(self, frame: Any) -> None:
        super().__init__(frame.shape, frame.columns)
        self.frame = frame
        self.is_pandas = frame.implementation.is_pandas_like()
        dtypes = frame.to_native().dtypes if self.is_pandas else frame.schema.dtypes()
        group_of: dict[Any, int] = {}
        self.groups = np.empty(self.n_columns, dtype=np.int64)
        self._sparse_groups: set[int] = set()
        self._matrices: dict[int, SparseFeatures] = {}
        for column, dtype in enumerate(dtypes):
            if (group := group_of.get(dtype)) is None:
                group = len(group_of)
                if is_sparse_dtype(dtype):
                    self._sparse_groups.add(group)
                elif not self._is_plain(dtype, column):
                    group = _ONE_BY_ONE
                group_of[dtype] = group
            self.groups[column] = group
        for dtype, group in group_of.items():
            if isinstance(dtype, np.dtype) and dtype.kind in "mM":
                self._readings[self.groups == group] = READING_OF[kind_of(dtype)]

    @property
    def may_hold_text(self) -> bool:
        """Whether any column is more than plain numbers."""
        return bool((self.groups == _ONE_BY_ONE).any())

    def as_sparse(self) -> SparseFeatures | None:
        """Return the same features as one sparse matrix, if they are one."""
        if self._sparse_groups != {0} or self.groups.any():
            return None
        return self._as_matrix(0)

    def _as_matrix(self, group: int) -> SparseFeatures:
        """Gather a group's stored values, once; the other columns stay empty."""
        if group not in self._matrices:
            members = np.flatnonzero(self.groups == group)
            stored = self.frame.to_native().iloc[:, as_index(members)].sparse.to_coo()
            parts = stored.data, (stored.row, members[stored.col])
            matrix = sparse.csc_array(parts, shape=self.frame.shape)
            self._matrices[group] = SparseFeatures(matrix, self.names)
        features = self._matrices[group]
        features.declared_nominal = self.declared_nominal
        return features if self.rows is None else features.subset(self.rows)

    def _is_plain(self, dtype: Any, column: int) -> bool:
        label = self.label([column])
        if isinstance(dtype, np.dtype):
            check_dtype(dtype, label)
            return dtype.kind in NUMERIC_KINDS
        check_series_dtype(self._series(column).dtype, label)
        # Nulls turn small integers into floats, which hold them exactly.
        return not self.is_pandas and dtype in (
            *(nw.Float64, nw.Float32, nw.Int32, nw.Int16, nw.Int8),
            *(nw.UInt32, nw.UInt16, nw.UInt8),
        )

    def _series(self, column: int) -> Any:
        assert self.names is not None
        return self.frame.get_column(self.names[column])

    def _read(self, column: int) -> Column:
        return from_series(self._series(column), self.label([column]))

    def _array(self, columns: Ints) -> Any:
        if self.is_pandas:
            return self.frame.to_native().iloc[:, as_index(columns)].to_numpy()
        return np.array([self._series(column).to_numpy() for column in columns]).T

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        width = self.width(max_width)
        for group in np.unique(self.groups[columns]):
            members = columns[self.groups[columns] == group]
            if group == _ONE_BY_ONE:
                yield from self.one_by_one(members, max_width, self._read)
            elif group in self._sparse_groups:
                yield from self._as_matrix(group).blocks(members, max_width, dense)
            else:
                for alike, nominal in by_kind(members, self.declared_nominal):
                    for chunk in chunks(alike, width):
                        yield (
                            chunk,
                            DenseBlock(self.in_use(self._array(chunk)), nominal),
                        )


def as_frame(data: Any) -> Any:
    """Return a narwhals frame, or None if this is no data frame."""
    if isinstance(data, np.ndarray):
        return None
    try:
        frame = nw.from_native(data, pass_through=True)
    except DuplicateError as error:
        raise ValueError(f"Column names must be unique. {error}") from None
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("Got a lazy frame; collect it first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def select_columns(frame: Any, columns: list[int]) -> Any:
    """Select from a narwhals frame by number, since names can be read as patterns."""
    if frame.implementation.is_pandas_like():
        return nw.from_native(frame.to_native().iloc[:, columns])
    return frame[:, columns]
