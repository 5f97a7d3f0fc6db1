"""Lightly ridged least squares of the marks on the terms so far."""

import numpy as np
from scipy import linalg

from ..._input.design import Design
from ..._jit import Floats
from .link import fit_link
from .residuals import Residuals
from .terms import Term

_LINK_STEPS = 4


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
            self.design.unit,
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
        shares = shares / self.design.unit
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
