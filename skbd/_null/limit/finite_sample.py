"""The cumulants of n t* under permutation, from the two variables' profiles.

The limit law corrected for the sample at hand, and where that is enough.

Far tails of tables whose counts are too small or too skewed to be normal.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._jit import Floats, Mask
from .laws import SF, LimitLaws, weight_sums
from .profile import QUICK, Profiles

# The pair matrix of a variable without ties has this much squared skewness, and yet
# its tails are lighter than the limit's.
_HARMLESS_SKEW = 0.5

# Three pairs that span 2, 3, ... 6 rows: the ways to lay them, and their sum in terms
# of the pair matrix's cubes and triangles.
_THREE_PAIRS = (
    ((4, 1, 0),),
    ((24, -1, 0), (8, 0, 1)),
    ((14, 2, 0), (24, 1, -1)),
    ((12, -4, 2),),
    ((1, 16, -8),),
)

_FAR_TAIL = 0.01
# Three moments leave the tail near 0.01 too light by up to this share, divided by the
# number of rows off the mode. At 0.05 they need no margin.
_SMALL_SAMPLE_MARGIN = 0.6

_JUMP_SHARES = np.linspace(1 / 3, 1, 17)


class Variable(NamedTuple):
    """One side of each pair: its profile, its t* with itself, and its type."""

    profile: Profiles
    with_itself: Floats
    ordered: Mask  # ordered, with three levels or more

    def skew_squared(self) -> Floats:
        """Return the squared skewness of the directions that t* looks in."""
        _, kernel_cubes, cubes = self.profile.limit
        excess: Floats = kernel_cubes / cubes - _HARMLESS_SKEW * self.ordered
        # Among many small classes, the largest has the heaviest tail.
        share = self.profile.largest_share
        return np.clip(excess, 0, np.where(share <= 0.25, 1 / share, np.inf))

    def largest_term(self) -> Floats:
        """Bound the entries of the pair matrix."""
        return np.where(self.ordered, 1, (1 + self.profile.largest_share) / 2)

    def beyond_pairs(self, n: Floats) -> Floats:
        """Return the part of t*(x, x) that the pair matrix does not explain."""
        pairs: Floats = 4 * self.profile.sample[0] / (n * (n - 3))
        return np.maximum(self.with_itself - pairs, 0) * self.ordered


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


class Approximation(NamedTuple):
    """Tail probabilities, and how far to trust them."""

    sf: Floats
    smooth: Mask  # accurate at everyday levels
    too_cautious: Mask  # needlessly large in the far tail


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

    # Where n t* merely counts pairs of rows that agree, allow for half a step.
    spread = np.sqrt(variance)
    fine_share = np.maximum(x.profile.fine_share, y.profile.fine_share)
    blurred = fine_share >= 0.5
    pair_step = _pair_step(x, y, n, spread, blurred)
    shift = np.clip(pair_step - 0.1, 0, 0.05) * ~blurred * spread / 2
    sf = laws.reshaped(scale, dof).evaluate(z - shift)[:, SF]

    top = laws.weights[:, 0]
    n_directions = squares / (top * top)
    skew_squared = x.skew_squared() * y.skew_squared() / n
    far = np.flatnonzero((sf < _FAR_TAIL) & (skew_squared > 1e-9))
    if len(far):
        excess = one_cell_excess(
            z[far] / top[far],
            1 / skew_squared[far],
            n_directions[far],
            (cubes / (top * top * top))[far],
        )
        sf[far] = np.minimum(sf[far] + excess, _FAR_TAIL)

    off_mode = np.minimum(x.profile.off_mode, y.profile.off_mode)
    smooth = (n >= 20) & (off_mode >= 5) & (pair_step <= np.where(blurred, 0.2, 0.15))
    smooth &= _steps_vanish(n * top / 4, n_directions, fine_share)
    if not smooth.all():
        rough = ~smooth & (z > 0)
        jump = 8 * x.largest_term() * y.largest_term() / (n - 3)
        tail = many_pairs_tail(z[rough], variance[rough], jump[rough])
        sf[rough] = np.maximum(sf[rough], tail)
    sf *= 1 + np.interp(sf, (_FAR_TAIL, 0.05), (_SMALL_SAMPLE_MARGIN, 0)) / off_mode
    too_cautious = ((off_mode <= 12) | (n <= 16)) & (skew_squared < 0.5)
    return Approximation(sf, smooth, too_cautious)


def _pair_step(
    x: Variable, y: Variable, n: Floats, spread: Floats, blurred: Mask
) -> Floats:
    """Return how far one pair of rows moves n t*, in standard deviations.

    That is the skewness that single pairs cause or, where rises and falls balance,
    the step of a fair coin tossed once for each pair that shares a class.
    """
    unit = 4 / ((n - 3) * spread)
    cubes = x.profile.sample[1] * y.profile.sample[1]
    skewness: Floats = 4 * unit * unit * unit * cubes / (n * (n - 1))
    pairs = np.minimum(x.profile.class_pairs, y.profile.class_pairs)
    return np.maximum(skewness, 2 / np.sqrt(pairs) * ~blurred)


def _steps_vanish(
    count_variance: Floats, n_directions: Floats, fine_share: Floats
) -> Mask:
    """Tell where it hardly matters that counts are whole numbers."""
    small = count_variance * n_directions * np.sqrt(n_directions) >= 100
    small |= n_directions >= 20  # then the steps are those of single pairs
    blurred_by_fine_levels = count_variance * fine_share * fine_share >= 0.5
    second_direction = count_variance * (n_directions - 1) >= 1
    return small | blurred_by_fine_levels | second_direction & (count_variance >= 10)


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
