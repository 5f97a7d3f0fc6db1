"""From scores and p-values to the features that are kept.

The rules ``k``, ``threshold`` and ``alpha``, and the corrections for multiple testing
of Bonferroni, Holm, Benjamini-Hochberg and Benjamini-Yekutieli. See docs/p-values.md,
"Corrections".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma

from .._jit import Floats, Ints, Mask
from .._validation import (
    check_alpha,
    check_choice,
    is_integer,
    is_number,
    require,
    warn,
)

_DEFAULT_COUNT = 10  # as in SelectKBest


def best_first(scores: Floats, scorable: Mask) -> Ints:
    """Order columns by score, and last those that cannot show dependence.

    Equal scores favour the earlier column.
    """
    return np.argsort(np.where(scorable, -scores, np.inf), kind="stable")


def picks_first(picks: Ints, order: Ints) -> Ints:
    """Move some columns to the head of an order."""
    return np.concatenate([picks, order[~np.isin(order, picks)]])


def check_k(k: Any) -> None:
    """Refuse a ``k`` that is no count, share or known word."""
    require(
        (is_integer(k) and k >= 0)
        or (is_number(k) and 0 < k <= 1)
        or (isinstance(k, str) and k in ("auto", "all")),
        "k",
        "a count of at least 0, a share in (0, 1], 'all' or 'auto'",
        k,
    )


def check_count_or_share(name: str, value: Any) -> None:
    """Refuse an optional number of features that is no positive count or share."""
    valid = is_number(value) and value > 0 and (is_integer(value) or value <= 1)
    expected = "a positive count, a share in (0, 1] or None"
    require(value is None or valid, name, expected, value)


def count_of(k: Any, is_tested: Mask, keep: Ints, by_k_alone: bool = True) -> int:
    """Return the most features that ``k`` allows, of which ``keep`` takes some.

    A share is one of the tested columns, which covariates are not.
    """
    n_features, n_kept = _n_selectable(is_tested, keep), len(keep)
    if isinstance(k, str):
        return n_features
    count = _count(k, is_tested)
    if n_kept > count:
        raise ValueError(
            f"keep lists {n_kept:,} column(s), but k={k} allows {count:,}. Kept "
            "columns count towards k: raise k, or keep fewer."
        )
    if count > n_features and by_k_alone:
        warn(
            f"k={k} is greater than n_features={n_features}. All the features "
            f"{'but the covariates ' * (n_features < len(is_tested))}will be returned."
        )
    return min(count, n_features)


def check_least(least: Any) -> None:
    """Refuse a ``min_features_to_select`` that is no count."""
    valid = is_integer(least) and least >= 0
    require(valid, "min_features_to_select", "a count of at least 0", least)


def least_count(least: int, k: Any, is_tested: Mask, keep: Ints) -> int:
    """Return the fewest features to select: ``least``, or all if there are fewer."""
    allowed = _count(k, is_tested) if not isinstance(k, str) else least
    if least > allowed:
        raise ValueError(
            f"min_features_to_select={least}, but k={k} allows {allowed:,}. Raise k, "
            "or lower min_features_to_select."
        )
    n_features = _n_selectable(is_tested, keep)
    if least > n_features and isinstance(k, str):  # or else k has its own warning
        warn(
            f"min_features_to_select={least} is greater than n_features={n_features}. "
            "All the features that can be selected will be returned."
        )
    return min(int(least), n_features)


def _count(k: float, is_tested: Mask) -> int:
    """Turn a share into a count; rounding first keeps 0.29 * 100 from falling to 28."""
    share_of_tested = int(round(float(k) * int(is_tested.sum()), 4))
    return int(k) if is_integer(k) else max(1, share_of_tested)


def _n_selectable(is_tested: Mask, keep: Ints) -> int:
    return int(is_tested.sum() + np.count_nonzero(~is_tested[keep]))


@dataclass(frozen=True)
class Rules:
    """What a feature must pass; the fields are documented on the selector."""

    k: Any
    threshold: float | None
    alpha: float | None
    correction: str | None
    redundancy: float
    min_features_to_select: int

    def __post_init__(self) -> None:
        check_k(self.k)
        check_least(self.min_features_to_select)
        threshold = self.threshold
        require(
            threshold is None or is_number(threshold),
            "threshold",
            "a number or None",
            threshold,
        )
        check_alpha(self.alpha)
        check_correction(self.correction)
        require(
            is_number(self.redundancy) and 0 <= self.redundancy < np.inf,
            "redundancy",
            "a finite number of at least 0",
            self.redundancy,
        )

    def cap(self, is_tested: Mask, keep: Ints) -> int:
        """Return the most features to select."""
        by_k_alone = self.threshold is None and self.alpha is None
        if self.k == "auto" and by_k_alone:
            return max(_DEFAULT_COUNT, len(keep))
        return count_of(self.k, is_tested, keep, by_k_alone)

    def passing(self, scores: Floats, adjusted: Floats) -> Mask:
        """Mark the features that pass ``threshold`` and ``alpha``."""
        passes = np.ones(len(scores), dtype=bool)
        if self.threshold is not None:
            passes &= scores >= self.threshold
        if self.alpha is not None:
            passes &= adjusted <= self.alpha
        return passes

    def warn_if_starved(
        self, kept: Mask, scores: Floats, adjusted: Floats, floored: Mask, method: str
    ) -> None:
        """Warn, once, if resampling held features back or if nothing is kept.

        ``method`` is the ``pvalue_method``. Under "auto" a formula takes over beyond
        the reach of the shuffles, so their floor is to blame only if nothing passes.
        """
        alpha, is_auto = self.alpha or 1.0, method == "auto"
        is_held_back = (adjusted[floored] > alpha).any()
        if is_held_back and not (is_auto and adjusted.min() <= alpha):
            remedy = "" if is_auto else ", or leave pvalue_method at 'auto'"
            warn(
                f"alpha={self.alpha} is unreachable: no shuffle matched "
                f"{floored.sum()} feature(s), yet the floor of 1 / (n_resamples + 1) "
                "on their p-values does not pass after correction. Raise "
                f"n_resamples{remedy}."
            )
        elif self.k != 0 and not kept.any():
            warn(
                f"No features were selected: the best score is {scores.max():.3g} and "
                f"the smallest adjusted p-value {adjusted.min():.3g}. Raise alpha, "
                "lower threshold, select by k alone, or set min_features_to_select=1."
            )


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


def adjust_among(pvalues: Floats, correction: str | None, is_tested: Mask) -> Floats:
    """Correct the p-values of the tested columns; the others get 1."""
    adjusted = np.ones(len(pvalues))
    adjusted[is_tested] = adjust(pvalues[is_tested], correction)
    return adjusted


def _harmonic_number(n_summed: int, count: int) -> float:
    head = np.sum(1 / np.arange(1, n_summed + 1))
    return float(head + (digamma(count + 1) - digamma(n_summed + 1)))


def n_tests_to_pass(adjusted: Floats, alpha: float, correction: str | None) -> int:
    """Return how many tests a first discovery must pay for; 1 once there is one."""
    is_free = correction is None or (adjusted <= alpha).any()
    return 1 if is_free else max(len(adjusted), 1)
