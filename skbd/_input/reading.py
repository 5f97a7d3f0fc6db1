"""The first step of every call: recognise the user's containers and check their shapes.

Those are X (an array, a sparse matrix, a data frame or a stored table) and the vectors
that come with it: y, weights and groups. See docs/tables.md, "Columns" and "Targets".
"""

from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._validation import quote, warn
from .column import Column, as_array, check_dtype, from_array
from .containers import (
    ArrayFeatures,
    FrameFeatures,
    SparseFeatures,
    as_frame,
)
from .damage import describe_damage
from .features import Features
from .listed import categorical_mask
from .series import from_series
from .stored import StoredFeatures, is_stored, open_table


def read_features(X: Any, categorical_features: Any = "from_dtype") -> Features:
    """Wrap X, of shape (n_rows, n_features), as `Features`; no values are read yet."""
    features: Features
    if is_stored(X):
        features = StoredFeatures(open_table(X))
    elif (frame := as_frame(X)) is not None:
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
    features.declared_nominal = categorical_mask(categorical_features, features)
    return features


def read_to_score(X: Any, categorical_features: Any) -> Features:
    """Wrap X as `read_features` does, and warn if its file seems badly loaded.

    A pandas frame whose columns all share one sparse dtype becomes a sparse matrix.
    """
    features = read_features(X, categorical_features)
    if damage := describe_damage(features):
        warn(damage)
    if isinstance(features, FrameFeatures):
        return features.as_sparse() or features
    return features


def read_covariate_values(values: Any, x: Any, n_rows: int) -> Features:
    """Wrap the covariates of `t_star_test`: one variable, or a table of several."""
    names = isinstance(values, list) and len(values) != n_rows
    if np.isscalar(values) or (names and all(isinstance(v, str) for v in values)):
        raise TypeError(
            "t_star_test has no table to look names up in, so covariates must hold the "
            f"values, as an array or a frame; got {quote(values)}."
        )
    warn_if_reordered(x, values, "x", "covariates")
    features = read_table(values, "covariates")
    if features.n_rows != n_rows:
        raise ValueError(
            f"x and covariates differ in length: x has {n_rows} rows, covariates has "
            f"{features.n_rows}."
        )
    return features


def read_table(values: Any, label: str) -> Features:
    """Wrap one variable, or a table of several, as `Features`."""
    series = nw.from_native(_as_series(values), pass_through=True, series_only=True)
    if isinstance(series, nw.Series):
        values = series.to_frame().to_native()
    elif as_frame(values) is None and not sparse.issparse(values):
        values = as_array(values, label)
        values = values[:, np.newaxis] if values.ndim == 1 else values
    if 0 in values.shape[1:]:
        raise ValueError(f"{label} has no columns. Leave it out, or pass None.")
    return read_features(values)


def read_columns(data: Any, label: str) -> Iterator[tuple[Any, Column]]:
    """Yield (name, `Column`) for data of shape (n_rows,) or (n_rows, n_columns).

    The name is a frame's column name or an array's column number, or None if there is
    only one column.
    """
    if (frame := as_frame(data)) is not None and frame.shape[1] > 1:
        for name in frame.columns:
            yield name, from_series(frame.get_column(name), f"{label} {quote(name)}")
        return
    if (
        isinstance(data, list | tuple)
        and len(data)
        and as_array(data[:1], label).ndim == 2
    ):
        data = as_array(data, label)
    shape: tuple[int, ...] = getattr(data, "shape", ())
    if len(shape) != 2 or shape[1] < 2:
        yield None, read_column(data, label)
        return
    table = sparse.csc_array(data) if sparse.issparse(data) else data
    for number in range(shape[1]):
        yield number, read_column(table[:, [number]], f"{label} {number}")


def read_column(data: Any, label: str) -> Column:
    """Encode data of shape (n_rows,) or (n_rows, 1), in any container, as a `Column`.

    ``label`` is how an error message refers to the data.
    """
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
            f"{label} is the text {quote(data)}, not a column of values. Only a call "
            "that takes a table X can look up the name of a column."
        )
    if isinstance(data, np.ndarray) and data.dtype.names:
        raise TypeError(
            f"Cannot rank {label}: it is a structured array with the fields "
            f"{data.dtype.names}. Only the y of a selection or a test may be one, as "
            "a censored target. For any other data, pass one field."
        )
    array = as_array(data, label)
    _check_vector(array.shape, label)
    return from_array(array.reshape(-1), label)


def _as_series(data: Any) -> Any:
    """Wrap the bare arrays of pandas and Arrow, which narwhals does not know."""
    pandas, pyarrow = nw.dependencies.get_pandas(), nw.dependencies.get_pyarrow()
    if pandas and isinstance(data, pandas.MultiIndex):
        return data.to_numpy()
    if pandas and isinstance(data, pandas.Index | pandas.api.extensions.ExtensionArray):
        return pandas.Series(data, dtype=data.dtype)
    if pyarrow and isinstance(data, pyarrow.Array):
        return pyarrow.chunked_array([data])
    return data


def _check_vector(shape: tuple[int, ...], label: str) -> None:
    """Raise ValueError unless the shape is (n,) or (n, 1)."""
    if len(shape) != 1 and shape[1:] != (1,):
        raise ValueError(
            f"{label} should be a 1d array or a single column, but has shape {shape}."
        )


def warn_if_reordered(first: Any, second: Any, anchor: str, name: str) -> None:
    """Warn if two pandas objects have the same index labels in another order.

    Rows are matched by position, so the two are then probably misaligned. The message
    calls ``first`` by ``anchor``, and ``second`` by ``name``.
    """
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
