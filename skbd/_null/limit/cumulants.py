"""The cumulants of n t* under permutation, from the two variables' profiles."""

from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Mask
from .profile import Profiles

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
