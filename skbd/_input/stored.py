"""Stored tables as `Features`, which leave the reading to whoever needs the values.

X is stored if it is a path, a pyarrow dataset or a lazy query. The engine sends its
workers a `ColumnRun`, which is only a reference. A worker loads that as a frame, and so
reads each column exactly as in a table in memory. See docs/stored-tables.md.
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Ints, Mask
from .column import Column
from .containers import FrameFeatures
from .features import ONE_BY_ONE, READINGS, Blocks, Features, chunks
from .queries import Query, query_type, refuse_nested
from .series import cells_of, from_series

if TYPE_CHECKING:
    from .parquet import ParquetTable

# A task loads up to this many values, or one column. More would spread the cost of
# opening the files further, and take more memory. A guess.
_RUN_VALUES = 2**23
# Text may spell dates only if its first rows do. This many are tried; a guess.
_FIRST_ROWS = 1000


def is_stored(data: Any) -> bool:
    """Tell whether this is a path, a lazy table, or a stored table that is open."""
    return (
        isinstance(data, str | os.PathLike | Query)
        or is_open(data)
        or query_type(data) is not None
    )


def is_open(data: Any) -> bool:
    """Tell whether this is a `ParquetTable`, without importing pyarrow."""
    module = sys.modules.get(f"{__package__}.parquet")
    return isinstance(data, getattr(module, "ParquetTable", ()))


def describe(X: Any) -> "ParquetTable | Query":
    """Find the columns of a stored table, without reading values or running a query."""
    if is_open(X) or isinstance(X, Query):
        return cast("ParquetTable | Query", X)
    if find_spec("pyarrow") is None:
        shown = repr(os.fspath(X)) if query_type(X) is None else "a lazy table"
        raise ImportError(
            f"X is {shown}, and reading it needs pyarrow: pip install 'skbd[parquet]'"
        )
    from .parquet import ParquetTable

    if (kind := query_type(X)) is None:
        return ParquetTable.from_path(os.fsdecode(X))
    return ParquetTable.from_dataset(X) if _is_parquet_dataset(X) else kind(X)


def _is_parquet_dataset(X: Any) -> bool:
    """Tell whether this is a pyarrow dataset of whole Parquet files."""
    datasets = sys.modules.get("pyarrow.dataset")
    if not (datasets and isinstance(X, datasets.FileSystemDataset)):
        return False
    try:
        X.get_fragments()
    except ValueError:  # the dataset has a filter
        return False
    return isinstance(X.format, datasets.ParquetFileFormat) and bool(X.files)


def open_table(X: Any) -> "ParquetTable":
    """Return a stored X as Parquet files, which for a query means running it."""
    table = describe(X)
    return table.run() if isinstance(table, Query) else table


def header(X: Any) -> Any:
    """Return X or, if it is stored, a frame with its column names and no rows."""
    if not is_stored(X):
        return X
    names = describe(X).names
    if not all(isinstance(name, str) for name in names):  # only Dask allows that
        return nw.dependencies.get_pandas().DataFrame(columns=names)
    pyarrow = nw.dependencies.get_pyarrow()
    return pyarrow.table([pyarrow.nulls(0)] * len(names), names=names)


def with_index(X: Any) -> Any:
    """Return X or, if it is stored with a pandas index, a frame of only that index."""
    if is_open(X) and X.index and X.pandas_metadata and find_spec("pandas"):
        return X.select([]).to_pandas()
    return X


@dataclass(frozen=True)
class ColumnRun:
    """A reference to a few columns of a stored table, with how they are to be read.

    ``declared_nominal`` is as in `Features`, for these columns. ``refuses_infinite`` is
    None if values may be missing, and else the argument of `Features.refuse_missing`.
    """

    table: "ParquetTable"
    declared_nominal: Mask | None
    refuses_infinite: bool | None

    def load(self, rows: Ints | None) -> Features:
        """Read the columns from their files, and keep ``rows``, or all for None."""
        features = FrameFeatures(nw.from_native(self.table.read()))
        features.declared_nominal = self.declared_nominal
        if rows is not None:
            features = features.subset(rows)
        if self.refuses_infinite is not None:
            features.refuse_missing(infinite=self.refuses_infinite)
        return features


class StoredFeatures(Features):
    """The columns of a `ParquetTable`, of which nothing stays in memory."""

    def __init__(self, table: "ParquetTable") -> None:
        super().__init__((table.n_rows, len(table.names)), table.names)
        types = nw.dependencies.get_pyarrow().types
        self.table = table
        self._refuses_infinite: bool | None = None
        dtypes = [each.type for each in table.fields]
        nested = np.flatnonzero(list(map(types.is_nested, dtypes)))
        refuse_nested([self.name(column) for column in nested.tolist()])
        for column, dtype in enumerate(dtypes):
            if types.is_temporal(dtype):
                self._plain_codes[column] = READINGS.index("date")
            elif not (types.is_primitive(dtype) or types.is_decimal(dtype)):
                self._plain_codes[column] = ONE_BY_ONE

    def runs(self, columns: Ints, max_width: int) -> Iterator[tuple[Ints, ColumnRun]]:
        """Yield ascending ``columns`` as references, each with its column numbers."""
        nominal = self.declared_nominal
        width = max(min(_RUN_VALUES // max(self.n_all_rows, 1), max_width), 1)
        for chunk in chunks(columns, width):
            table = self.table.for_task(chunk.tolist())
            own = None if nominal is None else nominal[chunk]
            yield chunk, ColumnRun(table, own, self._refuses_infinite)

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for chunk, run in self.runs(columns, max_width):
            loaded = run.load(self.rows)
            for places, block in loaded.blocks(np.arange(len(chunk)), max_width):
                yield chunk[places], block
            self.remember(chunk, loaded.known_readings)

    def remember(self, columns: Ints, readings: dict[int, Any]) -> None:
        """Take over the `known_readings` of a run, so that it is not read again."""
        for place, reading in readings.items():
            self._cached_readings[int(columns[place])] = reading

    def refuse_missing(self, *, infinite: bool = False) -> None:
        """Have each column checked when it is read, which saves a pass."""
        self._refuses_infinite = infinite

    def dates(self) -> Ints:
        """Return the columns of dates; text is read whole only if it starts as such."""
        is_date = self._plain_codes == READINGS.index("date")
        texts = np.flatnonzero(self._plain_codes == ONE_BY_ONE)
        if len(texts):
            first_rows = self.table.select(texts.tolist()).head(_FIRST_ROWS)
            is_date[texts[FrameFeatures(nw.from_native(first_rows)).dates()]] = True
        if self.declared_nominal is not None:
            is_date &= ~self.declared_nominal
        return np.flatnonzero(is_date)

    def _series(self, column: int) -> Any:
        return nw.from_native(self.table.select([column]).read()[0], series_only=True)

    def _read(self, column: int) -> Column:
        return from_series(self._series(column), self.label([column]))

    def _cells(self, column: int, rows: Ints) -> list[Any]:
        return cells_of(self._series(column), rows)
