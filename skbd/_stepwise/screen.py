"""A column's gain: the energy of its functions, less what chance would give.

Every column against the residuals: one pass over the bins at each step.

What one column would add, with the whole fit taken out of it, and its test.
"""

import hashlib
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._basis.functions import BinnedColumn
from .._basis.sums import RowValues, moments
from .._jit import Checkpoint, Floats, Ints, Mask
from .._tables.bins import BinnedBlock
from .model import Fit, Residuals, Term
from .table import BinnedTable

# A column is judged by its first so many functions, or by all that its bins allow.
SIZES = np.array([1, 2, 4, 8])
_DEVIATIONS = np.array([2.0, 2.0, 2.0, 3.0, 4.0])  # that each size pays beyond its mean
_NOMINAL_DEVIATIONS = 2.0
# Added to the share of a function that the picks leave unexplained, before dividing.
LEAST_SHARE = 0.02

# A pick is fitted with as many functions as the rows afford, or with all its levels.
_MIN_FUNCTIONS, _MAX_FUNCTIONS, _ROWS_PER_FUNCTION, _MAX_LEVELS = 3, 12, 60, 64
_RIDGE = 3.0  # rows, times i^2 for the cosine f_i
_ROWS_OF_PRIOR = 3  # with which the mean of a level is drawn towards zero


def less_chance(
    energies: Floats, n_bins: Ints, nominal: Mask, left: Residuals
) -> tuple[Floats, Ints]:
    """Return the gain and the number of functions, by column and size."""
    df = np.minimum(np.append(SIZES, left.total), n_bins[:, np.newaxis] - 1)
    deviations = np.where(nominal[:, np.newaxis], _NOMINAL_DEVIATIONS, _DEVIATIONS)
    gains = energies - df * left.mean_energy - deviations * left.spread * np.sqrt(df)
    # All functions of an ordered column also fit whatever shares its ties, as a
    # patient's columns do. So those beyond the first few count half.
    gains[~nominal, -1] = gains[~nominal, -2:].mean(axis=1)
    gains[nominal, :-1] = -np.inf  # levels have no order, so all count or none
    return gains, df


class Screen:
    """What each column would add, roughly."""

    def __init__(self, table: BinnedTable) -> None:
        self._table = table
        self.unexplained = np.ones(table.n_columns)  # of f_1, by the picks

    def gains(self, left: Residuals, newest: Floats) -> Floats:
        """Return the gains, given what is new in the latest pick's f_1, row by row."""
        table, marks = (
            self._table,
            RowValues.of(left.weighted, left.design.weighted(newest)),
        )
        energies, overlap = table.map(_energies, marks)
        self.unexplained = np.maximum(self.unexplained - overlap / left.total, 0)
        # Or near-collinear columns would never get credit for their differences.
        share = np.minimum(self.unexplained + LEAST_SHARE, 1)
        has_trend = ~table.nominal | (table.n_bins == 2)
        energies += (has_trend * energies[:, 0] * (1 / share - 1))[:, np.newaxis]
        gains = less_chance(energies, table.n_bins, table.nominal, left)[0]
        return np.asarray(gains.max(axis=1))


def _energies(
    block: BinnedBlock, marks: RowValues, _: Checkpoint
) -> tuple[Floats, Floats]:
    products, between, _count = moments(block, marks, SIZES[-1])
    running = (products[:, :-1] ** 2).sum(axis=1).cumsum(axis=1)
    energies = np.column_stack([running[:, SIZES - 1], between[:, :-1].sum(axis=1)])
    return energies, products[:, -1, 0] ** 2


def log_pvalues_by_groups(table: BinnedTable, left: Residuals) -> Floats:
    """Test every column: with groups, the largest gains can all be chance."""
    return table.map(_test_block, left)[0]


def _test_block(
    block: BinnedBlock, left: Residuals, checkpoint: Checkpoint
) -> tuple[Floats]:
    logs = np.empty(len(block.implied))
    for column in range(len(logs)):
        checkpoint()
        logs[column] = left.log_pvalue_by_groups(BinnedColumn.of(block, column))
    return (logs,)


class Gain(NamedTuple):
    """A column's energy less that of chance, the functions that give it, its test."""

    value: float
    size: int
    log_pvalue: float


class Candidate:
    """A column on the shortlist, which remembers what it shares with one fit."""

    def __init__(self, column: BinnedColumn, fit: Fit) -> None:
        self._column, self._fit = column, fit
        self._term = Term.of(column.codes, column.functions(SIZES[-1]), 0.0)
        self._shared, self._n_terms_met = np.empty((0, len(self._term.penalties))), 0

    @cached_property
    def fingerprint(self) -> bytes:
        """What columns have in common whose bins hold the same rows, in one order."""
        column, codes = self._column, self._term.codes
        last_row = np.zeros(len(column.sizes), dtype=np.int32)
        np.maximum.at(last_row, codes, np.arange(len(codes), dtype=np.int32))
        digest = hashlib.sha256(last_row[codes].data)
        ordered = last_row[: len(last_row) - (column.missing_bin >= 0)]
        if not column.nominal and len(ordered) > 2:
            digest.update(min(ordered.tobytes(), ordered[::-1].tobytes()))
        return digest.digest()

    def _shared_with_fit(self) -> Floats:
        new = self._fit.against(self._term, self._n_terms_met)
        self._shared, self._n_terms_met = (
            np.vstack([self._shared, new]),
            len(self._fit.terms),
        )
        return self._shared

    def new_in_trend(self) -> Floats:
        """Return what the fit leaves of f_1, row by row, at unit length."""
        explained = self._fit.predict(self._shared_with_fit()[:, :1])
        new = self._term.values[self._term.codes, :1] - explained
        return np.asarray(
            new
            / np.sqrt(
                np.average(new[:, 0] ** 2, weights=self._fit.design.weights) + 1e-3
            )
        )

    def weigh(self) -> Gain:
        """Set what the fit leaves of the column's functions against the residuals."""
        column, fit, functions = self._column, self._fit, self._term.values
        left, n_bins, shared = fit.residuals, len(functions), self._shared_with_fit()
        sums, squares = left.by_bin(self._term.codes, n_bins)
        sizes, n, width = column.sizes[:, np.newaxis], left.total, functions.shape[1]

        explained = shared.T @ fit.solve(shared) / (n * (1 + LEAST_SHARE))
        factor = np.linalg.cholesky(np.eye(width) - explained)
        plain = functions.T @ sums
        totals = linalg.solve_triangular(factor, plain, lower=True, check_finite=False)
        running = (totals**2).sum(axis=1).cumsum()[np.minimum(SIZES, width) - 1] / n
        whole = (sums**2 / sizes).sum() + running[-1] - (plain**2).sum() / n
        energies = np.append(running, whole)[np.newaxis]
        gains, df = less_chance(
            energies, np.array([n_bins]), np.array([column.nominal]), left
        )
        best = gains.argmax()

        log_pvalue = self._test(totals, sums, squares)
        return Gain(gains[0, best], df[0, best], log_pvalue)

    def _test(self, totals: Floats, sums: Floats, squares: Floats) -> float:
        """Return the best of several tests, which pays for their number."""
        column, left, functions = self._column, self._fit.residuals, self._term.values
        if left.design.groups is not None:
            return left.log_pvalue_by_groups(column)
        df, squared = len(functions) - 1, functions.T**2
        sizes = left.expected_sizes(self._term.codes, column.sizes)[:, np.newaxis]
        z2 = left.squared_z(totals, squared @ squares, squared @ sizes)
        of_bins = z2 if len(z2) == df else left.squared_z(sums, squares, sizes)
        logs = [left.log_pvalue(of_bins.sum(), df)]
        if not column.nominal:
            logs += [left.log_pvalue(z2[:a].sum(), a) for a in SIZES if a < df]
        if left.width > 1:  # one mean, class or target, apart from all the others
            means = z2[:2, : self._fit.n_means].cumsum(axis=0).max(axis=1)
            logs += [
                left.log_pvalue(best, a, 1) + math.log(self._fit.n_means)
                for a, best in enumerate(means, start=1)
            ]
        return min(logs) + math.log(len(logs))

    def as_pick(self, size: int) -> Term:
        """Return the term that fits the column; ``size`` is that of its best gain."""
        column, codes, left = self._column, self._term.codes, self._fit.residuals
        n_bins = len(column.sizes)
        if not column.nominal:
            affordable = min(left.n_rows // _ROWS_PER_FUNCTION, _MAX_FUNCTIONS)
            functions = column.functions(
                np.clip(max(size, affordable), _MIN_FUNCTIONS, _MAX_FUNCTIONS)
            )
            roughness = np.arange(1, functions.shape[1] + 1) ** 2
            return Term.of(codes, functions, _RIDGE * roughness)
        if n_bins <= _MAX_LEVELS:
            return Term.of(codes, column.functions(n_bins), _RIDGE)
        # Too many contrasts to solve for: each mark's means by level stand in for them.
        sums = left.by_bin(codes, n_bins)[0]
        means = sums / (
            column.sizes[:, np.newaxis] + _ROWS_OF_PRIOR * left.design.kish_weight
        )
        means -= column.sizes @ means / left.total
        return Term.of(
            codes, means / np.sqrt(left.variances / left.design.kish_weight), _RIDGE
        )
