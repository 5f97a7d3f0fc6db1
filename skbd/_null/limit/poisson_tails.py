"""Far tails of tables whose counts are too small or too skewed to be normal."""

import numpy as np
from scipy import special

from ..._jit import Floats

_JUMP_SHARES = np.linspace(1 / 3, 1, 17)


def many_pairs_tail(z: Floats, variance: Floats, jump: Floats) -> Floats:
    """Return the tail if the variance came from a Poisson number of equal jumps."""
    expected = variance / (jump * jump)
    return np.asarray(special.gammainc(expected + z / jump, expected))


def one_cell_excess(
    z: Floats, expected: Floats, squares: Floats, cubes: Floats
) -> Floats:
    """Return what the tail gains because a cell's count is Poisson, not normal.

    Far out, skewed tables reach z by one large count. In units of the top weight, sum
    over the size of that jump, with the other cells as a gamma variable that makes
    up the difference. There are about ``squares`` cells that can jump.
    """
    jump = z[:, np.newaxis] * _JUMP_SHARES
    mean = expected[:, np.newaxis]
    # A count c contributes ((c - mean)^2 - c) / mean.
    spread = np.sqrt(mean * (jump + 1) + 0.25)
    low_count = mean + 0.5 - spread
    poisson = special.gammainc(mean + 0.5 + spread, mean)
    poisson += (low_count >= 0) * special.gammaincc(np.maximum(low_count, 0) + 1, mean)
    normal = special.erfc(np.sqrt((jump + 1) / 2))

    other_squares = np.maximum(squares - 1, 1e-6)[:, np.newaxis]
    weight = np.clip((cubes - 1)[:, np.newaxis] / other_squares, 1e-3, 1)
    middles = (jump[:, 1:] + jump[:, :-1]) / 2
    shape = other_squares / (2 * weight * weight)
    others = special.gammaincc(
        shape, shape + (z[:, np.newaxis] - middles) / (2 * weight)
    )

    gain = poisson - normal
    total = ((gain[:, :-1] - gain[:, 1:]) * others).sum(axis=1) + gain[:, -1]
    return np.asarray(np.maximum(squares * total, 0))
