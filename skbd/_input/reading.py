"""Recognise what the user passed, and check its shape."""

import difflib
from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from numpy.typing import NDArray
from scipy import sparse

from .column import Column, as_array, check_dtype, from_array
from .damage import describe_damage
from .features import ArrayFeatures, Features
from .frames import FrameFeatures
from .listed import listed_columns
from .notices import name_columns, quote, warn
from .series import from_series
from .sparse import SparseFeatures


def as_frame(data: Any) -> Any:
    """Return a narwhals frame, or None if this is no data frame."""
    if isinstance(data, np.ndarray):
        return None
    try:
        frame = nw.from_native(data, pass_through=True)
    except DuplicateError as error:
        raise ValueError(f"Column names must be unique. {error}") from None
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("Got a lazy frame; collect it first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def read_features(X: Any, categorical_features: Any = "from_dtype") -> Features:
    """Wrap X without reading its values."""
    features: Features
    if (frame := as_frame(X)) is not None:
        features = FrameFeatures(frame)
    else:
        array = X if sparse.issparse(X) else as_array(X, "X")
        check_dtype(array.dtype, "X")
        if array.ndim != 2:
            raise ValueError(
                f"X must be a 2D table of rows by columns; got shape {array.shape}. "
                "Reshape your data with X.reshape(-1, 1) if it is a single feature."
            )
        features = SparseFeatures(X) if sparse.issparse(X) else ArrayFeatures(array)
    if features.n_columns == 0:
        raise ValueError(
            f"Found 0 feature(s) (shape=({features.n_rows}, 0)) while a minimum of 1 "
            "is required."
        )
    features.declared_nominal = _declared_nominal(categorical_features, features)
    return features


def read_to_score(X: Any, categorical_features: Any) -> Features:
    """Wrap X for scoring, and warn if it arrived broken."""
    features = read_features(X, categorical_features)
    if damage := describe_damage(features):
        warn(damage)
    if isinstance(features, FrameFeatures):
        return features.as_sparse() or features
    return features


def split_target(X: Any, y: Any) -> tuple[Any, Any]:
    """If y names one or several columns of a frame, take them out; return X and y."""
    frame = as_frame(X)
    if isinstance(y, str | int | np.integer):
        wanted = [y]
    elif isinstance(y, list) and frame is not None and 0 < len(y) < len(frame):
        if not all(isinstance(name, str) for name in y) or len(y) > frame.shape[1]:
            return X, y
        wanted = y
    else:
        return X, y
    if frame is None:
        raise TypeError(
            f"y={quote(y)} names a column, but X is a {type(X).__name__}, which has "
            "no column names. Pass a data frame, or the target's values."
        )
    names = frame.columns
    for name in wanted:
        if name not in names:
            spelled = {str(known).strip().casefold(): known for known in names}
            close = difflib.get_close_matches(
                str(name).strip().casefold(), spelled, n=1
            )
            guess = f"Did you mean {quote(spelled[close[0]])}?" if close else ""
            advice = describe_damage(FrameFeatures(frame)) or guess
            raise ValueError(
                f"y={quote(name)} is not a column of X, which has "
                f"{name_columns(names)}. {advice}".strip()
            )
    others = [number for number, known in enumerate(names) if known not in wanted]
    if not others:
        raise ValueError(f"X has no column besides the target {quote(y)}.")
    taken = [names.index(name) for name in wanted]
    return select_columns(frame, others).to_native(), select_columns(
        frame, taken
    ).to_native()


def select_columns(frame: Any, columns: list[int]) -> Any:
    """Select from a narwhals frame by number, since names can be read as patterns."""
    if frame.implementation.is_pandas_like():
        return nw.from_native(frame.to_native().iloc[:, columns])
    return frame[:, columns]


def warn_if_reordered(first: Any, second: Any, pair: str) -> None:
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
            f"{pair} have the same index labels in another order ({quote(a[row])} "
            f"against {quote(b[row])} at row position {row}). Rows are matched by "
            "position, not by label. To match by label, reorder y with .loc; to keep "
            "it this way, pass y.to_numpy()."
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


def _declared_nominal(listed: Any, features: Features) -> NDArray[np.bool_] | None:
    """Turn ``categorical_features`` into a mask, or None for "from_dtype"."""
    if isinstance(listed, str) and listed == "from_dtype":
        return None
    mask = np.zeros(features.n_columns, dtype=bool)
    if listed is not None:
        others = "'from_dtype', None"
        mask[listed_columns("categorical_features", others, listed, features)] = True
    return mask
