"""Corrections of p-values for multiple testing."""

from typing import Any

import numpy as np
from scipy.special import digamma
from scipy.stats import false_discovery_control

from .._input.parameters import check_choice
from .._jit import Floats


def check_correction(correction: Any) -> None:
    """Refuse an unknown correction."""
    check_choice(
        "correction", correction, ("fdr_bh", "fdr_by", "holm", "bonferroni", None)
    )


def adjust(pvalues: Floats, correction: str | None, n_tests: int = 0) -> Floats:
    """Correct p-values for their number, or as the smallest of ``n_tests``.

    Without the other p-values, a false discovery rate is an upper bound.
    """
    n_given = len(pvalues)
    n_tests = max(n_tests, n_given)
    if correction is None or not n_given:
        return pvalues.copy()
    if correction in ("fdr_bh", "fdr_by"):
        adjusted = np.atleast_1d(
            false_discovery_control(pvalues, method=correction[-2:])
        )
        factor = n_tests / n_given
        if correction == "fdr_by":
            factor *= _harmonic_number(n_tests) / _harmonic_number(n_given)
        return np.asarray(np.minimum(adjusted * factor, 1))
    if correction == "bonferroni":
        return np.minimum(pvalues * n_tests, 1)
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    tests_left = n_tests - np.arange(n_given)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * tests_left)
    return np.minimum(adjusted, 1)


def _harmonic_number(count: int) -> float:
    return float(digamma(count + 1) + np.euler_gamma)


def n_tests_to_pass(adjusted: Floats, alpha: float, correction: str | None) -> int:
    """Return how many tests a first discovery must pay for; 1 once there is one."""
    return 1 if correction is None or adjusted.min() <= alpha else len(adjusted)
