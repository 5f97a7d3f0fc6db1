"""Two variables, read as blocks of one column."""

from typing import Any

import numpy as np

from .blocks import DenseBlock
from .column import exact_floats
from .design import PLAIN, Design
from .limits import MIN_ROWS, check_rows
from .notices import warn
from .parameters import check_choice
from .text.labels import first_cell, interpret
from .vectors import read_column, warn_if_reordered
from .weights import read_design, read_weights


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
