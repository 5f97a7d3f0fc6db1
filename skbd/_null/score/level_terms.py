"""The terms of the score test where one variable has very many levels.

That variable's functions are then plain indicators, neither centred nor projected, so U
is sparse and no levels need be pooled. A small level cannot estimate its own variance,
so terms are scaled by what the two variables' variances imply. The sign flips allow for
any scale. See docs/theory.md, "The score test".
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._input.design import Design
from ..._jit import Floats, Ints
from .basis import Weights
from .sign_flips import NOTHING, Diagonal, Traces, log_flip_tail
from .terms import Moments, Powers, norm

# Importance may depend on y, and a small level's weight would tell whether it drew
# heavy rows. So its mean weight is shrunk, as if it had so many more average rows. A
# guess.
_ROWS_OF_PRIOR = 30


class LevelTerms:
    """Indicators of ``levels`` (n_rows,) times the other variable's functions.

    Rows of level -1 have no indicator. ``other`` is (b, n_rows), with the weights
    ``other_weights``. Unless ``levels_are_x``, it is the column and they are y.
    """

    def __init__(
        self,
        levels: Ints,
        other: Floats,
        other_weights: Weights,
        levels_are_x: bool,
        powers: Powers,
        design: Design,
    ) -> None:
        self._other, self._other_weights = other, other_weights
        self._levels_are_x, self._design = levels_are_x, design
        self._powers = Powers._make(power[0] for power in powers)
        self._rows = np.flatnonzero(levels >= 0)
        self._levels = levels[self._rows]

        count, weight, square, _ = self._powers
        counts, sizes = (
            np.bincount(self._levels, p[self._rows]) for p in (count, weight)
        )
        mean = weight.sum() / count.sum()
        prior = _ROWS_OF_PRIOR * square.sum() / (weight.sum() * mean)
        self._sizes = counts * (sizes + prior * mean) / (counts + prior)
        self._weights = Weights.of_levels(self._sizes / self._sizes.sum())

    def weights(self) -> tuple[Weights, Weights]:
        """Return the weights of x, with a first axis of one column, and those of y."""
        x, y = self._weights, self._other_weights
        return (
            (Weights.stack([x]), y) if self._levels_are_x else (Weights.stack([y]), x)
        )

    def _by_term(self, values: Floats) -> Floats:
        """Turn (n_levels, b) to go by column, function of x and function of y."""
        return (values if self._levels_are_x else values.T)[np.newaxis]

    def _level_sums(self, values: Floats) -> Floats:
        """Sum (b, n_rows) within the levels: (n_levels, b)."""
        return np.column_stack(
            [np.bincount(self._levels, v[self._rows]) for v in values]
        )

    @cached_property
    def _totals(self) -> Floats:
        return self._level_sums(self._other * self._powers.weight)

    @cached_property
    def moments(self) -> Moments:
        """The sums that scores need, as if indicators had variance 1."""
        _, weight, square, _ = self._powers
        total, gram = weight.sum(), (self._other * weight) @ self._other.T
        scale = (total / self._sizes)[:, np.newaxis]
        of_levels = total**2 * (self._weights.spectrum**2).sum()
        return Moments(
            self._by_term(self._totals * np.sqrt(scale)),
            self._by_term(self._level_sums(self._other**2 * square) * scale),
            self._by_term(np.outer(np.ones(len(scale)), total * np.diag(gram))),
            np.sqrt([of_levels * norm(gram, self._other_weights)]),
        )

    def log_pvalues(self, tests: list[Floats]) -> Floats:
        """Do as `Units.log_pvalues` does, for the one column."""
        return np.hstack([self._log_pvalue(weights[0]) for weights in tests])[
            np.newaxis
        ]

    def _log_pvalue(self, weights: Floats) -> Floats:
        weights = weights if self._levels_are_x else weights.T
        b, (_, weight, square, fourth) = weights.shape[1], self._powers
        other, rows, groups = self._other[:b], self._rows, self._design.groups
        variances = np.maximum(other**2 @ square / weight.sum(), NOTHING)
        scale = weights / np.outer(self._sizes, variances)
        statistic = np.array([np.vdot(scale, self._totals[:, :b] ** 2)])

        factors = np.sqrt(square) if groups is None else weight
        values = (other * factors).T[rows] * np.sqrt(scale)[self._levels]
        units = np.repeat(rows if groups is None else groups[rows], b)
        terms = (
            self._levels.astype(np.int64)[:, np.newaxis] * b + np.arange(b)
        ).ravel()
        n_units = len(weight) if groups is None else self._design.n_groups
        h = sparse.csr_array((values.ravel(), (units, terms)), (n_units, scale.size))
        # A row that is repeated r times is r units, each with 1 / r of its square.
        share = fourth / square**2 if groups is None else np.ones(n_units)
        return log_flip_tail(statistic, *_sparse_sums(h, share))


def _sparse_sums(h: Any, share: Floats) -> tuple[Traces, Diagonal]:
    """Return the sums for the cumulants, from K or from H'H, whichever is sparser."""
    d = h.power(2).sum(axis=1)
    per_unit, per_term = np.diff(h.indptr), np.bincount(h.indices)
    if per_term @ per_term.astype(float) < per_unit @ per_unit.astype(float):
        gram = h @ h.T
        of_square = gram.power(2).sum(axis=1)
    else:
        gram = h.T @ h
        of_square = (h @ gram).multiply(h).sum(axis=1)
    squared = gram @ gram
    traces = (
        d.sum(),
        squared.trace(),
        squared.multiply(gram).sum(),
        squared.power(2).sum(),
    )
    diagonal = share @ d**2, share**2 @ d**3, share @ (d * of_square)
    return Traces._make(np.c_[list(traces)]), Diagonal._make(np.c_[list(diagonal)])
