"""Recognise the table that the user passed, and check its shape."""

from typing import Any

import numpy as np
from scipy import sparse

from .column import as_array, check_dtype
from .damage import describe_damage
from .features import ArrayFeatures, Features
from .frames import FrameFeatures, as_frame, select_columns
from .listed import declared_nominal
from .notices import name_columns, quote, suggest, warn
from .sparse import SparseFeatures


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
    features.declared_nominal = declared_nominal(categorical_features, features)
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
    if not (names := frame.columns):
        raise ValueError(f"y={quote(y)} names a column, but X has no columns.")
    for name in wanted:
        if name not in names:
            advice = describe_damage(FrameFeatures(frame)) or suggest(name, names)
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
