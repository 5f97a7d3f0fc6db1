"""Step 5: the score test for an interaction, with both main effects taken out.

See Method in docs/forward.md. All work is on the cells of the two columns' bins.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from .._basis.column import BinnedColumn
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
from .model import Term, inverse_root
from .residuals import Residuals


def n_pair_functions(nominal: bool) -> int:
    """Return the most functions with which a column takes part in pairs."""
    return NOMINAL_PAIR_FUNCTIONS if nominal else ORDERED_PAIR_FUNCTIONS


def pair_functions(column: BinnedColumn) -> Floats:
    """Return those functions, (n_bins, n_functions)."""
    return column.functions(n_pair_functions(column.nominal))


class PairColumn:
    """One column of a pair, with what all of its pairs share.

    ``null_residuals`` are those of the model without terms.
    """

    def __init__(self, column: BinnedColumn, null_residuals: Residuals) -> None:
        self.column = column = column.pooled(MAX_ORDERED_BINS)
        self.codes, self.n_bins = column.codes.astype(np.int32), len(column.sizes)
        self.functions = pair_functions(column)
        affordable = null_residuals.n_rows // ROWS_PER_MAIN_FUNCTION
        limit = min(max(affordable, ORDERED_PAIR_FUNCTIONS), MAX_MAIN_FUNCTIONS)
        main = column.functions(self.n_bins if column.nominal else limit)
        self.main_functions = np.ascontiguousarray(main)
        # Each response's sum of squares between bins, less 4 null deviations.
        df, sums = self.n_bins - 1, null_residuals.by_bin(self.codes, self.n_bins)[0]
        chance = (df + 4 * math.sqrt(2 * df)) * null_residuals.variances
        self.main_effect = np.maximum((1 / column.sizes) @ sums**2 - chance, 0)


def _products(first: PairColumn, second: PairColumn) -> tuple[Floats, Mask]:
    """Return the products of two columns' functions, (n_cells, n_products).

    The mask, (n_products,), marks those that are also tested by themselves. Against
    many levels of one size, an ordered column's trend would drown among its bends.
    """
    a, b, f, g = first.column, second.column, first.functions, second.functions
    if f.shape[1] * g.shape[1] > MAX_PAIR_PRODUCTS:
        f, g = (
            column.functions(NOMINAL_PAIR_FUNCTIONS, max_tied=0) for column in (a, b)
        )
    is_trend = np.zeros((f.shape[1], g.shape[1]), dtype=bool)
    if max(is_trend.shape) > NOMINAL_PAIR_FUNCTIONS and min(is_trend.shape) > 1:
        is_trend[0] |= not a.nominal
        is_trend[:, 0] |= not b.nominal
    products = np.multiply.outer(f.T, g.T).transpose(1, 3, 0, 2)
    return products.reshape(len(f) * len(g), is_trend.size), is_trend.ravel()


class PairEvidence(NamedTuple):
    """A pair's test, and the sum of squares that it explains beyond chance."""

    log_pvalue: float
    gain: float


class PairTest:
    """The products of two columns' functions, less their fit on the main effects.

    ``null_residuals`` are those of the model without terms. ``term`` fits the pair.
    """

    def __init__(self, a: PairColumn, b: PairColumn, null_residuals: Residuals) -> None:
        n, weights = null_residuals.total, null_residuals.design.weights
        codes = a.codes * b.n_bins + b.codes
        sizes = np.bincount(codes, weights, a.n_bins * b.n_bins).astype(float)
        products, self._is_trend = _products(a, b)
        self.term = Term.of(codes, products - sizes @ products / n, PAIR_RIDGE)
        self._misfit = MISFIT * np.sqrt(a.main_effect * b.main_effect)

        # The main effects' design matrix, on the occupied cells.
        (self._cells,) = (cells,) = sizes.nonzero()
        expected = null_residuals.expected_sizes(codes, sizes)[cells, np.newaxis]
        self._sizes = sizes = sizes[cells, np.newaxis]
        of_a, of_b = divmod(cells, b.n_bins)
        parts = a.main_functions.take(of_a, 0), b.main_functions.take(of_b, 0)
        self._main = main = np.concatenate([np.ones(sizes.shape), *parts], axis=1)
        gram = main.T @ (sizes * main) + 1e-6 * n * np.eye(main.shape[1])
        self._root = inverse_root(gram)

        # What those leave of the products, after Lowdin's symmetric orthonormalisation.
        products = products.take(cells, 0)
        products -= self._fit_main_effects(sizes * products)
        shares, axes, _ = dsyevd(products.T @ (sizes * products) / n)
        is_new = shares > LEAST_NEW_SHARE
        shares, axes = shares[is_new], axes[:, is_new]
        self._products = products @ (axes / np.sqrt(shares) @ axes.T)
        self._rank, self._squared = len(shares), self._products.T**2
        self._expected = np.maximum(self._squared @ expected, 1e-9)
        # Products that the cells confound count once.
        self._lengths = self._squared @ sizes / n

    def _fit_main_effects(self, sums: Floats) -> Floats:
        """Return fitted means by cell, given sums by cell; both are (n_cells, k)."""
        return self._main @ (self._root.T @ (self._root @ (self._main.T @ sums)))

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

        scores = self._products.T @ sums
        z2 = residuals.squared_z(scores, self._squared @ squares, self._expected)
        z2 *= self._lengths
        statistics, df = [z2.sum()], [float(self._rank)]
        shrink = self._shrink(statistics[0], residuals)
        gain = np.vdot(scores, scores) / n - self._rank * residuals.null_mean
        if design.groups is None:
            if self._is_trend.any():
                statistics.append(z2[self._is_trend].sum())
                df.append(self._lengths[self._is_trend].sum())
            logs = residuals.log_pvalues(shrink * np.array(statistics), np.array(df))
            return PairEvidence(_bonferroni(logs.tolist()), gain)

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
        return max(1 - math.sqrt(misfit / max(statistic, 1e-9)), 0) ** 2

    def _terms(self, response: Response) -> DenseTerms:
        """Cross the products with a response, as if the cells were a column's bins."""
        on_cells = np.zeros(self.term.values.shape)
        on_cells[self._cells] = self._products
        cells = BinnedColumn.of_codes(self.term.codes, np.zeros(len(on_cells)), False)
        lengths = self._lengths[:, 0]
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
