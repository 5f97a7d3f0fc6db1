"""The families of terms that the covariates offer, and a quick screen of them all.

The screen sums the squared products of y's residuals with each family's terms, without
projecting the space out of those. One matrix product does that for all pairs of
covariates. See docs/theory.md, "Covariates".
"""

import enum
import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .._tables.target import Target
from .blocks import Unexplained, best_step
from .covariates import MAX_DENSE_LEVELS, N_KEPT_FUNCTIONS, Covariate, cells_of
from .projection import CHUNK_ROWS
from .sums import bin_sums
from .tails import log_chi2_tail

# The screen is rough, so it passes p-values up to this multiple of the level, and of
# pairs the best so many by each of two orders. More costs time. Both are guesses.
_SLACK, _SHORTLIST = 4, 10
# So many pairs are listed by each order, for the shortlist and the reserve.
_MAX_PAIRS = 40
# It multiplies the first 8, 4 or 2 functions of each covariate: the most for which the
# products with all responses are within these numbers. That bounds its time.
_MAX_PRODUCTS = {8: 2**12, 4: 2**15, 2: math.inf}
# A step is the best of many thresholds, so it gets only the first share of the level,
# or the second within a pair that was chosen. Both are guesses.
_STEP_SHARE, _PAIRED_STEP_SHARE = 1e-3, 0.02
# The values of an ordered covariate may be the numbers of sites or batches if they have
# so many rows each. The cells of several factors are offered on the same condition.
ROWS_PER_LEVEL = 8
# A time series cannot take terms level by level, so there a factor is dense up to about
# the weeks of a year.
_MAX_SEASONS = 53


class Kind(enum.Enum):
    """What the terms of a family are, given its covariates a and b."""

    ALONE = "functions of a"
    STEP = "a step in a, alone or times functions of b"
    PRODUCTS = "functions of a times functions of b"
    LEVELS = "an intercept for each level of a"
    SLOPES = "functions of b within each level of a"


class Family(NamedTuple):
    """Nested blocks of terms of one or two covariates."""

    kind: Kind
    a: Covariate
    b: Covariate | None = None


class Screened(NamedTuple):
    """A family's rough log p-value, and the size of its block that gives it.

    The space explains most of the terms of collinear covariates, so their sums with the
    residuals are small. ``if_collinear`` is the log p-value that allows for that.
    """

    log_pvalue: float
    if_collinear: float
    family: Family
    size: int


class TermScreen:
    """Screens the families that have a covariate after the first ``n_known``."""

    def __init__(self, covariates: list[Covariate], n_known: int) -> None:
        self._covariates, self.n_covariates = covariates, len(covariates)
        self._known = set(covariates[:n_known])
        self._in_time = covariates[0].z.design.time_series
        most = _MAX_SEASONS if self._in_time else MAX_DENSE_LEVELS
        self._dense = [z for z in covariates if not z.is_factor or z.n_levels <= most]
        # For each covariate that is offered level by level, the factors that it
        # crosses.
        self._by_level: dict[Covariate, list[Covariate]] = {}
        if not self._in_time:
            self._by_level = {z: [] for z in covariates if _has_many_levels(z)}
            self._by_level |= dict(_crossings(covariates, self._known))
        m, n_wide = len(self._dense), len(self._by_level)
        self._n_families = Counter(
            {
                Kind.ALONE: m,
                Kind.PRODUCTS: m * (m - 1) // 2,
                Kind.LEVELS: n_wide,
                Kind.SLOPES: n_wide * m,
            }
        )
        self._inflation = _variance_inflation(self._dense)

    def start_sizes(self, size: int) -> dict[Family, int]:
        """Return the size of each family that the starting terms hold."""
        taken = {Family(Kind.ALONE, z): size for z in self._covariates}
        return taken | {
            Family(Kind.LEVELS, z): 1 for z in self._covariates if z.is_wide
        }

    def _depth(self, width: int) -> int:
        """Return the number of functions to multiply, against so many responses."""
        n_products = len(self._dense) ** 2 * width
        return next(d for d, most in _MAX_PRODUCTS.items() if n_products * d**2 <= most)

    def share_of_alpha(self, family: Family) -> float:
        """Return the share of the level at which a family is first chosen."""
        if family.kind is Kind.STEP:
            return _STEP_SHARE if family.b is None else _PAIRED_STEP_SHARE
        return 1 / self._n_families[family.kind]

    def n_intercepts(self, z: Covariate, taken: dict[Family, int]) -> int:
        """Count the functions of a covariate's levels that the space holds."""
        if Family(Kind.LEVELS, z) in taken:
            return z.n_levels
        parts = self._by_level[z] or [z]
        return 1 + sum(each.count(taken[Family(Kind.ALONE, each)]) for each in parts)

    def screen(self, left: Unexplained, taken: dict[Family, int]) -> list[Screened]:
        """Return the families that may explain most, the most telling first."""
        residuals = left.by_row / math.sqrt(left.total * left.design.kish_weight)
        residuals = residuals.astype(np.float32)
        found = [*self._alone(residuals, taken), *self._pairs(residuals, taken)]
        for z in self._by_level:
            if z not in self._known and (family := Family(Kind.LEVELS, z)) not in taken:
                found.append(Screened(-math.inf, -math.inf, family, 0))
        return sorted(found, key=lambda each: each.log_pvalue)

    def shortlist(
        self,
        screened: list[Screened],
        left: Unexplained,
        taken: dict[Family, int],
        alpha: float,
    ) -> dict[Family, int]:
        """Return the families that are worth a test, each with its best size."""
        if not self._in_time:  # the filter of a time series leaves the sums no scale
            screened = [
                each
                for each in screened
                if each.if_collinear
                < math.log(_SLACK * alpha * self.share_of_alpha(each.family))
            ]
        pairs = [each for each in screened if each.family.b is not None]
        by_collinear = sorted(pairs, key=lambda each: each.if_collinear)
        best = [each for each in screened if each.family.b is None]
        best += pairs[:_SHORTLIST] + by_collinear[:_SHORTLIST]
        # The screen cannot see beyond its own depth.
        depths = {Kind.ALONE: N_KEPT_FUNCTIONS, Kind.PRODUCTS: self._depth(left.width)}
        deep = [f for f, size in taken.items() if size >= depths.get(f.kind, math.inf)]
        # Where two covariates act together, either may do so through a threshold.
        products = [f[1:] for f in taken if f.kind is Kind.PRODUCTS]
        steps = [
            Family(Kind.STEP, a, b)
            for pair in products
            for a, b in permutations(pair)
            if a is not None and not a.is_factor
        ]
        unscreened = dict.fromkeys([*deep, *steps, *self._steps(left, alpha)], 0)
        return unscreened | {each.family: each.size for each in best}

    def _alone(self, residuals: Floats, taken: dict[Family, int]) -> Iterator[Screened]:
        """Screen the later functions of each ordered covariate."""
        for z, inflation in zip(self._dense, self._inflation, strict=True):
            family = Family(Kind.ALONE, z)
            later = z.functions(N_KEPT_FUNCTIONS)[z.count(taken[family]) :]
            if len(later) and z not in self._known:
                sums = ((later @ residuals.T) ** 2).sum(axis=1).cumsum(dtype=float)
                df = len(residuals) * np.arange(1, len(sums) + 1)
                logs = log_chi2_tail(df, np.array([sums, sums * inflation])).min(axis=1)
                yield Screened(logs[0], logs[1], family, N_KEPT_FUNCTIONS)

    def _steps(self, left: Unexplained, alpha: float) -> Iterator[Family]:
        """Yield the ordered covariates whose best step may pass."""
        ordered = [z for z in self._dense if not z.is_factor and z not in self._known]
        if ordered:
            steps = np.vstack([best_step(z, left.by_row) for z in ordered])
            steps = left.projection.residuals(steps)
            explained = ((steps @ left.weighted.T) ** 2).sum(axis=1)
            expected = (steps**2 @ left.weights + 1e-6) * left.design.kish_weight
            logs = log_chi2_tail(left.width, explained / expected)
            for place in np.flatnonzero(logs <= math.log(alpha * _STEP_SHARE)):
                yield Family(Kind.STEP, ordered[place])

    def _pairs(self, residuals: Floats, taken: dict[Family, int]) -> Iterator[Screened]:
        """Screen all products and slopes, and yield the best by either p-value."""
        dense, both = self._dense, [*self._dense, *self._by_level]
        if len(both) < 2 or not dense:
            return
        sizes = [size for size in (1, 2, 4, 8) if size <= self._depth(len(residuals))]
        statistics, df = self._statistics(residuals, sizes)
        for (kind, a, b), size in taken.items():
            if b is None or kind is Kind.STEP:
                continue
            if kind is Kind.PRODUCTS:
                df[:, dense.index(a), dense.index(b)] -= a.count(size) * b.count(size)
            else:
                row = both.index(a, len(dense))
                df[:, row, dense.index(b)] -= a.n_levels * b.count(size)
        statistics, df = statistics * (df > 0), np.maximum(df, 1) * len(residuals)
        of_both = np.append(self._inflation, np.ones(len(self._by_level)))
        inflated = statistics * np.outer(of_both, self._inflation)
        logs = log_chi2_tail(df, np.array([statistics, inflated]))
        best, logs = logs[0].argmin(axis=0), logs.min(axis=1)

        rows, columns = np.indices(best.shape)
        is_new = np.array([z not in self._known for z in both])
        is_family = (rows < columns) | (rows >= len(dense))
        places = np.flatnonzero(is_family & (is_new[rows] | is_new[columns]))
        leading = places[logs.reshape(2, -1)[:, places].argsort()[:, :_MAX_PAIRS]]
        for i, j in zip(*np.divmod(np.unique(leading), len(dense)), strict=True):
            if both[i] is not dense[j]:
                kind = Kind.PRODUCTS if i < len(dense) else Kind.SLOPES
                family = Family(kind, both[i], dense[j])
                yield Screened(logs[0, i, j], logs[1, i, j], family, sizes[best[i, j]])

    def _statistics(self, residuals: Floats, sizes: list[int]) -> tuple[Floats, Ints]:
        """Return each pair's sum of squares and its number of terms.

        They go by size, by a covariate that is dense or then taken level by level, and
        by a dense one.
        """
        squares, by_level = self._squared_sums(residuals)
        counts = np.array([[z.count(size) for z in self._dense] for size in sizes])
        covariates = np.arange(len(self._dense))
        owners = covariates.repeat(counts[-1])
        places = np.arange(len(owners)) - owners.searchsorted(owners)
        # By size, covariate and function: whether that is among its first functions.
        is_among = (owners == covariates[:, None]) & (places < counts[..., None])
        statistics = np.hstack([is_among @ squares, [by_level] * len(sizes)])
        n_levels = np.array([[z.n_levels for z in self._by_level]] * len(sizes), int)
        df = np.hstack([counts, n_levels])[:, :, None] * counts[:, None]
        return statistics @ is_among.transpose(0, 2, 1), df

    def _squared_sums(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Sum the residuals against products, square, and add up over the responses.

        The first result goes by two of the dense covariates' functions. The second goes
        by a covariate with many levels, added up over those, and one function.
        """
        each = [z.functions(self._depth(len(residuals))) for z in self._dense]
        width = sum(map(len, each))
        squares = np.zeros((width, width))
        by_level = np.zeros((len(self._by_level), width))
        for response in residuals:
            sums = np.zeros((width, width))
            level_sums = [np.zeros((z.n_levels, width)) for z in self._by_level]
            for start in range(0, len(response), CHUNK_ROWS):
                rows = slice(start, start + CHUNK_ROWS)
                functions = np.vstack([f[:, rows] for f in each])
                products = functions * response[rows]
                sums += products @ functions.T
                for z, out in zip(self._by_level, level_sums, strict=True):
                    out += bin_sums(
                        z.levels[rows], z.n_levels, products.T.astype(float)
                    )
            squares += sums**2
            for z, out, totals in zip(
                self._by_level, by_level, level_sums, strict=True
            ):
                out += (1 / z.shares) @ totals**2
        return squares, by_level


def _has_many_levels(z: Covariate) -> bool:
    """Tell whether a covariate is a wide factor, or numbers that may stand for one."""
    is_tied = z.n_levels * ROWS_PER_LEVEL <= z.n_observations
    return z.is_wide or (z.n_levels > MAX_DENSE_LEVELS and is_tied)


def _crossings(
    covariates: list[Covariate], known: set[Covariate]
) -> Iterator[tuple[Covariate, list[Covariate]]]:
    """Yield the cells of each two wide factors and of all factors, if they are few."""
    factors = [z for z in covariates if z.is_factor]
    sets = [list(pair) for pair in combinations([z for z in factors if z.is_wide], 2)]
    for parts in sets + [factors] * (len(factors) > 1 and factors not in sets):
        cells: Ints = parts[0].levels
        design = parts[0].z.design
        most = design.n_counted(len(cells)) // ROWS_PER_LEVEL
        for z in parts[1:]:
            if cells.max() < most:
                cells = cells_of(cells, z.levels)
        is_finer = cells.max() >= max(z.n_levels for z in parts)
        if is_finer and cells.max() < most and not known.issuperset(parts):
            yield Covariate(Target.from_ranks(cells, True, design)), parts


def _variance_inflation(covariates: list[Covariate]) -> Floats:
    """Return the variance inflation factor of each trend; 1 for a nominal covariate."""
    inflation = np.ones(len(covariates))
    places = [i for i, z in enumerate(covariates) if not z.is_factor or z.n_levels == 2]
    if len(places) > 1:
        trends = np.array([covariates[i].functions(1)[-1] for i in places])
        design = covariates[0].z.design
        gram = design.weighted(trends.T).T @ trends.T / design.total(trends.shape[1])
        inflation[places] = np.linalg.inv(gram + 1e-3 * np.eye(len(gram))).diagonal()
    return inflation
