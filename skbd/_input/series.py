"""A pandas, polars or Arrow column, ranked in its own type."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .arrow import as_arrow, decode, ordered_codes
from .column import Column, Kind, from_array, from_objects, renumber


def check_series_dtype(dtype: Any, label: str) -> None:
    """Refuse a narwhals type that cannot be ranked."""
    if dtype.is_nested():
        raise TypeError(f"Cannot rank {label}: its type {dtype} is nested.")


def from_series(series: Any, label: str) -> Column:
    """Read a narwhals series."""
    if (arrow := as_arrow(series)) is not None:
        if (codes := ordered_codes(arrow)) is not None:
            return Column(codes, Kind.ORDERED)
        column = _by_dtype(nw.from_native(decode(arrow), series_only=True), label)
        return column.as_category() if hasattr(arrow.type, "index_type") else column
    if not series.implementation.is_pandas_like():
        return _by_dtype(series.alias("values"), label)  # "^a$" would be a pattern

    native = series.to_native()
    if isinstance(native.dtype, np.dtype) or native.dtype.name.startswith("Sparse"):
        return from_array(np.asarray(native), label)
    if native.dtype.name == "category":
        return _from_pandas_categorical(native.array, label)
    return _by_dtype(series, label)


def _by_dtype(series: Any, label: str) -> Column:
    dtype = series.dtype
    check_series_dtype(dtype, label)
    if dtype == nw.Enum:  # only the categoricals of polars come this far
        return Column(series.to_native().to_physical().to_numpy(), Kind.ORDERED)
    if dtype == nw.Categorical:  # whose own codes follow the order of the rows
        return _with_labels(series, _ranks(series.cast(nw.String)), Kind.LABEL)
    if dtype.is_float() or dtype == nw.Boolean or _is_machine_integer(dtype):
        missing = series.is_null().to_numpy()
        if not missing.any():
            return Column(series.to_numpy(), Kind.NUMBER)
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Column(np.ma.array(filled, mask=missing), Kind.NUMBER)
    if dtype.is_temporal():
        return Column(_ranks(series), Kind.TIME)
    if dtype == nw.String:
        return _with_labels(series, _ranks(series), Kind.TEXT)
    column = from_objects(series.to_list(), label)
    is_period = str(getattr(series.to_native(), "dtype", "")).startswith("period")
    return column._replace(kind=Kind.TIME) if is_period else column


def _is_machine_integer(dtype: Any) -> bool:
    return bool(dtype.is_integer()) and dtype not in (nw.Int128, nw.UInt128)


def _ranks(series: Any) -> Any:
    return series.rank("dense").cast(nw.Float64).to_numpy()


def _with_labels(series: Any, codes: Any, kind: Kind) -> Column:
    codes, holders = renumber(codes)
    return Column(codes, kind, series[holders].to_list() if len(holders) else [])


def _from_pandas_categorical(array: Any, label: str) -> Column:
    missing = array.codes < 0
    if array.ordered or missing.all():
        return Column(np.ma.array(array.codes, mask=missing), Kind.ORDERED)
    levels = from_array(array.categories.to_numpy(), label).as_category()
    values = levels.values[array.codes]
    if not levels.is_text:
        return Column(np.ma.array(values, mask=missing), levels.kind)
    column = levels._replace(values=np.where(missing, np.nan, values))
    return column.subset(np.arange(len(values)))  # without the unused labels
