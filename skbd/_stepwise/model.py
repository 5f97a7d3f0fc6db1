"""Step 1: ridge regression of the response matrix on the picks' basis functions.

See Method in docs/forward.md. The design matrix is never formed: a term is a small
table of function values by bin, and its cross products are sums by bin.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._basis.index import fit_link
from .._basis.sums import NO_INTS, add_by_bins
from .._input.design import Design
from .._jit import Floats, Ints
from .constants import LINK_STEPS
from .residuals import Residuals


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
            penalties + np.zeros(values.shape[1]),
        )

    def cross_products(self, other: "Term", weights: Ints | None) -> Floats:
        """Return A'WB for the two terms' columns: (n_functions, the other's)."""
        sums = np.zeros((len(self.values), other.values.shape[1]))
        weights = NO_INTS if weights is None else weights
        add_by_bins(self.codes, other.codes, other.values, weights, sums)
        return self.values.T @ sums


def inverse_root(gram: Floats) -> Floats:
    """Return the inverse R of a Cholesky factor, so that R'R inverts the matrix."""
    factor, failed = dpotrf(gram, lower=1)  # LAPACK's wrappers cost more than the work
    if failed:
        raise np.linalg.LinAlgError("The normal equations are not positive definite.")
    return np.asarray(dtrtri(factor, lower=1)[0])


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
        self._root = np.empty((0, 0))  # the `inverse_root` of X'WX plus the ridge
        self._moments = np.empty((0, responses.shape[1]))
        self._fitted = np.zeros(responses.shape)
        ones = np.ones((len(responses), 1))
        self._row_weights = design.weighted(ones)[:, 0] / design.kish_weight
        self._df = self._earlier_df = earlier_df
        self._residuals: dict[int | None, Residuals] = {}  # by steps of the link

    @property
    def n_functions(self) -> int:
        """The number of columns in the design matrix."""
        return len(self._root)

    def add(self, term: Term) -> float:
        """Fit one more term, and return the fall in the residual mean square."""
        before = self.residuals.mean_square
        weights, kish_weight = self.design.weights, self.design.kish_weight
        mapped, p = self.mapped(term), self.n_functions
        own = term.cross_products(mapped, weights)
        own += np.diag(kish_weight * term.penalties)
        # The root gains rows for what the earlier terms leave of this one.
        shared = self.orthonormal(self.cross_products(mapped))
        new = inverse_root(own - shared.T @ shared)
        root = np.zeros((p + len(new), p + len(new)))
        root[:p, :p], root[p:, :p], root[p:, p:] = (
            self._root,
            -new @ (shared.T @ self._root),
            new,
        )
        self._root = root
        self.terms.append(term)
        ridge = kish_weight * np.concatenate([t.penalties for t in self.terms])
        shrunk = float(np.einsum("ij,ij->j", root, root) @ ridge)
        self._df = self._earlier_df + len(root) - shrunk
        moments = mapped.cross_products(self._responses, weights)
        self._refit(np.concatenate([self._moments, moments]))
        return max(before - self.residuals.mean_square, 0)

    def _refit(self, moments: Floats) -> None:
        """Fit the responses, given their X'Wv."""
        self._moments, self._fitted = moments, self.predict(moments)
        self._residuals.clear()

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
        parts = [own.cross_products(term, weights) for own in self.terms[first:]]
        return np.concatenate(parts) if parts else np.empty((0, term.values.shape[1]))

    def orthonormal(self, moments: Floats) -> Floats:
        """Turn the X'Wv of any k variables to an orthonormal basis of the model."""
        return self._root @ moments

    def predict(self, moments: Floats) -> Floats:
        """Return the fitted values of the same variables, (n_rows, k)."""
        rows = self._responses.codes
        fitted = np.zeros((len(rows), moments.shape[1]))
        coefficients, start = self._root.T @ self.orthonormal(moments), 0
        for term in self.terms:
            stop = start + len(term.penalties)
            by_bin = term.values @ coefficients[start:stop]
            add_by_bins(rows, term.codes, by_bin, NO_INTS, fitted)
            start = stop
        return fitted

    @property
    def residuals(self) -> Residuals:
        """The responses less their fitted values."""
        if None not in self._residuals:
            self._residuals[None] = self._residuals_of(self._unexplained())
        return self._residuals[None]

    def _unexplained(self) -> Floats:
        return self._responses.values - self._fitted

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
        index = self._fitted.T[: self.n_means].copy()
        residuals, slopes = np.empty((2, *means.shape))
        weights = self._row_weights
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
