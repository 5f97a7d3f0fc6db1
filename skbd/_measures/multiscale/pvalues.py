"""The multiscale test: t*'s p-value and those of the boxes, by a harmonic mean."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._basis.sums import significant
from ..._jit import Floats, Ints, Mask
from .score import Spectrum
from .smooth_tests import BoxSides

_T_STAR_WEIGHT = 0.25
_GAP_WEIGHT = 0.25
# A harmonic mean h of L p-values falls as low as the least of k independent ones would,
# with k = 1 + log(L) * (a + b * h). These are a and b, fitted on shuffled data.
_CROWDING = 0.1, 0.35
_AS_MANY_AS_WITH_GAPS = 3
_TINY = 1e-300


def box_pvalues(spectrum: Spectrum) -> tuple[Floats, Ints]:
    """Return the harmonic mean of the trusted boxes' p-values, and their number."""
    trusted, n = spectrum.trusted, spectrum.n
    mean = (spectrum.n_terms * n / (n - 1))[trusted]
    variance = np.maximum(_variance(spectrum.x, spectrum.y, n)[trusted], 1e-3 * mean)
    # On small counts the tail of G is lighter than that of Q, and nearer to its law.
    boxes = np.minimum(spectrum.boxes, spectrum.finest_grid)[trusted]
    # A shifted and scaled chi-squared law, with the three moments of Q.
    scale = variance / (2 * mean) * _skew(spectrum.x, spectrum.y, n)[trusted]
    df = variance / (2 * scale**2)
    inverses = np.zeros(trusted.shape)
    inverses[trusted] = 1 / np.maximum(
        chdtrc(df, np.maximum(df + (boxes - mean) / scale, 0)), _TINY
    )
    n_boxes = trusted.sum(axis=(1, 2))
    of_boxes = np.maximum(n_boxes, 1) / np.maximum(inverses.sum(axis=(1, 2)), 1)
    return of_boxes, n_boxes


def with_boxes(t_star_pvalues: Floats, of_boxes: Floats, n_boxes: Ints) -> Floats:
    """Combine; where no box can be trusted, the p-value stays that of t*."""
    combined = _harmonic(t_star_pvalues, _T_STAR_WEIGHT, of_boxes, n_boxes)
    return np.where(n_boxes > 0, combined, t_star_pvalues)


def with_missing(of_values: Floats, of_gaps: Floats, both_vary: Mask) -> Floats:
    """Combine the test of the present values with that of being present."""
    both = _harmonic(of_gaps, _GAP_WEIGHT, of_values, _AS_MANY_AS_WITH_GAPS)
    return np.where(both_vary, both, np.minimum(of_values, of_gaps))


def _harmonic(first: Floats, weight: float, second: Floats, n_tests: Any) -> Floats:
    mean = 1 / (weight / np.maximum(first, _TINY) + (1 - weight) / second)
    k = 1 + np.log(np.maximum(n_tests, 1)) * (_CROWDING[0] + _CROWDING[1] * mean)
    return significant(-np.expm1(k * np.log1p(-np.minimum(mean, 1 - 1e-9))), 7)


def _variance(x: BoxSides, y: BoxSides, n: float) -> Floats:
    """Return the exact variance of Q under shuffling."""
    n = float(n)
    spread = [side.size * (n - 1 - side.size) / (n - 1) for side in (x, y)]
    peak = [
        side.size * ((n + 1) * side.size * side.peakedness - (n - 1) * (side.size + 2))
        for side in (x, y)
    ]
    of_pairs = 2 * spread[0] * spread[1] / ((n + 1) * (n - 2))
    of_rows = peak[0] * peak[1] / ((n + 1) * n * (n - 1) * (n - 2) * (n - 3))
    return np.asarray(n * n * (of_pairs + of_rows))


def _skew(x: BoxSides, y: BoxSides, n: int) -> Floats:
    """Return about the skewness of Q, over that of a gamma law with its two moments.

    Few rows bound Q and lower it. Pairs of rows that meet in a rare place raise it.
    """
    bounded = [1 - side.size / np.maximum(n - side.size, 1) for side in (x, y)]
    pairs = x.size * x.peakedness * y.size * y.peakedness / n
    return np.asarray(bounded[0] * bounded[1] + 3 / 8 * pairs)
