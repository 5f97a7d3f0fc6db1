"""Two variables, read as blocks of one column."""

from typing import Any

import numpy as np

from .blocks import DenseBlock
from .column import Kind, exact_floats
from .limits import MIN_ROWS, check_rows
from .notices import warn_about_numerals
from .parameters import check_choice
from .reading import read_column


def read_pair(
    x: Any, y: Any, nan_policy: str, method: str = "auto"
) -> tuple[DenseBlock, DenseBlock]:
    """Read x and y as floats with NaN for gaps; ``method`` may limit the rows."""
    check_choice("nan_policy", nan_policy, ("omit", "raise"))
    columns = {"x": read_column(x, "x"), "y": read_column(y, "y")}
    n_x, n_y = (len(column.values) for column in columns.values())
    if n_x != n_y:
        raise ValueError(f"x and y differ in length: x has {n_x} rows, y has {n_y}.")
    check_rows(n_x, method)

    blocks = []
    present = np.ones(n_x, dtype=bool)
    for name, column in columns.items():
        values = exact_floats(column.values)
        present &= ~np.isnan(values)
        if nan_policy == "raise" and not present.all():
            raise ValueError(
                f"{name} contains NaN or missing values. Pass nan_policy='omit' to "
                "leave those rows out."
            )
        if column.kind is Kind.NUMERALS:
            warn_about_numerals(name)
        blocks.append(DenseBlock(values[:, np.newaxis], column.nominal))
    if present.sum() < MIN_ROWS:
        raise ValueError(
            f"x and y are both present in {present.sum()} row(s), but a minimum of "
            f"{MIN_ROWS} is required."
        )
    return blocks[0], blocks[1]
