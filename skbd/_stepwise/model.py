"""The terms of a fit: functions of bins, which take the place of a design matrix.

What is left of the marks, and how large chance makes sums of it.

Lightly ridged least squares of the marks on the terms so far.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._basis.index import fit_link
from .._basis.sums import RowValues, bin_sums
from .._input.design import Design
from .._jit import Floats, Ints, kernel
from .._null.score_test import MULTISCALE, ByGroup, log_chi2_tail, log_pvalue_of

_UNWEIGHTED = np.empty(0, dtype=np.int32)

# Bins cannot resolve less than this share of a mark, so it always counts as noise.
_LEAST_VARIANCE = 1e-3
# The test by groups costs the cube of the marks, so those beyond these are pooled.
_MAX_MARKS_BY_GROUP = 32

_LINK_STEPS = 4


class Term(NamedTuple):
    """Each row's bin, and functions of mean zero as an array of bins by functions.

    ``penalties`` holds each function's ridge, in rows.
    """

    codes: Ints
    values: Floats
    penalties: Floats

    @classmethod
    def of(cls, codes: Ints, values: Floats, penalties: Floats | float) -> "Term":
        """Bring the arrays to the one layout that the kernel is compiled for."""
        return cls(
            codes.astype(np.int32, copy=False),
            np.ascontiguousarray(values),
            np.broadcast_to(penalties, values.shape[1]),
        )

    def against(self, other: "Term", weights: Ints | None) -> Floats:
        """Return the sums over the rows of these functions times the other's."""
        sums = np.zeros((len(self.values), other.values.shape[1]))
        weights = _UNWEIGHTED if weights is None else weights
        _add_by_bins(self.codes, other.codes, other.values, weights, sums)
        return self.values.T @ sums

    def add_to(self, rows: "Term", coefficients: Floats) -> None:
        """Add a combination of these functions to a term whose bins are the rows."""
        combined = self.values @ coefficients
        _add_by_bins(rows.codes, self.codes, combined, _UNWEIGHTED, rows.values)


@kernel
def _add_by_bins(
    targets: Ints, sources: Ints, values: Floats, weights: Ints, sums: Floats
) -> None:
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
    """An array of rows by marks, less a fit that used up ``n_fitted`` rows' worth.

    ``total`` is the weight of all rows, and ``n_rows`` the number that they are worth.
    Variances are those of a sum, for each unit of weight in it.
    """

    def __init__(self, values: Floats, design: Design, n_fitted: float = 0.0) -> None:
        self.design, self.width = design, values.shape[1]
        self.total = total = design.total(len(values))
        self.n_rows = n = round(total / design.kish_weight)
        self.values = values = values - design.weighted(values).sum(axis=0) / total
        self.weighted = design.weighted(values)

        free = total * max(n - 1 - n_fitted, n / 4) / n
        self.unexplained = float(np.vdot(self.weighted, values) / free)
        self.covariance = design.weighted_square(values).T @ values / free
        self.covariance += _LEAST_VARIANCE * design.kish_weight * np.eye(self.width)
        self.variances = np.diag(self.covariance)
        # The energy sum(f * marks)^2 / total of an unrelated function f is like `scale`
        # times a chi-squared variable, with this mean and standard deviation.
        self.mean_energy = float(self.variances.sum())
        self.spread = float(np.sqrt(2 * (self.covariance**2).sum()))
        self.scale = self.spread**2 / (2 * self.mean_energy)

    @cached_property
    def _with_squares(self) -> RowValues:
        return RowValues.of(self.weighted, self.design.weighted_square(self.values**2))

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

    def log_pvalue_by_groups(self, column: BinnedColumn) -> float:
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


class Fit:
    """The normal equations, and the residuals that follow from them.

    The first ``n_means`` marks tell of the target's mean, or of its classes. Earlier
    fits used up ``n_spent`` rows' worth.
    """

    def __init__(
        self, marks: Floats, n_means: int, design: Design, n_spent: float = 0.0
    ) -> None:
        self.design = design
        self.marks, self.n_means = Term.of(np.arange(len(marks)), marks, 0.0), n_means
        self.terms: list[Term] = []
        self._gram = np.empty((0, 0))
        self._moments = np.empty((0, marks.shape[1]))
        self._n_fitted = self._n_spent = n_spent
        self._residuals: dict[int | None, Residuals] = {}  # by steps of the link

    def add(self, term: Term) -> None:
        """Fit one more term."""
        shared, weights, unit = (
            self.against(term),
            self.design.weights,
            self.design.kish_weight,
        )
        own = term.against(term, weights) + np.diag(unit * term.penalties)
        self._gram = np.block([[self._gram, shared], [shared.T, own]])
        self._moments = np.vstack([self._moments, term.against(self.marks, weights)])
        self._factor = linalg.cho_factor(self._gram, check_finite=False)
        self.terms.append(term)
        penalties = unit * np.diag(
            np.concatenate([term.penalties for term in self.terms])
        )
        n_fitted = len(penalties) - float(np.trace(self.solve(penalties)))
        self._n_fitted = self._n_spent + n_fitted
        self._residuals.clear()

    def restarted(self) -> "Fit":
        """Return a fit without terms, of what this one leaves."""
        return Fit(self.residuals.values, self.n_means, self.design, self._n_fitted)

    def against(self, term: Term, first: int = 0) -> Floats:
        """Sum a term's functions times those of the fit, from its ``first`` term on."""
        none = np.empty((0, term.values.shape[1]))
        return np.vstack(
            [
                none,
                *(own.against(term, self.design.weights) for own in self.terms[first:]),
            ]
        )

    def solve(self, moments: Floats) -> Floats:
        """Return the coefficients of whatever has these sums with the functions."""
        if not len(moments):
            return moments
        return np.asarray(linalg.cho_solve(self._factor, moments, check_finite=False))

    def predict(self, moments: Floats) -> Floats:
        """Return the fitted values of the same, row by row."""
        fitted = self._on_rows(np.zeros((len(self.marks.codes), moments.shape[1])))
        coefficients, start = self.solve(moments), 0
        for term in self.terms:
            stop = start + len(term.penalties)
            term.add_to(fitted, coefficients[start:stop])
            start = stop
        return fitted.values

    def _on_rows(self, values: Floats) -> Term:
        return self.marks._replace(values=values)

    @property
    def residuals(self) -> Residuals:
        """The marks less their fitted values."""
        if None not in self._residuals:
            left = self.marks.values - self.predict(self._moments)
            self._residuals[None] = Residuals(left, self.design, self._n_fitted)
        return self._residuals[None]

    def beyond_sums(self, n_steps: int = _LINK_STEPS) -> Residuals:
        """Return what no rising function of a sum of the terms explains of the means.

        The links and the sums are fitted in turn, the sums by Gauss-Newton steps.
        """
        if n_steps in self._residuals:
            return self._residuals[n_steps]
        marks = self.marks.values.T[: self.n_means].copy()  # all as marks by rows
        index = self.predict(self._moments[:, : self.n_means]).T.copy()
        shares = self.design.weighted(np.ones((marks.shape[1], 1)))[:, 0]
        shares = shares / self.design.kish_weight
        left, slopes = np.empty((2, *marks.shape))
        for steps_left in range(n_steps if self.terms else 0, -1, -1):
            for j in range(self.n_means):
                height, slopes[j] = fit_link(index[j], marks[j], shares)
                left[j] = marks[j] - height
            if steps_left:
                pull = self._on_rows((slopes * left).T.copy())
                direction = self.predict(self.against(pull)).T
                change = slopes * direction
                length = (change * left) @ shares / (change**2 @ shares + 1e-9)
                index += length[:, np.newaxis] * direction
        return self._residuals.setdefault(
            n_steps, Residuals(left.T.copy(), self.design, self._n_fitted)
        )
