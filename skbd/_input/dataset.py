"""X and y together, read and checked as every entry point needs them."""

from typing import Any

import numpy as np

from .features import Features
from .limits import check_rows
from .parameters import check_choice
from .reading import read_column, read_features
from .target import TargetColumn, read_target


def read_dataset(
    X: Any,
    y: Any,
    *,
    target_type: str,
    categorical_features: Any,
    nan_policy: str,
    method: str = "auto",
    for_selector: bool = False,
) -> tuple[Features, TargetColumn]:
    """Wrap X, and read y.

    ``method`` may limit the rows. Under ``nan_policy="raise"`` a selector refuses
    infinities too, as scikit-learn requires, and it alone takes fractions as classes.
    """
    check_choice("target_type", target_type, ("auto", "ordinal", "nominal"))
    check_choice("nan_policy", nan_policy, ("omit", "raise"))
    features = read_features(X, categorical_features)
    if y is None:
        raise ValueError("t* requires y to be passed, but the target y is None.")
    check_rows(features.n_rows, method)
    column = read_column(y, "the target y")
    if len(column.values) != features.n_rows:
        raise ValueError(
            "Found inconsistent numbers of samples: X has "
            f"{features.n_rows} rows, but y has {len(column.values)}."
        )
    labels = target_type == "nominal" and not for_selector
    target = read_target(column, target_type, labels=labels)
    if nan_policy == "raise":
        refuse_gaps(features, infinite=for_selector)
    return features, target


def refuse_gaps(features: Features, *, infinite: bool = False) -> None:
    """Raise if a column has a missing value or, if asked, an infinite one."""
    found = np.zeros(features.n_columns, dtype=bool)
    for columns, block in features.blocks(np.arange(len(found)), len(found)):
        found[columns] = block.has_gaps(infinite)
    if found.any():
        raise ValueError(
            f"Input X contains NaN{' or infinity' * infinite} in "
            f"{features.label(np.flatnonzero(found))}, and nan_policy is 'raise'. "
            "With nan_policy='omit' each column is scored on the rows that it has."
        )
