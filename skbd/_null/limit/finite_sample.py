"""A three-moment approximation to the permutation distribution of n t*.

The limit distribution is rescaled to the exact variance and third cumulant under
permutation, which docs/theory.md, "Finite samples", derives. Poisson terms are added in
the far tail, where cell counts are too small or too skewed to be normal. The module
also decides where the result is accurate enough to replace resampling. docs/p-values.md
states that rule, under "Where the formula serves".

Unless stated, every array is (n_pairs,), with one entry for each pair of variables.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._jit import Floats, Mask
from .laws import SF, LimitLaws, weight_sums
from .profile import QUICK, Profiles

# The third moment sums over three pairs of rows, which span 2, 3, ... 6 distinct rows.
# For each span, these are the ways in which the pairs can overlap, each as its
# multiplicity and its coefficients on sum(B_ij^3) and on trace(B^3).
_THREE_PAIRS = (
    ((4, 1, 0),),
    ((24, -1, 0), (8, 0, 1)),
    ((14, 2, 0), (24, 1, -1)),
    ((12, -4, 2),),
    ((1, 16, -8),),
)
# The squared skewness of a variable without ties, (1/70) / (1/35). Its tails are
# lighter than the limit's all the same, so this much needs no Poisson term.
_HARMLESS_SKEW = 0.5

# Where the approximation replaces resampling. Stricter thresholds give more accurate
# p-values, and send more columns to the slower permutation test. They were set by
# comparing the formula with exact and simulated distributions, and
# benchmarks/calibration.py measures the level that results.
_MIN_ROWS, _MIN_OFF_MODE = 20, 5
_BLURRING_SHARE = 0.5  # of rows on fine levels, from which they hide the lattice
_MAX_PAIR_STEP, _MAX_BLURRED_PAIR_STEP = 0.15, 0.2  # in standard deviations
# Any one of these four makes the distribution nearly continuous.
_MIN_LATTICE_DENSITY = 100  # v nu^(3/2)
_MIN_DIRECTIONS = 20  # nu
_MIN_BLUR = 0.5  # v f^2
_MIN_COUNT_VARIANCE, _MIN_OTHER_VARIANCE = 10, 1  # both v and v (nu - 1)

# Corrections to the tail. Larger ones protect the level and cost power.
#
# Below this p-value the Poisson term is added. A guess.
_FAR_TAIL = 0.01
# The parts of z that one cell may contribute to that term. More nodes give a finer sum
# at more cost. A guess.
_JUMP_SHARES = np.linspace(1 / 3, 1, 17)
# P-values up to _FAR_TAIL are raised by this share, divided by the number of rows off
# the mode. It offsets a measured error: with five to eight rows in a rare class, three
# moments left the tail near 0.01 up to a tenth too light. At _MARGIN_ENDS they needed
# no margin, so it fades out there.
_SMALL_SAMPLE_MARGIN, _MARGIN_ENDS = 0.6, 0.05
# Up to so many rows, or rows off the mode, the far tail is conservative unless the
# squared skewness reaches the last value, and the caller sharpens it by resampling.
# Higher limits gain power and cost time. Guesses: no benchmark of them is recorded.
_FEW_ROWS, _FEW_OFF_MODE, _STRONG_SKEW = 16, 12, 0.5


class Variable(NamedTuple):
    """What the approximation needs of x, or of y, in each pair."""

    profile: Profiles
    with_itself: Floats  # t*(x, x)
    ordered: Mask  # ordered, with three levels or more

    def skew_squared(self) -> Floats:
        """Return the squared skewness of the kernel's eigenfunctions, in effect.

        That is the mean cube of the kernel over the sum of lambda^3, which is exact for
        a single eigenfunction. An ordered variable counts only what it has beyond an
        untied one.
        """
        _, kernel_cubes, cubes = self.profile.limit
        excess: Floats = kernel_cubes / cubes - _HARMLESS_SKEW * self.ordered
        # Among many small classes, the largest has the heaviest tail.
        share = self.profile.largest_share
        return np.clip(excess, 0, np.where(share <= 0.25, 1 / share, np.inf))

    def largest_term(self) -> Floats:
        """Return a bound on the size of the entries of the pair matrix."""
        return np.where(self.ordered, 1, (1 + self.profile.largest_share) / 2)

    def remainder(self, n: Floats) -> Floats:
        """Return the part of t*(x, x) that the pair matrix does not account for."""
        pairs: Floats = 4 * self.profile.sample[0] / (n * (n - 3))
        return np.maximum(self.with_itself - pairs, 0) * self.ordered


class Approximation(NamedTuple):
    """Approximate p-values, and where they can be relied on."""

    sf: Floats
    accurate: Mask  # at the usual levels, as the distribution is nearly continuous
    conservative: Mask  # conservative in the far tail


def approximate(x: Variable, y: Variable, n: Floats, z: Floats) -> Approximation:
    """Approximate P(n t* >= z) under permutation, for pairs of ``n`` rows."""
    limit = LimitLaws.of(x.profile, y.profile, QUICK)
    squares, cubes = weight_sums(x.profile, y.profile)
    variance, third, remainder = cumulants(x, y, n)
    variance_ratio, third_ratio = variance / (2 * squares), third / (8 * cubes)
    # Scaling the weights by s and the degrees of freedom by d multiplies the variance
    # by d s^2 and the third cumulant by d s^3. A distribution that would need s outside
    # these bounds is very discrete, and is left to the Poisson terms.
    scale = np.clip(third_ratio / variance_ratio, 0.5, 2 * np.sqrt(variance_ratio))
    dof = variance_ratio / (scale * scale)
    scale *= np.sqrt(1 + remainder / variance)

    # A continuity correction, for where n t* merely counts pairs of rows that agree.
    spread = np.sqrt(variance)
    fine_share = np.maximum(x.profile.fine_share, y.profile.fine_share)
    blurred = fine_share >= _BLURRING_SHARE
    pair_step = _pair_step(x, y, n, spread, blurred)
    shift = np.clip(pair_step - 0.1, 0, 0.05) * ~blurred * spread / 2
    sf = limit.reshaped(scale, dof).evaluate(z - shift)[:, SF]

    top = limit.weights[:, 0]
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
    accurate = (n >= _MIN_ROWS) & (off_mode >= _MIN_OFF_MODE)
    accurate &= pair_step <= np.where(blurred, _MAX_BLURRED_PAIR_STEP, _MAX_PAIR_STEP)
    accurate &= _nearly_continuous(n * top / 4, n_directions, fine_share)
    if not accurate.all():
        rough = ~accurate & (z > 0)
        jump = 8 * x.largest_term() * y.largest_term() / (n - 3)
        tail = many_pairs_tail(z[rough], variance[rough], jump[rough])
        sf[rough] = np.maximum(sf[rough], tail)
    margin = np.interp(sf, (_FAR_TAIL, _MARGIN_ENDS), (_SMALL_SAMPLE_MARGIN, 0))
    sf *= 1 + margin / off_mode
    very_small = (off_mode <= _FEW_OFF_MODE) | (n <= _FEW_ROWS)
    conservative = very_small & (skew_squared < _STRONG_SKEW)
    return Approximation(sf, accurate, conservative)


def cumulants(x: Variable, y: Variable, n: Floats) -> tuple[Floats, Floats, Floats]:
    """Return two cumulants of n t* under permutation, and a remainder variance.

    The first two results are the exact variance and third cumulant of the sum over
    pairs of rows, which is all of n t* when either variable is nominal or binary. The
    last bounds the variance of the rest.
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
        x.remainder(n) * y.remainder(n) * 3 * n / ((n - 2) * np.maximum(n - 4, 1))
    )
    return variance, scale * scale * scale * third, remainder


def _pair_step(
    x: Variable, y: Variable, n: Floats, spread: Floats, blurred: Mask
) -> Floats:
    """Return how far one pair of rows moves n t*, in standard deviations.

    That is the larger of the skewness that single pairs cause and, for when rises and
    falls balance, the lattice step of a binomial with one fair trial for each pair that
    shares a class.
    """
    unit = 4 / ((n - 3) * spread)
    cubes = x.profile.sample[1] * y.profile.sample[1]
    skewness: Floats = 4 * unit * unit * unit * cubes / (n * (n - 1))
    pairs = np.minimum(x.profile.class_pairs, y.profile.class_pairs)
    return np.maximum(skewness, 2 / np.sqrt(pairs) * ~blurred)


def _nearly_continuous(
    count_variance: Floats, n_directions: Floats, fine_share: Floats
) -> Mask:
    """Mark the pairs for which it hardly matters that cell counts are integers.

    The arguments are v, nu and f of docs/p-values.md, "Where the formula serves".
    """
    v, nu, f = count_variance, n_directions, fine_share
    return (
        (v * nu * np.sqrt(nu) >= _MIN_LATTICE_DENSITY)
        | (nu >= _MIN_DIRECTIONS)  # then the steps are those of single pairs
        | (v * f * f >= _MIN_BLUR)
        | (v >= _MIN_COUNT_VARIANCE) & (v * (nu - 1) >= _MIN_OTHER_VARIANCE)
    )


def many_pairs_tail(z: Floats, variance: Floats, jump: Floats) -> Floats:
    """Return the tail at z of a centred Poisson number of steps of size ``jump``.

    The Poisson mean is chosen to give this ``variance``.
    """
    expected = variance / (jump * jump)
    return np.asarray(special.gammainc(expected + z / jump, expected))


def one_cell_excess(
    z: Floats, expected: Floats, squares: Floats, cubes: Floats
) -> Floats:
    """Return the tail probability gained because a cell count is Poisson, not normal.

    Far out, a skewed table reaches z through one large count, whose mean is
    ``expected``. The sum runs over the size of that cell's contribution, with the other
    cells as a gamma variable that makes up the difference.

    ``z`` is in units of the largest weight, and ``squares`` and ``cubes`` are the power
    sums of the weights in those units. About ``squares`` cells can be the large one.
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
