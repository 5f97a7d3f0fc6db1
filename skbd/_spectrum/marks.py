"""The functions of the target that joint selection predicts."""

import numpy as np

from .._jit import Floats
from .._tables.target import Target
from .basis import basis_of

_ORDERED_WEIGHTS = 1 / np.arange(1, 4)  # as the terms of t* fall
_MAX_CLASS_VALUES, _MIN_CLASSES = 2**23, 16


def n_mean_marks(target: Target) -> int:
    """Return the number of marks that tell of the mean: one, or one for each class."""
    if not target.nominal or len(target.counts) == 2:
        return 1
    room = max(_MAX_CLASS_VALUES // len(target.ranks), _MIN_CLASSES)
    return min(len(target.counts), room)


def target_marks(target: Target) -> Floats:
    """Return an array of rows by marks, each of mean zero.

    An ordered target has f_1, f_2 / 2 and f_3 / 3. Classes have an indicator each,
    scaled so that a rare class weighs as much as a common one. Where that would take
    too much memory, they take turns at the indicators, from the largest down.
    """
    n, width = len(target.ranks), n_mean_marks(target)
    if width == 1:
        basis = basis_of(target.counts, len(_ORDERED_WEIGHTS), n).T
        return (basis * _ORDERED_WEIGHTS[: basis.shape[1]])[target.ranks]
    mark_of_class = np.argsort(np.argsort(-target.counts, kind="stable")) % width
    shares = np.bincount(mark_of_class, target.counts) / n
    marks = np.zeros((n, width)) - np.sqrt(shares)
    own = mark_of_class[target.ranks]
    marks[np.arange(n), own] += 1 / np.sqrt(shares[own])
    return marks
