"""Step 1: ridge regression of the response matrix on the picks' basis functions.

See Method in docs/forward.md. The design matrix is never formed: a term is a small
table of function values by bin, and its cross products are sums by bin.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._basis.index import fit_link
from .._basis.sums import RowValues, bin_sums
from .._input.design import Design
from .._jit import Checkpoint, Floats, Ints, kernel
from .._null.score.basis import BasisChoice, Weights, outer
from .._null.score.crossing import cross
from .._null.score.response import Response
from .._null.score.sign_flips import log_chi2_tail
from .constants import (
    GROUP_TEST_COSINES,
    LEAST_VARIANCE,
    LINK_STEPS,
    MAX_RESPONSES_BY_GROUP,
)

_UNWEIGHTED = np.empty(0, dtype=np.int32)


class Term(NamedTuple):
    """Some columns of the design matrix, all of mean zero: ``values[codes]``."""

    codes: Ints  # (n_rows,): each row's bin
    values: Floats  # (n_bins, n_functions)
    penalties: Floats  # (n_functions,): the ridge, in rows

    @classmethod
    def of(cls, codes: Ints, values: Floats, penalties: Floats | float) -> "Term":
        """Bring the arrays to the one layout that the kernel is compiled for."""
        return cls(
            codes.astype(np.int32, copy=False),
            np.ascontiguousarray(values),
            np.broadcast_to(penalties, values.shape[1]),
        )

    def cross_products(self, other: "Term", weights: Ints | None) -> Floats:
        """Return A'WB for the two terms' columns: (n_functions, the other's)."""
        sums = np.zeros((len(self.values), other.values.shape[1]))
        weights = _UNWEIGHTED if weights is None else weights
        _add_by_bins(self.codes, other.codes, other.values, weights, sums)
        return self.values.T @ sums


@kernel
def _add_by_bins(
    targets: Ints, sources: Ints, values: Floats, weights: Ints, sums: Floats
) -> None:
    """For each row, add ``weight * values[source]`` to ``sums[target]``."""
    width = values.shape[1]
    for row in range(len(targets)):
        target, source = np.uint32(targets[row]), np.uint32(sources[row])
        weight = float(weights[row]) if len(weights) else 1.0
        if width == 1:  # the common case, at a third of the cost of a loop
            sums[target, 0] += weight * values[source, 0]
        else:
            for j in range(width):
                sums[target, j] += weight * values[source, j]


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
        self.values = values = values - design.weighted(values).sum(axis=0) / total
        self.weighted = design.weighted(values)

        residual_df = total * max(n - 1 - model_df, n / 4) / n
        self.mean_square = float(np.vdot(self.weighted, values) / residual_df)
        self.covariance = design.weighted_square(values).T @ values / residual_df
        self.covariance += LEAST_VARIANCE * design.kish_weight * np.eye(self.width)
        self.variances = np.diag(self.covariance)
        # The sum of squares that an unrelated function explains has this mean and
        # standard deviation. By Satterthwaite, it is `null_scale` times a chi-squared.
        self.null_mean = float(self.variances.sum())
        self.null_sd = float(np.sqrt(2 * (self.covariance**2).sum()))
        self.null_scale = self.null_sd**2 / (2 * self.null_mean)

    @cached_property
    def _with_squares(self) -> RowValues:
        return RowValues.of(self.weighted, self.design.weighted_square(self.values**2))

    def by_bin(self, codes: Ints, n_bins: int) -> tuple[Floats, Floats]:
        """Return the sums and the sums of squares, each (n_bins, n_responses)."""
        both = bin_sums(codes, n_bins, self._with_squares)
        return both[:, : self.width], both[:, self.width :]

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
        spread = np.sqrt(self.variances)
        return float(np.linalg.eigvalsh(self.covariance / np.outer(spread, spread))[-1])

    def squared_z(self, sums: Floats, observed: Floats, sizes: Any) -> Floats:
        """Return squared score statistics, (n_functions, n_responses).

        ``sums`` of f * residual are divided by the larger of two variances. The robust
        one, the ``observed`` sum of (f * residual)^2, holds under uneven spread but is
        too small by luck on few rows. The model-based one is the residual variance
        times ``sizes``, the sum of f^2.
        """
        return np.asarray(sums**2 / np.maximum(observed, sizes * self.variances))

    def log_pvalue(self, squared_z: float, n_functions: float, width: int = 0) -> float:
        """Test a sum of `squared_z` over ``width`` responses, by default all.

        It is scaled down as if all were as correlated as the worst, to be conservative.
        """
        width = width or self.width
        inflation = min(self.largest_eigenvalue, width)
        return log_chi2_tail(n_functions * width / inflation, squared_z / inflation)


class Model:
    """The normal equations of the terms so far, and the residuals that follow.

    ``responses`` is (n_rows, n_responses); the first ``n_means`` of them stand for the
    target's mean, or its classes. Earlier models used ``earlier_df`` degrees of
    freedom.
    """

    def __init__(
        self, responses: Floats, n_means: int, design: Design, earlier_df: float = 0.0
    ) -> None:
        self.design, self.n_means = design, n_means
        self.terms: list[Term] = []
        self._responses = Term.of(np.arange(len(responses)), responses, 0.0)
        self._gram = np.empty((0, 0))
        self._moments = np.empty((0, responses.shape[1]))
        self._df = self._earlier_df = earlier_df
        self._residuals: dict[int | None, Residuals] = {}  # by steps of the link

    def add(self, term: Term) -> float:
        """Fit one more term, and return the fall in the residual mean square."""
        before = self.residuals.mean_square
        weights, kish_weight = self.design.weights, self.design.kish_weight
        mapped = self.mapped(term)
        shared = self.cross_products(mapped)
        own = term.cross_products(mapped, weights) + np.diag(
            kish_weight * term.penalties
        )
        self._gram = np.block([[self._gram, shared], [shared.T, own]])
        self._factor = linalg.cho_factor(self._gram, check_finite=False)
        moments = mapped.cross_products(self._responses, weights)
        self._moments = np.vstack([self._moments, moments])
        self.terms.append(term)
        ridge = kish_weight * np.diag(np.concatenate([t.penalties for t in self.terms]))
        self._df = self._earlier_df + len(ridge) - float(np.trace(self.solve(ridge)))
        self._residuals.clear()
        return max(before - self.residuals.mean_square, 0)

    def mapped(self, term: Term) -> Term:
        """Return a term after the study design's linear map, which here is none."""
        return term

    def gram(self, term: Term, mapped: Term) -> Floats:
        """Return the mean products of a term's orthonormal columns after that map."""
        return np.eye(len(term.penalties))

    def restarted(self) -> "Model":
        """Return a model without terms, whose responses are these residuals."""
        return Model(self.residuals.values, self.n_means, self.design, self._df)

    def cross_products(self, term: Term, first: int = 0) -> Floats:
        """Return X'W times a term's columns, for the terms of X from ``first`` on."""
        weights = self.design.weights
        parts = (own.cross_products(term, weights) for own in self.terms[first:])
        return np.vstack([np.empty((0, term.values.shape[1])), *parts])

    def solve(self, moments: Floats) -> Floats:
        """Return the ridge coefficients of any k variables, given their X'Wv."""
        if not len(moments):
            return moments
        return np.asarray(linalg.cho_solve(self._factor, moments, check_finite=False))

    def predict(self, moments: Floats) -> Floats:
        """Return the fitted values of the same variables, (n_rows, k)."""
        rows = self._responses.codes
        fitted = np.zeros((len(rows), moments.shape[1]))
        coefficients, start = self.solve(moments), 0
        for term in self.terms:
            stop = start + len(term.penalties)
            by_bin = term.values @ coefficients[start:stop]
            _add_by_bins(rows, term.codes, by_bin, _UNWEIGHTED, fitted)
            start = stop
        return fitted

    @property
    def residuals(self) -> Residuals:
        """The responses less their fitted values."""
        if None not in self._residuals:
            self._residuals[None] = self._residuals_of(self._unexplained())
        return self._residuals[None]

    def _unexplained(self) -> Floats:
        return self._responses.values - self.predict(self._moments)

    def _residuals_of(self, values: Floats) -> Residuals:
        return Residuals(values, self.design, self._df)

    def single_index_residuals(self, n_steps: int = LINK_STEPS) -> Residuals:
        """Return the residuals of the means from a monotone link of a sum of the terms.

        Links and indices are fitted in turn, the indices by Gauss-Newton steps.
        """
        if n_steps in self._residuals:
            return self._residuals[n_steps]
        # All of these are (n_means, n_rows).
        means = self._responses.values.T[: self.n_means].copy()
        index = self.predict(self._moments[:, : self.n_means]).T.copy()
        residuals, slopes = np.empty((2, *means.shape))
        weights = self.design.weighted(np.ones((means.shape[1], 1)))[:, 0]
        weights = weights / self.design.kish_weight
        for steps_left in range(n_steps if self.terms else 0, -1, -1):
            for j in range(self.n_means):
                fitted, slopes[j] = fit_link(index[j], means[j], weights)
                residuals[j] = means[j] - fitted
            if steps_left:
                gradient = self._responses._replace(
                    values=(slopes * residuals).T.copy()
                )
                direction = self.predict(self.cross_products(gradient)).T
                change = slopes * direction
                step = (change * residuals) @ weights / (change**2 @ weights + 1e-9)
                index += step[:, np.newaxis] * direction
        self._residuals[n_steps] = Residuals(residuals.T.copy(), self.design, self._df)
        return self._residuals[n_steps]
