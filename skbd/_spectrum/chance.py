"""What chance alone gives a likelihood ratio or a sum of squares."""

import math
from typing import Any

import numpy as np
from scipy.special import xlogy

from .._jit import Floats, helper, inlined

# Normal points. The trend pays for 0.05, and grids and wide boxes for 1e-5.
TREND, STRICT = 1.645, 4.265
_XLOGX = xlogy(np.arange(2048), np.arange(2048))
_LARGE_MEAN = 64  # from here a series in the moments is right to 1e-4
_NEGLIGIBLE = 1e-13


def points_of_boxes(n_x_sizes: int, n_y_sizes: int) -> Floats:
    """Return the normal point that each box pays, which rises as a side doubles."""
    doublings = np.add.outer(np.arange(n_x_sizes), np.arange(n_y_sizes))
    return np.asarray(np.interp(doublings, range(5), [TREND, 2.75, 3.3, 3.8, STRICT]))


@inlined
def allowance(df: Any, z: Any) -> Any:
    """Return an upper point of chi-squared less its mean, after Wilson and Hilferty."""
    spread = 2 / (9 * df)
    return df * ((1 - spread + z * np.sqrt(spread)) ** 3 - 1)


@inlined
def xlogx(count: int) -> float:
    """Return count * log(count)."""
    if count < len(_XLOGX):
        return float(_XLOGX[np.uint32(count)])
    return count * math.log(count)


@helper
def mean_xlogx(p: int, q: int, n: int) -> float:
    """Return the mean of w log w under shuffling, for a cell with margins p and q."""
    mean = p * q / n
    if mean >= _LARGE_MEAN:
        variance = mean * (n - p) / n * (n - q) / (n - 1)
        third = variance * (n - 2 * p) / n * (n - 2 * q) / (n - 2)
        ratio = variance / mean
        return (
            mean * math.log(mean) + ratio / 2 + (ratio**2 / 4 - third / mean / 6) / mean
        )

    # Walk the hypergeometric law both ways from its mode.
    mode = (p + 1) * (q + 1) // (n + 2)
    total, weighted = 1.0, xlogx(mode)
    w, chance = mode, 1.0
    while chance > _NEGLIGIBLE:
        chance *= (p - w) * (q - w) / ((w + 1) * (n - p - q + w + 1))
        w += 1
        total, weighted = total + chance, weighted + chance * xlogx(w)
    w, chance = mode, 1.0
    while chance > _NEGLIGIBLE and w > 0:
        chance *= w * (n - p - q + w) / ((p - w + 1) * (q - w + 1))
        w -= 1
        total, weighted = total + chance, weighted + chance * xlogx(w)
    return weighted / total
