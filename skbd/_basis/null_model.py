"""The null model of a target: what the covariates alone say about it.

Effects that add up on the scale of y do not add up in its ranks or classes, and what is
left would be shared with every column that has the same causes. So the covariates'
space also gets a cosine series in y's *fitted index*, as in a single-index model. See
docs/theory.md, "Covariates".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .._input.design import Design
from .._jit import Floats
from .._tables.bins import bin_block
from .._tables.crossing import RankedBlock
from .._tables.target import Target, row_numbers
from .._validation import name_columns, quote
from .covariates import (
    GROWTH,
    TooManyTerms,
    cosines,
    covariate_space,
    n_observations,
    normal_scores,
)
from .functions import BinnedColumn
from .projection import ABSORBED, Projection

# An index gets n^0.35 cosines, up to the first bound. Several indices share the second,
# and one for every so many rows. More follow a sharper link, and cost time and power,
# most of all on few rows of well separated classes; see benchmarks/covariates.py.
_MAX_COSINES, _MAX_COSINES_IN_ALL, _ROWS_PER_COSINE = 12, 32, 25
# The steps of a logistic fit. Each costs a projection. They need not converge, since
# only the order of the index is read, and stopping early keeps separated classes
# finite.
_LOGISTIC_STEPS = 8
_MAX_STEP = 4.0  # in log odds; Newton overshoots for a rare class
# Values of an index that differ by less than this are equal but for rounding.
_SAME_INDEX = 1e-7
# A category is an identifier if this share of the rows are alone in their level. A
# guess.
_IDENTIFIER_SHARE = 0.9


@dataclass(frozen=True, kw_only=True)
class AdjustedTarget(Target):
    """A target with the projection that both sides pass through before they meet.

    ``fingerprints`` are those of the covariates, by which their copies are known.
    """

    projection: Projection
    fingerprints: frozenset[bytes]


class NullModel:
    """The covariates of a table, ready to adjust any target for them."""

    def __init__(self, covariates: list[Target], design: Design, n_rows: int) -> None:
        self.covariates = covariates
        self.space = covariate_space(covariates, design, n_rows)
        self._n = max(map(n_observations, covariates), default=0)
        self._fingerprints = frozenset(map(fingerprint, covariates))

    def projection(
        self, targets: list[Target], space: Projection | None = None
    ) -> Projection:
        """Return the projection off the covariates and the targets' indices.

        ``space`` may extend the covariates' own by more functions.
        """
        if space is None:
            return _with_indices(self.space, targets, self._n)
        return _with_indices(space, targets, space.design.n_counted(space.n_rows))

    def adjust(self, target: Target) -> AdjustedTarget:
        """Give a target its projection."""
        return AdjustedTarget(
            target.ranks,
            target.order,
            target.counts,
            target.nominal,
            target.design,
            projection=self.projection([target]),
            fingerprints=self._fingerprints,
        )


def checked_null_model(
    covariates: dict[Any, Target], targets: list[Target], design: Design
) -> NullModel:
    """Build the null model of named covariates, or say why nothing could be tested."""
    n_rows = len(targets[0].ranks)
    n = design.n_counted(n_rows)
    for name, z in covariates.items():
        counts = z.unweighted.counts if design.importance else z.counts
        if z.nominal and np.count_nonzero(counts == 1) > _IDENTIFIER_SHARE * n:
            raise ValueError(
                f"The covariate {quote(name)} is an identifier: it has "
                f"{len(counts):,} levels in {n:,} rows, so no row has another to be "
                "compared with. Leave it out of covariates."
            )
        if any(_is_copy(z, y) for y in targets):
            raise ValueError(
                f"The covariate {quote(name)} is a copy of the target y, so nothing of "
                "y is left to explain. Leave it out of covariates, and out of X."
            )
    listed = name_columns(list(covariates))
    try:
        model = NullModel(list(covariates.values()), design, n_rows)
    except TooManyTerms as error:
        raise ValueError(
            f"The covariates ({listed}) take {error}, more than {n:,} rows afford. "
            "Adjust for fewer, or merge their levels."
        ) from None
    for y in targets:
        codes = np.sin(
            y.ranks[np.newaxis] + 1.0
        )  # any function that tells levels apart
        if (model.space.residuals(codes) ** 2).mean() < ABSORBED:
            raise ValueError(
                f"The covariates ({listed}) determine the target y, so nothing is "
                "left to explain. If y belongs to a subject or a site, pass that as "
                "groups, not as a covariate."
            )
    return model


def _is_copy(z: Target, y: Target) -> bool:
    """Tell whether two variables have the same levels, in the same or no order."""
    if len(z.counts) != len(y.counts) or not z.complete:
        return False
    of_level = np.empty(len(y.counts), dtype=np.int64)
    of_level[y.ranks] = z.ranks
    is_monotone = (np.abs(np.diff(of_level)) == 1).all()
    has_order = not (z.nominal or y.nominal) or len(y.counts) == len(y.ranks)
    return np.array_equal(of_level[y.ranks], z.ranks) and (is_monotone or not has_order)


def fingerprint(variable: Target) -> bytes:
    """Return the `BinnedColumn.fingerprint` that a variable would have as a column."""
    block = RankedBlock(variable.ranks[np.newaxis], variable.nominal)
    bins = bin_block(block, row_numbers(len(variable.ranks), variable.design))
    return BinnedColumn.of(bins, 0).fingerprint()


def _with_indices(space: Projection, targets: list[Target], n: int) -> Projection:
    """Extend a space, fitted on n observations, by cosines of the targets' indices."""
    n_indices = sum(len(y.counts) if _has_classes(y) else 1 for y in targets)
    in_all = min(n // _ROWS_PER_COSINE, _MAX_COSINES_IN_ALL)
    count = min(int(n**GROWTH), _MAX_COSINES, in_all // n_indices)
    if count < 2:  # a single cosine is nearly the index itself
        return space
    indices = (index for y in targets for index in _indices(space, y))
    functions = [cosines(_ranked(index, space.design), count) for index in indices]
    return space.extended(np.vstack(functions))


def _has_classes(y: Target) -> bool:
    return y.nominal and len(y.counts) > 2


def _indices(space: Projection, y: Target) -> Floats:
    """Return the fit of y's normal scores, or each class's log odds: (k, n_rows)."""
    if not y.nominal and len(y.counts) > 2:
        scores = normal_scores(y)
        return scores - space.residuals(scores)
    classes = np.arange(len(y.counts) if _has_classes(y) else 1)
    is_class = (y.ranks == classes[:, np.newaxis]).astype(float)
    return _log_odds(space, is_class, y.counts[classes] / y.n_rows)


def _log_odds(space: Projection, is_class: Floats, shares: Floats) -> Floats:
    """Fit a logistic regression for each row of ``is_class``, by conjugate gradients.

    Least squares on the space turns residuals into a direction of ascent. The step
    along it is Newton's, but changes no log odds by more than a bound.
    """
    weights = space.root_weights**2

    def inner(first: Floats, second: Floats) -> Floats:
        return np.asarray((first * second) @ weights)[:, np.newaxis]

    index = np.zeros_like(is_class) + logit(shares)[:, np.newaxis]
    direction, before = np.zeros_like(index), np.ones((len(index), 1))
    for _ in range(_LOGISTIC_STEPS):
        fitted = expit(index)
        gradient = is_class - fitted
        gradient -= space.residuals(gradient)
        squares = inner(gradient, gradient) + 1e-12
        direction = gradient + squares / before * direction
        curvature = inner(direction**2, fitted * (1 - fitted)) + 1e-12
        step = inner(gradient, direction) / curvature
        longest = _MAX_STEP / (np.abs(direction).max(axis=1, keepdims=True) + 1e-12)
        index += np.clip(step, -longest, longest) * direction
        before = squares
    return np.asarray(index)


def _ranked(index: Floats, design: Design) -> Target:
    """Rank an index, (n_rows,), with rounding errors as ties."""
    order = np.argsort(index)
    is_higher = np.diff(index[order], prepend=index.min()) > _SAME_INDEX
    ranks = np.empty(len(index), dtype=np.int32)
    ranks[order] = np.cumsum(is_higher)
    counts = np.bincount(ranks, design.weights).astype(np.int32)
    return Target(ranks, order.astype(np.int32), counts, False, design)
