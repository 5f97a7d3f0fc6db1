"""The limit law corrected for the sample at hand, and where that is enough."""

from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Mask
from .cumulants import Variable, cumulants
from .laws import SF, LimitLaws, weight_sums
from .poisson_tails import many_pairs_tail, one_cell_excess
from .profile import QUICK

_FAR_TAIL = 0.01
# Three moments leave the tail near 0.01 too light by up to this share, divided by the
# number of rows off the mode. At 0.05 they need no margin.
_SMALL_SAMPLE_MARGIN = 0.6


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
