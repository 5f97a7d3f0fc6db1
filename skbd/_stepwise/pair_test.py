"""Step 5: the score test for an interaction, with both main effects taken out.

See Method in docs/forward.md. All work is on the cells of the two columns' bins.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._jit import Floats, Mask
from .._null.score.basis import Basis, Weights, outer
from .._null.score.crossing import DenseTerms
from .._null.score.response import Response
from .._tables.bins import MAX_ORDERED_BINS
from .adjusted import AdjustedResiduals
from .constants import (
    LEAST_NEW_SHARE,
    MAX_MAIN_FUNCTIONS,
    MAX_PAIR_PRODUCTS,
    MISFIT,
    NOMINAL_PAIR_FUNCTIONS,
    ORDERED_PAIR_FUNCTIONS,
    PAIR_RIDGE,
    ROWS_PER_MAIN_FUNCTION,
)
from .model import Residuals, Term


def n_pair_functions(nominal: bool) -> int:
    """Return the most functions with which a column takes part in pairs."""
    return NOMINAL_PAIR_FUNCTIONS if nominal else ORDERED_PAIR_FUNCTIONS


def pair_functions(column: BinnedColumn) -> Floats:
    """Return those functions, (n_bins, n_functions)."""
    return column.functions(n_pair_functions(column.nominal))


def _products(a: BinnedColumn, b: BinnedColumn) -> tuple[Floats, Mask]:
    """Return the products of two columns' functions, (n_cells, n_products).

    The mask, (n_products,), marks those that are also tested by themselves. Against
    many levels of one size, an ordered column's trend would drown among its bends.
    """
    f, g = pair_functions(a), pair_functions(b)
    if f.shape[1] * g.shape[1] > MAX_PAIR_PRODUCTS:
        f, g = (
            column.functions(NOMINAL_PAIR_FUNCTIONS, max_tied=0) for column in (a, b)
        )
    is_trend = np.zeros((f.shape[1], g.shape[1]), dtype=bool)
    if max(is_trend.shape) > NOMINAL_PAIR_FUNCTIONS and min(is_trend.shape) > 1:
        is_trend[0] |= not a.nominal
        is_trend[:, 0] |= not b.nominal
    return np.asarray(np.kron(f, g)), is_trend.ravel()


class PairEvidence(NamedTuple):
    """A pair's test, and the sum of squares that it explains beyond chance."""

    log_pvalue: float
    gain: float


class PairTest:
    """The products of two columns' functions, less their fit on the main effects.

    ``null_residuals`` are those of the model without terms. ``term`` fits the pair.
    """

    def __init__(
        self, first: BinnedColumn, second: BinnedColumn, null_residuals: Residuals
    ) -> None:
        a, b = first.pooled(MAX_ORDERED_BINS), second.pooled(MAX_ORDERED_BINS)
        n, weights = null_residuals.total, null_residuals.design.weights
        codes = a.codes.astype(np.int32) * len(b.sizes) + b.codes
        sizes = np.bincount(codes, weights, len(a.sizes) * len(b.sizes))
        products, self._is_trend = _products(a, b)
        self.term = Term.of(codes, products - sizes @ products / n, PAIR_RIDGE)
        self._misfit = MISFIT * np.sqrt(
            _main_effect(a, null_residuals) * _main_effect(b, null_residuals)
        )

        # The main effects' design matrix, on the occupied cells.
        self._cells = cells = np.flatnonzero(sizes)
        self._expected = null_residuals.expected_sizes(codes, sizes)[cells, np.newaxis]
        self._sizes = sizes = sizes[cells, np.newaxis]
        affordable = null_residuals.n_rows // ROWS_PER_MAIN_FUNCTION
        limit = min(max(affordable, ORDERED_PAIR_FUNCTIONS), MAX_MAIN_FUNCTIONS)
        functions = (
            column.functions(len(column.sizes) if column.nominal else limit)[bins]
            for column, bins in zip((a, b), divmod(cells, len(b.sizes)), strict=True)
        )
        self._main = main = np.hstack([np.ones((len(cells), 1)), *functions])
        gram = main.T @ (sizes * main) + 1e-6 * n * np.eye(main.shape[1])
        self._factor = linalg.cho_factor(gram, check_finite=False)

        # What those leave of the products, after Lowdin's symmetric orthonormalisation.
        products = products[cells] - self._fit_main_effects(sizes * products[cells])
        shares, axes = np.linalg.eigh(products.T @ (sizes * products) / n)
        is_new = shares > LEAST_NEW_SHARE
        shares, axes = shares[is_new], axes[:, is_new]
        self._products = products @ (axes / np.sqrt(shares) @ axes.T)
        self._rank = len(shares)

    def _fit_main_effects(self, sums: Floats) -> Floats:
        """Return fitted means by cell, given sums by cell; both are (n_cells, k)."""
        moments = self._main.T @ sums
        return np.asarray(
            self._main @ linalg.cho_solve(self._factor, moments, check_finite=False)
        )

    def evidence(self, residuals: Residuals) -> PairEvidence:
        """Test the products against residuals."""
        if not self._rank:
            return PairEvidence(0.0, 0.0)
        if isinstance(residuals, AdjustedResiduals):
            return self._adjusted_evidence(residuals)
        design, n, codes = residuals.design, residuals.total, self.term.codes
        sums, squares = residuals.by_bin(codes, len(self.term.values))
        sums, squares, sizes = sums[self._cells], squares[self._cells], self._sizes
        means = self._fit_main_effects(sums)
        squares = squares - (2 * means * sums - sizes * means**2) * design.kish_weight

        scores, squared = self._products.T @ sums, self._products.T**2
        expected = np.maximum(squared @ self._expected, 1e-9)
        z2 = residuals.squared_z(scores, squared @ squares, expected)
        lengths = squared @ sizes  # products that the cells confound count once
        statistic = (z2 * lengths).sum() / n
        shrink = self._shrink(statistic, residuals)
        gain = (scores**2).sum() / n - self._rank * residuals.null_mean
        if design.groups is None:
            logs = [residuals.log_pvalue(shrink * statistic, self._rank)]
            if self._is_trend.any():
                of_trend = (z2 * lengths)[self._is_trend].sum() / n
                df = lengths[self._is_trend].sum() / n
                logs.append(residuals.log_pvalue(shrink * of_trend, df))
            return PairEvidence(_bonferroni(logs), gain)

        return PairEvidence(
            self._score_test(self._terms(residuals.response), shrink), gain
        )

    def _adjusted_evidence(self, residuals: AdjustedResiduals) -> PairEvidence:
        """Test under a linear map, which does not go by cell: project by row."""
        main = self._main[np.searchsorted(self._cells, self.term.codes)]
        terms = self._terms(
            residuals.response.under(residuals.projection.extended(main.T))
        )
        totals, variances, lengths, _ = terms.moments
        kept = lengths > 0
        statistic = float((totals[kept] ** 2 / np.maximum(variances[kept], 1e-9)).sum())
        gain = (statistic / residuals.width - self._rank) * residuals.null_mean
        shrink = self._shrink(statistic, residuals)
        return PairEvidence(self._score_test(terms, shrink), gain)

    def _shrink(self, statistic: float, residuals: Residuals) -> float:
        """Return the share of a statistic that the main effects' misfit cannot give."""
        misfit = self._misfit @ (1 / residuals.variances)
        return float(max(1 - np.sqrt(misfit / max(statistic, 1e-9)), 0) ** 2)

    def _terms(self, response: Response) -> DenseTerms:
        """Cross the products with a response, as if the cells were a column's bins."""
        on_cells = np.zeros(self.term.values.shape)
        on_cells[self._cells] = self._products
        cells = BinnedColumn.of_codes(self.term.codes, np.zeros(len(on_cells)), False)
        lengths = self._sizes[:, 0] @ self._products**2 / self._sizes.sum()
        return DenseTerms(
            response, [cells], [Basis(on_cells, Weights(lengths, lengths, True))]
        )

    def _score_test(self, terms: DenseTerms, shrink: float) -> float:
        x, y = terms.weights()
        tests = [outer(x.equal, y.equal)]
        if self._is_trend.any():
            tests.append(outer(x.equal * self._is_trend, y.equal))
        return _bonferroni(terms.log_pvalues(tests, shrink)[0].tolist())


def _bonferroni(logs: list[float]) -> float:
    return min(min(logs) + math.log(len(logs)), 0.0)


def _main_effect(column: BinnedColumn, residuals: Residuals) -> Floats:
    """Return each response's sum of squares between bins, less 4 null deviations."""
    df = len(column.sizes) - 1
    between = (1 / column.sizes) @ residuals.by_bin(column.codes, df + 1)[0] ** 2
    chance = (df + 4 * np.sqrt(2 * df)) * residuals.variances
    return np.asarray(np.maximum(between - chance, 0))
