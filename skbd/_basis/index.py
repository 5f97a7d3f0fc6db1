"""The link function of a single-index model: a monotone, piecewise linear curve.

Ranks and classes saturate, so effects that add up on the scale of y do not add up on
that of a response. Without the link, any two strong columns would seem to interact. It
is a penalised linear spline, made monotone by isotonic regression. See Method in
docs/forward.md.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from .._jit import Floats, inlined, kernel

# More knots, or a lower penalty on second differences (in rows), follow a sharp step
# better and fit more noise. Both are guesses; tests/released_picks.py fixes them.
_N_KNOTS = 12
_BENDS = np.diff(np.eye(_N_KNOTS), 2, axis=0)
_STIFFNESS = 3 * _BENDS.T @ _BENDS + 1e-9 * np.eye(_N_KNOTS)
_FLAT = 1e-9  # an index that spans less is constant but for rounding


def fit_link(index: Floats, response: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Fit the link, and return its height and slope at each row.

    All arrays are (n_rows,); ``rows`` says how many rows each is worth.
    """
    low, step = index.min(), np.ptp(index) / (_N_KNOTS - 1)
    if step < _FLAT:
        return index, np.ones(len(index))
    sums, place = np.zeros((3, _N_KNOTS)), (index - low) / step
    _add_by_knot(place, response, rows, sums)
    weights, shared, moments = sums[0], sums[1, :-1], sums[2]
    gram = np.diag(weights) + np.diag(shared, 1) + np.diag(shared, -1) + _STIFFNESS
    heights = np.linalg.solve(gram, moments)
    heights = isotonic_regression(heights, weights=weights + 1).x
    height, rise = np.empty((2, len(index)))
    _interpolate(place, heights, height, rise)
    return height, rise / step


@inlined
def _locate(place: float) -> tuple[int, float]:
    """Return the knot before a place, and the share of the way to the next."""
    knot = min(int(place), _N_KNOTS - 2)
    return knot, place - knot


@kernel
def _add_by_knot(place: Floats, response: Floats, rows: Floats, sums: Floats) -> None:
    """Sum the normal equations, in which a row weighs on the two knots around it."""
    for row in range(len(place)):
        knot, right = _locate(place[row])
        to_left, to_right = rows[row] * (1 - right), rows[row] * right
        sums[0, knot] += to_left * (1 - right)
        sums[0, knot + 1] += to_right * right
        sums[1, knot] += to_left * right
        sums[2, knot] += to_left * response[row]
        sums[2, knot + 1] += to_right * response[row]


@kernel
def _interpolate(place: Floats, heights: Floats, height: Floats, rise: Floats) -> None:
    """Write the height of the curve at each place, and its rise to the next knot."""
    for row in range(len(place)):
        knot, right = _locate(place[row])
        rise[row] = heights[knot + 1] - heights[knot]
        height[row] = heights[knot] + right * rise[row]
