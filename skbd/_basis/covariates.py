"""The space of functions of the covariates, off which both x and y are projected.

It holds strata with their slopes, a series in the ranks of each ordered covariate, and
products of the covariates' first functions. `null_model` adds the functions of y's
fitted index. See docs/theory.md, "Covariates".

A series mixes cosines with powers of the normal scores. Cosines alone are flat in the
tails, where a product or a square of bell-shaped covariates has most of its variance.

Functions are the rows of an array, (n_functions, n_rows).
"""

from itertools import combinations, product

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import ndtri

from .._input.design import Design
from .._jit import Floats, Ints
from .._tables.target import Target
from .projection import Projection

# More terms leave less of a confounder in the residuals, and cost power and time.
# benchmarks/covariates.py measures both, and chose between a few values of each.
# Each of m ordered covariates gets 2.5 n^0.35 / sqrt(m) functions besides its trend: at
# least the first number each, and at most the second in all.
_SERIES_FACTOR, GROWTH = 2.5, 0.35
_MIN_SERIES, _MAX_SERIES = 3, 48
# Products go up to this sum of the two functions' orders, and to this number.
_MAX_PRODUCT_ORDER, _MAX_PRODUCTS = 6, 24
_ROWS_PER_PRODUCT = 25
# Covariates are crossed while a stratum keeps so many rows on average.
_ROWS_PER_STRATUM = 8
# In a time series they stop at about the weeks of a year, since each term is dense
# there.
_MAX_SEASONS = 53
# A stratum gets slopes on the first three functions in turn, with so many rows for
# each, up to so many slopes.
_ROWS_PER_SLOPE, _MAX_SLOPES = 12, 6
# The series may take this share of the rows that the strata leave. To bound their
# cost they stop at so many terms, but for a trend in each covariate.
_MAX_SHARE_OF_ROWS, _MAX_MAIN_TERMS = 1 / 8, 128
# With fewer rows than this left for each ordered covariate, nothing can be tested.
_LEAST_ROWS_PER_TREND = 3


class TooManyTerms(ValueError):
    """The rows do not afford even a trend for each covariate."""


def covariate_space(
    covariates: list[Target], design: Design, n_rows: int, n_informative: int
) -> Projection:
    """Return the projection off these covariates, which may have missing values.

    The dense terms are as many as ``n_informative`` rows afford.
    """
    covariates = [z for z in covariates if levels_of(z).any()]
    ordered = [z for z in covariates if not _is_factor(z)]
    n_free = design.n_counted(n_rows)
    most = n_free // _ROWS_PER_STRATUM
    factors = _crossed(
        covariates, min(most, _MAX_SEASONS) if design.time_series else most
    )
    n_free -= sum(int(levels.max()) for levels in factors) + 1
    if n_free < _LEAST_ROWS_PER_TREND * max(len(ordered), 1):
        n_needed = design.n_counted(n_rows) - n_free + len(ordered)
        raise TooManyTerms(f"at least {n_needed:,} terms")

    n_free = min(n_free, n_informative)
    with_slopes = [(levels, np.empty((0, n_rows))) for levels in factors]
    if factors and ordered:
        with_slopes[0] = factors[0], _slopes(factors[0], ordered, design)
    projection = Projection.off_strata(design, n_rows, with_slopes)
    in_all = min(int(_MAX_SHARE_OF_ROWS * n_free), _MAX_MAIN_TERMS)
    functions = [_main_effect(z, len(ordered), in_all) for z in ordered]
    functions += _products(covariates, n_free)
    return projection.extended(np.vstack(functions)) if functions else projection


def levels_of(z: Target) -> Ints:
    """Return each row's level from 0, with missing values as one."""
    return z.ranks if z.complete else z.ranks + 1


def n_observations(z: Target) -> int:
    """Count the rows; under groups, those that share a group and a value count once."""
    design = z.design
    if design.groups is None:
        return design.n_counted(len(z.ranks))
    return int(_cells(design.groups, levels_of(z)).max()) + 1


def cosines(z: Target, count: int) -> Floats:
    """Return cos(pi i u) of the mid-ranks u, for i from 1; zero where z is missing."""
    count = min(count, len(z.counts) - 1)
    by_level = np.asarray(chebvander(np.cos(np.pi * _mid_ranks(z)), count), float).T[1:]
    return _on_rows(by_level, z)


def normal_scores(z: Target) -> Floats:
    """Return the normal quantiles of the mid-ranks, (1, n_rows)."""
    return _on_rows(ndtri(_mid_ranks(z))[np.newaxis], z)


def _mid_ranks(z: Target) -> Floats:
    return np.asarray((np.cumsum(z.counts) - z.counts / 2) / z.n_present)


def _on_rows(by_level: Floats, z: Target) -> Floats:
    values = by_level.take(z.ranks, axis=1)
    return values if z.complete else values * (z.ranks >= 0)


def _missingness(z: Target) -> Floats:
    """Return the indicator of missing values as one function, or as none."""
    return (z.ranks < 0)[np.newaxis].astype(float)[: not z.complete]


def _is_factor(z: Target) -> bool:
    return z.nominal or len(z.counts) <= 2


def _cells(first: Ints, second: Ints) -> Ints:
    """Return a number for each combination of levels that occurs."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(pairs, return_inverse=True)[1]


def _crossed(covariates: list[Target], most: int) -> list[Ints]:
    """Return each row's level in the strata, and in the factors that only add to them.

    Factors are crossed, the finest first, up to the ``most`` strata. So are ordered
    covariates with many rows to a value, which may be the numbers of sites or batches.
    """
    factors: list[Ints] = []
    for z in sorted(covariates, key=lambda z: (not _is_factor(z), -len(z.counts))):
        levels, affordable = levels_of(z), n_observations(z) // _ROWS_PER_STRATUM
        if not _is_factor(z) and len(z.counts) > min(affordable, most):
            continue
        if not factors:
            factors.append(levels)
        elif (cells := _cells(factors[0], levels)).max() <= max(most, factors[0].max()):
            factors[0] = cells
        elif _is_factor(z):
            factors.append(levels)
    return factors


def _slopes(strata: Ints, ordered: list[Target], design: Design) -> Floats:
    """Return the first functions of each covariate, zero in too small strata."""
    if design.groups is None:
        sizes = np.bincount(strata, design.repeats)
    else:  # slopes within a group are free; across groups, each group counts once
        first_rows = np.unique(_cells(design.groups, strata), return_index=True)[1]
        sizes = np.bincount(strata[first_rows])
        sizes = np.where(sizes > 1, sizes, np.bincount(strata, design.repeats))
    slopes = [np.empty((0, len(strata)))]
    for order in (1, 2, 3):
        if (count := order * len(ordered)) <= _MAX_SLOPES:
            is_large = sizes[strata] >= _ROWS_PER_SLOPE * count
            slopes += [_series(z, order)[-1:] * is_large for z in ordered]
    return np.vstack(slopes)


def _series(z: Target, count: int) -> Floats:
    """Return so many functions: three powers in turn with cosines, then cosines."""
    scores, waves = normal_scores(z), cosines(z, max(count - 3, 3))
    first = [scores, waves[:1], scores**2, waves[1:2], scores**3]
    return np.vstack([*first, waves[2:]])[:count]


def _main_effect(z: Target, n_ordered: int, in_all: int) -> Floats:
    """Return the series of one of so many ordered covariates, and its missingness."""
    n = n_observations(z)
    wanted = _SERIES_FACTOR * n**GROWTH / np.sqrt(n_ordered)
    count = 1 + max(min(int(wanted), _MAX_SERIES // n_ordered), _MIN_SERIES)
    count = max(min(count, in_all // n_ordered, int(_MAX_SHARE_OF_ROWS * n)), 1)
    return np.vstack([_series(z, count), _missingness(z)])


def _products(covariates: list[Target], n_free: int) -> list[Floats]:
    """Return products of two covariates' functions, lowest orders first.

    All indicators of a factor have order 1, and are taken together or not at all.
    """
    room = min(n_free // _ROWS_PER_PRODUCT, _MAX_PRODUCTS)
    usable = [z for z in covariates if not _is_factor(z) or len(z.counts) <= room]
    usable = usable[:room]
    by_order = [_functions_by_order(z) for z in usable]
    counts = [n_observations(z) for z in usable]
    terms = sorted(
        (i + j + 2, max(i, j), b, a, i, j)
        for a, b in combinations(range(len(usable)), 2)
        for i, j in product(range(len(by_order[a])), range(len(by_order[b])))
    )
    products: list[Floats] = []
    for order, _, b, a, i, j in terms:
        first, second = by_order[a][i], by_order[b][j]
        total = sum(map(len, products)) + len(first) * len(second)
        most = min(room, max(counts[a], counts[b]) // _ROWS_PER_PRODUCT)
        if order <= _MAX_PRODUCT_ORDER and total <= most:
            products.append((first[:, np.newaxis] * second).reshape(-1, first.shape[1]))
    return products


def _functions_by_order(z: Target) -> list[Floats]:
    if _is_factor(z):  # the first level follows from the others
        levels = levels_of(z)
        return [(levels == np.arange(1, levels.max() + 1)[:, np.newaxis]).astype(float)]
    scores = normal_scores(z)
    others = [scores**2, *cosines(z, 2)[:, np.newaxis]][: len(z.counts) - 2]
    return [np.vstack([scores, _missingness(z)]), *others]
