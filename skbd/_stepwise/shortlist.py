"""Step 3: exactly what a few candidates would add to the model, and their tests.

See Method in docs/forward.md. Unlike the screen, this projects the whole model out of
each candidate's functions. Arrays go by candidate (c), function (a) and response (b),
with zeros for the functions that a candidate lacks.
"""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, kernel
from .._jit.arrays import padded
from .._null.score.sign_flips import NOTHING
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
from .design_matrix import Term
from .model import Model
from .screen import best_gains
from .table import BinnedTable

_SIZES: list[int] = SIZES.tolist()
# Each mean is also tested alone, against its trend, and its trend and first bend.
_SIZES_FOR_MEANS = 1, 2


class Candidate:
    """A column that may enter a model, which may grow meanwhile."""

    def __init__(self, table: BinnedTable, number: int, model: Model) -> None:
        self.column = column = table.column(number)
        self._model, self._codes = model, column.codes.astype(np.int32)
        self._functions_up_to = partial(table.functions, number)
        self._functions = np.ascontiguousarray(self._functions_up_to(_SIZES[-1]))
        self.width = self._functions.shape[1]
        # Only names tell apart the functions of levels that are equally large.
        self.n_tested = min(self.width, int(table.n_untied[number]))
        term = Term(self._codes, self._functions)
        mapped = model.mapped_term(term)
        self.gram = model.gram(term, mapped)
        lanes = padded(mapped.values)
        self._mapped = lanes, mapped.codes
        self._cached, self._n_terms_cached = np.empty((0, lanes.shape[1])), 0
        self._expected_sizes = model.residuals.expected_sizes(self._codes, column.sizes)

    def cross_products(self) -> Floats:
        """Return X'WF, working out only the rows of terms that are new."""
        matrix = self._model.matrix
        if self._n_terms_cached < matrix.n_terms:
            products = matrix.cross_products(*self._mapped, self._n_terms_cached)
            products[: len(self._cached)] = self._cached
            self._cached, self._n_terms_cached = products, matrix.n_terms
        return self._cached[:, : self.width]

    def add_sums(self, sums: Floats) -> tuple[float, float]:
        """Sum the current residuals against the functions; see `_add_sums`."""
        residuals, sizes = self._model.residuals, self.column.sizes
        by_bin = residuals.by_bin(self._codes, len(sizes))
        return _add_sums(
            self._functions,
            sizes,
            self._expected_sizes,
            by_bin,
            residuals.variances,
            sums,
        )

    def residual_trend(self) -> Floats:
        """Return f_1 less its fit on the model, at unit variance: (n_rows, 1)."""
        model, codes = self._model, self._codes
        if not self.column.n_untied:  # there is no one f_1
            return np.zeros((len(codes), 1))
        trend = self._functions[:, 0].take(codes)[:, np.newaxis]
        trend -= model.predict(self.cross_products()[:, :1])
        mapped = model.mapped(trend)
        variance = np.vdot(model.design.weighted(trend), mapped) / model.residuals.total
        return mapped / math.sqrt(variance + 1e-3 * self.gram[0, 0])

    def as_term(self, n_functions: int) -> Term:
        """Return the term that fits the column, whose best gain took so many."""
        column, codes, residuals = self.column, self._codes, self._model.residuals
        n_bins, kish_weight = len(column.sizes), residuals.design.kish_weight
        if not column.nominal:
            wanted = max(n_functions, residuals.n_rows // ROWS_PER_FUNCTION)
            limit = min(max(wanted, MIN_FUNCTIONS), MAX_FUNCTIONS)
            functions = self._functions_up_to(limit)
            roughness = np.arange(1, functions.shape[1] + 1) ** 2
            return Term(codes, functions, RIDGE * roughness)
        if n_bins <= MAX_LEVELS:
            return Term(codes, self._functions_up_to(n_bins), RIDGE)
        # Too many contrasts to solve for: the residuals' means by level stand in.
        sums = residuals.by_bin(codes, n_bins)[:, : residuals.width]
        means = sums / (column.sizes[:, np.newaxis] + ROWS_OF_PRIOR * kish_weight)
        means -= column.sizes @ means / residuals.total
        means /= np.sqrt(residuals.variances / kish_weight)
        if residuals.width > n_bins:  # a rotation gives the same fit with fewer columns
            means = means @ np.linalg.qr(means.T).Q
        return Term(codes, means, RIDGE)


@kernel
def _add_sums(
    f: Floats,
    sizes: Ints,
    expected_sizes: Floats,
    by_bin: Floats,
    variances: Floats,
    sums: Floats,
) -> tuple[float, float]:
    """Sum f r, (f r)^2 and its expectation into ``sums``, (3, a, b), from `by_bin`.

    Return the sum of squares that the bins explain, and their sum of z^2.
    """
    width, between, of_bins = len(variances), 0.0, 0.0
    for r in range(len(f)):
        for j in range(width):
            total, observed = by_bin[r, j], by_bin[r, np.uint64(width + j)]
            expected = expected_sizes[r] * variances[j]
            between += total * total / sizes[r]
            of_bins += total * total / (observed if observed > expected else expected)
            for i in range(f.shape[1]):
                sums[0, i, j] += f[r, i] * total
                sums[1, i, j] += f[r, i] * f[r, i] * observed
                sums[2, i, j] += f[r, i] * f[r, i] * expected
    return between, of_bins


class Evidence(NamedTuple):
    """A candidate's gain, the number of functions that give it, and its test."""

    gain: float
    n_functions: int
    log_pvalue: float


def score_candidates(candidates: list[Candidate], model: Model) -> list[Evidence]:
    """Project the model out of the functions, and correlate them with the residuals."""
    residuals, columns = model.residuals, [each.column for each in candidates]
    c, a = len(candidates), max(_SIZES[-1], *(each.width for each in candidates))
    gram, shared = np.zeros((c, a, a)), np.zeros((c, a, len(model.root)))
    sums, of_bins = np.zeros((c, 3, a, residuals.width)), [0.0] * c
    explained, squared_z = np.zeros((c, _SIZES[-1] + 1)), np.zeros(sums[:, 0].shape)
    for i, each in enumerate(candidates):
        own = slice(each.width)
        gram[i, own, own], shared[i, own] = each.gram, each.cross_products().T
        explained[i, -1], of_bins[i] = each.add_sums(sums[i])

    shared = shared.reshape(c * a, -1).dot(model.root.T).reshape(shared.shape)
    gram -= shared @ shared.transpose(0, 2, 1) / (residuals.total * (1 + LEAST_SHARE))
    _orthogonalise(gram, sums, residuals.total, explained, squared_z)
    n_bins = np.array([len(column.sizes) for column in columns])
    nominal = np.array([column.nominal for column in columns])
    gains, sizes = best_gains(explained, n_bins, nominal, residuals)

    if residuals.design.groups is None:
        logs = _log_pvalues(candidates, squared_z, of_bins, model)
    else:
        logs = residuals.log_pvalues_by_groups(columns).tolist()
    return list(map(Evidence, gains.tolist(), sizes.tolist(), logs))


@kernel
def _orthogonalise(
    gram: Floats, sums: Floats, n: int, explained: Floats, squared_z: Floats
) -> None:
    """Project each function off the earlier ones, by Gaussian elimination.

    ``gram`` holds the mean products of what the model leaves of the functions, and
    ``sums`` is as in `_add_sums`. ``explained`` is for `best_gains`; its last column
    starts as what the bins explain. ``squared_z`` gets running sums over the functions.
    """
    n_candidates, a, b = squared_z.shape
    last = explained.shape[1] - 1
    for c in range(n_candidates):
        for i in range(a):  # take their plain part out, to put the projected one in
            for j in range(b):
                explained[c, last] -= sums[c, 0, i, j] * sums[c, 0, i, j] / n
        for i in range(a):
            precision = 1 / gram[c, i, i] if gram[c, i, i] > 0 else 0.0
            for j in range(b):
                square = sums[c, 0, i, j] * sums[c, 0, i, j] * precision
                explained[c, last] += square / n
                if i < last:
                    explained[c, i] += square / n
                observed, expected = sums[c, 1, i, j], sums[c, 2, i, j]
                variance = observed if observed > expected else expected
                so_far = squared_z[c, i - 1, j] if i else 0.0
                squared_z[c, i, j] = so_far + square / (variance + NOTHING)
            for k in range(i + 1, a):
                slope = gram[c, k, i] * precision
                for m in range(a):
                    gram[c, k, m] -= slope * gram[c, i, m]
                for j in range(b):
                    sums[c, 0, k, j] -= slope * sums[c, 0, i, j]


def _log_pvalues(
    candidates: list[Candidate], squared_z: Floats, of_bins: list[float], model: Model
) -> list[float]:
    """Return each candidate's least log p-value of several tests, after Bonferroni.

    ``squared_z``, (c, a, b), is summed over the functions up to each. The tests take
    all functions; the first few of an ordered column; and, among several responses, one
    mean, class or target at a time.
    """
    residuals, n_means, width = model.residuals, model.n_means, model.residuals.width
    totals = squared_z.sum(axis=2).tolist()
    of_means = squared_z[:, : _SIZES_FOR_MEANS[-1], :n_means].tolist()
    # Each test: a statistic, its functions, its responses, and of how many it is best.
    tests: list[tuple[float, int, int, int]] = []
    ends = [0]
    for each, total, of_mean, by_bins in zip(
        candidates, totals, of_means, of_bins, strict=True
    ):
        df = len(each.column.sizes) - 1
        tests.append((total[df - 1] if each.n_tested == df else by_bins, df, width, 1))
        if not each.column.nominal:
            tests += [(total[a - 1], a, width, 1) for a in _SIZES if a < df]
        if width > 1:
            sizes = [a for a in _SIZES_FOR_MEANS if a <= each.n_tested]
            tests += [(max(of_mean[a - 1]), a, 1, n_means) for a in sizes]
        ends.append(len(tests))
    statistics, n_functions, n_responses, best_of = np.array(tests, dtype=float).T
    logs = residuals.log_pvalues(statistics, n_functions, n_responses) + np.log(best_of)
    each_log = logs.tolist()
    return [min(each_log[a:b]) + math.log(b - a) for a, b in pairwise(ends)]
