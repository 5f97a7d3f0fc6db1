"""Conversion of one pandas, polars or Arrow column to a `Column`.

Strings and times of day are ranked by their own library, so that no cast loses
precision. See docs/tables.md, "Columns".

The second half handles two Arrow encodings that many of pyarrow's own functions
mishandle: dictionaries (its categoricals), and string or binary views.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Floats, Ints
from .column import Column, Kind, from_array, from_objects, renumber


def from_series(series: Any, label: str) -> Column:
    """Encode a narwhals series of n_rows values; errors refer to it by ``label``."""
    if (arrow := as_arrow(series)) is not None:
        if (codes := ordered_codes(arrow)) is not None:
            return Column(codes, Kind.ORDERED)
        column = _from_narwhals_dtype(
            nw.from_native(decode(arrow), series_only=True), label
        )
        return column.as_category() if hasattr(arrow.type, "index_type") else column
    if not series.implementation.is_pandas_like():
        # Renamed, because polars would take a name such as "^a$" for a pattern.
        return _from_narwhals_dtype(series.alias("values"), label)

    native = series.to_native()
    if isinstance(native.dtype, np.dtype) or native.dtype.name.startswith("Sparse"):
        return from_array(np.asarray(native), label)
    if native.dtype.name == "category":
        return _from_pandas_categorical(native.array, label)
    return _from_narwhals_dtype(series, label)


def cells_of(series: Any, rows: Ints) -> list[Any]:
    """Return the values in some rows of a narwhals series, as Python objects."""
    if (arrow := as_arrow(series)) is not None:
        return [arrow[row].as_py() for row in rows.tolist()]
    if series.implementation.is_pandas_like():
        return list(series.to_native().iloc[rows])
    return list(series.alias("values")[rows].to_list()) if len(rows) else []


def check_series_dtype(dtype: Any, label: str) -> None:
    """Raise TypeError for a list, array or struct type, which cannot be ranked."""
    if dtype.is_nested():
        raise TypeError(f"Cannot rank {label}: its type {dtype} is nested.")


def _from_narwhals_dtype(series: Any, label: str) -> Column:
    """Encode a series that needs no special handling for pandas or Arrow."""
    dtype = series.dtype
    check_series_dtype(dtype, label)
    if dtype == nw.Enum:  # only the categoricals of polars come this far
        return Column(series.to_native().to_physical().to_numpy(), Kind.ORDERED)
    if dtype == nw.Categorical:  # its own codes depend on the order of the rows
        return _with_labels(series, _dense_ranks(series.cast(nw.String)), Kind.LABEL)
    if dtype.is_float() or dtype == nw.Boolean or _is_machine_integer(dtype):
        missing = series.is_null().to_numpy()
        if not missing.any():
            return Column(series.to_numpy(), Kind.NUMBER)
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Column(np.ma.array(filled, mask=missing), Kind.NUMBER)
    if dtype == nw.Time:
        return Column(_dense_ranks(series), Kind.TIME)
    if dtype.is_temporal():  # zoned times come as instants in UTC
        return Column(series.to_numpy(), Kind.TIME)
    if dtype == nw.String:
        return _with_labels(series, _dense_ranks(series), Kind.TEXT)
    return from_objects(series.to_list(), label)


def _is_machine_integer(dtype: Any) -> bool:
    """Tell whether this is an integer type that NumPy has: at most 64 bits."""
    return bool(dtype.is_integer()) and dtype not in (nw.Int128, nw.UInt128)


def _dense_ranks(series: Any) -> Any:
    """Return dense ranks from 1 as floats of shape (n_rows,), with NaN for nulls."""
    if series.implementation.is_pyarrow() and series.dtype == nw.String:
        import pyarrow.compute

        # Arrow's own rank sorts all rows, although text seldom has many values.
        levels = series.to_native().unique().drop_null().sort()
        ranks = pyarrow.compute.index_in(series.to_native(), levels)
        return ranks.cast("float64").to_numpy() + 1
    return series.rank("dense").cast(nw.Float64).to_numpy()


def _with_labels(series: Any, codes: Any, kind: Kind) -> Column:
    """Build a `Column` from a series of strings and its codes, of shape (n_rows,)."""
    codes, example_rows = renumber(codes)
    return Column(
        codes, kind, series[example_rows].to_list() if len(example_rows) else []
    )


def _from_pandas_categorical(array: Any, label: str) -> Column:
    """Encode a ``pandas.Categorical``: by its codes if ordered, else by its values."""
    missing = array.codes < 0
    if array.ordered or missing.all():
        return Column(np.ma.array(array.codes, mask=missing), Kind.ORDERED)
    levels = from_array(array.categories.to_numpy(), label).as_category()
    values = levels.values[array.codes]
    if not levels.is_text:
        return Column(np.ma.array(values, mask=missing), levels.kind)
    column = levels._replace(values=np.where(missing, np.nan, values))
    return column.subset(np.arange(len(values)))  # without the unused labels


def as_arrow(series: Any) -> Any:
    """Return the chunked array of an Arrow column, also inside pandas, or None."""
    native = series.to_native()
    if series.implementation.is_pyarrow():
        return native
    if not hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):
        return None
    pyarrow = nw.dependencies.get_pyarrow()
    array = pyarrow.array(native)
    return pyarrow.chunked_array([array]) if isinstance(array, pyarrow.Array) else array


def decode(array: Any) -> Any:
    """Convert an Arrow chunked array from a dictionary or view type to a plain one."""
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow.types.is_dictionary(array.type):
        chunks = [
            _without_views(chunk.dictionary).take(chunk.indices)
            for chunk in array.chunks
        ]
        return pyarrow.chunked_array(chunks, _plain_type(array.type.value_type))
    chunks = [_without_views(chunk) for chunk in array.chunks]
    return pyarrow.chunked_array(chunks, _plain_type(array.type))


def ordered_codes(array: Any) -> Floats | None:
    """Return the codes of an ordered Arrow dictionary, or None for any other type.

    The codes have shape (n_rows,), with NaN for nulls.
    """
    if not getattr(array.type, "ordered", False):
        return None
    codes = array.combine_chunks().indices.to_numpy(zero_copy_only=False)
    return np.where(decode(array).is_null().to_numpy(), np.nan, codes)


def with_masked_nulls(table: Any) -> Any:
    """Rewrite an Arrow table's dictionary columns so that nulls are null indices.

    Arrow also allows a null among the dictionary's values, which pandas cannot convert.
    """
    import pyarrow.compute

    for number, array in enumerate(table.columns):
        if not pyarrow.types.is_dictionary(array.type):
            continue
        if any(chunk.dictionary.null_count for chunk in array.chunks):
            levels = _without_views(array.combine_chunks().dictionary).drop_null()
            codes = pyarrow.compute.index_in(decode(array), levels).combine_chunks()
            masked = pyarrow.DictionaryArray.from_arrays(
                codes, levels, ordered=array.type.ordered
            )
            table = table.set_column(number, table.column_names[number], masked)
    return table


def without_nanoseconds(array: Any) -> Any:
    """Cut Arrow times of day to microseconds, the most that ``datetime.time`` holds."""
    pyarrow = nw.dependencies.get_pyarrow()
    if getattr(array.type, "value_type", array.type) != pyarrow.time64("ns"):
        return array
    return decode(array).cast(pyarrow.time64("us"), safe=False)


def arrow_to_pandas(table: Any) -> Any:
    """Convert an Arrow table, even one whose times of day have nanoseconds."""
    for number, name in enumerate(table.column_names):
        if (array := without_nanoseconds(table[number])).type != table[number].type:
            table = table.set_column(number, name, array)
    return table.to_pandas()


def _plain_type(dtype: Any) -> Any:
    """Map an Arrow view type to its plain equivalent, and any other type to itself."""
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow.types.is_string_view(dtype):
        return pyarrow.large_string()
    return pyarrow.large_binary() if pyarrow.types.is_binary_view(dtype) else dtype


def _without_views(chunk: Any) -> Any:
    """Cast one Arrow array to the `_plain_type` of its type."""
    if (plain := _plain_type(chunk.type)) == chunk.type:
        return chunk
    try:
        return chunk.cast(plain)
    except NotImplementedError:  # before pyarrow 18
        return nw.dependencies.get_pyarrow().array(chunk.to_pylist(), plain)
