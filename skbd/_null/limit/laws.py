"""The limit law of n t*: a centred, weighted sum of chi-squared variables."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints
from .contour import integrate
from .profile import Precision, Profiles

SF, CDF, PDF = range(3)


class LimitLaws(NamedTuple):
    """One law a row: the leading weights, and one term that stands for the others.

    Each of ``weights`` has ``dof`` degrees of freedom; ``rest`` has ``rest_dof``.
    """

    weights: Floats
    dof: Floats
    rest: Floats
    rest_dof: Floats
    step: float

    @classmethod
    def of(cls, x: Profiles, y: Profiles, precision: Precision) -> "LimitLaws":
        """Multiply two spectra; the last term keeps the variance and skewness."""
        i, j = _leading_pairs(precision.n_eigenvalues)
        weights = np.ascontiguousarray(4 * x.eigenvalues[:, i] * y.eigenvalues[:, j])
        all_squares, all_cubes = weight_sums(x, y)
        squares = all_squares - (weights * weights).sum(axis=1)
        cubes = all_cubes - (weights * weights * weights).sum(axis=1)

        # What is left may be no more than the eigenvalues' own error.
        left = squares > all_squares * 2.0 ** (4 - precision.n_bisections)
        squares = np.where(left, squares, 1.0)
        ceiling = np.minimum(np.sqrt(squares), weights[:, 0])
        rest = np.clip(cubes / squares, ceiling * 1e-3, ceiling)
        rest, rest_dof = left * rest, left * squares / (rest * rest)
        return cls(weights, np.ones(len(rest)), rest, rest_dof, precision.contour_step)

    def reshaped(self, scale: Floats, dof: Floats) -> "LimitLaws":
        """Multiply all weights by ``scale`` and all degrees of freedom by ``dof``."""
        return LimitLaws(
            self.weights * scale[:, np.newaxis],
            self.dof * dof,
            self.rest * scale,
            self.rest_dof * dof,
            self.step,
        )

    def lower_end(self) -> Floats:
        """Return the least value of each law."""
        return np.asarray(
            -(self.dof * self.weights.sum(axis=1) + self.rest * self.rest_dof)
        )

    def evaluate(self, z: Floats) -> Floats:
        """Return columns SF, CDF and PDF: of law i at ``z[i]``, or of the only law."""
        out = np.empty((len(z), 3))
        shape = np.column_stack([self.dof, self.rest, self.rest_dof])
        integrate(self.weights, shape, z - self.lower_end(), self.step, out)
        return out


def weight_sums(x: Profiles, y: Profiles) -> tuple[Floats, Floats]:
    """Return the sums of the squares and of the cubes of all weights."""
    return 16 * x.limit[0] * y.limit[0], 64 * x.limit[2] * y.limit[2]


@cache
def _leading_pairs(n_eigenvalues: int) -> tuple[Ints, Ints]:
    """Index the largest products, given that eigenvalue i is of order 1 / i^2."""
    numbers = np.arange(1, n_eigenvalues + 1)
    i, j = np.nonzero(np.outer(numbers, numbers) <= n_eigenvalues)
    return i, j
