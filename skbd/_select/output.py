"""The kept columns of a data frame, in the container that the user asked for."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Ints


def keep_columns(frame: Any, columns: Ints, container: str) -> Any:
    """Select from a narwhals frame before converting, so that types survive."""
    kept = frame[:, columns.tolist()] if len(columns) else None
    if frame.implementation.is_pandas_like():
        kept = nw.from_native(frame.to_native().iloc[:, columns].copy())
        if container == "pandas":
            return kept.to_native()
    if kept is None or not len(columns):
        return np.empty((len(frame), 0))
    if container == "pandas":
        return kept.to_pandas()
    if container == "polars":
        return kept.to_polars()
    return _to_array(kept)


def _to_array(frame: Any) -> Any:
    """Return numbers as a numeric array with NaN for gaps, and others as objects."""
    if frame.implementation.is_pandas_like():
        native = frame.to_native()
        if all(isinstance(d, np.dtype) and d.kind in "iuf" for d in set(native.dtypes)):
            return native.to_numpy()
    columns = [_to_vector(series) for series in frame.iter_columns()]
    if len({c.dtype for c in columns}) > 1 and any(
        c.dtype.kind not in "biuf" for c in columns
    ):
        pairs = zip(columns, frame.iter_columns(), strict=True)
        columns = [
            np.array(series.to_list() if c.dtype.kind in "mM" else c, dtype=object)
            for c, series in pairs
        ]
    return np.column_stack(columns)


def _to_vector(series: Any) -> Any:
    if series.dtype in (nw.Int128, nw.UInt128):
        return np.array(series.to_list(), dtype=object)
    if series.dtype == nw.Boolean and series.null_count():
        series = series.cast(nw.Float64)
    return np.asarray(series.to_numpy())
