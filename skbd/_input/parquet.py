"""The one reader of stored tables: some columns of many Parquet files, as Arrow.

This module is imported only once a stored table is met, so that pyarrow stays optional.
See docs/stored-tables.md.
"""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._validation import name_columns, quote
from .parquet_files import File, Readers, files_of_dataset, find_files, natural_order
from .queries import is_unnamed_index
from .series import arrow_to_pandas, decode
from .temporary import TemporaryFolder, TemporaryFolders

# The milliseconds in the months, days and milliseconds of a Parquet interval. A month
# counts as 30 days, as it does when DuckDB compares intervals.
_INTERVAL_UNITS = np.array([30 * 86_400_000, 86_400_000, 1])
_BY_NAME = (
    "Write the files with one schema, or pass a query that reconciles them, such as "
    "duckdb.read_parquet(pattern, union_by_name=True)."
)


@dataclass(frozen=True, eq=False)
class ParquetTable:
    """A reference to columns in Parquet files. It holds none of their values.

    - ``names``: the user's label of each column, which for Dask need not be text.
    - ``fields``: each column's name in the files, and its type once it is read.
    - ``index``: the same for the columns that hold a saved pandas index.
    - ``levels``: the known order of the categories of some columns, by field name.
    - ``order_doubt``: why the rows may not be in the order that the user expects.
    - ``folder``: where the files lie, if they are the result of a query.
    """

    filesystem: Any
    files: list[File]
    readers: Readers
    n_rows: int
    names: list[Any]
    fields: list[Any]
    index: list[Any] = field(default_factory=list)
    pandas_metadata: bytes | None = None
    levels: dict[str, Any] = field(default_factory=dict)
    order_doubt: str | None = None
    folder: TemporaryFolder | None = None
    temporary: TemporaryFolders = field(default_factory=TemporaryFolders)

    @classmethod
    def from_path(cls, location: str) -> "ParquetTable":
        """Open a file or a folder, given its path or URI. Only the footers are read."""
        return cls._from_files(*find_files(location), declared=None)

    @classmethod
    def from_dataset(cls, dataset: Any) -> "ParquetTable":
        """Open the files of a pyarrow dataset, with the columns that it declares."""
        files = files_of_dataset(dataset)
        return cls._from_files(dataset.filesystem, files, dataset.schema)

    @classmethod
    def _from_files(
        cls, filesystem: Any, listed: list[File], declared: Any
    ) -> "ParquetTable":
        # A list that is not by alphabet is the user's own choice of order.
        is_by_alphabet = all(a.path <= b.path for a, b in pairwise(listed))
        files = sorted(listed, key=natural_order) if is_by_alphabet else listed
        readers, columns = Readers(), _Columns(declared)
        with_rows: list[File] = []
        for file in files:
            with readers.open(filesystem, file) as reader:
                n_rows, schema = reader.metadata.num_rows, _schema_of(reader)
            # The writer of an empty file may have guessed its types.
            if n_rows or (file is files[-1] and not with_rows):
                columns.add(file, schema)
                with_rows.append(file)
                readers.n_rows += n_rows
        fields, index = columns.fields()
        doubt = (
            "its files are taken in natural order (part-2 before part-10), while "
            "pandas and pyarrow load them by alphabet"
        )
        return cls(
            filesystem,
            with_rows,
            readers,
            readers.n_rows,
            [each.name for each in fields],
            fields,
            index,
            columns.metadata.get(b"pandas"),
            order_doubt=None if files == listed else doubt,
        )

    def __len__(self) -> int:
        return self.n_rows

    def select(self, columns: Iterable[int]) -> "ParquetTable":
        """Return a reference to some columns, by number."""
        numbers = list(columns)
        names = [self.names[number] for number in numbers]
        return replace(self, names=names, fields=[self.fields[n] for n in numbers])

    def for_task(self, columns: Iterable[int]) -> "ParquetTable":
        """Return `select`, without the metadata that grows with the table's width."""
        return replace(self.select(columns), pandas_metadata=None)

    def with_categories(self, levels: dict[str, Any]) -> "ParquetTable":
        """Read some columns as categoricals, since Parquet only marks those of text.

        ``levels`` holds each one's categories in order, or None if they have no order.
        """
        fields = []
        for each in self.fields:
            if each.name in levels and each.type != pa.null():
                values = getattr(each.type, "value_type", each.type)
                is_ordered = levels[each.name] is not None
                each = each.with_type(pa.dictionary(pa.int32(), values, is_ordered))
            fields.append(each)
        return replace(self, fields=fields, levels=levels)

    def read(self) -> Any:
        """Load the columns as an Arrow table."""
        if not self.fields:  # a table without columns still has its rows
            return pa.table([pa.nulls(self.n_rows)], names=[""]).select([])
        schema = pa.schema(self.fields)
        with nullcontext() if self.folder is None else self.folder.in_use():
            table = pa.concat_tables([self._read_file(f, schema) for f in self.files])
        for place, each in enumerate(self.fields):
            if getattr(each.type, "ordered", False):
                levels = self.levels.get(each.name)
                table = table.set_column(
                    place, each, _with_one_order(table[place], each.name, levels)
                )
        return table

    def head(self, n_rows: int) -> Any:
        """Load up to ``n_rows`` rows from the start of the first file."""
        return self._read_file(self.files[0], pa.schema(self.fields), n_rows)

    def to_pandas(self) -> Any:
        """Load the columns with the index and the types that pandas saved."""
        table = replace(self, fields=self.fields + self.index).read()
        if self.pandas_metadata:
            table = table.replace_schema_metadata({"pandas": self.pandas_metadata})
        return arrow_to_pandas(table).set_axis(self.names, axis=1)

    def _read_file(self, file: File, schema: Any, limit: int | None = None) -> Any:
        """Return one file's part of the columns, in the ``schema`` of the whole table.

        With a ``limit``, only that many rows are read.
        """
        with self.readers.open(self.filesystem, file) as reader:
            n_rows, wanted = reader.metadata.num_rows, schema.names
            if limit is None or n_rows <= limit:
                table = reader.read(wanted, use_threads=False)
            else:
                batches = reader.iter_batches(limit, columns=wanted, use_threads=False)
                table = pa.table(next(batches))
                n_rows = len(table) if table.num_columns else limit
        if table.schema.equals(schema):
            return table
        stored = dict(zip(table.column_names, table.columns, strict=True))
        columns = []
        for each in self.fields:
            if (column := stored.get(each.name)) is None:
                column = pa.chunked_array([pa.repeat(file.keys[each.name], n_rows)])
            try:
                columns.append(_cast(column, each.type))
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise ValueError(
                    f"Column {quote(each.name)} of {file.path!r} cannot be read as "
                    f"{each.type}, its type in the table ({error}). {_BY_NAME}"
                ) from error
        return pa.table(columns, schema=schema)


class _Columns:
    """Works out the columns of a table from the schemas of its files.

    Types may differ as long as one holds them all, such as integers in one file and
    floats in the next. ``declared`` is the schema of a pyarrow dataset, or None.
    """

    def __init__(self, declared: Any) -> None:
        self._declared = declared
        self._types: dict[str, Any] = {}
        self._first: File | None = None
        self._last_schema = self._last_keys = None
        self._overridden: dict[str, Any] = {}
        self._index_names: set[str] = set()
        self.metadata: dict[bytes, bytes] = {}

    def add(self, file: File, schema: Any) -> None:
        """Take in the next file, or raise ValueError if it disagrees with the rest."""
        keys: Any = {key: pa.scalar(value).type for key, value in file.keys.items()}
        if keys == self._last_keys and schema.equals(self._last_schema):
            return
        self._last_schema, self._last_keys = schema, keys
        types = dict(zip(schema.names, schema.types, strict=True))
        if len(types) < len(schema):
            twice = next(name for name in types if schema.names.count(name) > 1)
            raise ValueError(
                f"Column names must be unique, but {file.path!r} has {quote(twice)} "
                "twice."
            )
        types |= {key: dtype for key, dtype in keys.items() if key not in types}
        if self._first is None:
            self._start(file, schema, types)
        self._check_names(file, types)
        for name, known in list(self._types.items()):
            if name not in types:  # pandas saves no column for an index 0, 1, 2, ...
                del self._types[name]
            elif name not in self._overridden:
                self._types[name] = self._common(file, name, known, types[name])

    def _start(self, file: File, schema: Any, types: dict[str, Any]) -> None:
        """Take the names, the first types and the pandas index from the first file."""
        self._first, self._types = file, dict(types)
        self.metadata = schema.metadata or {}
        saved = (schema.pandas_metadata or {}).get("index_columns", [])
        self._index_names = {name for name in saved if isinstance(name, str)}
        if self._declared is not None:
            self._types = {each.name: each.type for each in self._declared}
            for name, dtype in self._types.items():
                if not _is_same_on_disk(dtype, types.get(name, dtype)):
                    self._overridden[name] = dtype
            self._types = {
                name: self._overridden.get(name, types.get(name, dtype))
                for name, dtype in self._types.items()
            }

    def _is_index(self, name: str) -> bool:
        return name in self._index_names or is_unnamed_index(name)

    def _check_names(self, file: File, types: dict[str, Any]) -> None:
        assert self._first is not None
        lacking = [n for n in self._types if n not in types and not self._is_index(n)]
        extra = [n for n in types if n not in self._types and not self._is_index(n)]
        if lacking or (extra and self._declared is None):
            problem = (
                f"{'lacks' if lacking else 'adds'} {name_columns(lacking or extra)}"
            )
            other = "the dataset" if self._declared else repr(self._first.path)
            raise ValueError(
                f"The schemas disagree: unlike {other}, {file.path!r} {problem}. "
                + _BY_NAME
            )

    def _common(self, file: File, name: str, known: Any, new: Any) -> Any:
        """Return a type that holds a column's values in the earlier files and this."""
        if known == new:
            return known
        pair = [known, new]
        if sum(map(pa.types.is_dictionary, pair)) == 1 and pa.null() not in pair:
            pair = [t.value_type if pa.types.is_dictionary(t) else t for t in pair]
        schemas = [pa.schema([(name, dtype)]) for dtype in pair]
        try:
            return pa.unify_schemas(schemas, promote_options="permissive").types[0]
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            raise ValueError(
                f"The schemas disagree: column {quote(name)} is {new} in "
                f"{file.path!r}, but {known} in the files before it. {_BY_NAME}"
            ) from None

    def fields(self) -> tuple[list[Any], list[Any]]:
        """Return the fields of the table's columns, and those of its pandas index."""
        fields = [pa.field(name, _readable(t)) for name, t in self._types.items()]
        return (
            [each for each in fields if not self._is_index(each.name)],
            [each for each in fields if each.name in self._index_names],
        )


def _is_same_on_disk(declared: Any, stored: Any) -> bool:
    """Tell whether a dataset merely took a column's type from one of its files."""
    is_interval = declared == pa.binary(12) and pa.types.is_duration(stored)
    return declared in (stored, pa.null()) or is_interval


def _schema_of(reader: Any) -> Any:
    """Return a file's Arrow schema, with durations where pyarrow has raw intervals."""
    schema = reader.schema_arrow
    if pa.binary(12) in schema.types:
        for column in reader.schema:
            place = schema.get_field_index(column.path)
            if column.converted_type == "INTERVAL" and place >= 0:
                schema = schema.set(place, pa.field(column.path, pa.duration("ms")))
    return schema


def _readable(dtype: Any) -> Any:
    """Return the type in which a column is read.

    An extension type gives way to its storage, since a worker may not know it. The
    codes of categories are widened, since all files together may have many more.
    """
    if pa.types.is_dictionary(dtype):
        return pa.dictionary(pa.int32(), dtype.value_type, dtype.ordered)
    return getattr(dtype, "storage_type", dtype)


def _cast(column: Any, dtype: Any) -> Any:
    """Convert a chunked array to a type, or raise if that would change a value."""
    if hasattr(column.type, "storage_type"):
        chunks = [chunk.storage for chunk in column.chunks]
        column = pa.chunked_array(chunks, column.type.storage_type)
    if column.type == dtype:
        return column
    if column.type == pa.binary(12) and pa.types.is_duration(dtype):
        cells = b"".join(cell or bytes(12) for cell in column.to_pylist())
        lengths = np.frombuffer(cells, "<i4").reshape(-1, 3) @ _INTERVAL_UNITS
        mask = column.is_null().to_numpy()
        return pa.chunked_array([pa.array(lengths, dtype, mask=mask)])
    is_plain = not (pa.types.is_dictionary(column.type) or column.type == pa.null())
    if pa.types.is_dictionary(dtype) and is_plain:
        column = column.cast(dtype.value_type).dictionary_encode()
    return column.cast(dtype)


def _with_one_order(column: Any, name: str, levels: Any) -> Any:
    """Give the chunks of an ordered categorical one dictionary that agrees with all.

    Arrow would order the categories as they first appear, which is wrong if an early
    file lacks a middle one. ``levels`` is that dictionary if it is known, or else None.
    """
    if levels is None:
        chunks = column.chunks
        if all(a.dictionary.equals(b.dictionary) for a, b in pairwise(chunks)):
            return column
        sorter: TopologicalSorter[Any] = TopologicalSorter()
        for chunk in chunks:
            own = chunk.dictionary.drop_null().to_pylist()
            for place, level in enumerate(own):
                sorter.add(level, *own[max(place - 1, 0) : place])
        try:
            levels = list(sorter.static_order())
        except CycleError as error:
            first, second = map(quote, error.args[1][:2])
            raise ValueError(
                f"The files disagree on the order of {first} and {second} in the "
                f"ordered categorical {quote(name)}. Write them with one list "
                "of categories."
            ) from None
    levels = pa.array(levels, column.type.value_type)
    codes = pc.index_in(decode(column), levels)
    encode = partial(pa.DictionaryArray.from_arrays, dictionary=levels, ordered=True)
    return pa.chunked_array(list(map(encode, codes.chunks)), column.type)
