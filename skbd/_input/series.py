"""A pandas, polars or Arrow column, ranked in its own type."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .column import (
    NUMERAL_SAMPLE,
    Column,
    Kind,
    from_array,
    from_objects,
    mostly_numerals,
)


def check_series_dtype(dtype: Any, label: str) -> None:
    """Refuse a narwhals type that cannot be ranked."""
    if dtype.is_nested():
        raise TypeError(f"Cannot rank {label}: its type {dtype} is nested.")


def from_series(series: Any, label: str) -> Column:
    """Read a narwhals series."""
    if series.implementation.is_pandas_like():
        native = series.to_native()
        if isinstance(native.dtype, np.dtype):
            return from_array(native.to_numpy(), label)
        if native.dtype.name == "category":
            return _from_pandas_categorical(native.array, label)

    dtype = series.dtype
    check_series_dtype(dtype, label)
    if dtype in (nw.Categorical, nw.Enum):
        return _from_categorical(series, label)
    if dtype.is_float() or dtype == nw.Boolean or _is_machine_integer(dtype):
        missing = series.is_null().to_numpy()
        if not missing.any():
            return Column(series.to_numpy(), Kind.NUMBER)
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Column(np.ma.array(filled, mask=missing), Kind.NUMBER)
    if dtype.is_temporal():
        return Column(_ranks(series), Kind.ORDERED)
    if dtype == nw.String:
        texts = series.drop_nulls().unique(maintain_order=True).head(NUMERAL_SAMPLE)
        numerals = mostly_numerals(texts.to_list())
        return Column(_ranks(series), Kind.NUMERALS if numerals else Kind.TEXT)
    return from_objects(series.to_list(), label)


def _is_machine_integer(dtype: Any) -> bool:
    return bool(dtype.is_integer()) and dtype not in (nw.Int128, nw.UInt128)


def _ranks(series: Any) -> Any:
    return series.rank("dense").cast(nw.Float64).to_numpy()


def _from_pandas_categorical(array: Any, label: str) -> Column:
    missing = array.codes < 0
    if array.ordered or missing.all():
        return Column(np.ma.array(array.codes, mask=missing), Kind.ORDERED)
    levels = from_array(array.categories.to_numpy(), label).as_category()
    return Column(np.ma.array(levels.values[array.codes], mask=missing), levels.kind)


def _from_categorical(series: Any, label: str) -> Column:
    if series.implementation.is_polars():
        codes = series.to_native().to_physical().to_numpy()
        return Column(codes, Kind.ORDERED if series.dtype == nw.Enum else Kind.TEXT)
    import pyarrow

    array = pyarrow.chunked_array([series.to_arrow()]).combine_chunks()
    if array.type.ordered:
        return Column(array.indices.to_numpy(zero_copy_only=False), Kind.ORDERED)
    decoded = pyarrow.chunked_array([array.dictionary_decode()])
    return from_series(nw.from_native(decoded, series_only=True), label).as_category()
