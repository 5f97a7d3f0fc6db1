"""`Features` for each container: NumPy arrays, SciPy sparse matrices and data frames.

None copies a large X whole, and a sparse matrix costs what its stored values do. See
Columns and Sparse input in docs/tables.md.
"""

from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from numpy.typing import NDArray
from scipy import sparse

from .._jit import Floats, Ints, Mask
from .column import (
    NUMERIC_KINDS,
    Column,
    check_dtype,
    exact_floats,
    from_array,
    kind_of,
)
from .features import (
    ONE_BY_ONE,
    READING_OF,
    Blocks,
    DenseBlock,
    Features,
    SparseBlock,
    as_index,
    by_kind,
    chunks,
    owners,
)
from .series import cells_of, check_series_dtype, from_series

# The stored values in a sparse block: a guess that only affects speed and memory.
_STORED_PER_BLOCK = 2**17
# A frame of up to so many values is read once and held as floats, since each visit to
# it costs more than ranking a short column. A guess that only affects speed and memory.
_MAX_HELD_VALUES = 2**19


class ArrayFeatures(Features):
    """A two-dimensional NumPy array."""

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array.shape)
        self.array = array
        is_plain = array.dtype.kind in NUMERIC_KINDS
        self._plain_codes[:] = (
            READING_OF[kind_of(array.dtype)] if is_plain else ONE_BY_ONE
        )

    def _read(self, column: int) -> Column:
        return from_array(self.array[:, column], self.label([column]))

    def _cells(self, column: int, rows: Ints) -> list[Any]:
        return list(self.array[rows, column])

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        array = self.array
        if array.dtype.kind not in NUMERIC_KINDS:
            yield from self.one_by_one(columns, max_width)
            return
        width = self.width(max_width, stretch=4 if array.itemsize == 1 else 1)
        for alike, nominal in by_kind(columns, self.declared_nominal):
            for chunk in chunks(alike, width):
                yield chunk, DenseBlock(self.in_use(array[:, as_index(chunk)]), nominal)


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

    def with_missing(self, infinite: bool) -> Mask:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        source = self.source
        if source.format in ("csr", "csc", "coo") and np.isfinite(source.data).all():
            return np.zeros(self.n_columns, dtype=bool)
        return super().with_missing(infinite)

    def _cells(self, column: int, rows: Ints) -> list[Any]:
        return list(self.matrix[:, [column]].toarray()[rows, 0])

    def without_empty(self, columns: Ints) -> tuple[Ints, Any]:
        """Leave out all but one of the ascending ``columns`` that store no value."""
        is_empty = (np.diff(self.matrix.indptr) == 0)[columns]
        if np.count_nonzero(is_empty) < 2:
            return columns, slice(None)
        is_empty[first := is_empty.argmax()] = False
        places = np.cumsum(~is_empty) - 1
        places[is_empty] = places[first]
        return columns[~is_empty], places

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
                    group = ONE_BY_ONE
                group_of[dtype] = group
            self.groups[column] = group
        self._plain_codes[self.groups == ONE_BY_ONE] = ONE_BY_ONE
        for dtype, group in group_of.items():
            if isinstance(dtype, np.dtype) and dtype.kind in "mM":
                self._plain_codes[self.groups == group] = READING_OF[kind_of(dtype)]

    @property
    def may_hold_text(self) -> bool:
        """Whether any column is more than plain numbers."""
        return bool((self.groups == ONE_BY_ONE).any())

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

    def _cells(self, column: int, rows: Ints) -> list[Any]:
        return cells_of(self._series(column), rows)

    def _array(self, columns: Ints) -> Any:
        if self.is_pandas:
            return self.frame.to_native().iloc[:, as_index(columns)].to_numpy()
        return np.array([self._series(column).to_numpy() for column in columns]).T

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        is_small = self.n_all_rows * self.n_columns <= _MAX_HELD_VALUES
        if self._sparse_groups or not is_small:
            yield from self._blocks_by_type(columns, max_width, dense)
            return
        floats, is_nominal = self._held or self._hold()
        for alike, nominal in by_kind(columns, is_nominal):
            for chunk in chunks(alike, max_width):
                yield chunk, DenseBlock(floats[as_index(chunk)].T, nominal)

    def _clear_caches(self) -> None:
        super()._clear_caches()
        self._held: tuple[Floats, Mask] | None = None

    def _hold(self) -> tuple[Floats, Mask]:
        """Read all columns as floats, (n_columns, n_rows), and mark the nominal."""
        if self._whole is not None and isinstance(self._whole[0], FrameFeatures):
            whole, rows = self._whole[0], self._whole[1]
            floats, nominal = whole._held or whole._hold()
            self._held = floats.take(rows, axis=1), nominal
            return self._held
        floats = np.empty((self.n_columns, self.n_rows))
        nominal = np.empty(self.n_columns, dtype=bool)
        for chunk, block in self._blocks_by_type(np.arange(len(floats)), len(floats)):
            floats[chunk], nominal[chunk] = block.floats().T, block.nominal
        self._held = floats, nominal
        return self._held

    def _blocks_by_type(
        self, columns: Ints, max_width: int, dense: bool = False
    ) -> Blocks:
        width = self.width(max_width)
        for group in np.unique(self.groups[columns]):
            members = columns[self.groups[columns] == group]
            if group == ONE_BY_ONE:
                yield from self.one_by_one(members, max_width)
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
        raise TypeError(
            "Got a lazy frame; collect it first, or write it to Parquet. Only X may be "
            "lazy, and only in polars, DuckDB or Dask."
        )
    return frame if isinstance(frame, nw.DataFrame) else None


def select_columns(frame: Any, columns: list[int]) -> Any:
    """Select from a narwhals frame by number, since names can be read as patterns."""
    if frame.implementation.is_pandas_like():
        return nw.from_native(frame.to_native().iloc[:, columns])
    return frame[:, columns]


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
