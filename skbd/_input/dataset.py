"""X and y together, read and checked as every entry point needs them."""

from typing import Any, NamedTuple

import numpy as np

from .design import Design
from .features import Features
from .limits import MIN_ROWS, check_rows
from .parameters import check_choice
from .reading import read_to_score
from .target import TargetColumn, read_raw_targets, read_target, rows_with_target
from .vectors import warn_if_reordered
from .weights import read_design, read_weights


class Dataset(NamedTuple):
    """X, each target and the design, on the rows in use."""

    features: Features
    targets: list[TargetColumn]
    target_names: list[Any]
    design: Design


def read_dataset(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    *,
    target_type: str,
    categorical_features: Any,
    nan_policy: str,
    weight_type: str,
    method: str = "auto",
    score_function: bool = False,
) -> Dataset:
    """Wrap X, and read the rest. Rows of weight zero are left out.

    ``method`` may limit the rows. A ``score_function`` takes no fractions as classes,
    and lets infinities pass ``nan_policy="raise"``, which a selector may not.
    """
    check_choice("target_type", target_type, ("auto", "ordinal", "nominal"))
    check_choice("nan_policy", nan_policy, ("omit", "raise", "drop_targets"))
    drop = nan_policy == "drop_targets"
    features = read_to_score(X, categorical_features)
    if y is None:
        raise ValueError("t* requires y to be passed, but the target y is None.")
    n_rows = features.n_rows
    weights, in_use = read_weights(sample_weight, weight_type, X, n_rows)
    if weights is None:
        check_rows(n_rows, "auto" if drop else method)
    raws = read_raw_targets(y, target_type, in_use)
    warn_if_reordered(X, y, "X", "y")

    for raw in raws:
        in_use = rows_with_target(raw, in_use, drop)
    if (drop and weights is None and in_use.sum() < MIN_ROWS) or not in_use.any():
        raise ValueError(
            f"The target y is present in {in_use.sum()} of {n_rows:,} rows, but a "
            f"minimum of {MIN_ROWS} is required."
        )
    rows = None if in_use.all() else np.flatnonzero(in_use)
    if rows is not None:
        features = features.subset(rows)
    design = read_design(weights, weight_type, groups, X, in_use, method)
    labels = target_type == "nominal" and score_function
    targets = [
        read_target(raw, target_type, rows, design.repeats, labels) for raw in raws
    ]
    if nan_policy == "raise":
        refuse_gaps(features, infinite=not score_function)
    return Dataset(features, targets, [raw.name for raw in raws], design)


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
