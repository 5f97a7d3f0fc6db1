"""Lazy queries, which their own engine runs once into temporary Parquet files.

A query may be dear, and need not give its rows in the same order twice. So it cannot be
run anew for each block of columns. See "Lazy queries" in docs/stored-tables.md.
"""

import copy
import os
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._validation import name_columns
from .temporary import TemporaryFolder, TemporaryFolders

if TYPE_CHECKING:
    from .parquet import ParquetTable

# An engine holds a few row groups in memory, of about this many values each. Smaller
# ones make the footer larger and the reading slower. Both numbers are guesses.
_GROUP_VALUES, _MIN_GROUP_ROWS = 2**24, 2048


class Query(ABC):
    """The columns ``names`` of a query that has not run yet.

    ``_ORDER_STEPS`` finds the steps of `_plan` that change the order of the rows. Its
    first group matches a sort, which leaves no doubt about that order.
    """

    _ORDER_STEPS = "(?!)"  # which matches nothing

    def __init__(self, native: Any) -> None:
        self.native = native
        self._is_nested = self._describe()
        self.names = [name for name in self._is_nested if not is_unnamed_index(name)]

    def select(self, columns: Iterable[int]) -> "Query":
        """Return the query of some columns, by number."""
        query = copy.copy(self)
        query.names = [self.names[number] for number in columns]
        return query

    def run(self) -> "ParquetTable":
        """Run the query, and return a table that owns the files with its result."""
        from .parquet import ParquetTable

        refuse_nested([name for name in self.names if self._is_nested[name]])
        doubt, temporary = self._order_doubt(), TemporaryFolders()
        folder = temporary.new()
        try:
            with folder.in_use():
                group_rows = max(_GROUP_VALUES // len(self.names), _MIN_GROUP_ROWS)
                self._write(folder, group_rows)
            table = self._with_types(ParquetTable.from_path(folder.path))
        except BaseException:
            folder.remove()
            raise
        return replace(table, order_doubt=doubt, folder=folder, temporary=temporary)

    def _order_doubt(self) -> str | None:
        """Say why the rows may come in any order, or return None."""
        last = re.search(self._ORDER_STEPS, self._plan(), re.MULTILINE)
        if last is None or last[1]:
            return None
        return "a query that joins, groups or drops duplicates can reorder the rows"

    @abstractmethod
    def _describe(self) -> dict[Any, bool]:
        """Return the name of each column, and whether its type is nested."""

    @abstractmethod
    def _write(self, folder: TemporaryFolder, group_rows: int) -> None:
        """Stream the result into Parquet files, in row groups of ``group_rows``."""

    def _plan(self) -> str:
        """Return the steps of the query as text, the last first, without running it."""
        return ""

    def _with_types(self, table: "ParquetTable") -> "ParquetTable":
        """Restore to the result what Parquet lost of the query's types."""
        return table


class _PolarsQuery(Query):
    _ORDER_STEPS = r"^ *(?:(SORT BY)|\w+ JOIN|UNIQUE|AGGREGATE)"

    def _describe(self) -> dict[Any, bool]:
        return {n: t.is_nested() for n, t in self.native.collect_schema().items()}

    def _write(self, folder: TemporaryFolder, group_rows: int) -> None:
        # By position, since polars would take a name such as "^a$" for a pattern.
        numbers = {name: number for number, name in enumerate(self._is_nested)}
        columns = sys.modules["polars"].nth([numbers[name] for name in self.names])
        self.native.select(columns).sink_parquet(
            os.path.join(folder.path, "result.parquet"),
            compression="lz4",
            statistics=False,
            row_group_size=group_rows,
        )

    def _plan(self) -> str:
        return str(self.native.explain(optimized=False))

    def _with_types(self, table: "ParquetTable") -> "ParquetTable":
        enum, types = sys.modules["polars"].Enum, self.native.collect_schema().items()
        levels = {n: t.categories.to_list() for n, t in types if isinstance(t, enum)}
        return table.with_categories(levels)


class _DuckDBQuery(Query):
    _ORDER_STEPS = r"\s(?:(Order By|ORDER_BY)|Join Type:|Groups:)\s"

    def _describe(self) -> dict[Any, bool]:
        names, nested = self.native.columns, ("list", "array", "struct", "map", "union")
        if len(set(names)) < len(names):
            twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
            raise ValueError(
                f"Column names must be unique, but X repeats {name_columns(twice)}."
            )
        return {
            n: t.id in nested for n, t in zip(names, self.native.types, strict=True)
        }

    def _write(self, folder: TemporaryFolder, group_rows: int) -> None:
        numbers = {name: number for number, name in enumerate(self._is_nested, start=1)}
        # Columns go by position and the path is an argument, so no user's text is SQL.
        relation = self.native.project(", ".join(f"#{numbers[n]}" for n in self.names))
        relation.write_parquet(
            os.path.join(folder.path, "result.parquet"), row_group_size=group_rows
        )

    def _plan(self) -> str:
        return str(self.native.explain())

    def _with_types(self, table: "ParquetTable") -> "ParquetTable":
        types = zip(self.native.columns, self.native.types, strict=True)
        return table.with_categories({n: None for n, t in types if t.id == "enum"})


class _DaskQuery(Query):
    _ORDER_STEPS = r"^ *(?:(SortValues|SetIndex)|Merge|DropDuplicates|Rearrange)"

    def _describe(self) -> dict[Any, bool]:
        if not self.native.columns.is_unique:
            twice = self.native.columns[self.native.columns.duplicated()].tolist()
            raise ValueError(
                f"Column names must be unique, but X repeats {name_columns(twice)}."
            )
        return {
            name: getattr(getattr(dtype, "pyarrow_dtype", None), "num_fields", 0) > 0
            for name, dtype in self.native.dtypes.items()
        }

    def _write(self, folder: TemporaryFolder, group_rows: int) -> None:
        dask = sys.modules["dask"]
        write = dask.delayed(_write_partition)
        partitions = self.native[self.names].to_delayed()
        dask.compute(
            [write(p, folder, n, group_rows) for n, p in enumerate(partitions)]
        )

    def _plan(self) -> str:
        expression = getattr(self.native, "expr", None)
        return "" if expression is None else str(expression.tree_repr())

    def _with_types(self, table: "ParquetTable") -> "ParquetTable":
        categories = {
            str(name): dtype.categories.tolist() if dtype.ordered else None
            for name, dtype in self.native.dtypes[self.names].items()
            if dtype == "category"
            and (self.native[name].cat.known or not dtype.ordered)
        }
        labels = {str(name): name for name in self.names}
        table = replace(table, names=[labels[name] for name in table.names])
        return table.with_categories(categories)


def _write_partition(
    frame: Any, folder: TemporaryFolder, number: int, group_rows: int
) -> None:
    """Write one pandas frame of a Dask DataFrame, with the types that it really has."""
    import pyarrow.parquet

    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    table = pyarrow.Table.from_pandas(frame, preserve_index=True, nthreads=1)
    with folder.in_use():
        path = os.path.join(folder.path, f"part-{number}.parquet")
        pyarrow.parquet.write_table(
            table, path, row_group_size=group_rows, write_statistics=False
        )


class _ArrowQuery(Query):
    """A pyarrow dataset that has a filter, or that is not made of Parquet files."""

    def _describe(self) -> dict[Any, bool]:
        return {each.name: each.type.num_fields > 0 for each in self.native.schema}

    def _write(self, folder: TemporaryFolder, group_rows: int) -> None:
        import pyarrow.dataset
        import pyarrow.parquet

        scanner = self.native.scanner(
            {name: pyarrow.dataset.field(name) for name in self.names},
            batch_size=group_rows,
            batch_readahead=1,
            fragment_readahead=1,
        )
        path = os.path.join(folder.path, "result.parquet")
        schema = scanner.projected_schema.with_metadata(
            self.native.schema.metadata or {}
        )
        with pyarrow.parquet.ParquetWriter(path, schema) as writer:
            waiting = schema.empty_table()  # a batch of a CSV file can be very short
            for batch in scanner.to_batches():
                waiting = pyarrow.concat_tables([waiting, pyarrow.table(batch)])
                if len(waiting) >= group_rows:
                    writer.write_table(waiting)
                    waiting = schema.empty_table()
            writer.write_table(waiting)


_QUERIES: list[tuple[str, str, type[Query]]] = [
    ("polars", "LazyFrame", _PolarsQuery),
    ("duckdb", "DuckDBPyRelation", _DuckDBQuery),
    ("dask.dataframe", "DataFrame", _DaskQuery),
    ("pyarrow.dataset", "Dataset", _ArrowQuery),
]


def query_type(data: Any) -> type[Query] | None:
    """Return the kind of `Query` that can run ``data``, or None if it is not lazy."""
    for module, name, kind in _QUERIES:
        if isinstance(data, getattr(sys.modules.get(module), name, ())):
            return kind
    return None


def is_unnamed_index(name: Any) -> bool:
    """Tell whether pandas or Dask gave this name to a saved index that had none.

    Such an index is known even to a query, which loses the metadata of the others.
    """
    return bool(re.fullmatch(r"__index_level_\d+__|__null_dask_index__", str(name)))


def refuse_nested(names: list[Any]) -> None:
    """Raise TypeError if any columns are named, since they hold lists or structs."""
    if names:
        raise TypeError(
            f"Cannot rank {name_columns(names)}: the type is nested. Drop or flatten "
            "such columns in a query, as in polars.scan_parquet(path).drop(names)."
        )
