"""Lightly ridged least squares of the marks on the terms so far."""

import numpy as np
from scipy import linalg

from ..._jit import Floats
from .link import fit_link
from .residuals import Residuals
from .terms import Term, by_row

_LINK_STEPS = 4


class Fit:
    """The normal equations, and the residuals that follow from them.

    The first ``n_means`` marks tell of the target's mean, or of its classes.
    """

    def __init__(self, marks: Floats, n_means: int) -> None:
        self.marks, self.n_means = marks, n_means
        self.terms: list[Term] = []
        self._gram = np.empty((0, 0))
        self._moments = np.empty((0, marks.shape[1]))
        self._n_fitted = 0.0
        self._forget()

    def _forget(self) -> None:
        self._residuals: Residuals | None = None
        self._beyond_sums: Residuals | None = None

    def add(self, term: Term) -> None:
        """Fit one more term."""
        shared, own = self.against(term), term.against(term) + np.diag(term.penalties)
        self._gram = np.block([[self._gram, shared], [shared.T, own]])
        self._moments = np.vstack([self._moments, term.against(by_row(self.marks))])
        self._factor = linalg.cho_factor(self._gram, check_finite=False)
        self.terms.append(term)
        penalties = np.diag(np.concatenate([term.penalties for term in self.terms]))
        self._n_fitted = len(penalties) - float(np.trace(self.solve(penalties)))
        self._forget()

    def against(self, term: Term) -> Floats:
        """Return the sums over the rows of the fit's functions times those of a term."""
        none = np.empty((0, term.values.shape[1]))
        return np.vstack([none, *(own.against(term) for own in self.terms)])

    def solve(self, moments: Floats) -> Floats:
        """Return the coefficients of whatever has these sums with the functions."""
        if not len(moments):
            return moments
        return np.asarray(linalg.cho_solve(self._factor, moments, check_finite=False))

    def predict(self, moments: Floats) -> Floats:
        """Return the fitted values of the same, row by row."""
        fitted = by_row(np.zeros((len(self.marks), moments.shape[1])))
        coefficients, start = self.solve(moments), 0
        for term in self.terms:
            stop = start + len(term.penalties)
            term.add_to(fitted, coefficients[start:stop])
            start = stop
        return fitted.values

    @property
    def residuals(self) -> Residuals:
        """The marks less their fitted values."""
        if self._residuals is None:
            left = self.marks - self.predict(self._moments)
            self._residuals = Residuals(left, self._n_fitted)
        return self._residuals

    @property
    def beyond_sums(self) -> Residuals:
        """What no rising function of a sum of the terms explains of the means."""
        if self._beyond_sums is None:
            self._beyond_sums = Residuals(self._beyond_link(), self._n_fitted)
        return self._beyond_sums

    def _beyond_link(self) -> Floats:
        """Fit the links and the sums in turn, the sums by Gauss-Newton steps."""
        marks = self.marks[:, : self.n_means]
        index = self.predict(self._moments[:, : self.n_means])
        left, slopes = np.empty((2, *marks.shape))
        for steps_left in range(_LINK_STEPS if self.terms else 0, -1, -1):
            for j in range(self.n_means):
                height, slopes[:, j] = fit_link(index[:, j], marks[:, j])
                left[:, j] = marks[:, j] - height
            if steps_left:
                direction = self.predict(self.against(by_row(slopes * left)))
                change = slopes * direction
                length = (change * left).sum(axis=0) / ((change**2).sum(axis=0) + 1e-9)
                index += length * direction
        return np.asarray(left)
