"""Steps 2 and 3: what a column would add to the model, roughly and then exactly.

See Method in docs/forward.md. A column's *gain* is the sum of squares of the residuals
that its functions explain, less a multiple of what chance would explain. The screen
finds it for all columns in one pass over their bins. A `Candidate` on the shortlist
first has the model projected out of its functions. The public ``gains_`` are worked out
after each fit instead, as the fall in the residual mean square.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._basis.projection import ABSORBED, Projection
from .._basis.sums import RowValues, moments
from .._input.features import chunks
from .._jit import Checkpoint, Floats, Ints, Mask
from .._tables.bins import BinnedBlock
from .constants import (
    DEVIATIONS,
    LEAST_SHARE,
    MAX_FUNCTIONS,
    MAX_LEVELS,
    MIN_FUNCTIONS,
    NOMINAL_DEVIATIONS,
    RIDGE,
    ROWS_OF_PRIOR,
    ROWS_PER_FUNCTION,
    SIZES,
)
from .model import Model, Residuals, Term
from .table import BinnedTable


def _gains(
    explained: Floats, n_bins: Ints, nominal: Mask, residuals: Residuals
) -> tuple[Floats, Ints]:
    """Return gains and degrees of freedom, given the explained sums of squares.

    All three are (n_columns, len(SIZES) + 1); the last size is all functions.
    """
    df = np.minimum(np.append(SIZES, residuals.total), n_bins[:, np.newaxis] - 1)
    deviations = np.where(nominal[:, np.newaxis], NOMINAL_DEVIATIONS, DEVIATIONS)
    gains = explained - df * residuals.null_mean
    gains -= deviations * residuals.null_sd * np.sqrt(df)
    # All functions of an ordered column also fit whatever shares its ties, as a
    # patient's columns do. So those beyond the first few count half.
    gains[~nominal, -1] = gains[~nominal, -2:].mean(axis=1)
    gains[nominal, :-1] = -np.inf  # levels have no order, so all count or none
    return gains, df


class Screening(NamedTuple):
    """The result of the screen; both are (n_columns,)."""

    gains: Floats
    tolerance: Floats  # the share of f_1 that the picks' own f_1 leave unexplained


def screen_columns(
    table: BinnedTable,
    residuals: Residuals,
    tolerance: Floats,
    new_trend: Floats,
    lengths: Floats | None,
) -> Screening:
    """Return every column's approximate gain, and its tolerance brought up to date.

    ``new_trend``, (n_rows, 1), is the latest pick's `Candidate.residual_trend`. Under
    covariates, ``lengths`` holds the `projected_lengths`.
    """
    values = RowValues.of(residuals.weighted, residuals.design.weighted(new_trend))
    squares, between, overlap = table.map(_explained_by_block, values)
    if lengths is not None:
        extra = (squares * (1 / lengths - 1)).sum(axis=1)
        is_wide = table.nominal & (table.n_bins > 2)
        between = np.where(is_wide, between / lengths[:, 0], between + extra)
        squares, overlap = squares / lengths, overlap / lengths[:, 0]
    explained = np.column_stack([squares.cumsum(axis=1)[:, SIZES - 1], between])
    overlap[table.n_untied == 0] = 0  # there is no one f_1
    tolerance = np.maximum(tolerance - overlap / residuals.total, 0)
    # Without variance inflation, near-collinear columns would never get credit for
    # their differences.
    inflation = 1 / np.minimum(tolerance + LEAST_SHARE, 1)
    has_trend = ~table.nominal | (table.n_bins == 2)
    explained += (has_trend * explained[:, 0] * (inflation - 1))[:, np.newaxis]
    gains = _gains(explained, table.n_bins, table.nominal, residuals)[0]
    return Screening(gains.max(axis=1), tolerance)


def _explained_by_block(
    block: BinnedBlock, values: RowValues, _: Checkpoint
) -> tuple[Floats, Floats, Floats]:
    """Return explained sums of squares, each with a first axis of columns.

    They are the residuals' by each function and by all bins, and the new trend's by
    f_1.
    """
    products, between, _count = moments(block, values, SIZES[-1])
    squares = products**2
    return squares[:, :-1].sum(axis=1), between[:, :-1].sum(axis=1), squares[:, -1, 0]


def projected_lengths(table: BinnedTable, projection: Projection) -> Floats:
    """Return the mean squares of the projected functions, (n_columns, SIZES[-1]).

    The contrasts of a nominal column have no order, and all get their mean.
    """
    return table.map(_lengths_by_block, projection)[0]


def _lengths_by_block(
    block: BinnedBlock, projection: Projection, checkpoint: Checkpoint
) -> tuple[Floats]:
    lengths, n_rows = np.ones((len(block.implied), SIZES[-1])), projection.n_rows
    for places in chunks(np.arange(len(lengths)), SIZES[-1]):
        checkpoint()
        columns = [BinnedColumn.of(block, place).dense(n_rows) for place in places]
        each = [column.functions(SIZES[-1]).T[:, column.codes] for column in columns]
        f, ends = np.vstack(each), np.cumsum([len(part) for part in each])[:-1]
        weights = projection.root_weights**2
        shares = projection.residuals(f) ** 2 @ weights / (f**2 @ weights)
        for place, own in zip(places, np.split(shares, ends), strict=True):
            if len(own) and block.bins.nominal:
                lengths[place] = own.mean()
            else:
                lengths[place, : len(own)] = own
    return (np.where(lengths > ABSORBED, lengths, 1),)


def log_pvalues_by_groups(table: BinnedTable, residuals: Residuals) -> Floats:
    """Test every column: with groups, the largest gains can all be chance."""
    return table.map(_test_block, residuals)[0]


def _test_block(
    block: BinnedBlock, residuals: Residuals, checkpoint: Checkpoint
) -> tuple[Floats]:
    columns = [BinnedColumn.of(block, place) for place in range(len(block.implied))]
    return (residuals.log_pvalues_by_groups(columns, checkpoint),)


class Evidence(NamedTuple):
    """A candidate's gain, the number of functions that give it, and its test."""

    gain: float
    n_functions: int
    log_pvalue: float


class Candidate:
    """A column that may enter a model, which may grow meanwhile."""

    def __init__(self, column: BinnedColumn, model: Model) -> None:
        self._column, self._model = column, model
        self._term = Term.of(column.codes, column.functions(SIZES[-1]), 0.0)
        self._mapped = model.mapped(self._term)
        self._gram = model.gram(self._term, self._mapped)
        self._cached = np.empty((0, len(self._term.penalties)))
        self._n_terms_cached = 0

    def _cross_products(self) -> Floats:
        """Return X'WF, working out only the rows of terms that are new."""
        new = self._model.cross_products(self._mapped, self._n_terms_cached)
        self._cached = np.vstack([self._cached, new])
        self._n_terms_cached = len(self._model.terms)
        return self._cached

    def residual_trend(self) -> Floats:
        """Return f_1 less its fit on the model, at unit variance: (n_rows, 1)."""
        model, codes = self._model, self._term.codes
        if not self._column.n_untied:  # there is no one f_1
            return np.zeros((len(codes), 1))
        trend = self._term.values[codes, :1] - model.predict(
            self._cross_products()[:, :1]
        )
        mapped = model.mapped(Term.of(np.arange(len(codes)), trend, 0.0)).values
        variance = np.average((trend * mapped)[:, 0], weights=model.design.weights)
        return np.asarray(mapped / np.sqrt(variance + 1e-3 * self._gram[0, 0]))

    def evidence(self) -> Evidence:
        """Project the model out of the functions, and correlate them with residuals."""
        column, model, functions = self._column, self._model, self._term.values
        residuals, n_bins = model.residuals, len(functions)
        sums, squares = residuals.by_bin(self._term.codes, n_bins)
        n, width = residuals.total, functions.shape[1]

        # The scores of the functions, made orthonormal again after the projection.
        shared = self._cross_products()
        overlap = shared.T @ model.solve(shared) / (n * (1 + LEAST_SHARE))
        factor = np.linalg.cholesky(self._gram - overlap)
        plain = functions.T @ sums
        scores = linalg.solve_triangular(factor, plain, lower=True, check_finite=False)

        cumulative = np.append(0, (scores**2).sum(axis=1).cumsum()) / n
        running = cumulative[np.minimum(SIZES, width)]
        between = (sums**2 / column.sizes[:, np.newaxis]).sum()
        by_all = between + cumulative[-1] - (plain**2).sum() / n
        gains, df = _gains(
            np.append(running, by_all)[np.newaxis],
            np.array([n_bins]),
            np.array([column.nominal]),
            residuals,
        )
        best = gains.argmax()
        return Evidence(gains[0, best], df[0, best], self._test(scores, sums, squares))

    def _test(self, scores: Floats, sums: Floats, squares: Floats) -> float:
        """Return the least log p-value of several score tests, after Bonferroni.

        ``scores`` go by function, and ``sums`` and ``squares`` by bin; then by
        response.
        """
        column, residuals = self._column, self._model.residuals
        if residuals.design.groups is not None:
            return float(residuals.log_pvalues_by_groups([column])[0])
        df, squared = len(column.sizes) - 1, self._term.values.T**2
        sizes = residuals.expected_sizes(self._term.codes, column.sizes)[:, np.newaxis]
        z2 = residuals.squared_z(scores, squared @ squares, squared @ sizes)
        z2 = z2[: column.n_untied]  # only names tell the later ones apart
        of_bins = z2 if len(z2) == df else residuals.squared_z(sums, squares, sizes)
        logs = [residuals.log_pvalue(of_bins.sum(), df)]
        if not column.nominal:
            logs += [residuals.log_pvalue(z2[:a].sum(), a) for a in SIZES if a < df]
        if residuals.width > 1:  # one mean, class or target, apart from all the others
            n_means = self._model.n_means
            means = z2[:2, :n_means].cumsum(axis=0).max(axis=1)
            logs += [
                residuals.log_pvalue(best, a, 1) + math.log(n_means)
                for a, best in enumerate(means, start=1)
            ]
        return min(logs) + math.log(len(logs))

    def as_term(self, n_functions: int) -> Term:
        """Return the term that fits the column, whose best gain took so many."""
        column, codes, residuals = self._column, self._term.codes, self._model.residuals
        n_bins, kish_weight = len(column.sizes), residuals.design.kish_weight
        if not column.nominal:
            wanted = max(n_functions, residuals.n_rows // ROWS_PER_FUNCTION)
            functions = column.functions(np.clip(wanted, MIN_FUNCTIONS, MAX_FUNCTIONS))
            roughness = np.arange(1, functions.shape[1] + 1) ** 2
            return Term.of(codes, functions, RIDGE * roughness)
        if n_bins <= MAX_LEVELS:
            return Term.of(codes, column.functions(n_bins), RIDGE)
        # Too many contrasts to solve for: the residuals' means by level stand in.
        sums = residuals.by_bin(codes, n_bins)[0]
        means = sums / (column.sizes[:, np.newaxis] + ROWS_OF_PRIOR * kish_weight)
        means -= column.sizes @ means / residuals.total
        return Term.of(codes, means / np.sqrt(residuals.variances / kish_weight), RIDGE)
