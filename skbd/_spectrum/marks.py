"""The functions of the target that joint selection predicts."""

import numpy as np

from .._jit import Floats
from .._tables.target import Target
from .basis import basis_of
from .target import dealt_out

_ORDERED_WEIGHTS = 1 / np.arange(1, 4)  # as the terms of t* fall
_MAX_CLASS_VALUES, _MIN_CLASSES = 2**23, 16


def n_mean_marks(targets: list[Target]) -> int:
    """Count the marks that tell of a mean: one a target, or one for each class."""
    return sum(_n_means(target, len(targets)) for target in targets)


def target_marks(targets: list[Target]) -> Floats:
    """Return an array of rows by marks of mean zero, with those of the means first.

    Several targets weigh alike.
    """
    means, others = [], []
    for target in targets:
        n_means = _n_means(target, len(targets))
        marks = _marks(target, n_means)
        if len(targets) > 1:
            marks /= np.sqrt(target.design.weighted(marks**2).sum() / target.n_rows)
        means.append(marks[:, :n_means])
        others.append(marks[:, n_means:])
    return np.hstack([*means, *others])


def _n_means(target: Target, n_targets: int) -> int:
    if not target.nominal or len(target.counts) == 2:
        return 1
    room = _MAX_CLASS_VALUES // (len(target.ranks) * n_targets)
    return min(len(target.counts), max(room, _MIN_CLASSES))


def _marks(target: Target, n_means: int) -> Floats:
    """Give an ordered target f_1, f_2 / 2 and f_3 / 3, and classes an indicator each.

    Those are scaled so that a rare class weighs as much as a common one. Where they
    would take too much memory, classes take turns at them, from the largest down.
    """
    if n_means == 1:
        basis = basis_of(target.counts, len(_ORDERED_WEIGHTS), target.n_rows).T
        return (basis * _ORDERED_WEIGHTS[: basis.shape[1]])[target.ranks]
    mark_of_class = dealt_out(target.counts, n_means)
    shares = np.bincount(mark_of_class, target.counts) / target.n_rows
    own = mark_of_class[target.ranks]
    marks = np.zeros((len(own), n_means)) - np.sqrt(shares)
    marks[np.arange(len(own)), own] += 1 / np.sqrt(shares[own])
    return marks
