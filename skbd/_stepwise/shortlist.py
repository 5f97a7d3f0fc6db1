"""Step 3: exactly what a few candidates would add to the model, and their tests.

See Method in docs/forward.md. Unlike the screen, this projects the whole model out of
each candidate's functions. Arrays go by candidate (c), function (a) and response (b),
with zeros for the functions that a candidate lacks.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, Mask
from .._jit.arrays import padded
from .constants import (
    LEAST_SHARE,
    MAX_FUNCTIONS,
    MAX_LEVELS,
    MIN_FUNCTIONS,
    RIDGE,
    ROWS_OF_PRIOR,
    ROWS_PER_FUNCTION,
    SIZES,
)
from .model import Model, Term
from .screen import gains_by_size
from .table import BinnedTable

# Each mean is also tested alone, against its trend, and its trend and first bend.
_SIZES_FOR_MEANS = np.array([1, 2])


class _Sums(NamedTuple):
    """What one candidate shares with the model and its residuals r."""

    gram: Floats  # (a, a): the mean products of its functions f
    shared: Floats  # (n_functions of the model, a): X'WF
    scores: Floats  # (a, b): the sums of f r
    observed: Floats  # (a, b): the sums of (f r)^2
    lengths: Floats  # (a,): the sums of f^2
    between: float  # the sum of squares that its bins explain
    of_bins: float  # the same, with each bin's sum standardised


class Candidate:
    """A column that may enter a model, which may grow meanwhile."""

    def __init__(self, table: BinnedTable, number: int, model: Model) -> None:
        self.column = column = table.column(number)
        self._model, functions = model, table.functions(number, SIZES[-1])
        self._term = term = Term.of(column.codes, functions, 0.0)
        mapped = model.mapped(term)
        self._gram = model.gram(term, mapped)
        self._mapped = mapped._replace(values=padded(mapped.values))
        self._cached = np.empty((0, self._mapped.values.shape[1]))
        self._n_terms_cached = 0
        self._squared = functions.T**2
        sizes = model.residuals.expected_sizes(term.codes, column.sizes)
        self._sizes, self._lengths = sizes[:, np.newaxis], self._squared @ sizes

    def _cross_products(self) -> Floats:
        """Return X'WF, working out only the rows of terms that are new."""
        if self._n_terms_cached < len(self._model.terms):
            new = self._model.cross_products(self._mapped, self._n_terms_cached)
            self._cached = np.concatenate([self._cached, new])
            self._n_terms_cached = len(self._model.terms)
        return self._cached[:, : len(self._gram)]

    def sums(self) -> _Sums:
        """Sum the current residuals within the column's bins."""
        residuals, sizes = self._model.residuals, self.column.sizes
        sums, squares = residuals.by_bin(self._term.codes, len(sizes))
        return _Sums(
            self._gram,
            self._cross_products(),
            self._term.values.T @ sums,
            self._squared @ squares,
            self._lengths,
            float(np.vdot(sums, sums / sizes[:, np.newaxis])),
            residuals.squared_z(sums, squares, self._sizes).sum(),
        )

    def residual_trend(self) -> Floats:
        """Return f_1 less its fit on the model, at unit variance: (n_rows, 1)."""
        model, codes = self._model, self._term.codes
        if not self.column.n_untied:  # there is no one f_1
            return np.zeros((len(codes), 1))
        trend = self._term.values[:, :1].take(codes, axis=0)
        trend -= model.predict(self._cross_products()[:, :1])
        mapped = model.mapped(Term.of(np.arange(len(codes)), trend, 0.0)).values
        variance = np.vdot(model.design.weighted(trend), mapped) / model.residuals.total
        return np.asarray(mapped / math.sqrt(variance + 1e-3 * self._gram[0, 0]))

    def as_term(self, n_functions: int) -> Term:
        """Return the term that fits the column, whose best gain took so many."""
        column, codes, residuals = self.column, self._term.codes, self._model.residuals
        n_bins, kish_weight = len(column.sizes), residuals.design.kish_weight
        if not column.nominal:
            wanted = max(n_functions, residuals.n_rows // ROWS_PER_FUNCTION)
            functions = column.functions(min(max(wanted, MIN_FUNCTIONS), MAX_FUNCTIONS))
            roughness = np.arange(1, functions.shape[1] + 1) ** 2
            return Term.of(codes, functions, RIDGE * roughness)
        if n_bins <= MAX_LEVELS:
            return Term.of(codes, column.functions(n_bins), RIDGE)
        # Too many contrasts to solve for: the residuals' means by level stand in.
        sums = residuals.by_bin(codes, n_bins)[0]
        means = sums / (column.sizes[:, np.newaxis] + ROWS_OF_PRIOR * kish_weight)
        means -= column.sizes @ means / residuals.total
        means /= np.sqrt(residuals.variances / kish_weight)
        if residuals.width > n_bins:  # a rotation gives the same fit with fewer columns
            means = means @ np.linalg.qr(means.T).Q
        return Term.of(codes, means, RIDGE)


class Evidence(NamedTuple):
    """A candidate's gain, the number of functions that give it, and its test."""

    gain: float
    n_functions: int
    log_pvalue: float


def weigh(candidates: list[Candidate], model: Model) -> list[Evidence]:
    """Project the model out of the functions, and correlate them with the residuals."""
    residuals, each = model.residuals, [candidate.sums() for candidate in candidates]
    columns, n = [candidate.column for candidate in candidates], residuals.total
    widths = [len(sums.gram) for sums in each]
    c, a = len(each), max(*widths, SIZES[-1])
    gram, shared = np.eye(a) * np.ones((c, 1, 1)), np.zeros((c, model.n_functions, a))
    plain, observed = np.zeros((2, c, a, residuals.width))
    lengths = np.ones((c, a, 1))
    for i, (sums, own) in enumerate(zip(each, map(slice, widths), strict=True)):
        gram[i, own, own], shared[i, :, own] = sums.gram, sums.shared
        plain[i, own], observed[i, own] = sums.scores, sums.observed
        lengths[i, own, 0] = sums.lengths

    # The scores of the functions, made orthonormal again after the projection.
    shared = model.orthonormal(shared)
    overlap = shared.transpose(0, 2, 1) @ shared / (n * (1 + LEAST_SHARE))
    scores = np.linalg.solve(np.linalg.cholesky(gram - overlap), plain)

    cumulative = (scores**2).sum(axis=2).cumsum(axis=1) / n
    between = np.array([sums.between for sums in each])
    by_all = between + cumulative[:, -1] - (plain**2).sum(axis=(1, 2)) / n
    explained = np.column_stack([cumulative[:, SIZES - 1], by_all])
    n_bins = np.array([len(column.sizes) for column in columns])
    nominal = np.array([column.nominal for column in columns])
    gains, df = gains_by_size(explained, n_bins, nominal, residuals)

    if residuals.design.groups is None:
        # Only names tell apart the functions of levels that are equally large.
        n_tested = np.minimum(widths, [column.n_untied for column in columns])
        z2 = residuals.squared_z(scores, observed, lengths)
        of_bins = np.array([sums.of_bins for sums in each])
        logs = _log_pvalues(z2, n_tested, of_bins, n_bins - 1, nominal, model)
    else:
        logs = residuals.log_pvalues_by_groups(columns)
    best = np.arange(c), gains.argmax(axis=1)
    return list(map(Evidence, gains[best], map(int, df[best]), logs))


def _log_pvalues(
    z2: Floats, n_tested: Ints, of_bins: Floats, df: Ints, nominal: Mask, model: Model
) -> Floats:
    """Return each candidate's least log p-value of several tests, after Bonferroni.

    ``z2`` is (c, a, b), of which the first ``n_tested`` functions count. The tests take
    all ``df`` functions; the first few of an ordered column; and, among several
    responses, one mean, class or target at a time.
    """
    residuals, n_means, c = model.residuals, model.n_means, len(z2)
    n_tested, df = n_tested[:, np.newaxis], df[:, np.newaxis]
    z2 = (z2 * (np.arange(z2.shape[1]) < n_tested)[..., np.newaxis]).cumsum(axis=1)
    totals = z2.sum(axis=2)
    of_all = np.where(n_tested == df, totals[:, -1:], of_bins[:, np.newaxis])
    statistics = np.concatenate([of_all, totals[:, SIZES - 1]], axis=1)
    sizes = np.concatenate([df, SIZES * np.ones((c, 1))], axis=1)
    logs = residuals.log_pvalues(statistics, sizes)
    applies = (sizes < df) & ~nominal[:, np.newaxis]
    applies[:, 0] = True
    if residuals.width > 1:
        of_means = z2[:, _SIZES_FOR_MEANS - 1, :n_means].max(axis=2)
        alone = residuals.log_pvalues(of_means, _SIZES_FOR_MEANS, 1) + math.log(n_means)
        logs = np.concatenate([logs, alone], axis=1)
        applies = np.concatenate([applies, n_tested >= _SIZES_FOR_MEANS], axis=1)
    least = np.where(applies, logs, np.inf).min(axis=1)
    return np.asarray(least + np.log(applies.sum(axis=1)))
