"""Step 1: ridge regression of the response matrix on the picks' basis functions.

See Method in docs/forward.md.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._basis.link import fit_links
from .._input.design import Design
from .._jit import Floats
from .._jit.arrays import padded
from .constants import LINK_STEPS
from .design_matrix import DesignMatrix, Term
from .residuals import Residuals

_identity: Callable[[int], Floats] = lru_cache(16)(np.eye)


def inverse_root(gram: Floats) -> Floats:
    """Return the inverse R of a Cholesky factor, so that R'R inverts the matrix.

    Only the lower triangle is read.
    """
    factor, failed = dpotrf(gram, lower=1)  # LAPACK's wrappers cost more than the work
    if failed:
        raise np.linalg.LinAlgError("The normal equations are not positive definite.")
    root: Floats = dtrtri(factor, lower=1)[0]
    return root


class Model:
    """The normal equations of the terms so far, and the residuals that follow.

    ``responses`` is (n_rows, n_responses); the first ``n_means`` of them stand for the
    target's mean, or its classes. Earlier models used ``earlier_df`` degrees of
    freedom. ``root`` is the `inverse_root` of X'WX plus the ridge. Times the X'WV of
    any variables, it gives their coordinates in an orthonormal basis of the model.
    """

    def __init__(
        self, responses: Floats, n_means: int, design: Design, earlier_df: float = 0.0
    ) -> None:
        self.design, self.n_means = design, n_means
        self.matrix = DesignMatrix(len(responses), design.weights)
        self.root, self._ridge = np.empty((0, 0)), np.empty(0)
        self._row_weights = design.row_weights(len(responses)) / design.kish_weight
        self._df = earlier_df
        self._set_responses(responses)

    def _set_responses(self, responses: Floats) -> None:
        """Fit other responses."""
        self.responses = np.asfortranarray(responses)
        self._mapped_responses = padded(self.mapped(responses))
        self._moments = self.matrix.cross_products(self._mapped_responses)
        self._refit()

    def add(self, term: Term) -> float:
        """Fit one more term, and return the fall in the residual mean square."""
        before, matrix = self.residuals.mean_square, self.matrix
        p, q = matrix.n_functions, term.values.shape[1]
        ridge = np.full(q, self.design.kish_weight * term.penalties)
        matrix.append(term)
        codes, values, _ = self.mapped_term(term)
        products = matrix.cross_products(values, codes)
        # The root gains rows for what the earlier terms leave of this one.
        shared = self.root.dot(products[:p])
        new = inverse_root(products[p:] + np.diag(ridge) - shared.T.dot(shared))
        root = np.zeros((p + q, p + q))
        root[:p, :p], root[p:, p:] = self.root, new
        root[p:, :p] = -new.dot(shared.T).dot(self.root)
        self.root, self._ridge = root, np.concatenate([self._ridge, ridge])
        self._df += q - float((root[p:] ** 2).dot(self._ridge).sum())
        moments = matrix.cross_products(
            self._mapped_responses, None, matrix.n_terms - 1
        )
        moments[:p], self._moments = self._moments, moments
        self._refit()
        return max(before - self.residuals.mean_square, 0)

    def _refit(self) -> None:
        self._fitted = self.predict(self._moments)[:, : self.responses.shape[1]]
        self.residuals = self._residuals_of(self._unexplained())
        self._by_link_steps: dict[int, Residuals] = {}
        self._first_links: tuple[Floats, Floats] | None = None

    def mapped(self, values: Floats) -> Floats:
        """Return T'T times variables, (n_rows, k), for a linear map T: here none."""
        return values

    def mapped_term(self, term: Term) -> Term:
        """Do the same for a term, whose codes come back as int32."""
        return Term(term.codes.astype(np.int32, copy=False), term.values)

    def gram(self, term: Term, mapped: Term) -> Floats:
        """Return the mean products of a term's orthonormal columns after that map."""
        return _identity(term.values.shape[1])

    def restarted(self) -> "Model":
        """Return a model without terms, whose responses are these residuals."""
        return Model(self.residuals.values, self.n_means, self.design, self._df)

    def predict(self, moments: Floats) -> Floats:
        """Return the fitted values of k variables, (n_rows, k), given their X'WV."""
        return self.matrix.times(self.root.T.dot(self.root.dot(moments)))

    def _unexplained(self) -> Floats:
        return np.asarray(np.subtract(self.responses, self._fitted, order="F"))

    def _residuals_of(self, values: Floats) -> Residuals:
        return Residuals(values, self.design, self._df)

    def single_index_residuals(self, n_steps: int = LINK_STEPS) -> Residuals:
        """Return the residuals of the means from a monotone link of a sum of the terms.

        Links and indices are fitted in turn, the indices by Gauss-Newton steps.
        """
        if n_steps in self._by_link_steps:
            return self._by_link_steps[n_steps]
        # All of these are (n_means, n_rows).
        means, weights = self.responses.T[: self.n_means], self._row_weights
        index = self._fitted.T[: self.n_means].copy()
        residuals, slopes = self._first_links or fit_links(index, means, weights)
        # The scan takes no steps, and the tests that follow it start from its links.
        self._first_links = None if n_steps else (residuals, slopes)
        for _ in range(n_steps if self.matrix.n_terms else 0):
            gradient = np.ascontiguousarray((slopes * residuals).T)
            direction = self.predict(self.matrix.cross_products(gradient)).T
            change = slopes * direction
            squares = (change * change).dot(weights) + 1e-9
            step = (change * residuals).dot(weights) / squares
            index += step[:, np.newaxis] * direction
            residuals, slopes = fit_links(index, means, weights)
        self._by_link_steps[n_steps] = Residuals(residuals.T, self.design, self._df)
        return self._by_link_steps[n_steps]
