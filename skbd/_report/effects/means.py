"""The mean of y in each bin, with its variance and its 95% interval.

A mean, a share and observed over expected events are all one ratio, sum(w y) over
sum(w e), where w is a row's weight and e is 1 or its expected events. The variance is
the sandwich estimate. See docs/theory.md, "Effects".
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._input.design import Design
from ..._jit import Floats, Ints, Mask

_UPPER_TAIL = 0.975
_Z = float(special.ndtri(_UPPER_TAIL))
_ROUNDING = 1e-9  # a count of rows or groups within this of 1 is 1


class Means(NamedTuple):
    """Estimates for k bins, each of shape (k,); an empty bin has NaN.

    - ``sizes``: the denominators, sum(w e).
    - ``variances``: of the means, from each bin's own rows.
    - ``pooled``: the same if y scattered alike in all bins, and rows were independent.
    - ``unit_variances``: the same if y had variance e.
    - ``n_units``: the effective number of independent rows, or of groups.
    - ``scatter``: the standard deviation of y.
    - ``skews``: the skewness of each mean's distribution; 0 for a share.
    - ``covariances``: (k, k), of bins that share groups; None without groups.
    """

    means: Floats
    sizes: Floats
    variances: Floats
    pooled: Floats
    unit_variances: Floats
    n_units: Floats
    scatter: Floats
    skews: Floats
    covariances: Floats | None

    @property
    def degrees_of_freedom(self) -> Floats:
        """Those of each variance; NaN for a bin of a single row or group."""
        is_estimated = (self.n_units > 1 + _ROUNDING) & (self.sizes > 0)
        return np.where(is_estimated, np.maximum(self.n_units - 1, 1), np.nan)


class BinnedRows:
    """The rows of each of ``n_bins``, over which any variable can be averaged.

    ``codes`` holds each row's bin, and ``expected`` its expected events if y is
    censored. Both have shape (n_rows,).
    """

    def __init__(
        self, codes: Ints, n_bins: int, design: Design, expected: Floats | None = None
    ) -> None:
        self._codes, self._n_bins = codes, n_bins
        self._design, self._expected = design, expected
        self._weights = None if design.weights is None else design.weights.astype(float)
        self.n_rows = np.bincount(codes, design.repeats, n_bins).astype(np.int64)
        counts = self.n_rows.astype(np.float64)
        self._totals = self._sums(None, 1) if design.importance else counts
        self._squares = self._sums(None, 2) if design.importance else self._totals
        self._sizes = self._totals if expected is None else self._sums(expected, 1)

    def _sums(self, values: Floats | Mask | None, power: int) -> Floats:
        """Sum values, or ones, in each bin, for a moment of the order ``power``.

        An importance weight is raised to that power, while a repeated row counts once
        for each repeat.
        """
        if (weights := self._weights) is not None:
            weights = weights**power if self._design.importance else weights
            values = weights if values is None else values * weights
        return np.bincount(self._codes, values, self._n_bins).astype(float)

    @np.errstate(divide="ignore", invalid="ignore")
    def means(self, values: Floats | Mask) -> Means:
        """Average ``values``, (n_rows,), in each bin; a mask gives a class's shares."""
        sizes, expected = self._sizes, self._expected
        sums = self._sums(values, 1)
        means = np.nan_to_num(sums / sizes)
        if values.dtype == bool:  # the squared residuals follow from the sums
            inside = self._sums(values, 2) if self._design.importance else sums
            squares = inside * (1 - means) ** 2 + (self._squares - inside) * means**2
            cubes = np.zeros_like(squares)
        else:
            residuals = self._residuals(values, means)
            squares = self._sums(squared := residuals * residuals, 2)
            cubes = self._sums(squared * residuals, 3)
        exposure = self._squares if expected is None else self._sums(expected, 2)
        n_units = self._totals**2 / self._squares
        variances = squares / sizes**2 * n_units / (n_units - 1)
        if expected is not None:  # few events can fit their own ratio too closely
            variances = np.fmax(variances, self._sums(values, 2) / sizes**2)
        covariances = None
        if self._design.groups is not None:
            covariances, n_units = self._by_group(self._residuals(values, means))
            variances = np.fmax(variances, np.diag(covariances))
        return Means(
            np.where(sizes > 0, means, np.nan),
            sizes,
            variances,
            squares.sum() / exposure.sum() * exposure / sizes**2,
            exposure / sizes**2,
            n_units,
            np.sqrt(squares / self._squares),
            np.nan_to_num(cubes / squares**1.5),
            covariances,
        )

    def _residuals(self, values: Floats | Mask, means: Floats) -> Floats:
        """Return y - m e for each row, where m is the mean of its bin."""
        fitted = means[self._codes]
        return values - (fitted if self._expected is None else fitted * self._expected)

    def _by_group(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the means' cluster-robust covariance, and the groups in each bin.

        Each group's sum is corrected for its leverage, which is its share of the bin
        (Bell and McCaffrey's CR2). The number of groups is Kish's effective one.
        """
        design = self._design
        weights = design.row_weights(len(residuals))
        exposure = weights if self._expected is None else weights * self._expected
        # As one complex number, both are summed over the same cells in one pass.
        cells = sparse.coo_array(
            (weights * residuals + 1j * exposure, (design.groups, self._codes)),
            shape=(design.n_groups, self._n_bins),
        ).tocsr()  # the CSR constructor of SciPy 1.13.0 would not sum duplicates
        sizes = self._sizes[cells.indices]
        leverages = cells.data.imag / sizes
        influence = cells.data.real / sizes / np.sqrt(1 - leverages)
        cells.data = np.where(leverages < 1 - _ROUNDING, influence, 0.0)
        n_groups = 1 / np.bincount(cells.indices, leverages**2, self._n_bins)
        return (cells.T @ cells).toarray(), n_groups


@np.errstate(divide="ignore", invalid="ignore")
def mean_interval(estimates: Means) -> tuple[Floats, Floats]:
    """Return Student's interval, lengthened on the side of a long tail.

    The extra length is the Cornish-Fisher term of a studentised mean.
    """
    variances = np.where(estimates.variances > 0, estimates.variances, estimates.pooled)
    errors = np.sqrt(variances)
    quantiles = special.stdtrit(estimates.degrees_of_freedom, _UPPER_TAIL)
    shifts = estimates.skews * (2 * _Z**2 + 1) / 6
    return (
        estimates.means - errors * (quantiles - np.minimum(shifts, 0)),
        estimates.means + errors * (quantiles + np.maximum(shifts, 0)),
    )


@np.errstate(divide="ignore", invalid="ignore")
def score_interval(estimates: Means, is_share: bool) -> tuple[Floats, Floats]:
    """Return Wilson's interval for a share, or its Poisson form for a ratio of events.

    Both solve (mean - m)^2 = z^2 V(m) / n for m, where V(m) is m (1 - m) or m, and n is
    the size at which plain rows would give the estimated variance.
    """
    means, n_units, z = estimates.means, estimates.n_units, np.float64(_Z)
    variance = np.maximum(means * (1 - means * is_share), 0)
    sizes, plain_sizes = variance / estimates.variances, 1 / estimates.unit_variances
    if estimates.covariances is not None:
        z = special.stdtrit(estimates.degrees_of_freedom, _UPPER_TAIL)
        plain_sizes = np.minimum(plain_sizes, n_units)  # a group may be all alike
    elif is_share:
        sizes *= n_units / (n_units - 1)  # Wilson's has no Bessel's correction
    step = z**2 / np.where(variance > 0, sizes, plain_sizes)
    centres, halves = means + step / 2, np.sqrt(variance * step + step**2 / 4)
    lower, upper = (centres + sign * halves for sign in (-1, 1))
    if is_share:
        lower, upper = lower / (1 + step), np.minimum(upper / (1 + step), 1)
    return np.clip(lower, 0, means), np.maximum(upper, means)
