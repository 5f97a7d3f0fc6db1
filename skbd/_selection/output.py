"""What ``transform`` does with a data frame: check its labels, and keep some columns.

The result comes in the container that the user asked for. scikit-learn records and
checks labels only if they are of the exact type ``str``, and only in the containers
that its version knows, so they are checked here as well. See docs/user-guide.md.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._input.containers import is_sparse_dtype, select_columns
from .._input.series import (
    arrow_to_pandas,
    as_arrow,
    decode,
    with_masked_nulls,
    without_nanoseconds,
)
from .._jit import Ints
from .._validation import quote


def keep_columns(frame: Any, columns: Ints, container: str) -> Any:
    """Select from a narwhals frame before converting, so that types survive."""
    if container == "pandas" and frame.implementation.is_pandas_like():
        return frame.to_native().iloc[:, columns].copy()
    stays_sparse = container == "default" and _is_sparse(frame)
    if not len(columns):
        shape = len(frame), 0
        return sparse.csr_matrix(shape) if stays_sparse else np.empty(shape)
    kept = select_columns(frame, columns.tolist())
    if container == "default":
        return to_array(kept) if stays_sparse else _to_dense(kept)
    if kept.implementation.is_pyarrow():
        kept = nw.from_native(with_masked_nulls(kept.to_native()))
    try:
        return _to_pandas(kept) if container == "pandas" else _to_polars(kept)
    except ImportError as error:
        if "pyarrow" not in str(error):
            raise
        raise ImportError(
            f"Turning a {frame.implementation} frame into {container} output needs "
            "pyarrow: pip install pyarrow"
        ) from error


def to_array(frame: Any) -> Any:
    """Return a frame as an array, or as a CSR matrix if all its columns are sparse."""
    if _is_sparse(frame):
        return frame.to_native().sparse.to_coo().tocsr()
    return _to_dense(frame) if frame.columns else np.empty(frame.shape)


def _is_sparse(frame: Any) -> bool:
    if not (frame.implementation.is_pandas_like() and frame.shape[1]):
        return False
    return all(map(is_sparse_dtype, frame.to_native().dtypes))


def _to_pandas(frame: Any) -> Any:
    """Convert a polars or Arrow frame; its times of day become ``datetime.time``."""
    if frame.implementation.is_polars() and nw.Time in frame.schema.dtypes():
        frame = nw.from_native(frame.to_arrow())
    if frame.implementation.is_pyarrow():
        return arrow_to_pandas(frame.to_native())
    return frame.to_pandas()


def _to_polars(frame: Any) -> Any:
    if frame.implementation.is_pandas_like():  # polars has no sparse columns
        native = frame.to_native().copy(deep=False)
        for name, dtype in native.dtypes.items():
            if dtype.name.startswith("Sparse"):
                native[name] = np.asarray(native[name])
        frame = nw.from_native(native)
    return frame.to_polars()


def _to_dense(frame: Any) -> Any:
    """Return numbers as a numeric array with NaN if missing; others as objects."""
    if frame.implementation.is_pandas_like():
        native = frame.to_native()
        if all(isinstance(d, np.dtype) and d.kind in "iuf" for d in set(native.dtypes)):
            return native.to_numpy(copy=True)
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
    if (arrow := as_arrow(series)) is not None:
        series = nw.from_native(without_nanoseconds(decode(arrow)), series_only=True)
    elif series.implementation.is_polars():
        series = series.alias("values")  # "^a$" would be a pattern
    if series.dtype in (nw.Int128, nw.UInt128):
        return np.array(series.to_list(), dtype=object)
    if series.dtype == nw.Boolean and series.null_count():
        series = series.cast(nw.Float64)
    return np.asarray(series.to_numpy())


def column_labels(names: list[Any] | None) -> Sequence[Any] | None:
    """Return labels as plain numbers and strings, which pickle without the user's code.

    The labels 0, 1, 2, ... of a frame that was made from an array become a ``range``.
    """
    if names is None:
        return None
    if names == list(range(len(names))):
        return range(len(names))
    return list(map(_plain_label, names))


def _plain_label(label: Any) -> Any:
    if isinstance(label, str):
        return str.__str__(label)  # the value of a subclass, whatever that prints
    return label if isinstance(label, Real) and label == label else str(label)


def check_labels(fitted: Sequence[Any] | None, names: list[Any] | None) -> None:
    """Refuse a frame whose labels differ from as many that were seen in ``fit``."""
    given = column_labels(names)
    if fitted is None or given is None or list(given) == list(fitted):
        return
    is_renamed = isinstance(given, range)  # a frame made from an array has no names
    if _is_text(given) != _is_text(fitted):
        # Saving a table turns numbers into text, so the two are compared as text. If
        # they share no label, scikit-learn has warned that only one table has names.
        has_warned = _is_text(given) or isinstance(fitted, np.ndarray)
        given, fitted = list(map(str, given)), list(map(str, fitted))
        is_renamed |= has_warned and set(given).isdisjoint(fitted)
        if given == fitted:
            return
    if set(given) == set(fitted):
        problem = "Feature names must be in the same order as they were in fit"
    elif is_renamed:
        return
    else:
        problem = "Feature names differ"
    place = next(i for i, label in enumerate(given) if label != fitted[i])
    raise ValueError(
        "The feature names should match those that were passed during fit.\n"
        f"{problem}: column {quote(given[place])} stands where {quote(fitted[place])} "
        "stood. Select the columns as in fit, or pass an array to go by position."
    )


def _is_text(labels: Sequence[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)
