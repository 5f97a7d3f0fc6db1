"""The target y: its checks, and whether it holds classes."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats
from .column import Column, Kind, exact_floats

_MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_NUMBERED_CLASS = 5


class TargetColumn(NamedTuple):
    """The target as floats with its order and ties, and whether the order counts."""

    values: Floats
    nominal: bool


def read_target(
    column: Column, target_type: str, *, labels: bool = False
) -> TargetColumn:
    """Check y; with ``labels`` it must not hold fractions."""
    values = exact_floats(column.values)
    missing = np.flatnonzero(np.isnan(values))
    if len(missing):
        raise ValueError(
            f"The target y contains NaN or missing values in {len(missing)} row(s), "
            f"the first at position {missing[0]}. Drop those rows."
        )
    if values.min() == values.max():
        raise ValueError(
            "The target y is constant (one class or value), so no feature can depend "
            "on it."
        )

    fractional = column.kind is Kind.FRACTION or (
        column.kind is Kind.NUMBER
        and column.values.dtype.kind == "f"
        and not np.all((np.floor(column.values) == column.values) & np.isfinite(values))
    )
    if labels and fractional:
        raise ValueError(
            "The target y has fractional values, so it is continuous, not a set of "
            "classes. Use t_star_regression."
        )
    if target_type == "auto":
        whole = column.kind is Kind.NUMBER and not fractional
        nominal = column.nominal or (whole and _looks_like_labels(column, values))
    else:
        nominal = target_type == "nominal"

    if not nominal and column.is_text and len(np.unique(values)) > 2:
        raise ValueError(
            "The target y is text, which has no order. Use t_star_classif or "
            "target_type='nominal', or pass numbers or an ordered categorical."
        )
    if nominal and len(np.unique(values)) == len(values):
        raise ValueError(
            "Every row of the target y is a class of its own. If y is ordered, pass it "
            "as numbers to t_star_regression or with target_type='ordinal'."
        )
    return TargetColumn(values, nominal)


def _looks_like_labels(column: Column, values: Floats) -> bool:
    """Tell whether whole numbers name classes."""
    counts = np.unique(values, return_counts=True)[1]
    n_levels = len(counts)
    if n_levels <= min(_MAX_ARBITRARY_LABELS, len(values) / 2):
        return True
    low, high = (int(column.values[row]) for row in (values.argmin(), values.argmax()))
    return (
        low in (0, 1)
        and high - low + 1 == n_levels
        and int(counts.min()) >= _MIN_ROWS_PER_NUMBERED_CLASS
    )
