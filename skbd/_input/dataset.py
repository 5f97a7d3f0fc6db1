"""X and y together, read and checked as every entry point needs them."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Ints
from .features import Features
from .limits import MIN_ROWS, check_rows
from .parameters import check_choice
from .reading import read_to_score, warn_if_reordered
from .target import TargetColumn, read_raw_target, read_target, rows_with_target


class Dataset(NamedTuple):
    """X and y on the rows in use, and those rows, or None if that is all of them."""

    features: Features
    target: TargetColumn
    rows: Ints | None


def read_dataset(
    X: Any,
    y: Any,
    *,
    target_type: str,
    categorical_features: Any,
    nan_policy: str,
    method: str = "auto",
    for_selector: bool = False,
) -> Dataset:
    """Wrap X, and read y.

    ``method`` may limit the rows. Under ``nan_policy="raise"`` a selector refuses
    infinities too, as scikit-learn requires, and it alone takes fractions as classes.
    """
    check_choice("target_type", target_type, ("auto", "ordinal", "nominal"))
    check_choice("nan_policy", nan_policy, ("omit", "raise", "drop_targets"))
    drop = nan_policy == "drop_targets"
    features = read_to_score(X, categorical_features)
    if y is None:
        raise ValueError("t* requires y to be passed, but the target y is None.")
    check_rows(features.n_rows, "auto" if drop else method)
    raw = read_raw_target(y, target_type)
    if len(raw.column.values) != features.n_rows:
        raise ValueError(
            "Found inconsistent numbers of samples: X has "
            f"{features.n_rows} rows, but y has {len(raw.column.values)}."
        )
    warn_if_reordered(X, y, "X and y")

    if (rows := rows_with_target(raw, drop)) is not None:
        if len(rows) < MIN_ROWS:
            raise ValueError(
                f"The target y is present in {len(rows)} of {features.n_rows:,} rows, "
                f"but a minimum of {MIN_ROWS} is required."
            )
        features = features.subset(rows)
    check_rows(features.n_rows, method)
    labels = target_type == "nominal" and not for_selector
    target = read_target(raw, target_type, rows, labels=labels)
    if nan_policy == "raise":
        refuse_gaps(features, infinite=for_selector)
    return Dataset(features, target, rows)


def refuse_gaps(features: Features, *, infinite: bool = False) -> None:
    """Raise if a column has a missing value or, if asked, an infinite one."""
    found = features.with_gaps(infinite)
    if found.any():
        first = min(features.markers, default=None)
        shown = (
            ""
            if first is None
            else f" In {features.label([first])}, {features.markers[first]} is a gap."
        )
        raise ValueError(
            f"Input X contains NaN{' or infinity' * infinite} in "
            f"{features.label(np.flatnonzero(found))}, and nan_policy is 'raise'."
            f"{shown} With nan_policy='omit' each column is scored on the rows that it "
            "has."
        )
