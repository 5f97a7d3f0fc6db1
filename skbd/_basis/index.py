"""The link function of a single-index model: a monotone, piecewise linear curve.

Ranks and classes saturate, so effects that add up on the scale of y do not add up on
that of a response. Without the link, any two strong columns would seem to interact. It
is a penalised linear spline, made monotone by isotonic regression. See Method in
docs/forward.md.
"""

import numpy as np
from scipy.linalg.lapack import dgesv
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
    low = index.min()
    step = (index.max() - low) / (_N_KNOTS - 1)
    if step < _FLAT:
        return index, np.ones(len(index))
    gram, moments, place = np.zeros(_STIFFNESS.shape), np.zeros(_N_KNOTS), index - low
    place /= step
    _add_by_knot(place, response, rows, gram, moments)
    heights = dgesv(gram + _STIFFNESS, moments)[2]
    if (heights[1:] < heights[:-1]).any():
        heights = isotonic_regression(heights, weights=gram.diagonal() + 1).x
    height, slope = np.empty((2, len(index)))
    _interpolate(place, heights, step, height, slope)
    return height, slope


@inlined
def _locate(place: float) -> tuple[int, float]:
    """Return the knot before a place, and the share of the way to the next."""
    knot = int(place) if place < _N_KNOTS - 2 else _N_KNOTS - 2
    return knot, place - knot


@kernel
def _add_by_knot(
    place: Floats, response: Floats, rows: Floats, gram: Floats, moments: Floats
) -> None:
    """Sum the normal equations, in which a row weighs on the two knots around it."""
    for row in range(len(place)):
        knot, right = _locate(place[row])
        a, b = np.uint32(knot), np.uint32(knot + 1)
        to_left, to_right = rows[row] * (1 - right), rows[row] * right
        gram[a, a] += to_left * (1 - right)
        gram[b, b] += to_right * right
        gram[a, b] += to_left * right
        gram[b, a] += to_left * right
        moments[a] += to_left * response[row]
        moments[b] += to_right * response[row]


@kernel
def _interpolate(
    place: Floats, heights: Floats, step: float, height: Floats, slope: Floats
) -> None:
    """Write the curve's height and slope at each place; knots are ``step`` apart."""
    for row in range(len(place)):
        knot, right = _locate(place[row])
        left = heights[np.uint32(knot)]
        rise = heights[np.uint32(knot + 1)] - left
        height[row], slope[row] = left + right * rise, rise / step
