"""The multiscale test: a harmonic mean p-value of t* and the smooth tests.

Each smooth test is referred to a three-moment chi-squared approximation of its
permutation distribution. Their p-values and that of t* are combined by a weighted
harmonic mean (Wilson 2019), which is then calibrated for the number of tests. See
docs/p-values.md, "The multiscale test".

Unless stated, arrays are (n_columns,).
"""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._basis.sums import round_significant
from ..._jit import Floats, Ints, Mask
from ..measure import TINY
from .score import Spectrum
from .smooth_tests import BasisMoments

# The weight of t* against the smooth tests. More favours monotone effects over finer
# patterns. A guess; benchmarks/power.py measures the result.
_T_STAR_WEIGHT = 0.25
# The weight of the missingness indicator against the observed values. A guess.
_MISSING_WEIGHT = 0.25
# Under the null, a harmonic mean h of L p-values is about as small as the least of k
# independent ones, with k = 1 + log(L) * (a + b * h). These are a and b, fitted on
# shuffled data. Larger values protect the level and cost power.
_CALIBRATION = 0.1, 0.35
# The L used to combine the observed values with the missingness indicator. A guess;
# benchmarks/calibration.py measures the level with 2% and 30% missing.
_N_TESTS_WITH_MISSING = 3
# How much rare levels raise the skewness of Q. With a plain gamma, 0.0019 of null
# columns were rejected at 0.001 against a class of 20 rows. Whether this value was
# derived or fitted is not recorded.
_RARE_LEVEL_SKEW = 3 / 8


def smooth_test_pvalues(spectrum: Spectrum) -> tuple[Floats, Ints]:
    """Return the trusted smooth tests' harmonic mean p-value, and their number."""
    trusted, n = spectrum.trusted, spectrum.n
    mean = (spectrum.n_terms * n / (n - 1))[trusted]
    variance = np.maximum(_variance(spectrum.x, spectrum.y, n)[trusted], 1e-3 * mean)
    # On small counts G has a lighter tail than Q, and nearer chi-squared.
    statistics = np.minimum(spectrum.statistics, spectrum.finest_g)[trusted]
    # A shifted and scaled chi-squared distribution, with the three moments of Q.
    scale = variance / (2 * mean) * _skewness_ratio(spectrum.x, spectrum.y, n)[trusted]
    df = variance / (2 * scale**2)
    inverses = np.zeros(trusted.shape)
    inverses[trusted] = 1 / np.maximum(
        chdtrc(df, np.maximum(df + (statistics - mean) / scale, 0)), TINY
    )
    n_tests = trusted.sum(axis=(1, 2))
    total = np.maximum(inverses.sum(axis=(1, 2)), 1)
    return np.where(total < 1 / TINY, np.maximum(n_tests, 1) / total, TINY), n_tests


def with_smooth_tests(
    t_star_pvalues: Floats, of_smooth_tests: Floats, n_smooth_tests: Ints
) -> Floats:
    """Combine the p-values of t* with the results of `smooth_test_pvalues`.

    Where no smooth test is trusted, the p-value stays that of t*.
    """
    combined = calibrated_harmonic_mean(
        t_star_pvalues, _T_STAR_WEIGHT, of_smooth_tests, n_smooth_tests
    )
    return np.where(n_smooth_tests > 0, combined, np.maximum(t_star_pvalues, TINY))


def with_missing(of_values: Floats, of_missingness: Floats, both_vary: Mask) -> Floats:
    """Combine the tests of the observed values and of the missingness indicator.

    Outside ``both_vary`` at most one of the two could be tested, and it is used alone.
    """
    both = calibrated_harmonic_mean(
        of_missingness, _MISSING_WEIGHT, of_values, _N_TESTS_WITH_MISSING
    )
    return np.where(both_vary, both, np.minimum(of_values, of_missingness))


def calibrated_harmonic_mean(
    first: Floats, weight: float, second: Floats, n_tests: Any
) -> Floats:
    """Return the p-value of a harmonic mean that gives ``weight`` to ``first``.

    ``n_tests`` is the L of the calibration, as a number or an array. If either p-value
    is at the floor, so is the result.
    """
    first, second = np.maximum(first, TINY), np.maximum(second, TINY)
    mean = 1 / (weight / first + (1 - weight) / second)
    k = 1 + np.log(np.maximum(n_tests, 1)) * (_CALIBRATION[0] + _CALIBRATION[1] * mean)
    # 1 - (1 - h)^k, in a form that stays accurate for tiny h.
    pvalues = -np.expm1(k * np.log1p(-np.minimum(mean, 1 - 1e-9)))
    is_floored = np.minimum(first, second) == TINY
    return np.where(is_floored, TINY, round_significant(pvalues, 7))


def _variance(x: BasisMoments, y: BasisMoments, n: float) -> Floats:
    """Return the exact permutation variance of each Q, by column, a and b."""
    n = float(n)
    spread = [basis.order * (n - 1 - basis.order) / (n - 1) for basis in (x, y)]
    peak = [
        basis.order
        * ((n + 1) * basis.order * basis.kurtosis - (n - 1) * (basis.order + 2))
        for basis in (x, y)
    ]
    of_pairs = 2 * spread[0] * spread[1] / ((n + 1) * (n - 2))
    of_rows = peak[0] * peak[1] / ((n + 1) * n * (n - 1) * (n - 2) * (n - 3))
    return np.asarray(n * n * (of_pairs + of_rows))


def _skewness_ratio(x: BasisMoments, y: BasisMoments, n: int) -> Floats:
    """Approximate the skewness of each Q, relative to a gamma of its mean and variance.

    Few rows bound Q, which lowers the ratio. Pairs of rows that share a rare level in
    both variables raise it. The result goes by column, a and b.
    """
    bounded = [1 - basis.order / np.maximum(n - basis.order, 1) for basis in (x, y)]
    pairs = x.order * x.kurtosis * y.order * y.kurtosis / n
    return np.asarray(bounded[0] * bounded[1] + _RARE_LEVEL_SKEW * pairs)
