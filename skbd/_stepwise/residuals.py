"""A model's residuals, and what chance would explain of them.

Every gain and every test of forward selection is measured against these. See Method in
docs/forward.md.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsyevd
from scipy.sparse.linalg import LinearOperator, eigsh

from .._basis.column import BinnedColumn
from .._basis.sums import bin_sums
from .._basis.tails import log_chi2_tail
from .._input.design import Design
from .._jit import Checkpoint, Floats, Ints
from .._jit.arrays import LANES, aligned_zeros
from .._null.score.basis import BasisChoice, Weights, outer
from .._null.score.crossing import cross
from .._null.score.response import Response
from .constants import GROUP_TEST_COSINES, LEAST_VARIANCE, MAX_RESPONSES_BY_GROUP

# Past so many responses their correlation matrix is never formed, since it grows with
# the square of their number. It only affects speed and memory; a guess.
_MAX_DENSE_WIDTH = 200
# Lanczos iteration then gives its largest eigenvalue, to about the square of this.
_TOLERANCE = 1e-3


class Residuals:
    """Centred residuals, (n_rows, n_responses), and the null variance of their sums.

    The fit that left them used ``model_df`` degrees of freedom. ``total`` is the weight
    of all rows, and ``n_rows`` the effective sample size. Variances are those of a sum,
    for each unit of weight in it.

    A score, the sum of f times a residual, is divided by the larger of two variances to
    give z^2. The observed one, the sum of (f * residual)^2, holds under uneven spread
    but is too small by luck on few rows. The expected one is the residual variance
    times the sum of f^2.
    """

    def __init__(
        self,
        values: Floats,
        design: Design,
        model_df: float = 0.0,
    ) -> None:
        self.design, self.width = design, values.shape[1]
        self.total = total = design.total(len(values))
        self.n_rows = n = round(total / design.kish_weight)
        values = np.asfortranarray(values)  # NumPy is slow along a few responses
        weights = design.row_weights(len(values))
        self.values = values = values - weights.dot(values) / total
        self.weighted, squares = design.weighted(values), values * values
        self._df = total * max(n - 1 - model_df, n / 4) / n
        sums_of_squares = weights.dot(squares)
        self.mean_square = math.fsum(sums_of_squares.tolist()) / self._df
        if design.importance:
            sums_of_squares = (weights**2).dot(squares)
        self._least = LEAST_VARIANCE * design.kish_weight
        self.variances = sums_of_squares / self._df + self._least
        # The sum of squares that an unrelated function explains has this mean.
        self.null_mean = math.fsum(self.variances.tolist())

    def squares(self) -> Floats:
        """Return each row's term in the variance of a sum, (n_rows, n_responses)."""
        return self.design.weighted_square(self.values * self.values)

    def _scaled(self) -> Floats:
        """Return S, for which the covariance matrix is S'S plus the least variance."""
        if self.design.weights is None:
            return np.asarray(self.values / math.sqrt(self._df))
        factors = self.design.weighted_square(np.ones((len(self.values), 1)))
        return np.asarray(self.values * np.sqrt(factors / self._df))

    @cached_property
    def _gram(self) -> Floats:
        """S'S or, if that is large, the smaller SS' with the same sum of squares."""
        s = self._scaled()
        is_narrow = self.width <= max(len(s), _MAX_DENSE_WIDTH)
        return np.asarray(s.T.dot(s) if is_narrow else s.dot(s.T))

    @cached_property
    def null_sd(self) -> float:
        """The standard deviation of what an unrelated function explains."""
        if self.width == 1:
            return math.sqrt(2) * self.null_mean
        of_diagonal = self._least * (2 * self.null_mean - self._least * self.width)
        return math.sqrt(2 * (np.vdot(self._gram, self._gram) + of_diagonal))

    @property
    def null_scale(self) -> float:
        """By Satterthwaite, that is so many times a chi-squared variable."""
        return self.null_sd**2 / (2 * self.null_mean)

    @cached_property
    def _with_squares(self) -> Floats:
        width = 2 * self.width
        both = aligned_zeros(len(self.values), width + -width % LANES)
        both.T[: self.width] = self.weighted.T
        both.T[self.width : width] = self.squares().T
        return both

    def by_bin(self, codes: Ints, n_bins: int) -> Floats:
        """Return the sums and then the sums of squares: (n_bins, 2 * width or more)."""
        return bin_sums(codes, n_bins, self._with_squares)

    def expected_sizes(self, codes: Ints, sizes: Ints | Floats) -> Floats:
        """Return the bins' weights, raised for a bin that by luck drew no heavy row."""
        if not self.design.importance:
            return sizes.astype(float)
        counts = np.bincount(codes, minlength=len(sizes))
        return np.asarray(np.maximum(sizes, counts * (self.total / len(codes))))

    @cached_property
    def response(self) -> Response:
        """The residuals as one side of the score test. Many take turns at pools."""
        return self._as_response(self.values)

    def _as_response(self, values: Floats) -> Response:
        pools = np.arange(self.width) % MAX_RESPONSES_BY_GROUP
        values = values @ np.eye(pools.max() + 1)[pools]
        shares = np.bincount(pools, self.variances) / self.null_mean
        weights = Weights(shares, np.ones(len(shares)), False)
        return Response.of_values(values, weights, self.design)

    def log_pvalues_by_groups(
        self, columns: list[BinnedColumn], checkpoint: Checkpoint = lambda: None
    ) -> Floats:
        """Test columns against the residuals, by the score test on groups."""
        logs, choice = np.zeros(len(columns)), BasisChoice(GROUP_TEST_COSINES, True)
        for batch, terms in cross(dict(enumerate(columns)), choice, self.response):
            checkpoint()
            x, y = terms.weights()
            weights = x.equal if x.nominal else x.equal / x.equal.cumsum(axis=1)
            weights = weights / weights.sum(axis=1, keepdims=True)
            logs[batch] = terms.log_pvalues([outer(weights, y.spectrum)])[:, 0]
        return logs

    @cached_property
    def largest_eigenvalue(self) -> float:
        """That of the correlation matrix: the most responses that move as one."""
        if self.width == 1:
            return 1.0
        if self.width <= _MAX_DENSE_WIDTH:
            scales = self.variances**-0.5
            correlations = self._gram * scales * scales[:, np.newaxis]
            correlations.flat[:: self.width + 1] = 1
            return float(dsyevd(correlations, compute_v=0)[0][-1])
        z = self._scaled() / np.sqrt(self.variances)
        least = self._least / self.variances
        shape, start = (self.width, self.width), np.cos(np.arange(self.width))
        matrix = LinearOperator(shape, lambda v: z @ v @ z + least * v, dtype=float)
        return float(eigsh(matrix, 1, v0=start, tol=_TOLERANCE)[0][0])

    def log_pvalues(
        self, squared_z: Any, n_functions: Any, width: Any = None
    ) -> Floats:
        """Test sums of z^2 over ``width`` responses, by default all.

        They are scaled down as if all were as correlated as the worst, to be
        conservative. Arrays broadcast.
        """
        width = self.width if width is None else width
        inflation = np.minimum(self.largest_eigenvalue, width)
        return log_chi2_tail(n_functions * (width / inflation), squared_z / inflation)
