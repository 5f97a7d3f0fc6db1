"""Corrections of p-values for multiple testing."""

from typing import Any

import numpy as np
from scipy.special import digamma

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
    if correction == "bonferroni":
        return np.minimum(pvalues * n_tests, 1)
    order, ranks = np.argsort(pvalues), np.arange(1, n_given + 1)
    adjusted = np.empty_like(pvalues)
    if correction == "holm":
        adjusted[order] = np.maximum.accumulate(pvalues[order] * (n_tests + 1 - ranks))
    else:  # Benjamini-Hochberg; SciPy's own would add a fifth to a small fit
        rates = pvalues[order] * (n_tests / ranks)
        if correction == "fdr_by":
            rates *= _harmonic_number(n_given, n_tests)
        adjusted[order] = np.minimum.accumulate(rates[::-1])[::-1]
    return np.minimum(adjusted, 1)


def _harmonic_number(n_summed: int, count: int) -> float:
    head = np.sum(1 / np.arange(1, n_summed + 1))
    return float(head + (digamma(count + 1) - digamma(n_summed + 1)))


def n_tests_to_pass(adjusted: Floats, alpha: float, correction: str | None) -> int:
    """Return how many tests a first discovery must pay for; 1 once there is one."""
    return 1 if correction is None or adjusted.min() <= alpha else len(adjusted)
