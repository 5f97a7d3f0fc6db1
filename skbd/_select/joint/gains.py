"""What one more column would add: roughly for all columns, and then for a few."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._jit import Floats, Ints
from ..._scan.coded import CodedTable
from ..._scan.measure import Checkpoint
from ..._spectrum.functions import CodedColumn
from ..._spectrum.sums import Marks, bin_sums, moments
from ..._tables.codes import Codes
from .fit import Fit
from .residuals import Residuals
from .terms import Term

# A column is judged by its first so many functions, or by all that its bins allow.
_SIZES = np.array([1, 2, 4, 8])
_DEVIATIONS = np.array([2.0, 2.0, 2.0, 3.0, 4.0])  # that each size pays beyond its mean
_NOMINAL_DEVIATIONS = 2.0
# Added to the share of a function that the picks leave unexplained, before dividing.
_LEAST_SHARE = 0.02
_MIN_FUNCTIONS, _MAX_LEVELS = 4, 64
_MAX_FUNCTIONS, _ROWS_PER_FUNCTION = 12, 60
_RIDGE = 1.0
_ROWS_OF_PRIOR = 3  # with which the mean of a level is drawn towards zero


class Gain(NamedTuple):
    """A column's energy less that of chance, and the functions that give it."""

    value: float
    size: int
    log_pvalue: float


class Screen:
    """Every column against the residuals, in one pass over the bins at each step."""

    def __init__(self, table: CodedTable) -> None:
        self._table = table
        self._unexplained = np.ones(table.n_columns)  # of f_1, by the picks

    def gains(self, left: Residuals, newest: Floats) -> Floats:
        """Return the gains, given what is new in the latest pick's f_1, row by row."""
        table, marks = self._table, Marks.of(left.values, newest)
        energies, overlap = table.map(_energies, marks)
        self._unexplained = np.maximum(self._unexplained - overlap, 0)
        # Or near-collinear columns would never get credit for their differences.
        share = np.minimum(self._unexplained + _LEAST_SHARE, 1)
        has_trend = ~table.nominal | (table.n_bins == 2)
        energies += (has_trend * energies[:, 0] * (1 / share - 1))[:, np.newaxis]
        gains = _less_chance(energies, table.n_bins, table.nominal, left)[0]
        return np.asarray(gains.max(axis=1))

    @property
    def unexplained(self):
        return self._unexplained


def _energies(block: Codes, marks: Marks, _: Checkpoint) -> tuple[Floats, Floats]:
    products, between, _count = moments(block, marks, _SIZES[-1])
    running = (products[:, :-1] ** 2).sum(axis=1).cumsum(axis=1)
    energies = np.column_stack([running[:, _SIZES - 1], between[:, :-1].sum(axis=1)])
    return energies, products[:, -1, 0] ** 2 / marks.lanes.shape[1]


def _less_chance(
    energies: Floats, n_bins: Ints, nominal: Ints, left: Residuals
) -> tuple[Floats, Ints]:
    """Return the gain and the number of functions, by column and size."""
    df = np.minimum(np.append(_SIZES, left.n_rows), n_bins[:, np.newaxis] - 1)
    deviations = np.where(nominal[:, np.newaxis], _NOMINAL_DEVIATIONS, _DEVIATIONS)
    gains = energies - df * left.mean_energy - deviations * left.spread * np.sqrt(df)
    gains[nominal == 1, :-1] = -np.inf  # levels have no order, so all count or none
    return gains, df


def weigh_column(column: CodedColumn, fit: Fit) -> Gain:
    """Take the whole fit out of a column's functions, and test what is left of them."""
    left, n_bins = fit.residuals, len(column.sizes)
    both = bin_sums(column.codes, n_bins, left.with_squares)
    sums, squares = both[:, : left.width], both[:, left.width :]
    sizes, n = column.sizes[:, np.newaxis], left.n_rows

    term = Term.of(column.codes, column.functions(_SIZES[-1]), 0.0)
    functions, shared = term.values, fit.against(term)
    eye = np.eye(functions.shape[1])
    unexplained = (1 + _LEAST_SHARE) * eye - shared.T @ fit.solve(shared) / n
    factor = np.linalg.cholesky(unexplained / (1 + _LEAST_SHARE))
    plain = functions.T @ sums
    totals = linalg.solve_triangular(factor, plain, lower=True, check_finite=False)
    ends = np.minimum(_SIZES, len(eye))
    running = (totals**2).sum(axis=1).cumsum()[ends - 1] / n
    whole = (sums**2 / sizes).sum() + running[-1] - (plain**2).sum() / n
    gains, df = _less_chance(
        np.append(running, whole)[np.newaxis],
        np.array([n_bins]),
        np.array([column.nominal]),
        left,
    )

    z2 = left.squared_z(totals, (functions**2).T @ squares, n)
    tests = [(left.squared_z(sums, squares, sizes).sum(), n_bins - 1)]
    if n_bins == len(eye) + 1:  # the functions span the bins
        tests = [(z2.sum(), len(eye))]
    if not column.nominal:
        tests += [(z2[:a].sum(), a) for a in _SIZES if a < n_bins - 1]
    logs = [left.log_pvalue(*test) for test in tests]
    if fit.n_means < left.width:  # the mean of an ordered target, apart from its spread
        logs += [left.log_pvalue(z2[:a, 0].sum(), a, 1) for a in {1, len(z2[:2])}]
    best = int(gains.argmax())
    return Gain(gains[0, best], df[0, best], min(logs) + math.log(len(logs)))


def column_term(column: CodedColumn, size: int, left: Residuals) -> Term:
    """Return the term that fits a pick; ``size`` is that of its best gain."""
    n_bins = len(column.sizes)
    if not column.nominal:
        affordable = min(left.n_rows // _ROWS_PER_FUNCTION, _MAX_FUNCTIONS)
        functions = column.functions(max(size, affordable, _MIN_FUNCTIONS))
        roughness = np.arange(1, functions.shape[1] + 1) ** 2
        return Term.of(column.codes, functions, _RIDGE * roughness)
    if n_bins <= _MAX_LEVELS:
        return Term.of(column.codes, column.functions(n_bins), _RIDGE)
    # Too many contrasts to solve for: each mark's means by level stand in for them.
    sums = bin_sums(column.codes, n_bins, left.with_squares)[:, : left.width]
    means = sums / (column.sizes[:, np.newaxis] + _ROWS_OF_PRIOR)
    means -= column.sizes @ means / left.n_rows
    return Term.of(column.codes, means / np.sqrt(left.variances), _RIDGE)
