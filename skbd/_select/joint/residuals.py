"""What is left of the marks, and how large chance makes sums of it."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._input.design import Design
from ..._jit import Floats, Ints
from ..._null.by_flips import log_pvalue_of
from ..._null.chi_squared import log_chi2_tail
from ..._spectrum.column import CodedColumn
from ..._spectrum.sides import MULTISCALE
from ..._spectrum.sums import Marks, bin_sums
from ..._spectrum.units import ByGroup

# Bins cannot resolve less than this share of a mark, so it always counts as noise.
_LEAST_VARIANCE = 1e-3
# The test by groups costs the cube of the marks, so those beyond these are pooled.
_MAX_MARKS_BY_GROUP = 32


class Residuals:
    """An array of rows by marks, less a fit that used up ``n_fitted`` rows' worth.

    ``total`` is the weight of all rows, and ``n_rows`` the number that they are worth.
    Variances are those of a sum, for each unit of weight in it.
    """

    def __init__(self, values: Floats, design: Design, n_fitted: float = 0.0) -> None:
        self.design, self.width = design, values.shape[1]
        self.total = total = design.total(len(values))
        self.n_rows = n = round(total / design.unit)
        self.values = values = values - design.weighted(values).sum(axis=0) / total
        self.weighted = design.weighted(values)

        free = total * max(n - 1 - n_fitted, n / 4) / n
        self.unexplained = float(np.vdot(self.weighted, values) / free)
        self.covariance = design.weighted_square(values).T @ values / free
        self.covariance += _LEAST_VARIANCE * design.unit * np.eye(self.width)
        self.variances = np.diag(self.covariance)
        # The energy sum(f * marks)^2 / total of an unrelated function f is like `scale`
        # times a chi-squared variable, with this mean and standard deviation.
        self.mean_energy = float(self.variances.sum())
        self.spread = float(np.sqrt(2 * (self.covariance**2).sum()))
        self.scale = self.spread**2 / (2 * self.mean_energy)

    @cached_property
    def _with_squares(self) -> Marks:
        return Marks.of(self.weighted, self.design.weighted_square(self.values**2))

    def by_bin(self, codes: Ints, n_bins: int) -> tuple[Floats, Floats]:
        """Return the sums of the values, and of their squares, as bins by marks."""
        both = bin_sums(codes, n_bins, self._with_squares)
        return both[:, : self.width], both[:, self.width :]

    def expected_sizes(self, codes: Ints, sizes: Any) -> Any:
        """Return the weights of bins, raised where heavy rows missed by luck."""
        if not self.design.importance:
            return sizes
        counts = np.bincount(codes, minlength=len(sizes))
        return np.maximum(sizes, counts * (self.total / len(codes)))

    @cached_property
    def by_group(self) -> ByGroup:
        """The values, ready for a test by groups."""
        width = min(self.width, _MAX_MARKS_BY_GROUP)
        turns = np.eye(width)[np.arange(self.width) % width]
        return ByGroup(self.values @ turns, self.design)

    def log_pvalue_by_groups(self, column: CodedColumn) -> float:
        """Test a column against the values, by flipping the signs of groups."""
        turns = np.arange(self.width) % self.by_group.width
        weights = np.bincount(turns, self.variances) / self.mean_energy
        return log_pvalue_of(column, self.by_group, weights, MULTISCALE)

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
