"""A rising curve from a sum of effects to a mark.

Ranks and classes saturate, so effects that add up on the scale of y do not add up on
that of a mark. Without this curve, any two strong columns would seem to interact.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._jit import Floats

_N_KNOTS = 12
_BENDS = np.diff(np.eye(_N_KNOTS), 2, axis=0)
_STIFFNESS = 3 * _BENDS.T @ _BENDS + 1e-9 * np.eye(_N_KNOTS)  # in rows
_FLAT = 1e-9


def fit_link(index: Floats, mark: Floats) -> tuple[Floats, Floats]:
    """Return the height and the slope, at each row, of a broken line through a mark."""
    low, step = index.min(), np.ptp(index) / (_N_KNOTS - 1)
    if step < _FLAT:
        return index, np.ones(len(index))
    place = (index - low) / step
    knot = np.minimum(place.astype(np.intp), _N_KNOTS - 2)
    right = place - knot
    left = 1 - right

    def by_knot(values: Floats) -> Floats:
        return np.bincount(knot, values, _N_KNOTS - 1)

    def by_both(of_left: Floats, of_right: Floats) -> Floats:
        return np.append(by_knot(of_left), 0) + np.append(0, by_knot(of_right))

    weights, shared = by_both(left * left, right * right), by_knot(left * right)
    gram = np.diag(weights) + np.diag(shared, 1) + np.diag(shared, -1) + _STIFFNESS
    heights = np.linalg.solve(gram, by_both(left * mark, right * mark))
    heights = isotonic_regression(heights, weights=weights + 1).x
    rise = np.diff(heights)[knot]
    return heights[knot] + right * rise, rise / step
