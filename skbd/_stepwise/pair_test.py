"""Step 5: the score test for an interaction, with both main effects taken out.

See Method in docs/forward.md. All work is on the cells of the two columns' bins.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._jit import Floats
from .._null.score_test import log_flip_pvalue
from .._tables.bins import MAX_ORDERED_BINS
from .constants import (
    LEAST_NEW_SHARE,
    MAX_MAIN_FUNCTIONS,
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
        products = np.kron(pair_functions(a), pair_functions(b))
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
        misfit = self._misfit @ (1 / residuals.variances)
        shrink = max(1 - np.sqrt(misfit / max(statistic, 1e-9)), 0) ** 2
        gain = (scores**2).sum() / n - self._rank * residuals.null_mean
        if design.groups is None:
            log_pvalue = residuals.log_pvalue(shrink * statistic, self._rank)
            return PairEvidence(log_pvalue, gain)

        on_cells = np.zeros(self.term.values.shape)
        on_cells[self._cells] = self._products
        no_sizes = np.zeros(len(on_cells), np.int32)
        cells = BinnedColumn(codes, codes[:0], -1, no_sizes, True, -1)
        units = residuals.by_group.units(cells, on_cells)
        weights = lengths / n * np.ones(residuals.by_group.width)
        return PairEvidence(log_flip_pvalue(units, weights, shrink), gain)


def _main_effect(column: BinnedColumn, residuals: Residuals) -> Floats:
    """Return each response's sum of squares between bins, less 4 null deviations."""
    df = len(column.sizes) - 1
    between = (1 / column.sizes) @ residuals.by_bin(column.codes, df + 1)[0] ** 2
    chance = (df + 4 * np.sqrt(2 * df)) * residuals.variances
    return np.asarray(np.maximum(between - chance, 0))
