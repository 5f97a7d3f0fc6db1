"""What is left of the marks, and how large chance makes sums of it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc, gammaln

from ..._jit import Floats, Ints
from ..._spectrum.sums import Marks, bin_sums

# Bins cannot resolve less than this share of a mark, so it always counts as noise.
_LEAST_VARIANCE = 1e-3
_UNDERFLOW = 1e-290


class Residuals:
    """An array of rows by marks, less a fit that used up ``n_fitted`` rows' worth."""

    def __init__(self, values: Floats, n_fitted: float = 0.0) -> None:
        self.values = values = values - values.mean(axis=0)
        self.n_rows, self.width = n, width = values.shape
        self.covariance = values.T @ values / max(n - 1 - n_fitted, n / 4)
        self.covariance += _LEAST_VARIANCE * np.eye(width)
        self.variances = np.diag(self.covariance)
        # The energy n * |mean(f * marks)|^2 of an unrelated function f is like `unit`
        # times a chi-squared variable, with this mean and standard deviation.
        self.mean_energy = float(self.variances.sum())
        self.spread = float(np.sqrt(2 * (self.covariance**2).sum()))
        self.unit = self.spread**2 / (2 * self.mean_energy)

    @cached_property
    def _with_squares(self) -> Marks:
        return Marks.of(self.values, self.values**2)

    def by_bin(self, codes: Ints, n_bins: int) -> tuple[Floats, Floats]:
        """Return the sums of the values, and of their squares, as bins by marks."""
        both = bin_sums(codes, n_bins, self._with_squares)
        return both[:, : self.width], both[:, self.width :]

    @cached_property
    def crowding(self) -> float:
        """The most marks that move as one: the correlations' largest eigenvalue."""
        spread = np.sqrt(self.variances)
        return float(np.linalg.eigvalsh(self.covariance / np.outer(spread, spread))[-1])

    def squared_z(self, sums: Floats, observed: Floats, sizes: Any) -> Floats:
        """Square sums of f * mark, and divide them by the larger of two variances.

        ``observed`` is the sum of (f * mark)^2, which holds under uneven spread but is
        too small by luck on few rows. The other is the mark's own times ``sizes``, the
        sum of f^2.
        """
        return np.asarray(sums**2 / np.maximum(observed, sizes * self.variances))

    def log_pvalue(self, squared_z: float, n_functions: int, width: int = 0) -> float:
        """Test a sum of `squared_z` over so many functions and marks, or all marks."""
        width = width or self.width
        crowding = min(self.crowding, width)
        return log_chi2_tail(n_functions * width / crowding, squared_z / crowding)


def log_chi2_tail(df: float, statistic: float) -> float:
    """Return the logarithm of a chi-squared tail, also where the tail underflows."""
    if (tail := chdtrc(df, statistic)) > _UNDERFLOW:
        return float(np.log(tail))
    power, half = df / 2 - 1, statistic / 2
    return float(
        power * np.log(half) - half - gammaln(df / 2) - np.log1p(-power / half)
    )
