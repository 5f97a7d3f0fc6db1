"""Data frames and Arrow tables as features."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Ints
from .blocks import DenseBlock
from .column import NUMERIC_KINDS, check_dtype
from .features import Blocks, Features, as_index, by_kind, chunks
from .series import check_series_dtype, from_series

_ONE_BY_ONE = -1


class FrameFeatures(Features):
    """A narwhals frame.

    Columns that share a plain numeric type are read together, and the others one by
    one, so no column is ever cast to another's type.
    """

    def __init__(self, frame: Any) -> None:
        super().__init__(frame.shape, frame.columns)
        self.frame = frame
        self.is_pandas = frame.implementation.is_pandas_like()
        dtypes = frame.to_native().dtypes if self.is_pandas else frame.schema.dtypes()
        group_of: dict[Any, int] = {}
        self.groups = np.empty(self.n_columns, dtype=np.int64)
        for column, dtype in enumerate(dtypes):
            if dtype not in group_of:
                together = self._is_plain(dtype, column)
                group_of[dtype] = len(group_of) if together else _ONE_BY_ONE
            self.groups[column] = group_of[dtype]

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
                for chunk in chunks(members, width):
                    read = (
                        from_series(self._series(c), self.label([c])) for c in chunk
                    )
                    yield from self.stack(chunk, read)
                continue
            for alike, nominal in by_kind(members, self.declared_nominal):
                for chunk in chunks(alike, width):
                    yield chunk, DenseBlock(self._array(chunk), nominal)
