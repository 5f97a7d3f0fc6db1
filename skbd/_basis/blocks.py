"""Blocks of terms that could join the covariates' space, and their tests against y.

A block is more functions of one covariate, the products of two covariates' functions, a
step in a covariate, or an intercept and slopes for each of many levels. Its test is the
score test of a regression: the sum of squares that it explains of y's residuals, over
what chance would explain. `term_choice` decides which blocks to test and to take. See
docs/theory.md, "Covariates".

Variables are the rows of an array, (n_variables, n_rows).
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from .._jit import Floats, Ints
from .covariates import Covariate, cells_of
from .projection import ABSORBED, CHUNK_ROWS, Projection, within_levels
from .sums import bin_sums
from .tails import log_chi2_tail

# A step in one covariate may change the effect of so many functions of another. A
# guess.
_FUNCTIONS_IN_A_STEP = 4


class Unexplained:
    """What a projection leaves of some responses, made uncorrelated and of variance 1.

    ``weighted`` holds these residuals times the rows' weights, (width, n_rows). A
    response of which nothing is left is dropped, so the width can be 0. Rows are
    independent, unless they share a number in ``units``.
    """

    def __init__(
        self, projection: Projection, responses: Floats, units: Ints | None
    ) -> None:
        self.projection, self.units = projection, units
        self.design = design = projection.design
        self.weights = weights = projection.root_weights**2
        residuals, self.total = projection.residuals(responses), weights.sum()
        n = design.n_counted(projection.n_rows)
        self._n_free = max(n - projection.n_terms, n / 4)
        free_weight = self.total * self._n_free / n
        variances, axes = _axes((residuals * weights) @ residuals.T / free_weight)
        self.weighted = (axes / np.sqrt(variances)).T @ residuals * weights
        self.width = len(variances)

    @cached_property
    def by_row(self) -> Floats:
        """The same, such that their product with a variable equals that of its map."""
        return self.projection.adjoint(self.weighted)

    @cached_property
    def _squares(self) -> Floats:
        """Each row's part in the variance of a sum, averaged over the responses."""
        squares = np.einsum("bn,bn->n", self.weighted, self.weighted) / self.width
        repeats = self.design.repeats
        return np.asarray(squares if repeats is None else squares / repeats)

    def covariance(self, terms: Floats, units: Ints | None) -> Floats:
        """Return the observed covariance of the terms' sums with a response, (k, k).

        Rows are independent, unless they share a number in ``units``.
        """
        if units is None:
            return _cross_products(terms, self._squares)
        n_units = int(units.max()) + 1
        sums = np.vstack(
            [bin_sums(units, n_units, (terms * r).T) for r in self.weighted]
        )
        return np.asarray(sums.T @ sums / self.width)

    def evidence(
        self, explained: float, observed: float, df: int
    ) -> tuple[float, float]:
        """Return the log p-value of ``df`` orthonormal terms, and their excess.

        ``explained`` is their sum of squares, and ``observed`` the mean of their
        observed variances. As in the test of a column, the larger of the observed and
        the expected variance counts. The excess is chi-squared less its mean.
        """
        if df < 1:
            return 0.0, 0.0
        statistic = explained / max(observed, self.design.kish_weight)
        # The residuals' variance holds the block's own effect. The likelihood ratio
        # with Bartlett's correction allows for that, which matters to a large block.
        share = min(statistic / (self.width * self._n_free), 1 - ABSORBED)
        scale = max(self._n_free - df / 2 - 1, 0) * self.width
        statistic = -scale * math.log1p(-share)
        log_pvalue = float(log_chi2_tail(df * self.width, statistic))
        return round(log_pvalue, 6), statistic - df * self.width


def _cross_products(terms: Floats, weights: Floats) -> Floats:
    """Return the weighted cross products of (k, n_rows), without a copy of them all."""
    chunks = (slice(i, i + CHUNK_ROWS) for i in range(0, len(weights), CHUNK_ROWS))
    parts = [(terms[:, rows] * weights[rows]) @ terms[:, rows].T for rows in chunks]
    return np.asarray(np.sum(parts, axis=0))


def _axes(gram: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are more than rounding, and their vectors."""
    values, vectors, _ = dsyevd(gram)
    first = int(values.searchsorted(ABSORBED))
    return values[first:], vectors[:, first:]


class Block(NamedTuple):
    """A tested block. ``add`` extends a projection by its terms."""

    log_pvalue: float
    excess: float
    n_terms: int
    size: int  # the number of functions that it takes of each covariate
    add: Callable[[Projection], Projection]


def dense_blocks(
    terms: Callable[[int], Floats],
    counts: dict[int, int],
    left: Unexplained,
    is_robust: bool = True,
) -> list[Block]:
    """Test nested blocks, with the whole space projected out of them.

    ``terms(count)`` gives a new array of the first so many terms, which have a variance
    of about 1. ``counts`` gives the number of terms for each size. Unless the test
    ``is_robust``, it takes the spread of y to be even.
    """
    if not counts:
        return []
    mapped = left.projection.start(terms(max(counts.values())))
    mapped = left.projection.finish(mapped, overwrite=True)
    gram = _cross_products(mapped, left.weights) / left.total
    sums = mapped @ left.weighted.T
    covariance = left.covariance(mapped, left.units) if is_robust else 0 * gram
    blocks = []
    for size, count in counts.items():
        shares, axes = _axes(gram[:count, :count])
        axes = axes / np.sqrt(shares * left.total)
        explained = ((axes.T @ sums[:count]) ** 2).sum()
        observed = np.vdot(axes, covariance[:count, :count] @ axes)
        evidence = left.evidence(explained, observed / max(len(shares), 1), len(shares))
        blocks.append(Block(*evidence, len(shares), size, partial(_add, terms, count)))
    return blocks


def _add(terms: Callable[[int], Floats], count: int, space: Projection) -> Projection:
    return space.extended(terms(count))


def product_terms(
    a: Covariate, b: Covariate | None, taken: int, sizes: list[int]
) -> tuple[Callable[[int], Floats], dict[int, int]]:
    """Lay out the products of the first functions of a and b, or those of a alone.

    There is a block for each of the ascending ``sizes`` that adds any term. The
    products of the first ``taken`` functions are left out. The results are for
    `dense_blocks`.
    """

    def size_needed(z: Covariate | None) -> Ints:
        counts = [1 if z is None else z.count(size) for size in (taken, *sizes)]
        return np.searchsorted(counts, np.arange(counts[-1]), "right")

    needed = np.maximum.outer(size_needed(a), size_needed(b))
    order = np.argsort(needed, axis=None, kind="stable")
    ends = np.bincount(needed.ravel(), minlength=len(sizes) + 1).cumsum().tolist()
    of_a, of_b = np.divmod(order[ends[0] :], needed.shape[1])

    def terms(count: int) -> Floats:
        f = a.functions(of_a[:count].max() + 1)
        g = np.ones((1, 1)) if b is None else b.functions(of_b[:count].max() + 1)
        values = np.empty((count, len(a.levels)))
        for out, i, j in zip(values, of_a, of_b, strict=False):
            np.multiply(f[i], g[j], out=out, dtype=float)
        return values

    steps = zip(sizes, pairwise(ends), strict=True)
    return terms, {size: end - ends[0] for size, (start, end) in steps if end > start}


def best_step(z: Covariate, residuals: Iterable[Floats]) -> Floats:
    """Return a step at the threshold where some residuals seem to jump, (1, n_rows).

    No series follows a rule such as "65 or over". It leaves residuals whose running sum
    peaks at the threshold.
    """
    ends = np.flatnonzero(np.diff(z.z.levels))
    peaks = np.zeros(len(ends))
    for each in residuals:
        peaks += each.take(z.z.order).cumsum().take(ends) ** 2
    return np.array([z.z.ranks > peaks.argmax()], dtype=float)


def step_blocks(
    a: Covariate, b: Covariate | None, size: int, left: Unexplained
) -> list[Block]:
    """Test a's `best_step`, as its step number ``size``; given b, in b's effect too.

    A missed step leaves its largest residuals where its own term is largest, which a
    robust variance would take for an uneven spread.
    """

    def factors() -> Floats:
        constant = np.ones((1, len(a.levels)))
        if b is None:
            return constant
        return np.vstack([constant, b.functions(_FUNCTIONS_IN_A_STEP)])

    products = (f * r for f in factors() for r in left.by_row)
    best, count = (
        best_step(a, products),
        1 + (b.count(_FUNCTIONS_IN_A_STEP) if b else 0),
    )
    return dense_blocks(
        lambda _: best * factors(), {size: count}, left, left.units is not None
    )


def level_blocks(
    a: Covariate,
    b: Covariate | None,
    taken: int,
    sizes: list[int],
    n_intercepts: int,
    left: Unexplained,
) -> list[Block]:
    """Test an intercept for each level of a, and slopes on the first functions of b.

    These terms are too many to project. So only those that are known to lie in the
    space are discounted, which makes the test cautious: ``n_intercepts`` functions of
    the levels, and the slopes up to the size ``taken``.
    """
    root_weights, groups = left.projection.root_weights, left.units
    slopes = np.empty((0, len(a.levels))) if b is None else b.functions(sizes[-1])
    terms, is_new = within_levels(a.levels, slopes, root_weights)
    terms /= root_weights
    sums = [bin_sums(a.levels, a.n_levels, (terms * r).T) for r in left.weighted]
    units = None if groups is None else cells_of(groups, a.levels)
    explained, observed, df = np.cumsum(
        [
            np.square(sums).sum(axis=(0, 1)),
            left.covariance(terms, units).diagonal(),
            is_new.sum(axis=1),
        ],
        axis=1,
    )
    first, *counts = (0 if b is None else b.count(size) for size in (taken, *sizes))
    n_known = df[first] - df[0] + n_intercepts

    def add(count: int, space: Projection) -> Projection:
        return space.stratified(a.levels, slopes[first:count])

    blocks = []
    for size, count in zip(sizes, counts, strict=True):
        n_new = int(df[count] - n_known)
        evidence = left.evidence(explained[count], observed[count] / df[count], n_new)
        blocks.append(Block(*evidence, n_new, size, partial(add, count)))
    return blocks
