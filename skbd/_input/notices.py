"""Warnings about columns that could not be scored, or perhaps not as intended."""

import warnings
from typing import Any

import numpy as np

from .features import Features
from .limits import MIN_ROWS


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
