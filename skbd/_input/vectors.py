"""What comes beside X: a target, weights or groups, as columns."""

from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .column import Column, as_array, from_array
from .frames import as_frame
from .notices import quote, warn
from .series import from_series


def warn_if_reordered(first: Any, second: Any, anchor: str, name: str) -> None:
    """Warn if two pandas objects have the same index labels in another order."""
    pandas = nw.dependencies.get_pandas()
    if not pandas or not all(
        isinstance(data, pandas.DataFrame | pandas.Series) for data in (first, second)
    ):
        return
    a, b = first.index, second.index
    if a.nlevels != b.nlevels or a.equals(b):
        return
    if a.isin(b).all() and b.isin(a).all():
        codes = a.append(b).factorize()[0]
        row = int((codes[: len(a)] != codes[len(a) :]).argmax())
        warn(
            f"{anchor} and {name} have the same index labels in another order "
            f"({quote(a[row])} against {quote(b[row])} at row position {row}). Rows "
            "are matched by position, not by label. To match by label, reorder "
            f"{name} with .loc; to keep it this way, pass {name}.to_numpy()."
        )


def read_column(data: Any, label: str) -> Column:
    """Read a vector, or a table with one column."""
    if (frame := as_frame(data)) is not None:
        _check_vector(frame.shape, label)
        return from_series(frame.get_column(frame.columns[0]), label)
    if not isinstance(data, np.ndarray):
        series = nw.from_native(_as_series(data), pass_through=True, series_only=True)
        if isinstance(series, nw.Series):
            return from_series(series, label)
    if sparse.issparse(data):
        _check_vector(data.shape, label)
        data = data.toarray()
    if isinstance(data, str):
        raise TypeError(
            f"{label} is the text {quote(data)}, not a column of values. Only the y of "
            "rank_features and rank_interactions may be the name of a column."
        )
    if isinstance(data, np.ndarray) and data.dtype.names:
        raise TypeError(
            f"Cannot rank {label}: it is a structured array with the fields "
            f"{data.dtype.names}. Censored (survival) targets are not supported: t* "
            "would take a censored time for the time of the event. For any other "
            "data, pass one field."
        )
    array = as_array(data, label)
    _check_vector(array.shape, label)
    return from_array(array.reshape(-1), label)


def read_columns(data: Any, label: str) -> Iterator[tuple[Any, Column]]:
    """Read each column of a table with its name or number; a vector has neither."""
    if (frame := as_frame(data)) is not None and frame.shape[1] > 1:
        for name in frame.columns:
            yield name, from_series(frame.get_column(name), f"{label} {quote(name)}")
        return
    if isinstance(data, list | tuple) and len(data) and np.ndim(data[0]) == 1:
        data = as_array(data, label)
    shape: tuple[int, ...] = getattr(data, "shape", ())
    if len(shape) != 2 or shape[1] < 2:
        yield None, read_column(data, label)
        return
    table = sparse.csc_array(data) if sparse.issparse(data) else data
    for number in range(shape[1]):
        yield number, read_column(table[:, [number]], f"{label} {number}")


def _as_series(data: Any) -> Any:
    """Wrap the bare arrays of pandas and Arrow, which narwhals does not know."""
    pandas, pyarrow = nw.dependencies.get_pandas(), nw.dependencies.get_pyarrow()
    if pandas and isinstance(data, pandas.MultiIndex):
        return data.to_numpy()
    if pandas and isinstance(data, pandas.Index | pandas.api.extensions.ExtensionArray):
        return pandas.Series(data)
    if pyarrow and isinstance(data, pyarrow.Array):
        return pyarrow.chunked_array([data])
    return data


def _check_vector(shape: tuple[int, ...], label: str) -> None:
    if len(shape) != 1 and shape[1:] != (1,):
        raise ValueError(
            f"{label} should be a 1d array or a single column, but has shape {shape}."
        )
