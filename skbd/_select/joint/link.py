"""A rising curve from a sum of effects to a mark.

Ranks and classes saturate, so effects that add up on the scale of y do not add up on
that of a mark. Without this curve, any two strong columns would seem to interact.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._jit import Floats, Ints, kernel

_N_KNOTS = 12
_BENDS = np.diff(np.eye(_N_KNOTS), 2, axis=0)
_STIFFNESS = 3 * _BENDS.T @ _BENDS + 1e-9 * np.eye(_N_KNOTS)  # in rows
_FLAT = 1e-9


def fit_link(index: Floats, mark: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Return the height and the slope, at each row, of a broken line through a mark.

    ``rows`` says how many rows each is worth.
    """
    low, step = index.min(), np.ptp(index) / (_N_KNOTS - 1)
    if step < _FLAT:
        return index, np.ones(len(index))
    place = (index - low) / step
    knot = np.minimum(place.astype(np.intp), _N_KNOTS - 2)
    right = place - knot
    sums = np.zeros((3, _N_KNOTS))
    _add_by_knot(knot, right, np.ascontiguousarray(mark), rows, sums)
    weights, shared, moments = sums[0], sums[1, :-1], sums[2]
    gram = np.diag(weights) + np.diag(shared, 1) + np.diag(shared, -1) + _STIFFNESS
    heights = np.linalg.solve(gram, moments)
    heights = isotonic_regression(heights, weights=weights + 1).x
    rise = np.diff(heights)[knot]
    return heights[knot] + right * rise, rise / step


@kernel
def _add_by_knot(
    knots: Ints, rights: Floats, mark: Floats, rows: Floats, sums: Floats
) -> None:
    """Sum the normal equations, in which a row weighs on the two knots around it."""
    for row in range(len(knots)):
        knot, right = np.uint32(knots[row]), rights[row]
        to_left, to_right = rows[row] * (1 - right), rows[row] * right
        sums[0, knot] += to_left * (1 - right)
        sums[0, knot + 1] += to_right * right
        sums[1, knot] += to_left * right
        sums[2, knot] += to_left * mark[row]
        sums[2, knot + 1] += to_right * mark[row]
