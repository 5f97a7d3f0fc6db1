"""Arrow's dictionaries and views, which many of its own functions mishandle."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Floats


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
    """Spell out a chunked array in a plain type, keeping its nulls."""
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow.types.is_dictionary(array.type):
        chunks = [
            _without_views(chunk.dictionary).take(chunk.indices)
            for chunk in array.chunks
        ]
        return pyarrow.chunked_array(chunks, _plain_type(array.type.value_type))
    chunks = [_without_views(chunk) for chunk in array.chunks]
    return pyarrow.chunked_array(chunks, _plain_type(array.type))


def with_masked_nulls(table: Any) -> Any:
    """Move nulls out of a table's dictionaries, where pandas cannot take them."""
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


def ordered_codes(array: Any) -> Floats | None:
    """Return the codes of an ordered dictionary, with NaN for nulls, or else None."""
    if not getattr(array.type, "ordered", False):
        return None
    codes = array.combine_chunks().indices.to_numpy(zero_copy_only=False)
    return np.where(decode(array).is_null().to_numpy(), np.nan, codes)


def _plain_type(dtype: Any) -> Any:
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow.types.is_string_view(dtype):
        return pyarrow.large_string()
    return pyarrow.large_binary() if pyarrow.types.is_binary_view(dtype) else dtype


def _without_views(chunk: Any) -> Any:
    if (plain := _plain_type(chunk.type)) == chunk.type:
        return chunk
    try:
        return chunk.cast(plain)
    except NotImplementedError:  # before pyarrow 18
        return nw.dependencies.get_pyarrow().array(chunk.to_pylist(), plain)
