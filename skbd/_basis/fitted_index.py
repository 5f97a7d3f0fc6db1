"""The fitted index of a target: its linear, logistic or Cox regression on a space.

Effects that add up on the scale of y do not add up in its ranks or classes, and what is
left would be shared with every column that has the same causes. So the covariates'
space also gets a cosine series in the index, as in a single-index model. See
docs/theory.md, "Covariates".
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from .._input.design import Design
from .._jit import Floats
from .._tables.target import Target
from .covariates import Covariate, cosines, normal_scores
from .projection import Projection
from .survival import CensoredTarget, EventTimes

# An index gets n^0.35 cosines, up to the first bound. Several indices share the second,
# and one for every so many rows. More follow a sharper link, and cost time and power,
# most of all on few rows of well separated classes; see benchmarks/covariates.py.
_GROWTH, _MAX_COSINES, _MAX_COSINES_IN_ALL, _ROWS_PER_COSINE = 0.35, 12, 32, 25
# The steps of a logistic or Cox fit. Each costs a projection. They need not converge,
# since the residuals are projected again, and stopping early keeps separated classes
# finite. A guess.
_N_ITERATIONS = 8
_MAX_CHANGE = 4.0  # on the log scale; Newton overshoots for a rare class
# From so many rows, an ordered y is transformed by so many functions before it is
# fitted. Its normal scores give a slightly wrong index, which many rows show. Guesses.
_ROWS_TO_RESCALE, _SCALE_FUNCTIONS = 2000, 8
# Values of an index that differ by less than this are equal but for rounding.
_SAME_INDEX = 1e-7

# From an index to the log likelihood's first and negated second derivatives by each
# row.
_Derivatives = Callable[[Floats], tuple[Floats, Floats]]


def with_indices(
    space: Projection, targets: list[Target], n: int, rescales: bool
) -> Projection:
    """Extend a space, fitted on n observations, by cosines of the targets' indices.

    If it ``rescales``, an ordered target is fitted on the scale where its effects add
    up.
    """
    n_indices = sum(len(y.counts) if _has_classes(y) else 1 for y in targets)
    in_all = min(n // _ROWS_PER_COSINE, _MAX_COSINES_IN_ALL)
    count = min(int(n**_GROWTH), _MAX_COSINES, in_all // n_indices)
    if count < 2 or space.n_terms == 1:  # a single cosine is nearly the index itself
        return space
    indices = (
        index
        for y in targets
        for index in _indices(space, y, rescales and n >= _ROWS_TO_RESCALE)
    )
    functions = (cosines(ranked(index, space.design), count) for index in indices)
    return space.extended(np.vstack(list(functions)))


def _has_classes(y: Target) -> bool:
    return y.nominal and len(y.counts) > 2


def _indices(space: Projection, y: Target, rescales: bool) -> Floats:
    """Return y's index, or that of each class: (n_indices, n_rows)."""
    if isinstance(y, CensoredTarget):
        return log_risks(space, y.times)[np.newaxis]
    if not y.nominal and len(y.counts) > 2:
        scores = _additive_scale(space, y) if rescales else normal_scores(y)
        return scores - space.residuals(scores)
    classes = np.arange(len(y.counts) if _has_classes(y) else 1)[:, np.newaxis]
    is_class = y.ranks == classes

    def derivatives(index: Floats) -> tuple[Floats, Floats]:
        fitted = expit(index)
        return is_class - fitted, fitted * (1 - fitted)

    start = logit(y.counts[classes] / y.n_rows) * np.ones(space.n_rows)
    return maximise(space, start, derivatives)


def _additive_scale(space: Projection, y: Target) -> Floats:
    """Return the transformation of y that the space explains best, (1, n_rows).

    This is Breiman and Friedman's alternating conditional expectations, solved as an
    eigenproblem. Of its solutions it takes the one that is closest to y's trend.
    """
    functions = Covariate(y).functions(_SCALE_FUNCTIONS).astype(float)
    gram = (space.residuals(functions) * space.root_weights**2) @ functions.T
    axes = np.linalg.eigh(gram)[1]
    best = axes[:, np.abs(axes[int(not y.complete)]).argmax()]
    return np.asarray(best @ functions)[np.newaxis]


def log_risks(space: Projection, times: EventTimes) -> Floats:
    """Return the index of a Cox regression, (n_rows,)."""
    index = np.zeros((1, space.n_rows))
    if space.n_terms > 1:
        index = maximise(space, index, lambda index: times.martingales(index[0], 1))
    return np.asarray(index[0])


def maximise(space: Projection, index: Floats, derivatives: _Derivatives) -> Floats:
    """Raise a likelihood in each row of ``index``, by conjugate gradients in the space.

    Least squares on the space turns residuals into a direction of ascent. The step
    along it is Newton's, up to a bound.
    """
    weights = space.root_weights**2

    def inner(first: Floats, second: Floats) -> Floats:
        return np.asarray((first * second) @ weights)[:, np.newaxis]

    direction, before = np.zeros_like(index), np.ones((len(index), 1))
    for _ in range(_N_ITERATIONS):
        residuals, curvatures = derivatives(index)
        gradient = residuals - space.residuals(residuals)
        squares = inner(gradient, gradient) + 1e-12
        direction = gradient + squares / before * direction
        step = inner(gradient, direction) / (inner(direction**2, curvatures) + 1e-12)
        longest = _MAX_CHANGE / (np.abs(direction).max(axis=1, keepdims=True) + 1e-12)
        index, before = index + np.clip(step, -longest, longest) * direction, squares
    return index


def ranked(index: Floats, design: Design) -> Target:
    """Rank an index, (n_rows,), with rounding errors as ties."""
    order = np.argsort(index)
    is_higher = np.diff(index[order], prepend=index.min()) > _SAME_INDEX
    ranks = np.empty(len(index), dtype=np.int32)
    ranks[order] = np.cumsum(is_higher)
    counts = np.bincount(ranks, design.weights).astype(np.int32)
    return Target(ranks, order.astype(np.int32), counts, False, design)
