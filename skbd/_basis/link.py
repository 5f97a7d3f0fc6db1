"""The link function of a single-index model: a monotone, piecewise linear curve.

Ranks and classes saturate, so effects that add up on the scale of y do not add up on
that of a response. Without the link, any two strong columns would seem to interact. It
is a penalised linear spline, made monotone by isotonic regression. See Method in
docs/forward.md.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from .._jit import Floats, inlined, kernel

# More knots, or a lower penalty on second differences (in rows), follow a sharp step
# better and fit more noise. Both are guesses; tests/released_picks.py fixes them.
_N_KNOTS = 12
_BENDS = np.diff(np.eye(_N_KNOTS), 2, axis=0)
_STIFFNESS = 3 * _BENDS.T @ _BENDS + 1e-9 * np.eye(_N_KNOTS)
_FLAT = 1e-9  # an index that spans less is constant but for rounding


def fit_links(
    indices: Floats, responses: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    """Fit a link to each response; return the residuals, and the slope at each row.

    All arrays are (n_responses, n_rows), but ``rows``, (n_rows,), which says how many
    rows each is worth. The knots are evenly spaced over the range of the index.
    """
    count = len(indices)
    grams, heights = np.zeros((count, _N_KNOTS, _N_KNOTS)), np.zeros((count, _N_KNOTS))
    knots, residuals = np.empty((count, 2)), np.empty(indices.shape)
    _add_by_knot(indices, responses, rows, knots, grams, heights)
    for j, gram in enumerate(grams):
        solution = dposv(gram + _STIFFNESS, heights[j])[1]
        heights[j] = _isotonic(solution.tolist(), (gram.diagonal() + 1).tolist())
    slopes = np.empty(indices.shape)
    _interpolate(indices, responses, knots, heights, residuals, slopes)
    return residuals, slopes


def _isotonic(values: list[float], weights: list[float]) -> list[float]:
    """Return the nearest rising sequence, by pooling adjacent violators.

    On so few values, SciPy's checks of its arguments take several times as long.
    """
    if sorted(values) == values:
        return values
    pools: list[tuple[float, float, int]] = []  # each one's mean, weight and length
    for mean, weight in zip(values, weights, strict=True):
        length = 1
        while pools and pools[-1][0] > mean:
            other_mean, other_weight, other_length = pools.pop()
            mean += (other_mean - mean) * other_weight / (weight + other_weight)
            weight, length = weight + other_weight, length + other_length
        pools.append((mean, weight, length))
    return [mean for mean, _, length in pools for _ in range(length)]


@inlined
def _locate(place: float) -> tuple[int, float]:
    """Return the knot before a place, and the share of the way to the next."""
    knot = int(place) if place < _N_KNOTS - 2 else _N_KNOTS - 2
    return knot, place - knot


@kernel
def _add_by_knot(
    indices: Floats,
    responses: Floats,
    rows: Floats,
    knots: Floats,
    grams: Floats,
    moments: Floats,
) -> None:
    """Sum the normal equations, in which a row weighs on the two knots around it.

    ``grams`` gets only upper triangles. ``knots`` gets the first knot and the number of
    knots to a unit of the index, which is 0 for a constant index.
    """
    for j in range(len(indices)):
        low = high = indices[j, 0]
        for row in range(len(rows)):
            index = indices[j, row]
            low, high = index if index < low else low, index if index > high else high
        step = (high - low) / (_N_KNOTS - 1)
        density = 0.0 if step < _FLAT else 1 / step
        knots[j, 0], knots[j, 1] = low, density
        for row in range(len(rows)):
            knot, right = _locate((indices[j, row] - low) * density)
            a, b = np.uint32(knot), np.uint32(knot + 1)
            to_left, to_right = rows[row] * (1 - right), rows[row] * right
            grams[j, a, a] += to_left * (1 - right)
            grams[j, a, b] += to_left * right
            grams[j, b, b] += to_right * right
            moments[j, a] += to_left * responses[j, row]
            moments[j, b] += to_right * responses[j, row]


@kernel
def _interpolate(
    indices: Floats,
    responses: Floats,
    knots: Floats,
    heights: Floats,
    residuals: Floats,
    slopes: Floats,
) -> None:
    """Write the results of `fit_links`. A constant index is its own fit."""
    for j in range(len(indices)):
        low, density = knots[j, 0], knots[j, 1]
        for row in range(indices.shape[1]):
            knot, right = _locate((indices[j, row] - low) * density)
            left = heights[j, np.uint32(knot)]
            rise = heights[j, np.uint32(knot + 1)] - left
            fitted = left + right * rise if density else indices[j, row]
            residuals[j, row] = responses[j, row] - fitted
            slopes[j, row] = rise * density if density else 1.0
