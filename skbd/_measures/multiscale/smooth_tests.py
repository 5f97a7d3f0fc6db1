"""Q_ab = n * (sum of rho_ij^2 over i <= a and j <= b), for one binned table.

A nominal variable has a single size of box, which takes all of its contrasts.
"""

from typing import NamedTuple

import numpy as np

from ..._basis.functions import fill_basis
from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._jit import Floats, Ints, clear, helper, inlined
from ..._tables.bins import MISSING_BIN, N_QUANTILE_BINS, equal_grid
from .g_tests import (
    STRICT,
    TREND,
)
from .table import CrossTable

X_SIZES = 2 ** np.arange(6)
Y_SIZES = 2 ** np.arange(N_FUNCTIONS.bit_length())
_MAX_FUNCTIONS = int(X_SIZES[-1])
_SMOOTH_PART = equal_grid(64)  # smooth functions have no use for finer tails


class BoxSides(NamedTuple):
    """One variable's side of each box: its number of functions, or 0 if it has none.

    ``peakedness`` is the mean of (f_1^2 + .. + f_a^2)^2, divided by a^2.
    """

    size: Floats
    peakedness: Floats


class BoxScratch(NamedTuple):
    """Room for one table, and the last basis, which equal margins share."""

    part_of_bin: Ints
    sizes: Ints
    basis_sizes: Ints  # that the basis was made for, followed by a zero
    shares: Floats
    basis: Floats
    by_part: Floats  # the same, transposed and without f_0
    sides: Floats
    sums: Floats
    energies: Floats

    @classmethod
    def empty(cls, y: BinnedTarget) -> "BoxScratch":
        """Make room."""
        return cls(
            np.zeros(N_QUANTILE_BINS, dtype=np.int64),
            np.zeros(N_QUANTILE_BINS, dtype=np.int64),
            np.full(N_QUANTILE_BINS, -1),
            np.zeros((2, N_QUANTILE_BINS)),
            np.zeros((_MAX_FUNCTIONS + 1, N_QUANTILE_BINS)),
            np.zeros((N_QUANTILE_BINS, _MAX_FUNCTIONS)),
            np.zeros((2, len(X_SIZES))),
            np.zeros((len(y.sizes), _MAX_FUNCTIONS)),
            np.zeros((Y_SIZES[-1] + 1, _MAX_FUNCTIONS)),
        )


def target_sides(y: BinnedTarget) -> BoxSides:
    """Return the target's side of each box."""
    sides, shares = np.zeros((2, len(Y_SIZES))), y.sizes / y.sizes.sum()
    if y.nominal:
        sides[0, 0] = len(shares) - 1
        sides[1, 0] = shares @ ((1 / shares - 1) / sides[0, 0]) ** 2
    for box, b in enumerate(Y_SIZES):
        if len(functions := y.basis[:b]) > b // 2:
            sides[:, box] = len(functions), shares @ (functions**2).mean(axis=0) ** 2
    return BoxSides(*sides)


@helper
def nominal_boxes(
    table: CrossTable,
    n_bins: int,
    y: BinnedTarget,
    n: int,
    boxes: Floats,
    sides: Floats,
) -> None:
    """Fill the boxes and the sides of a nominal x."""
    sides[0, 0] = n_bins - 1
    for r in range(n_bins):
        p, cells = table.sizes[r], range(table.starts[r], table.starts[r + 1])
        sides[1, 0] += p / n * ((n / p - 1) / max(n_bins - 1, 1)) ** 2
        if y.nominal:
            for cell in cells:
                w, q = table.weights[cell], y.sizes[table.y_bins[cell]]
                boxes[0, 0] += w * (w * n / (p * q) - 1)
        for j in range(len(y.basis)):
            total = 0.0
            for cell in cells:
                total += table.weights[cell] * y.basis[j, table.y_bins[cell]]
            for box in range(len(Y_SIZES)):
                boxes[0, box] += total * total / p * (j < Y_SIZES[box])


@helper
def ordered_boxes(
    table: CrossTable,
    n_bins: int,
    y: BinnedTarget,
    n: int,
    scratch: BoxScratch,
    boxes: Floats,
    sides: Floats,
) -> None:
    """Fill the boxes and the sides of an ordered x, whose functions are 0 on gaps."""
    n_bins -= table.slots[n_bins - 1] == MISSING_BIN
    _update_basis(table, n_bins, n, scratch)
    width = 0
    for box in range(len(X_SIZES)):
        sides[0, box], sides[1, box] = scratch.sides[0, box], scratch.sides[1, box]
        width = max(width, int(sides[0, box]))

    sums, energies, by_part = scratch.sums, scratch.energies, scratch.by_part
    for r in range(n_bins):
        part = np.uint32(scratch.part_of_bin[r])
        for cell in range(table.starts[r], table.starts[r + 1]):
            y_bin, w = np.uint32(table.y_bins[cell]), table.weights[cell]
            for i in range(width):
                sums[y_bin, i] += w * by_part[part, i]

    # Row j of `energies` gathers n * rho_ij, or for classes the sum of its squares.
    for j in range(len(energies)):
        clear(energies[j], width)
    for s in range(len(y.sizes)):
        for j in range(len(y.basis)):
            for i in range(width):
                energies[j + 1, i] += y.basis[j, s] * sums[s, i]
        for i in range(width):
            energies[0, i] += sums[s, i] ** 2 / y.sizes[s] if y.nominal else 0.0
            sums[s, i] = 0
    for y_box in range(len(Y_SIZES)):
        total, i = 0.0, 0
        for x_box in range(len(X_SIZES)):
            while i < min(X_SIZES[x_box], width):
                total += energies[0, i]
                for j in range(Y_SIZES[y_box]):
                    total += energies[j + 1, i] ** 2 / n
                i += 1
            boxes[x_box, y_box] = total


@inlined
def _update_basis(table: CrossTable, n_bins: int, n: int, scratch: BoxScratch) -> None:
    sizes, basis, sides = scratch.sizes, scratch.basis, scratch.sides
    clear(sizes, len(sizes))
    n_parts, previous = 0, -1
    for r in range(n_bins):
        n_parts += _SMOOTH_PART[table.slots[r]] != previous
        previous = _SMOOTH_PART[table.slots[r]]
        scratch.part_of_bin[r] = n_parts - 1
        sizes[n_parts - 1] += table.sizes[r]
    same = True
    for part in range(n_parts + 1):
        same &= scratch.basis_sizes[part] == sizes[part]
        scratch.basis_sizes[part] = sizes[part]
    if same:
        return

    n_functions = fill_basis(sizes[:n_parts], n, scratch.shares, basis)
    for box in range(len(X_SIZES)):
        a = min(X_SIZES[box], n_functions)
        sides[0, box], sides[1, box] = a * (a > X_SIZES[box] // 2), 0.0
    for part in range(n_parts):
        squares, i = 0.0, 0
        for box in range(len(X_SIZES)):
            while i < sides[0, box]:
                value = scratch.by_part[part, i] = basis[i + 1, part]
                squares += value * value
                i += 1
            sides[1, box] += sizes[part] / n * (squares / max(i, 1)) ** 2


def points_of_boxes(n_x_sizes: int, n_y_sizes: int) -> Floats:
    """Return the normal point that each box pays, which rises as a side doubles."""
    doublings = np.add.outer(np.arange(n_x_sizes), np.arange(n_y_sizes))
    return np.asarray(np.interp(doublings, range(5), [TREND, 2.75, 3.3, 3.8, STRICT]))
