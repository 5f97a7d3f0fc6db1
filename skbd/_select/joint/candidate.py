"""What one column would add, with the whole fit taken out of it, and its test."""

import hashlib
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._jit import Floats
from ..._spectrum.functions import CodedColumn
from .fit import Fit
from .screen import LEAST_SHARE, SIZES, less_chance
from .terms import Term

# A pick is fitted with as many functions as the rows afford, or with all its levels.
_MIN_FUNCTIONS, _MAX_FUNCTIONS, _ROWS_PER_FUNCTION, _MAX_LEVELS = 3, 12, 60, 64
_RIDGE = 3.0  # rows, times i^2 for the cosine f_i
_ROWS_OF_PRIOR = 3  # with which the mean of a level is drawn towards zero


class Gain(NamedTuple):
    """A column's energy less that of chance, the functions that give it, its test."""

    value: float
    size: int
    log_pvalue: float


class Candidate:
    """A column on the shortlist, which remembers what it shares with one fit."""

    def __init__(self, column: CodedColumn, fit: Fit) -> None:
        self._column, self._fit = column, fit
        self._term = Term.of(column.codes, column.functions(SIZES[-1]), 0.0)
        self._shared, self._n_terms_met = np.empty((0, len(self._term.penalties))), 0

    @cached_property
    def fingerprint(self) -> bytes:
        """What columns have in common if they split the rows in the same way."""
        codes, n_bins = self._term.codes, len(self._column.sizes)
        last_row = np.zeros(n_bins, dtype=np.int32)
        np.maximum.at(last_row, codes, np.arange(len(codes), dtype=np.int32))
        digest = hashlib.sha256(last_row[codes].data)
        if not self._column.nominal and 2 * n_bins > len(codes):
            # Bins of single rows split any column alike, so their order must agree too.
            digest.update(min(last_row.tobytes(), last_row[::-1].tobytes()))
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
        return np.asarray(new / np.sqrt(np.mean(new**2) + 1e-3))

    def weigh(self) -> Gain:
        """Set what the fit leaves of the column's functions against the residuals."""
        column, fit, functions = self._column, self._fit, self._term.values
        left, n_bins, shared = fit.residuals, len(functions), self._shared_with_fit()
        sums, squares = left.by_bin(self._term.codes, n_bins)
        sizes, n, width = column.sizes[:, np.newaxis], left.n_rows, functions.shape[1]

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

        # Several tests, of which the best pays for their number.
        z2 = left.squared_z(totals, functions.T**2 @ squares, n)
        of_bins = z2 if width == n_bins - 1 else left.squared_z(sums, squares, sizes)
        logs = [left.log_pvalue(of_bins.sum(), n_bins - 1)]
        if not column.nominal:
            logs += [left.log_pvalue(z2[:a].sum(), a) for a in SIZES if a < n_bins - 1]
        if fit.n_means < left.width:  # an ordered target's mean, apart from its spread
            logs += [left.log_pvalue(z2[:a, 0].sum(), a, 1) for a in (1, 2)[:width]]
        return Gain(gains[0, best], df[0, best], min(logs) + math.log(len(logs)))

    def as_pick(self, size: int) -> Term:
        """Return the term that fits the column; ``size`` is that of its best gain."""
        column, codes, left = self._column, self._term.codes, self._fit.residuals
        n_bins = len(column.sizes)
        if not column.nominal:
            affordable = min(left.n_rows // _ROWS_PER_FUNCTION, _MAX_FUNCTIONS)
            functions = column.functions(max(size, affordable, _MIN_FUNCTIONS))
            roughness = np.arange(1, functions.shape[1] + 1) ** 2
            return Term.of(codes, functions, _RIDGE * roughness)
        if n_bins <= _MAX_LEVELS:
            return Term.of(codes, column.functions(n_bins), _RIDGE)
        # Too many contrasts to solve for: each mark's means by level stand in for them.
        sums = left.by_bin(codes, n_bins)[0]
        means = sums / (column.sizes[:, np.newaxis] + _ROWS_OF_PRIOR)
        means -= column.sizes @ means / left.n_rows
        return Term.of(codes, means / np.sqrt(left.variances), _RIDGE)
