"""The limit law, corrected for the sample at hand."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._kernels.jit import Floats, Mask
from .limit_law import SF, LimitLaws, weight_sums
from .profile import QUICK, Profiles

# The pair matrix of a variable without ties has this much squared skewness, and yet
# its tails are lighter than the limit's.
_HARMLESS_SKEW = 0.5
_FAR_TAIL = 0.01
_JUMP_SHARES = np.linspace(1 / 3, 1, 17)


class Variable(NamedTuple):
    """One side of each pair: its profile, its t* with itself, and its type."""

    profile: Profiles
    own: Floats
    ordered: Mask  # ordered, with three levels or more

    def skew_squared(self) -> Floats:
        """Return the squared skewness of the directions that t* looks in."""
        _, kernel_cubes, cubes = self.profile.limit
        excess: Floats = kernel_cubes / cubes - _HARMLESS_SKEW * self.ordered
        return np.maximum(excess, 0)

    def beyond_pairs(self, n: Floats) -> Floats:
        """Return the part of t*(x, x) that the pair matrix does not explain."""
        pairs: Floats = 4 * self.profile.sample[0] / (n * (n - 3))
        return np.maximum(self.own - pairs, 0) * self.ordered


def cumulants(x: Variable, y: Variable, n: Floats) -> tuple[Floats, Floats, Floats]:
    """Return cumulants of n t* under permutation.

    The first two are the exact variance and third cumulant of its sum over pairs,
    which is all of it when either variable is nominal or binary. The last bounds the
    variance of the remainder.
    """
    x_squares, x_cubes, x_triangles = x.profile.sample
    y_squares, y_cubes, y_triangles = y.profile.sample
    third = np.zeros(len(n))
    arrangements = n.copy()
    # Three pairs that span 2, 3, ... 6 rows: the ways to lay them, and their sum in
    # terms of cubes and triangles.
    for span, shapes in enumerate(_THREE_PAIRS, start=2):
        arrangements *= np.maximum(n - span + 1, 1)
        for ways, cubes, triangles in shapes:
            in_x = cubes * x_cubes + triangles * x_triangles
            in_y = cubes * y_cubes + triangles * y_triangles
            third += ways * in_x * in_y / arrangements
    scale = 4 / (n - 3)
    variance = scale * scale * x_squares * y_squares * 2 / (n * (n - 3))
    remainder = (
        x.beyond_pairs(n) * y.beyond_pairs(n) * 3 * n / ((n - 2) * np.maximum(n - 4, 1))
    )
    return variance, scale * scale * scale * third, remainder


_THREE_PAIRS = (
    ((4, 1, 0),),
    ((24, -1, 0), (8, 0, 1)),
    ((14, 2, 0), (24, 1, -1)),
    ((12, -4, 2),),
    ((1, 16, -8),),
)


class Approximation(NamedTuple):
    """Tail probabilities, and how far to trust them."""

    sf: Floats
    smooth: Mask  # accurate at everyday levels
    blunt: Mask  # needlessly large in the far tail


def approximate(x: Variable, y: Variable, n: Floats, z: Floats) -> Approximation:
    """Approximate the permutation probability that n t* reaches z."""
    laws = LimitLaws.of(x.profile, y.profile, QUICK)
    squares, cubes = weight_sums(x.profile, y.profile)
    variance, third, remainder = cumulants(x, y, n)
    variance_ratio, third_ratio = variance / (2 * squares), third / (8 * cubes)
    # Laws that would need more than this are all steps, and left to the Poisson term.
    scale = np.clip(third_ratio / variance_ratio, 0.5, 2 * np.sqrt(variance_ratio))
    dof = variance_ratio / (scale * scale)
    scale *= np.sqrt(1 + remainder / variance)
    sf = laws.reshaped(scale, dof).evaluate(z)[:, SF]

    top = laws.weights[:, 0]
    n_directions = squares / (top * top)
    skew_squared = x.skew_squared() * y.skew_squared() / n
    far = np.flatnonzero((sf < _FAR_TAIL) & (skew_squared > 1e-9))
    if len(far):
        excess = _poisson_excess(
            z[far] / top[far],
            1 / skew_squared[far],
            n_directions[far],
            (cubes / (top * top * top))[far],
        )
        sf[far] = np.minimum(sf[far] + excess, _FAR_TAIL)

    # Counts are whole numbers, so the law has steps. They are small if a typical
    # count varies widely, and blurred by many fine levels or by a second direction.
    count_variance = n * top / 4
    fine_share = np.maximum(x.profile.fine_share, y.profile.fine_share)
    small_steps = count_variance * n_directions * np.sqrt(n_directions) >= 100
    blurred = count_variance * fine_share * fine_share >= 0.5
    blurred |= (count_variance >= 10) & (count_variance * (n_directions - 1) >= 1)
    # The skewness of n t* that single pairs of rows cause.
    lopsided = 256 * x.profile.limit[1] * y.profile.limit[1] / n
    lopsided /= variance * np.sqrt(variance)
    off_mode = np.minimum(x.profile.off_mode, y.profile.off_mode)
    smooth = (small_steps | blurred) & (n >= 20) & (off_mode >= 5)
    smooth &= lopsided <= np.where(fine_share >= 0.5, 0.25, 0.1)
    blunt = ((off_mode < 12) | (n <= 24)) & (skew_squared < 0.5)
    return Approximation(sf, smooth, blunt)


def _poisson_excess(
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
