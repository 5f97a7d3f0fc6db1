"""Step 1 under covariates: the same regression, after they are projected out.

By the Frisch-Waugh theorem, that fits the picks as if the covariates were in the model.
See "Covariates" in docs/study-designs.md.
"""

import copy

import numpy as np

from .._basis.null_model import NullModel
from .._jit import Floats
from .._tables.target import Target
from .constants import LINK_STEPS
from .model import Model, Residuals, Term

_LEAST_LENGTH = (
    1e-6  # keeps a function that the covariates absorb from dividing by zero
)


class AdjustedModel(Model):
    """A `Model` of these targets, whose every product passes through a projection."""

    def __init__(
        self, responses: Floats, n_means: int, targets: list[Target], null: NullModel
    ) -> None:
        self.projection = null.projection(targets)
        super().__init__(
            responses, n_means, targets[0].design, self.projection.n_terms - 1
        )
        self._targets, self._null, self._means = targets, null, responses.T[:n_means]
        self._with_terms = null.space  # the covariates and all terms, with no ridge

    def add(self, term: Term) -> None:
        """Fit one more term."""
        super().add(term)
        self._with_terms = self._with_terms.extended(term.values[term.codes].T)

    def mapped(self, term: Term) -> Term:
        """Return a term less its fit on the covariates."""
        values = self.projection.residuals(term.values[term.codes].T)
        return Term.of(self._responses.codes, values.T, term.penalties)

    def gram(self, term: Term, mapped: Term) -> Floats:
        """Return the mean products of what the covariates leave of a term's columns."""
        products = (
            term.cross_products(mapped, self.design.weights) / self.residuals.total
        )
        return products + _LEAST_LENGTH * np.eye(len(products))

    def restarted(self) -> "AdjustedModel":
        """Return a model without terms, whose responses are these residuals."""
        model = copy.copy(self)
        Model.__init__(model, self._unexplained(), self.n_means, self.design, self._df)
        return model

    def _residuals_of(self, values: Floats) -> Residuals:
        values = self.projection.residuals(values.T).T
        return Residuals(values, self.design, self._df, self.projection)

    def single_index_residuals(self, n_steps: int = LINK_STEPS) -> Residuals:
        """Return the residuals of the means from the null model with these terms.

        Its series in the fitted index takes the place of the link, and of its steps.
        """
        if 0 not in self._residuals:
            projection = self._null.projection(self._targets, self._with_terms)
            values = projection.residuals(self._means).T
            df = projection.n_terms - 1
            self._residuals[0] = Residuals(values, self.design, df, projection)
        return self._residuals[0]
