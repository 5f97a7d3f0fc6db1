"""Whether two columns act together, beyond all that each does alone."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._jit import Floats
from .._null.score_test import log_flip_pvalue
from .._tables.bins import MAX_ORDERED_BINS
from .model import Residuals, Term

# An interaction is a product of two functions, one from the first so many of each
# column. Those of a nominal column tell its largest levels apart.
_ORDERED_FUNCTIONS, _NOMINAL_FUNCTIONS = 2, 7
_MAX_OWN_FUNCTIONS, _ROWS_PER_OWN_FUNCTION = 16, 25
_NEW_SHARE = 1e-3  # of a product, that the columns' own functions must leave over
# Bins and links fit strong effects only roughly. A pair is credited with what exceeds
# this share of what its two columns explain alone.
_MISFIT = 0.002
_PENALTY = 4.0


def n_pair_functions(nominal: bool) -> int:
    """Return the most functions with which a column takes part in pairs."""
    return _NOMINAL_FUNCTIONS if nominal else _ORDERED_FUNCTIONS


def pair_functions(column: BinnedColumn) -> Floats:
    """Return those functions, as an array of bins by functions."""
    return column.functions(n_pair_functions(column.nominal))


class PairEvidence(NamedTuple):
    """The test of a pair, and the energy of its products less that of chance."""

    log_pvalue: float
    gain: float


class PairTest:
    """The products of two columns' functions, on the cells of their bins.

    ``whole`` are the marks before any fit.
    """

    def __init__(
        self, first: BinnedColumn, second: BinnedColumn, whole: Residuals
    ) -> None:
        a, b, n = (
            first.pooled(MAX_ORDERED_BINS),
            second.pooled(MAX_ORDERED_BINS),
            whole.total,
        )
        codes = a.codes.astype(np.int32) * len(b.sizes) + b.codes
        sizes = np.bincount(codes, whole.design.weights, len(a.sizes) * len(b.sizes))
        products = np.kron(pair_functions(a), pair_functions(b))
        self.term = Term.of(codes, products - sizes @ products / n, _PENALTY)
        self._misfit = _MISFIT * np.sqrt(_alone(a, whole) * _alone(b, whole))

        # Both columns' own functions, on the occupied cells.
        self._cells = cells = np.flatnonzero(sizes)
        self._expected = whole.expected_sizes(codes, sizes)[cells, np.newaxis]
        self._sizes = sizes = sizes[cells, np.newaxis]
        limit = min(max(whole.n_rows // _ROWS_PER_OWN_FUNCTION, 2), _MAX_OWN_FUNCTIONS)
        functions = (
            column.functions(len(column.sizes) if column.nominal else limit)[bins]
            for column, bins in zip((a, b), divmod(cells, len(b.sizes)), strict=True)
        )
        self._own = own = np.hstack([np.ones((len(cells), 1)), *functions])
        gram = own.T @ (sizes * own) + 1e-6 * n * np.eye(own.shape[1])
        self._factor = linalg.cho_factor(gram, check_finite=False)

        # What those leave of the products, made orthonormal with the least change.
        products = products[cells] - self._own_means(sizes * products[cells])
        shares, axes = np.linalg.eigh(products.T @ (sizes * products) / n)
        shares, axes = shares[shares > _NEW_SHARE], axes[:, shares > _NEW_SHARE]
        self._products, self._rank = (
            products @ (axes / np.sqrt(shares) @ axes.T),
            len(shares),
        )

    def _own_means(self, sums: Floats) -> Floats:
        """Fit sums by cell with the columns' own effects."""
        moments = self._own.T @ sums
        return np.asarray(
            self._own @ linalg.cho_solve(self._factor, moments, check_finite=False)
        )

    def weigh(self, left: Residuals) -> PairEvidence:
        """Test the products against residuals, less the columns' own effects."""
        if not self._rank:
            return PairEvidence(0.0, 0.0)
        sums, squares = left.by_bin(self.term.codes, len(self.term.values))
        sums, squares, sizes = sums[self._cells], squares[self._cells], self._sizes
        means, products = self._own_means(sums), self._products
        squares = (
            squares - (2 * means * sums - sizes * means**2) * left.design.kish_weight
        )

        totals, squared = products.T @ sums, products.T**2
        # Products that the cells cannot tell apart are counted once.
        lengths = squared @ sizes
        expected = np.maximum(squared @ self._expected, 1e-9)
        z2 = left.squared_z(totals, squared @ squares, expected)
        statistic = (z2 * lengths).sum() / left.total
        misfit = self._misfit @ (1 / left.variances)
        credited = max(1 - np.sqrt(misfit / max(statistic, 1e-9)), 0) ** 2
        gain = (totals**2).sum() / left.total - self._rank * left.mean_energy
        if left.design.groups is None:
            return PairEvidence(left.log_pvalue(credited * statistic, self._rank), gain)

        codes, on_cells = self.term.codes, np.zeros(self.term.values.shape)
        on_cells[self._cells] = products
        cells = BinnedColumn(
            codes, codes[:0], -1, np.zeros(len(on_cells), np.int32), True, -1
        )
        units = left.by_group.units(cells, on_cells)
        weights = lengths / left.total * np.ones(left.by_group.width)
        return PairEvidence(log_flip_pvalue(units, weights, credited), gain)


def _alone(column: BinnedColumn, marks: Residuals) -> Floats:
    """Return the energy of each mark between the bins, beyond what chance gives."""
    df = len(column.sizes) - 1
    between = (1 / column.sizes) @ marks.by_bin(column.codes, df + 1)[0] ** 2
    chance = (df + 4 * np.sqrt(2 * df)) * marks.variances
    return np.asarray(np.maximum(between - chance, 0))
