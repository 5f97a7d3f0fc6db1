"""The limit distribution of n t*: a weighted sum of centred chi-squared variables.

The weights are 4 lambda_i mu_j, from the eigenvalues of the two variables (Nandy, Weihs
and Drton 2016). The leading ones are kept, and all others are replaced by one
chi-squared term with the same variance and skewness.

Tails and densities come from numerical inversion of the moment generating function
M(s), by the trapezoidal rule along a hyperbola through the saddle point. The integrand
neither oscillates nor cancels there, so the relative error stays small however far out
the tail is. See docs/theory.md, "The null distribution".
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints, helper, kernel
from .profile import Precision, Profiles

SF, CDF, PDF = range(3)

# The contour. Both values are guesses. tests/null/test_null_distribution.py checks the
# result against closed forms and Imhof's integral.
#
# How far the arms lean towards the positive reals. Leaning more makes exp(-s x) decay
# sooner, but passes closer to the singularities of M(s).
_BEND = 0.5
# A cap on the work for one point. The sum ends earlier once its terms are negligible.
_MAX_NODES = 400


class LimitLaws(NamedTuple):
    """A batch of limit distributions, one for each pair of variables.

    Each is that of ``sum(weights * chi2(dof)) + rest * chi2(rest_dof)``, less its mean.
    ``weights`` is (n_pairs, n_weights), with the largest first. ``dof``, ``rest`` and
    ``rest_dof`` are (n_pairs,). ``step`` is that of the trapezoidal rule.

    Released pickles name this module, this class and its fields.
    """

    weights: Floats
    dof: Floats
    rest: Floats
    rest_dof: Floats
    step: float

    @classmethod
    def of(cls, x: Profiles, y: Profiles, precision: Precision) -> "LimitLaws":
        """Return the distribution for each pair of rows of the two profiles."""
        i, j = _leading_pairs(precision.n_eigenvalues)
        weights = np.ascontiguousarray(4 * x.eigenvalues[:, i] * y.eigenvalues[:, j])
        all_squares, all_cubes = weight_sums(x, y)
        squares = all_squares - (weights * weights).sum(axis=1)
        cubes = all_cubes - (weights * weights * weights).sum(axis=1)

        # Match the remaining weights by one term, unless their sum of squares is within
        # the error of the eigenvalues.
        has_rest = squares > all_squares * 2.0 ** (4 - precision.n_bisections)
        squares = np.where(has_rest, squares, 1.0)
        ceiling = np.minimum(np.sqrt(squares), weights[:, 0])
        rest = np.clip(cubes / squares, ceiling * 1e-3, ceiling)
        rest, rest_dof = has_rest * rest, has_rest * squares / (rest * rest)
        return cls(weights, np.ones(len(rest)), rest, rest_dof, precision.contour_step)

    def reshaped(self, scale: Floats, dof: Floats) -> "LimitLaws":
        """Multiply the weights by ``scale`` and the degrees of freedom by ``dof``."""
        return LimitLaws(
            self.weights * scale[:, np.newaxis],
            self.dof * dof,
            self.rest * scale,
            self.rest_dof * dof,
            self.step,
        )

    def lower_end(self) -> Floats:
        """Return the lower end of each distribution's support, (n_pairs,)."""
        return np.asarray(
            -(self.dof * self.weights.sum(axis=1) + self.rest * self.rest_dof)
        )

    def evaluate(self, z: Floats) -> Floats:
        """Return the columns SF, CDF and PDF at each point of ``z``, (len(z), 3).

        Distribution i is evaluated at ``z[i]``. A batch of one serves all points.
        """
        out = np.empty((len(z), 3))
        shape = np.column_stack([self.dof, self.rest, self.rest_dof])
        integrate(self.weights, shape, z - self.lower_end(), self.step, out)
        return out


def weight_sums(x: Profiles, y: Profiles) -> tuple[Floats, Floats]:
    """Return the sums of the squares and of the cubes of all weights, (n_pairs,)."""
    return 16 * x.limit[0] * y.limit[0], 64 * x.limit[2] * y.limit[2]


@cache
def _leading_pairs(n_eigenvalues: int) -> tuple[Ints, Ints]:
    """Index the largest products lambda_i mu_j, for eigenvalues that fall as 1/i^2."""
    numbers = np.arange(1, n_eigenvalues + 1)
    i, j = np.nonzero(np.outer(numbers, numbers) <= n_eigenvalues)
    return i, j


@kernel
def integrate(
    weights: Floats, shape: Floats, points: Floats, step: float, out: Floats
) -> None:
    """Write the SF, CDF and PDF at each point to ``out`` (n_points, 3).

    ``points`` (n_points,) are measured from the lower end of the support. ``weights``
    is (n_points, n_weights), and ``shape`` (n_points, 3) has the columns ``dof``,
    ``rest`` and ``rest_dof`` of `LimitLaws`. If these two have a single row, it serves
    all points.
    """
    growth = math.exp(step)
    for index in range(len(points)):
        row = index if len(weights) > 1 else 0
        terms, x = weights[row], points[index]
        dof, rest, rest_dof = shape[row, 0], shape[row, 1], shape[row, 2]
        mean = rest * rest_dof
        for weight in terms:
            mean += dof * weight
        # Integrate the tail on the far side of the mean, and subtract for the other.
        side = 1.0 if x > mean else -1.0

        tail = density = 0.0
        if 1e-30 * mean < x < 1e9 * mean:
            centre, width = _saddle(terms, dof, rest, rest_dof, x, side)
            peak = 0.0
            exp_t = 1.0
            for node in range(_MAX_NODES):
                sinh, cosh = (exp_t - 1 / exp_t) / 2, (exp_t + 1 / exp_t) / 2
                re, im = centre + width * _BEND * (cosh - 1), width * sinh
                log_size, angle = _log_mgf(terms, dof, rest, rest_dof, re, im)
                peak = log_size - re * x if node == 0 else peak
                size = math.exp(log_size - re * x - peak) * (0.5 if node == 0 else 1)
                cos, sin = math.cos(angle - im * x), math.sin(angle - im * x)
                # M(s) exp(-s x) ds, whose imaginary part integrates to the density.
                real = size * (cos * _BEND * sinh - sin * cosh)
                imaginary = size * (sin * _BEND * sinh + cos * cosh)
                density += imaginary
                tail += (imaginary * re - real * im) / (re * re + im * im)
                if size * cosh < step**10:
                    break
                exp_t *= growth
            scale = step * width / math.pi
            tail = math.exp(peak + math.log(side * tail * scale))
            density = math.exp(peak) * density * scale
        out[index, 0] = tail if side > 0 else 1 - tail
        out[index, 1] = 1 - tail if side > 0 else tail
        out[index, 2] = density


@helper
def _saddle(
    weights: Floats, dof: float, rest: float, rest_dof: float, x: float, side: float
) -> tuple[float, float]:
    """Return the saddle point of log M(s) - s x - log|s|, and the width of its peak.

    ``side`` is the sign of s: positive for the upper tail, negative for the lower. The
    root is found by Newton's method within a bracket, to a tenth of the width.
    """
    largest = rest if rest > weights[0] else weights[0]
    if side > 0:
        low, high = 0.0, 0.5 / largest
    else:
        low, high = -(0.5 * (dof * len(weights) + rest_dof) + 1) / x, -1 / x
    s = (low + high) / 2
    curvature = 1.0
    for _ in range(200):
        term = rest / (1 - 2 * rest * s)
        slope = rest_dof * term - x - 1 / s
        curvature = 2 * rest_dof * term * term + 1 / (s * s)
        for weight in weights:
            term = weight / (1 - 2 * weight * s)
            slope += dof * term
            curvature += 2 * dof * term * term
        if slope * slope < 0.01 * curvature:
            break
        low, high = (low, s) if slope > 0 else (s, high)
        s -= slope / curvature
        if not low < s < high:
            s = (low + high) / 2
    return s, 1 / math.sqrt(curvature)


@helper
def _log_mgf(
    weights: Floats, dof: float, rest: float, rest_dof: float, re: float, im: float
) -> tuple[float, float]:
    """Return the real and imaginary parts of log M(re + i im), for im >= 0."""
    # One logarithm serves the whole product, if its clockwise turns are counted.
    real, imaginary, turns, log_size = 1.0, -0.0, 0, 0.0
    for weight in weights:
        a, b = 1 - 2 * weight * re, -2 * weight * im
        was_below = imaginary <= 0
        real, imaginary = real * a - imaginary * b, real * b + imaginary * a
        turns += was_below & (imaginary > 0)
        size = real * real + imaginary * imaginary
        if not 1e-100 < size < 1e100:
            log_size += math.log(size)
            real, imaginary = real / math.sqrt(size), imaginary / math.sqrt(size)
    log_size = dof * (log_size + math.log(real * real + imaginary * imaginary))
    angle = dof * (math.atan2(imaginary, real) - 2 * math.pi * turns)
    if rest_dof > 0:
        a, b = 1 - 2 * rest * re, -2 * rest * im
        log_size += rest_dof * math.log(a * a + b * b)
        angle += rest_dof * math.atan2(b, a)
    return -log_size / 4, -angle / 2
