"""Score a whole table against its target, with the checks and warnings around it."""

import warnings
from typing import Any

import numpy as np

from ._engine import score_columns
from ._input import Features, Target, read_column, read_target
from ._limits import MIN_ROWS, check_rows
from ._measure import Scores
from ._null.pvalues import Tester
from ._options import Options


def target_for(
    features: Features, y: Any, target_type: str, options: Options, labels: bool = False
) -> Target:
    """Check the sizes of X and y, and rank y."""
    if y is None:
        raise ValueError("t* requires y to be passed, but the target y is None.")
    check_rows(features.n_rows, options.method)
    column = read_column(y, "the target y")
    if len(column.values) != features.n_rows:
        raise ValueError(
            "Found inconsistent numbers of samples: X has "
            f"{features.n_rows} rows, but y has {len(column.values)}."
        )
    return read_target(column, target_type, labels=labels)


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


def screen(features: Features, target: Target, options: Options) -> Scores:
    """Score and test every column."""
    tester = Tester(options.pvalue_method, int(options.n_resamples), options.seed)
    columns = np.arange(features.n_columns)
    scores = score_columns(features, target, columns, options, tester)
    warn_about_columns(features, scores.n_rows < MIN_ROWS)
    return scores


def warn_about_columns(features: Features, too_short: Any) -> None:
    """Name the columns that could not be scored, or perhaps not as intended."""
    if too_short.any():
        warnings.warn(
            f"Fewer than {MIN_ROWS} values are present in "
            f"{features.label(np.flatnonzero(too_short))}: the score is 0 and the "
            "p-value 1.",
            UserWarning,
            stacklevel=4,
        )
    if features.numerals:
        warn_about_numerals(features.label(sorted(features.numerals)))


def warn_about_numerals(label: str) -> None:
    """Say that numbers stored as text lose their order."""
    warnings.warn(
        f"Found numbers stored as text, or mixed with text, in {label}; they count as "
        "unordered categories. Convert them to numbers to use their order, or make "
        "them categorical to keep it this way.",
        UserWarning,
        stacklevel=5,
    )
