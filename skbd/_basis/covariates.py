"""The functions of a covariate, and the terms with which every null model starts.

The test projects both x and y off one space of functions of the covariates. That space
starts from each covariate's levels or first few functions, whatever y is. `term_choice`
then adds what y needs, and `fitted_index` the functions of y's fitted index. See
docs/theory.md, "Covariates".

Functions are the rows of an array, (n_functions, n_rows).
"""

from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import ndtri

from .._input.features import DenseBlock
from .._jit import Floats, Ints
from .._tables.bins import bin_block
from .._tables.target import Target, row_numbers
from .column import BinnedColumn
from .projection import ABSORBED, Projection

# A factor of more levels than this is taken out level by level, as strata, and a
# smaller one through its indicators. That only affects speed and memory.
MAX_DENSE_LEVELS = 8
# So many functions of an ordered covariate are orthonormal and kept. It trades memory
# against how fine a pattern the screen of `term_choice` sees.
N_KEPT_FUNCTIONS = 16
# Every ordered covariate starts with the largest of these numbers of functions for
# which there are so many rows a term. More guard against effects that y shows only
# faintly, and cost power; benchmarks/covariates.py measures both.
_START_SIZES, _ROWS_PER_START_TERM = (1, 3, 5), 16
# With fewer rows than this left for each ordered covariate, nothing can be tested.
_LEAST_ROWS_PER_TREND = 3
_CHUNK = 2**15  # a series is worked out for so many levels at a time, to bound memory


class TooManyTerms(ValueError):
    """The rows do not afford even a trend for each covariate."""


class Covariate:
    """A ranked variable that is adjusted for, with its functions in order.

    A *factor* is nominal or has two values, and its functions are the indicators of its
    levels. Those of an ordered covariate are a series, which mixes powers of its normal
    scores with cosines of its ranks. Cosines alone are flat in the tails,
    where a product or a square of bell-shaped covariates has most of its variance.
    """

    def __init__(self, z: Target) -> None:
        self.z, self.levels = z, levels_of(z)
        self.n_levels = len(z.counts) + (not z.complete)
        self.is_factor = z.nominal or len(z.counts) <= 2
        self.is_wide = self.is_factor and self.n_levels > MAX_DENSE_LEVELS

    @cached_property
    def n_observations(self) -> int:
        """The number of rows; those that share a group and a value count once."""
        design = self.z.design
        if design.groups is None:
            return design.n_counted(len(self.levels))
        return int(cells_of(design.groups, self.levels).max()) + 1

    @cached_property
    def fingerprint(self) -> bytes:
        """The `BinnedColumn.fingerprint` that the covariate would have as a column."""
        ranks = self.z.ranks[:, np.newaxis]
        block = DenseBlock(np.where(ranks < 0, np.nan, ranks), self.z.nominal)
        bins = bin_block(block, row_numbers(len(ranks), self.z.design))
        return BinnedColumn.of(bins, 0).fingerprint()

    @property
    def shares(self) -> Floats:
        """Each level's share of the weight."""
        return np.bincount(self.levels, self.z.design.weights) / self.z.n_rows

    def count(self, size: int) -> int:
        """Return the number of functions that `functions` gives."""
        if self.is_factor or not size:
            return (self.n_levels - 1) * bool(size)
        return min(size + (not self.z.complete), self.n_levels - 1)

    def functions(self, size: int) -> Floats:
        """Return the first ``size`` functions, after any indicator of missing values.

        A factor gives all of its functions, whatever the size. They have mean 0, and up
        to N_KEPT_FUNCTIONS they are orthonormal.
        """
        kept, count = self._kept, self.count(size)
        if size <= N_KEPT_FUNCTIONS or count <= len(kept):
            return kept[:count]
        n_cosines = N_KEPT_FUNCTIONS - 3  # the others are powers
        finer = cosines(self.z, n_cosines + count - len(kept))[n_cosines:]
        return np.vstack([kept, finer])

    def release(self) -> None:
        """Free the functions that are kept; they are worked out again if needed."""
        vars(self).pop("_kept", None)

    @cached_property
    def _kept(self) -> Floats:
        """The orthonormal functions, in single precision to halve their memory."""
        z, shares, count = self.z, self.shares, self.count(N_KEPT_FUNCTIONS)
        mid_ranks = _mid_ranks(z) if z.complete else np.append(np.nan, _mid_ranks(z))

        def raw(levels: slice) -> Floats:
            if self.is_factor:
                return np.vstack([np.ones(self.n_levels), np.eye(self.n_levels)[1:]])[
                    :, levels
                ]
            return _series(mid_ranks[levels])

        chunks = [slice(i, i + _CHUNK) for i in range(0, self.n_levels, _CHUNK)]
        latest = lru_cache(1)(lambda number: raw(chunks[number]))
        gram = np.sum(
            [(latest(i) * shares[c]) @ latest(i).T for i, c in enumerate(chunks)],
            axis=0,
        )
        rotation = _gram_schmidt(gram, count + 1)[1:]
        by_level = np.empty((count, self.n_levels), dtype=np.float32)
        for number, chunk in enumerate(chunks):
            by_level[:, chunk] = rotation @ latest(number)
        return cast(Floats, by_level.take(self.levels, axis=1))


def _series(mid_ranks: Floats) -> Floats:
    """Return the constant, the indicator of NaN, and the series, which is zero there.

    It has the normal scores and their square, two cosines, the cube, and more cosines.
    """
    scores = ndtri(mid_ranks)
    waves = chebvander(np.cos(np.pi * mid_ranks), N_KEPT_FUNCTIONS - 3).T
    is_missing = np.isnan(mid_ranks)
    first = [is_missing, is_missing, scores, scores**2, *waves[1:3], scores**2 * scores]
    series = np.vstack([first, waves[3:]])
    series[0], series[2:, is_missing] = 1, 0
    return series


def _gram_schmidt(gram: Floats, count: int) -> Floats:
    """Return ``count`` orthonormal combinations of functions with these cross products.

    A function that follows from the earlier ones is skipped, and zeros fill the end.
    """
    rows, least, done = np.eye(len(gram)), ABSORBED * gram.diagonal(), []
    for i, row in enumerate(rows):
        overlaps = gram @ row
        if (square := row @ overlaps) > least[i]:
            rows[i + 1 :] -= np.outer(rows[i + 1 :] @ overlaps / square, row)
            done.append(row / np.sqrt(square))
    return np.array([*done, *np.zeros((count, len(gram)))][:count])


def start_size(covariates: list[Covariate], n: int) -> int:
    """Return how many functions each ordered covariate starts with, on n rows.

    Raise `TooManyTerms` if the rows do not afford one each, beside the factors' levels.
    """
    n_ordered = sum(not z.is_factor for z in covariates)
    n_levels = sum(z.n_levels - 1 for z in covariates if z.is_factor) + 1
    n_rows = covariates[0].z.design.n_counted(len(covariates[0].levels))
    if n_rows - n_levels < _LEAST_ROWS_PER_TREND * max(n_ordered, 1):
        raise TooManyTerms(f"at least {n_levels + n_ordered:,} terms")
    affordable = min(n, n_rows - n_levels) / _ROWS_PER_START_TERM
    return max(s for s in _START_SIZES if s == 1 or s * n_ordered <= affordable)


def with_start_terms(
    space: Projection, covariates: list[Covariate], size: int
) -> Projection:
    """Extend a space by the covariates' levels, or their first ``size`` functions."""
    for z in covariates:
        if z.is_wide:
            space = space.stratified(z.levels)
    dense = [z.functions(size) for z in covariates if not z.is_wide]
    return space.extended(np.vstack(dense, dtype=float)) if dense else space


def levels_of(z: Target) -> Ints:
    """Return each row's level from 0, with missing values as one."""
    return z.ranks if z.complete else z.ranks + 1


def cells_of(first: Ints, second: Ints) -> Ints:
    """Return a number for each combination of two variables' levels that occurs."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)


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
