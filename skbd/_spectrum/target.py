"""The target's side of every grid and box."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .._tables.slots import equal_parts, slots_of_levels
from .basis import basis_of

_GRID_PARTS = 16, 8, 4, 2
_GRIDS = [equal_parts(n_parts) for n_parts in _GRID_PARTS]
N_FUNCTIONS = 4  # a power of two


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
            slots = slots_of_levels(counts)
            finest = levels if len(counts) <= _GRID_PARTS[0] else _GRIDS[0][slots]
            is_first = np.diff(finest, prepend=-1) > 0
            bin_of, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
            sizes = np.add.reduceat(counts, firsts, dtype=np.int64)
            coarser = [_renumber(grid[slots[firsts]]) for grid in _GRIDS[1:]]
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


def _renumber(ascending: Ints) -> Ints:
    return np.cumsum(np.diff(ascending, prepend=-1) > 0) - 1


def dealt_out(sizes: Ints, n_parts: int) -> Ints:
    """Return the part of each class, when they take turns from the largest down."""
    return np.argsort(np.argsort(-sizes, kind="stable")) % n_parts
