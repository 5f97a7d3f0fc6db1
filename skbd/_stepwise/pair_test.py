"""Step 5: the score test for an interaction, with both main effects taken out.

See Method in docs/forward.md. All work is on the cells of the two columns' bins.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from .._basis.column import BinnedColumn
from .._jit import Floats, Ints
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
from .design_matrix import Term
from .model import inverse_root
from .residuals import Residuals


def n_pair_functions(nominal: bool) -> int:
    """Return the most functions with which a column takes part in pairs."""
    return NOMINAL_PAIR_FUNCTIONS if nominal else ORDERED_PAIR_FUNCTIONS


class PairColumn:
    """One column of a pair, with what all of its pairs share.

    ``null_residuals`` are those of the model without terms.
    """

    def __init__(self, column: BinnedColumn, null_residuals: Residuals) -> None:
        self.column = column = column.pooled(MAX_ORDERED_BINS)
        self.codes, self.n_bins = column.codes.astype(np.int32), len(column.sizes)
        affordable = null_residuals.n_rows // ROWS_PER_MAIN_FUNCTION
        limit = min(max(affordable, ORDERED_PAIR_FUNCTIONS), MAX_MAIN_FUNCTIONS)
        main = column.functions(self.n_bins if column.nominal else limit)
        self.main_functions = main = np.ascontiguousarray(main)
        self.functions = (
            column.functions(NOMINAL_PAIR_FUNCTIONS)
            if column.nominal
            else main[:, :ORDERED_PAIR_FUNCTIONS]
        )
        self.main_gram = (main.T * column.sizes).dot(main)
        # Each response's sum of squares between bins, less 4 null deviations.
        sums = null_residuals.by_bin(self.codes, self.n_bins)[:, : null_residuals.width]
        df = self.n_bins - 1
        chance = (df + 4 * math.sqrt(2 * df)) * null_residuals.variances
        self.main_effect = np.maximum((1 / column.sizes).dot(sums**2) - chance, 0)


def _products(
    first: PairColumn, second: PairColumn, of_a: Ints, of_b: Ints
) -> tuple[Floats, list[int]]:
    """Return the products of two columns' functions in some cells, (k, n_cells).

    The list holds those that are also tested by themselves. Against many levels of one
    size, an ordered column's trend would drown among its bends.
    """
    a, b, f, g = first.column, second.column, first.functions, second.functions
    if f.shape[1] * g.shape[1] > MAX_PAIR_PRODUCTS:
        f, g = (
            column.functions(NOMINAL_PAIR_FUNCTIONS, max_tied=0) for column in (a, b)
        )
    shape, trends = (f.shape[1], g.shape[1]), []
    if max(shape) > NOMINAL_PAIR_FUNCTIONS and min(shape) > 1:
        is_trend = np.zeros(shape, dtype=bool)
        is_trend[0] |= not a.nominal
        is_trend[:, 0] |= not b.nominal
        trends = np.flatnonzero(is_trend).tolist()
    products = f.T.take(of_a, axis=1)[:, np.newaxis] * g.T.take(of_b, axis=1)
    return products.reshape(-1, len(of_a)), trends


def _main_gram(a: PairColumn, b: PairColumn, table: Floats, n: int) -> Floats:
    """Return the cross products of the constant and both main effects, lower half.

    ``table``, (a.n_bins, b.n_bins), holds the weight in each cell.
    """
    end = 1 + len(a.main_gram)
    gram = np.zeros((end + len(b.main_gram),) * 2)
    gram[0, 0], gram[1:end, 1:end], gram[end:, end:] = n, a.main_gram, b.main_gram
    gram[end:, 1:end] = table.dot(b.main_functions).T.dot(a.main_functions)
    gram.flat[:: len(gram) + 1] += 1e-6 * n  # the main effects may overlap
    return gram


class PairEvidence(NamedTuple):
    """A pair's test, and the sum of squares that it explains beyond chance."""

    log_pvalue: float
    gain: float


class PairTest:
    """The products of two columns' functions, less their fit on the main effects.

    ``null_residuals`` are those of the model without terms. Variables are the rows of
    an array, (k, n_cells), and cells are the occupied ones.
    """

    def __init__(self, a: PairColumn, b: PairColumn, null_residuals: Residuals) -> None:
        n, weights = null_residuals.total, null_residuals.design.weights
        places = a.codes * b.n_bins + b.codes
        table = np.bincount(places, weights, a.n_bins * b.n_bins).astype(float)
        (cells,) = (table > 0).nonzero()
        cell_of_place = np.empty(len(table), dtype=np.int32)
        cell_of_place[cells] = np.arange(len(cells))
        self._codes, self._sizes = cell_of_place.take(places), table.take(cells)
        of_a, of_b = divmod(cells, b.n_bins)
        self._raw_products, self._trends = _products(a, b, of_a, of_b)
        self._misfit = MISFIT * np.sqrt(a.main_effect * b.main_effect)

        # The main effects' design matrix, (n_cells, n_functions).
        parts = a.main_functions.take(of_a, 0), b.main_functions.take(of_b, 0)
        self._main = np.concatenate([np.ones((len(cells), 1)), *parts], axis=1)
        self._root = inverse_root(_main_gram(a, b, table.reshape(a.n_bins, -1), n))

        # What those leave of the products, after Lowdin's symmetric orthonormalisation.
        products, sizes = self._raw_products, self._sizes
        products = products - self._fit_main_effects(products * sizes)
        shares, axes, _ = dsyevd((products * sizes).dot(products.T) / n)
        first_new = int(shares.searchsorted(LEAST_NEW_SHARE, "right"))
        shares, axes = shares[first_new:], axes[:, first_new:]
        self._products = (axes / np.sqrt(shares)).dot(axes.T).dot(products)
        self._rank, self._squared = len(shares), self._products**2
        expected = self._squared.dot(null_residuals.expected_sizes(self._codes, sizes))
        self._expected = np.maximum(expected, 1e-9)
        # Products that the cells confound count once.
        self._lengths = self._squared.dot(sizes) / n

    def as_term(self) -> Term:
        """Return the term that fits the pair."""
        means = self._raw_products.dot(self._sizes) / self._sizes.sum()
        return Term(self._codes, self._raw_products.T - means, PAIR_RIDGE)

    def _fit_main_effects(self, sums: Floats) -> Floats:
        """Return fitted means by cell, given sums by cell."""
        coefficients = sums.dot(self._main).dot(self._root.T).dot(self._root)
        return np.asarray(coefficients.dot(self._main.T))

    def evidence(self, residuals: Residuals) -> PairEvidence:
        """Test the products against residuals."""
        if not self._rank:
            return PairEvidence(0.0, 0.0)
        if isinstance(residuals, AdjustedResiduals):
            return self._adjusted_evidence(residuals)
        design, n, width = residuals.design, residuals.total, residuals.width
        by_cell = residuals.by_bin(self._codes, len(self._sizes)).T.copy()
        sums, squares = by_cell[:width], by_cell[width : 2 * width]
        means = self._fit_main_effects(sums)
        squares -= means * (2 * sums - self._sizes * means) * design.kish_weight
        # Each score is divided by the larger of two variances; see `Residuals`.
        scores, observed = self._products.dot(sums.T), self._squared.dot(squares.T)
        expected = self._expected[:, np.newaxis] * residuals.variances
        z2 = (scores**2 / np.maximum(observed, expected)).sum(axis=1)
        statistics, df = [z2.dot(self._lengths)], [float(self._rank)]
        shrink = self._shrink(statistics[0], residuals)
        gain = np.vdot(scores, scores) / n - self._rank * residuals.null_mean
        if design.groups is None:
            if self._trends:
                statistics.append(z2[self._trends].dot(self._lengths[self._trends]))
                df.append(self._lengths[self._trends].sum())
            logs = residuals.log_pvalues(shrink * np.array(statistics), np.array(df))
            return PairEvidence(_bonferroni(logs.tolist()), gain)

        return PairEvidence(
            self._score_test(self._terms(residuals.response), shrink), gain
        )

    def _adjusted_evidence(self, residuals: AdjustedResiduals) -> PairEvidence:
        """Test under a linear map, which does not go by cell: project by row."""
        main = self._main[self._codes]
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
        misfit = self._misfit.dot(1 / residuals.variances)
        return max(1 - math.sqrt(misfit / max(statistic, 1e-9)), 0) ** 2

    def _terms(self, response: Response) -> DenseTerms:
        """Cross the products with a response, as if the cells were a column's bins."""
        cells = BinnedColumn.of_codes(self._codes, np.zeros(len(self._sizes)), False)
        basis = Basis(self._products.T, Weights(self._lengths, self._lengths, True))
        return DenseTerms(response, [cells], [basis])

    def _score_test(self, terms: DenseTerms, shrink: float) -> float:
        x, y = terms.weights()
        tests = [outer(x.equal, y.equal)]
        if self._trends:
            is_trend = np.isin(np.arange(len(self._lengths)), self._trends)
            tests.append(outer(x.equal * is_trend, y.equal))
        return _bonferroni(terms.log_pvalues(tests, shrink)[0].tolist())


def _bonferroni(logs: list[float]) -> float:
    return min(min(logs) + math.log(len(logs)), 0.0)
