"""A model's residuals, and what chance would explain of them.

Every gain and every test of forward selection is measured against these. See Method in
docs/forward.md.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .._basis.column import BinnedColumn
from .._basis.sums import bin_sums
from .._input.design import Design
from .._jit import Checkpoint, Floats, Ints
from .._jit.arrays import padded
from .._null.score.basis import BasisChoice, Weights, outer
from .._null.score.crossing import cross
from .._null.score.response import Response
from .._null.score.sign_flips import log_chi2_tail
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
        self.values = values = values - design.weighted(values).sum(axis=0) / total
        self.weighted = design.weighted(values)

        residual_df = total * max(n - 1 - model_df, n / 4) / n
        self.mean_square = float(np.vdot(self.weighted.T, values.T) / residual_df)
        # The covariance matrix is S'S, plus the least variance on its diagonal.
        self._scaled = scaled = values / np.sqrt(residual_df)
        if design.weights is not None:
            scaled *= np.sqrt(design.weighted_square(np.ones((len(values), 1))))
        self._least = least = LEAST_VARIANCE * design.kish_weight
        self.variances = (scaled * scaled).sum(axis=0) + least
        # The sum of squares that an unrelated function explains has this mean.
        self.null_mean = float(self.variances.sum())

    @cached_property
    def null_sd(self) -> float:
        """The standard deviation of what an unrelated function explains."""
        # S'S and SS' have the same sum of squares, so the smaller one serves.
        s, least = self._scaled, self._least
        gram = s.T @ s if self.width <= len(s) else s @ s.T
        of_diagonal = least * (2 * self.null_mean - least * self.width)
        return math.sqrt(2 * (np.vdot(gram, gram) + of_diagonal))

    @property
    def null_scale(self) -> float:
        """By Satterthwaite, that is so many times a chi-squared variable."""
        return self.null_sd**2 / (2 * self.null_mean)

    @cached_property
    def _with_squares(self) -> Floats:
        return padded(self.weighted, self.design.weighted_square(self.values**2))

    def by_bin(self, codes: Ints, n_bins: int) -> tuple[Floats, Floats]:
        """Return the sums and the sums of squares, each (n_bins, n_responses)."""
        both = bin_sums(codes, n_bins, self._with_squares)
        return both[:, : self.width], both[:, self.width : 2 * self.width]

    def expected_sizes(self, codes: Ints, sizes: Any) -> Any:
        """Return the bins' weights, raised for a bin that by luck drew no heavy row."""
        if not self.design.importance:
            return sizes
        counts = np.bincount(codes, minlength=len(sizes))
        return np.maximum(sizes, counts * (self.total / len(codes)))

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
        z, least = self._scaled / np.sqrt(self.variances), self._least / self.variances
        if self.width <= _MAX_DENSE_WIDTH:
            return float(np.linalg.eigvalsh(z.T @ z + np.diag(least))[-1])
        shape, start = (self.width, self.width), np.cos(np.arange(self.width))
        matrix = LinearOperator(shape, lambda v: z @ v @ z + least * v, dtype=float)
        return float(eigsh(matrix, 1, v0=start, tol=_TOLERANCE)[0][0])

    def squared_z(self, sums: Floats, observed: Floats, sizes: Any) -> Floats:
        """Return squared score statistics, (n_functions, n_responses).

        ``sums`` of f * residual are divided by the larger of two variances. The robust
        one, the ``observed`` sum of (f * residual)^2, holds under uneven spread but is
        too small by luck on few rows. The model-based one is the residual variance
        times ``sizes``, the sum of f^2.
        """
        return np.asarray(sums**2 / np.maximum(observed, sizes * self.variances))

    def log_pvalues(
        self, squared_z: Any, n_functions: Any, width: Any = None
    ) -> Floats:
        """Test sums of `squared_z` over ``width`` responses, by default all.

        They are scaled down as if all were as correlated as the worst, to be
        conservative. Arrays broadcast.
        """
        width = self.width if width is None else width
        inflation = np.minimum(self.largest_eigenvalue, width)
        return log_chi2_tail(n_functions * width / inflation, squared_z / inflation)
