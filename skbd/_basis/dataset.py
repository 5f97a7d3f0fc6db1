"""A dataset with its targets ranked: what the engine and the reports start from.

X and y together, read and checked as every entry point needs them.

Two variables, read as blocks of one column.
"""

from typing import Any, NamedTuple

import numpy as np

from .._input.column import exact_floats
from .._input.design import PLAIN, Design, read_design, read_weights
from .._input.features import DenseBlock, Features
from .._input.reading import read_column, read_to_score, warn_if_reordered
from .._input.target import (
    TargetColumn,
    read_raw_targets,
    read_target,
    rows_with_target,
)
from .._input.text.labels import first_cell, interpret
from .._tables.target import Target
from .._validation import MIN_ROWS, check_choice, check_rows, warn


class Dataset(NamedTuple):
    """X, each target and the design, on the rows in use."""

    features: Features
    targets: list[TargetColumn]
    target_names: list[Any]
    design: Design


class Problem(NamedTuple):
    """The features, and each target with its name; a single one has none."""

    features: Features
    targets: list[Target]
    target_names: list[Any]
    design: Design

    @classmethod
    def of(cls, dataset: Dataset) -> "Problem":
        """Rank the targets."""
        features, columns, names, design = dataset
        targets = [Target.from_floats(y.values, y.nominal, design) for y in columns]
        return cls(features, targets, names, design)

    def target_type(self) -> str | list[str]:
        """Say how the target was read, or each of several."""
        types = ["nominal" if y.nominal else "ordinal" for y in self.targets]
        return types if len(types) > 1 else types[0]

    def facts(self) -> dict[str, Any]:
        """Say in plain types how the rows were read."""
        features, design = self.features, self.design
        facts: dict[str, Any] = {
            "n_rows": features.n_rows,
            "n_dropped": features.n_all_rows - features.n_rows,
        }
        if design.weights is not None:
            facts["weight_type"] = "importance" if design.importance else "frequency"
        if design.repeats is not None:
            facts["n_repeated"] = design.total(features.n_rows)
        if design.groups is not None:
            facts["n_groups"] = design.n_groups
        return facts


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
        refuse_missing(features, infinite=not score_function)
    return Dataset(features, targets, [raw.name for raw in raws], design)


def refuse_missing(features: Features, *, infinite: bool = False) -> None:
    """Raise if a column has a missing value or, if asked, an infinite one."""
    found = features.with_missing(infinite)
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


def read_pair(
    x: Any,
    y: Any,
    nan_policy: str,
    method: str = "auto",
    sample_weight: Any = None,
    groups: Any = None,
    weight_type: str = "auto",
) -> tuple[DenseBlock, DenseBlock, Design]:
    """Read x and y as floats with NaN for gaps; ``method`` may limit the rows."""
    check_choice("nan_policy", nan_policy, ("omit", "raise"))
    columns = {"x": read_column(x, "x"), "y": read_column(y, "y")}
    n_x, n_y = (len(column.values) for column in columns.values())
    if n_x != n_y:
        raise ValueError(f"x and y differ in length: x has {n_x} rows, y has {n_y}.")
    weights, in_use = read_weights(sample_weight, weight_type, x, n_x)
    if weights is None:
        check_rows(n_x, method)
    warn_if_reordered(x, y, "x", "y")

    blocks = []
    present = in_use.copy()
    for name, whole in columns.items():
        raw = whole.with_text_of(in_use)
        column, note, markers, _ = interpret(raw)
        values = exact_floats(column.values)
        present &= ~np.isnan(values)
        if nan_policy == "raise" and (in_use & ~present).any():
            shown = markers and not column.is_text
            such_as = f", such as {first_cell(raw, markers)}" if shown else ""
            raise ValueError(
                f"{name} contains NaN or missing values{such_as}. Pass "
                "nan_policy='omit' to leave those rows out."
            )
        if note is not None:
            warn(note.about(name))
        blocks.append(DenseBlock(values[:, np.newaxis], column.nominal))
    n_present = present.sum()
    if weights is not None and weight_type != "importance":  # repeats count
        n_present = max(n_present, weights[present].sum() * (weights % 1 == 0).all())
    if n_present < MIN_ROWS:
        raise ValueError(
            f"x and y are both present in {present.sum()} row(s), but a minimum of "
            f"{MIN_ROWS} is required."
        )
    if weights is None and groups is None:
        return blocks[0], blocks[1], PLAIN
    in_use &= ~np.isnan(blocks[1].values[:, 0])
    first, second = (DenseBlock(b.values[in_use], b.nominal) for b in blocks)
    return first, second, read_design(weights, weight_type, groups, x, in_use)
