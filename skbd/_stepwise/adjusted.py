"""Step 1 under a null model: the same regression, after the design's linear map T.

By the Frisch-Waugh theorem, projecting covariates out fits the picks as if they were in
the model; for a time series it is generalised least squares. A censored target's
responses are the residuals of a Cox fit, which is redone after each term. Everything
stays by row, as T'T times a variable, so that the screen still needs only sums by bin.
See docs/theory.md, "The score test".
"""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._basis.null_model import AdjustedTarget, NullFit, NullModel
from .._basis.projection import Projection
from .._basis.sums import bin_sums
from .._input.design import Design
from .._jit import Floats
from .._null.score.response import Response
from .._tables.target import Target
from .constants import LINK_STEPS
from .design_matrix import Term
from .model import Model
from .residuals import Residuals

# This keeps a variable that the covariates absorb from dividing by zero.
_LEAST_LENGTH = 1e-8


def _map_and_adjoint(projection: Projection, values: Floats) -> Floats:
    """Return T'T times some variables, (n_rows, k)."""
    return projection.adjoint(projection.residuals(values.T)).T


class AdjustedResiduals(Residuals):
    """What a null model leaves of some ``values``, (n_rows, n_responses)."""

    def __init__(self, values: Floats, fit: NullFit, model_df: float) -> None:
        mapped = _map_and_adjoint(fit.for_scores, values)
        super().__init__(mapped, fit.for_scores.design, model_df)
        self._unmapped, self.projection = values, fit.for_test

    @cached_property
    def response(self) -> Response:
        """The values as one side of the score test, which maps them itself."""
        return replace(self._as_response(self._unmapped), projection=self.projection)


class AdjustedModel(Model):
    """A `Model` of these targets, whose every product passes through a linear map."""

    def __init__(
        self, responses: Floats, n_means: int, targets: list[Target], null: NullModel
    ) -> None:
        self._targets, self._null, y = targets, null, targets[0]
        if len(targets) == 1 and isinstance(y, AdjustedTarget):
            self._fit = y.fit
        else:
            self._fit = null.fit(targets)
        self._with_terms = (
            self._fit.space
        )  # the covariates and all terms, with no ridge
        self._fit_with_terms: NullFit | None = self._fit
        self.projection, design = self._fit.for_scores, targets[0].design
        if self._fit.martingales is not None:
            responses = _of_martingales(self._fit.martingales.residuals, design)
        # The map shrinks each response by its own share; give them their weights back.
        before, after = (
            design.weighted(values**2).sum(axis=0) + _LEAST_LENGTH
            for values in (responses, self.projection.residuals(responses.T).T)
        )
        self._scales, self._unexplained_share = np.sqrt(before / after), 1.0
        self._means = responses[:, :n_means] * self._scales[:n_means]
        super().__init__(
            responses * self._scales, n_means, design, self.projection.n_terms - 1
        )

    def add(self, term: Term) -> float:
        """Fit one more term, with its ridge scaled to what T leaves of it."""
        after = np.trace(self.gram(term, self.mapped_term(term)))
        unmapped = self.design.weighted(term.values[term.codes] ** 2).sum()
        share = after * self.residuals.total / (unmapped + _LEAST_LENGTH)
        before = self.residuals.mean_square
        explained = super().add(term._replace(penalties=term.penalties * share))
        self._with_terms = self._with_terms.extended(term.values[term.codes].T)
        self._fit_with_terms = None
        if self._fit.martingales is None:
            return explained
        # Martingale residuals keep their variance however good the fit, so each term
        # counts for its share of what the earlier ones left.
        self._refit_hazard()
        explained *= self._unexplained_share
        self._unexplained_share -= explained / before
        return explained

    def _refit_hazard(self) -> None:
        martingales = self._full_fit().martingales
        assert martingales is not None
        responses = _of_martingales(martingales.residuals, self.design) * self._scales
        self._means = responses[:, : self.n_means]
        self._set_responses(responses)

    def _full_fit(self) -> NullFit:
        """Return the null model that has the terms as covariates too."""
        if self._fit_with_terms is None:
            self._fit_with_terms = self._null.complete(self._targets, self._with_terms)
        return self._fit_with_terms

    def mapped(self, values: Floats) -> Floats:
        """Return T'T times some variables, (n_rows, k)."""
        return _map_and_adjoint(self.projection, values)

    def mapped_term(self, term: Term) -> Term:
        """Do the same for a term; each row is then a bin of its own."""
        rows = np.arange(len(term.codes), dtype=np.int32)
        return Term(rows, self.mapped(term.values[term.codes]))

    def gram(self, term: Term, mapped: Term) -> Floats:
        """Return the mean products of what T leaves of a term's columns."""
        weighted = self.design.weighted(mapped.values)
        products = term.values.T @ bin_sums(term.codes, len(term.values), weighted)
        return products / self.residuals.total + _LEAST_LENGTH * np.eye(len(products))

    def restarted(self) -> "AdjustedModel":
        """Return a model without terms, whose responses are these residuals."""
        model = copy.copy(self)
        Model.__init__(model, self._unexplained(), self.n_means, self.design, self._df)
        return model

    def _residuals_of(self, values: Floats) -> Residuals:
        return AdjustedResiduals(values, self._fit, self._df)

    def single_index_residuals(self, n_steps: int = LINK_STEPS) -> Residuals:
        """Return the residuals of the means from the null model with these terms.

        Its series in the fitted index takes the place of the link, and of its steps.
        """
        if 0 not in self._by_link_steps:
            fit = self._full_fit()
            df = fit.for_scores.n_terms - 1
            self._by_link_steps[0] = AdjustedResiduals(self._means, fit, df)
        return self._by_link_steps[0]


def _of_martingales(residuals: Floats, design: Design) -> Floats:
    """Weigh them as an ordered target's responses are, (n_rows, n_responses)."""
    squares = np.average(residuals**2, axis=1, weights=design.weights)
    spreads = np.sqrt(squares + _LEAST_LENGTH)
    return np.asarray(residuals.T / (spreads * np.arange(1, len(residuals) + 1)))
