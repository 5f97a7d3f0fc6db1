"""The target's side of every test: its bins, and its response matrix.

The response matrix has a column for each function of y. See docs/theory.md, "Bins", and
Method in docs/forward.md.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .._tables.bins import equal_grid, ordered_bins
from .._tables.target import Target
from .functions import basis_of

# The grids of an ordered target, and its functions in the smooth tests (a power of
# two). More see finer patterns in y, at a cost in time and power. Both are guesses.
_GRID_PARTS = 16, 8, 4, 2
_GRIDS = [equal_grid(n_parts) for n_parts in _GRID_PARTS]
N_FUNCTIONS = 4

# The responses of an ordered target are f_1, f_2 / 2 and f_3 / 3, as the terms of t*
# fall.
_ORDERED_WEIGHTS = 1 / np.arange(1, 4)
# Classes are pooled where their indicators would pass 64 MB, but never below 16.
# Guesses.
_MAX_CLASS_VALUES, _MIN_CLASSES = 2**23, 16


class BinnedTarget(NamedTuple):
    """Classes are their own bins, and so are up to 16 ordered levels."""

    bin_of: Ints  # for each level
    sizes: Ints
    nominal: bool
    parts: Ints  # of each bin in each grid, from the finest grid
    part_sizes: Ints  # in each grid, ascending, padded with zeros
    freedom: Ints  # of each grid: one less than its parts of several rows
    basis: Floats  # functions by bins; empty for classes

    @classmethod
    def of(cls, counts: Ints, nominal: bool) -> "BinnedTarget":
        """Bin the levels with these counts."""
        levels: Ints = np.arange(len(counts))
        nominal = nominal or len(counts) <= 2
        if nominal:
            bin_of, grids, basis = levels, [levels], np.empty((0, len(counts)))
            sizes = counts.astype(np.int64)
        else:
            bin_of = ordered_bins(counts, _GRIDS[0], _GRID_PARTS[0])
            firsts = np.flatnonzero(np.diff(bin_of, prepend=-1))
            sizes = np.add.reduceat(counts, firsts, dtype=np.int64)
            coarser = [ordered_bins(counts, grid)[firsts] for grid in _GRIDS[1:]]
            distinct = {g[-1]: g for g in (np.arange(len(sizes)), *coarser)}
            grids = list(distinct.values())
            basis = basis_of(sizes, N_FUNCTIONS, int(sizes.sum()))
        part_sizes = np.sort([np.bincount(grid, sizes, len(sizes)) for grid in grids])
        return cls(
            bin_of.astype(np.int32),
            sizes,
            bool(nominal),
            np.array(grids, dtype=np.int64),
            part_sizes.astype(np.int64),
            np.maximum(np.count_nonzero(part_sizes > 1, axis=1) - 1, 1),
            np.ascontiguousarray(basis),
        )


def n_mean_responses(targets: list[Target]) -> int:
    """Count the responses that tell of a mean: one a target, or one for each class."""
    return sum(_n_means(target, len(targets)) for target in targets)


def response_matrix(targets: list[Target]) -> Floats:
    """Return (n_rows, n_responses) of mean zero, with those of the means first.

    Several targets weigh alike.
    """
    means, others = [], []
    for target in targets:
        n_means = _n_means(target, len(targets))
        responses = _responses(target, n_means)
        if len(targets) > 1:
            responses /= np.sqrt(
                target.design.weighted(responses**2).sum() / target.n_rows
            )
        means.append(responses[:, :n_means])
        others.append(responses[:, n_means:])
    return np.hstack([*means, *others])


def _n_means(target: Target, n_targets: int) -> int:
    if not target.nominal or len(target.counts) == 2:
        return 1
    room = _MAX_CLASS_VALUES // (len(target.ranks) * n_targets)
    return min(len(target.counts), max(room, _MIN_CLASSES))


def _responses(target: Target, n_means: int) -> Floats:
    """Give an ordered target f_1, f_2 / 2 and f_3 / 3, and classes an indicator each.

    Those are scaled so that a rare class weighs as much as a common one. Where they
    would take too much memory, classes take turns at them, from the largest down.
    """
    if n_means == 1:
        basis = basis_of(target.counts, len(_ORDERED_WEIGHTS), target.n_rows).T
        return (basis * _ORDERED_WEIGHTS[: basis.shape[1]])[target.ranks]
    pool_of_class = np.argsort(np.argsort(-target.counts, kind="stable")) % n_means
    shares = np.bincount(pool_of_class, target.counts) / target.n_rows
    own = pool_of_class[target.ranks]
    responses = np.zeros((len(own), n_means)) - np.sqrt(shares)
    responses[np.arange(len(own)), own] += 1 / np.sqrt(shares[own])
    return responses
