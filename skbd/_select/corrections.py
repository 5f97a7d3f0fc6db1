"""Corrections of p-values for multiple testing."""

from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from .._input.parameters import check_choice
from .._jit import Floats


def check_correction(correction: Any) -> None:
    """Refuse an unknown correction."""
    check_choice(
        "correction", correction, ("fdr_bh", "fdr_by", "holm", "bonferroni", None)
    )


def adjust(pvalues: Floats, correction: str | None) -> Floats:
    """Correct p-values for the number of tests."""
    if correction is None:
        return pvalues.copy()
    if correction in ("fdr_bh", "fdr_by"):
        return np.atleast_1d(false_discovery_control(pvalues, method=correction[-2:]))
    if correction == "bonferroni":
        return np.minimum(pvalues * len(pvalues), 1)
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    tests_left = np.arange(len(pvalues), 0, -1)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * tests_left)
    return np.minimum(adjusted, 1)
