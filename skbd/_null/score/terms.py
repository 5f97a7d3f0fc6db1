"""The terms of the score test for a batch of columns, by row or summed by group.

Arrays go by column (c), function of x (a), function of y (b) and unit (m). See
docs/theory.md, "The score test".
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._basis.projection import CHUNK_ROWS
from ..._jit import Floats, Ints
from .basis import Weights, outer
from .products import product_sums, quadratic_forms, sums_of_squares
from .sign_flips import NOTHING, Diagonal, Traces, log_flip_tail

# Rare values that happen never to meet leave a term almost no variance. So it is given
# at least this share of what the two variables' own variances imply. More is safer on
# rare flags, and costs power; benchmarks/designs.py measures the level.
_LEAST_VARIANCE = 0.8
# Where the diagonal of K holds less than this share of tr K^2, its part in the third
# cumulant is approximated, which saves half of the work. A guess.
_SMALL_DIAGONAL = 0.25
# So many values of terms are formed at a time, to stay in the cache. It only saves
# time.
_CHUNK_VALUES = 2**16
_MIN_CHUNK_UNITS = 512
# Up to so many functions a side, their products in pairs are fewer than the terms.
_MAX_PAIRED = 4


class Powers(NamedTuple):
    """How often each unit counts, each (1 or c, m).

    A unit may stand for several rows with the same functions: its repeats, or a cell of
    a table. These are the sums over those rows of 1, w, w^2 and w^4. The last two
    include the correction for leverage.
    """

    rows: Floats
    weight: Floats
    square: Floats
    fourth: Floats

    def inflated(self, inflation: Floats | float) -> "Powers":
        """Multiply each unit's variance by a factor, (m,)."""
        return self._replace(
            square=self.square * inflation, fourth=self.fourth * inflation**2
        )


class Moments(NamedTuple):
    """What scores are made of. Sums are weighted, and run over the rows."""

    totals: Floats  # (c, a, b): the sum of f_i g_j
    variances: Floats  # (c, a, b): the sum of the rows' own squares in that
    lengths: Floats  # (c, a, b): the sum of f_i^2 times that of g_j^2
    norms: Floats  # (c,): the root of `norm` of x times `norm` of y


def norm(gram: Floats, weights: Weights) -> Floats:
    """Return a variable's t*-weighted sum of squared cross products with itself."""
    return np.asarray(
        np.einsum("...i,...ij,...j->...", weights.spectrum, gram**2, weights.spectrum)
    )


@cache
def _pairs(count: int) -> tuple[Ints, Ints, Ints]:
    """List the pairs i >= k of so many functions, and their places by i and k."""
    first, second = np.tril_indices(count)
    places = np.empty((count, count), dtype=np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


def _runs_of_rows(n_rows: int) -> Iterator[Any]:
    """Yield indices that cut the last axis into runs, to bound temporary arrays."""
    return (np.s_[..., i : i + CHUNK_ROWS] for i in range(0, n_rows, CHUNK_ROWS))


def _cross_products(f: Floats, weight: Floats) -> Floats:
    """Return the weighted cross products of (1 or c, k, m): (1 or c, k, k)."""
    if f.shape[1] > _MAX_PAIRED or len(weight) > len(f):
        parts = [
            (f[rows] * weight[:, np.newaxis][rows]) @ f[rows].transpose(0, 2, 1)
            for rows in _runs_of_rows(f.shape[2])
        ]
        return np.asarray(np.sum(parts, axis=0))
    first, second, places = _pairs(f.shape[1])
    return product_sums(f, first, second, weight[:, np.newaxis])[:, places, 0]


@dataclass(frozen=True)
class Units(ABC):
    """Independent units, with the sums in each of f (c, a, m) and of g (1, b, m)."""

    f: Floats
    g: Floats
    powers: Powers

    @abstractmethod
    def _terms(self, a: int, b: int, units: slice, factors: Any = 1.0) -> Floats:
        """Return U of the first functions, times each unit's factor: (c, a * b, m)."""

    @property
    @abstractmethod
    def _totals(self) -> tuple[Floats, Floats]:
        """The totals of the terms, and their observed variances: (c, a, b)."""

    @abstractmethod
    def _diagonal(self, scale: Floats) -> Floats:
        """Return each unit's sum of squared terms times ``scale``: (c, m)."""

    @property
    def _sizes(self) -> Floats:
        """The sum of the constant function in each unit, (m,)."""
        return np.ones(self.f.shape[2])

    @property
    def _approximates(self) -> bool:
        return False

    @cached_property
    def _sixth_powers(self) -> Floats:
        """The sum of w^6 in each unit; exact if its rows weigh alike."""
        return self.powers.fourth**2 / np.maximum(self.powers.square, 1)

    def _implied_variances(self) -> Floats:
        """Return the variances of the totals if x and y were independent: (c, a, b)."""
        rows, _, square, _ = self.powers
        sizes = self._sizes**2
        # The mean square of f in a unit: by weight, or by count if heavy units missed
        # it.
        by_weight = square / (square @ sizes)[:, np.newaxis]
        by_count = rows / sizes / rows.sum(axis=1, keepdims=True)
        of_f = sums_of_squares(self.f, np.stack([by_weight, by_count], axis=1))
        return outer(of_f.max(axis=2), square @ self.g[0].T ** 2)

    def _chunks(self, n_terms: int) -> Iterator[slice]:
        size = max(_CHUNK_VALUES // (len(self.f) * n_terms), _MIN_CHUNK_UNITS)
        return (slice(start, start + size) for start in range(0, self.f.shape[2], size))

    def _gram(self, a: int, b: int) -> Floats:
        """Return U'U, (c, a, b, a, b)."""
        gram, root = np.zeros((len(self.f), a * b, a * b)), np.sqrt(self.powers.square)
        for units in self._chunks(a * b):
            terms = self._terms(a, b, units, root[:, np.newaxis, units])
            gram += terms @ terms.transpose(0, 2, 1)
        return gram.reshape(-1, a, b, a, b)

    def log_pvalues(self, tests: list[Floats], shrink: float = 1.0) -> Floats:
        """Test sum(weight * z^2), where z is a total over its own standard error.

        Each test is the weights of the first terms, (c, a or fewer, b or fewer), and
        ``shrink`` discounts the statistics. The result is (c, n_tests).
        """
        _, weight, square, _ = self.powers
        of_constant = (square @ self._sizes**2)[:, np.newaxis, np.newaxis]
        totals, observed = self._totals
        observed = np.maximum(observed, NOTHING * of_constant)
        least = _LEAST_VARIANCE * self._implied_variances()
        z2 = shrink * totals**2 / np.maximum(observed, least)
        total = (weight @ self._sizes)[:, np.newaxis, np.newaxis]
        z2 *= 1 - of_constant / total**2  # the means cost one unit

        grams: list[Floats] = []  # a smaller test takes a block of a larger one's
        sums: dict[int, Floats] = {}
        for number in np.argsort([-weights.size for weights in tests], kind="stable"):
            c, a, b = (weights := tests[number]).shape
            gram = next((g for g in grams if g.shape[1] >= a and g.shape[2] >= b), None)
            if gram is None:
                grams.append(gram := self._gram(a, b))
            scale = weights / observed[:, :a, :b]
            root = np.sqrt(scale).reshape(c, -1)
            both = outer(root, root)
            scaled = gram[:, :a, :b, :a, :b].reshape(both.shape) * both
            traces = Traces.of(scaled)
            diagonal = self._diagonal_sums(scale, scaled * both, traces)
            statistic = (weights * z2[:, :a, :b]).sum(axis=(1, 2))
            sums[number] = np.array([statistic, *traces, *diagonal])
        each = np.stack([sums[number] for number in range(len(tests))], axis=2)
        return log_flip_tail(each[0], Traces(*each[1:5]), Diagonal(*each[5:]))

    def _diagonal_sums(self, scale: Floats, form: Floats, traces: Traces) -> Diagonal:
        """Sum the diagonal of K; that of K^2 is the quadratic ``form`` in U."""
        d, fourth = self._diagonal(scale), self.powers.fourth
        squares = np.einsum("cm,cm,cm->c", d, d, fourth)
        cubes = np.einsum("cm,cm,cm->c", d * d, d, self._sixth_powers)
        # As if each unit's share of the entries off the diagonal were that of d.
        off = (traces.second - squares) / np.maximum(traces.first, NOTHING)
        with_square = cubes + squares * off
        is_exact = (squares > _SMALL_DIAGONAL * traces.second) | (
            not self._approximates
        )
        if is_exact.any():
            exact = np.zeros(len(d))
            for units in self._chunks(form.shape[1]):
                terms = self._terms(scale.shape[1], scale.shape[2], units)
                of_square = np.einsum("ctm,ctm->cm", form @ terms, terms)
                exact += (of_square * d[:, units] * fourth[:, units]).sum(axis=1)
            with_square = np.where(is_exact, exact, with_square)
        return Diagonal(squares, cubes, with_square)


@dataclass(frozen=True)
class RowUnits(Units):
    """Each row is a unit, whose terms are the products of its f and g.

    With ``are_cells``, rows that share their bins are held once, so units are few.
    ``other_variances``, (c, a, b), replaces those that independence implies.
    """

    are_cells: bool = False
    other_variances: Floats | None = None

    def _implied_variances(self) -> Floats:
        if self.other_variances is None:
            return super()._implied_variances()
        return self.other_variances

    @property
    def _approximates(self) -> bool:
        return not self.are_cells

    def _terms(self, a: int, b: int, units: slice, factors: Any = 1.0) -> Floats:
        g = self.g[:, :b, units] * factors
        terms = self.f[:, :a, np.newaxis, units] * g[:, np.newaxis]
        return np.asarray(terms).reshape(len(terms), a * b, -1)

    def _gram(self, a: int, b: int) -> Floats:
        """Do the same faster for few functions: U'U is the sum of ff' times gg'."""
        if max(a, b) > _MAX_PAIRED:
            return super()._gram(a, b)
        (i, k, f_places), (j, other, g_places) = _pairs(a), _pairs(b)
        g, square = self.g, self.powers.square
        of_g = np.empty((len(square), len(j), g.shape[2]))
        for place in range(len(j)):  # one by one, which needs no temporary copies
            of_g[:, place] = g[:, j[place]] * g[:, other[place]] * square
        sums = product_sums(self.f, i, k, of_g)
        return sums[:, f_places][..., g_places].transpose(0, 1, 3, 2, 4)

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        _, weight, square, _ = self.powers
        each = np.arange(self.f.shape[1])
        return (
            product_sums(self.f, each, None, self.g * weight[:, np.newaxis]),
            sums_of_squares(self.f, self.g**2 * square[:, np.newaxis]),
        )

    def _diagonal(self, scale: Floats) -> Floats:
        return quadratic_forms(self.f, scale, self.g[:, : scale.shape[2]] ** 2)

    def moments(self, x: Weights, y: Weights) -> Moments:
        """Return the sums that scores need."""
        grams = [_cross_products(side, self.powers.weight) for side in (self.f, self.g)]
        lengths = outer(*(np.einsum("cii->ci", gram) for gram in grams))
        norms = np.sqrt(norm(grams[0], x) * norm(grams[1], y))
        return Moments(*self._totals, lengths, norms)


@dataclass(frozen=True)
class GroupUnits(Units):
    """Each group is a unit, with its sums of w (m,) and of w f g (c, a, b, m).

    ``if_independent``, (c, a, b), is each term's variance if there were no groups.
    """

    sizes: Floats
    sums: Floats
    if_independent: Floats

    @property
    def _sizes(self) -> Floats:
        return self.sizes

    def _terms(self, a: int, b: int, units: slice, factors: Any = 1.0) -> Floats:
        terms = self.sums[:, :a, :b, units].reshape(len(self.sums), a * b, -1)
        return np.asarray(terms * factors)

    @property
    def _totals(self) -> tuple[Floats, Floats]:
        return self.sums.sum(axis=3), self.sums**2 @ self.powers.square[0]

    def _diagonal(self, scale: Floats) -> Floats:
        sums = self.sums[:, : scale.shape[1], : scale.shape[2]]
        return np.asarray(np.einsum("cab,cabm,cabm->cm", scale, sums, sums))

    def _implied_variances(self) -> Floats:
        return np.maximum(super()._implied_variances(), self.if_independent)
