"""The law of a weighted sum of squared terms when whole units change sign.

Given the units' sums that is a quadratic form e'Ke in random signs e. Its first three
cumulants are exact, and a shifted chi-squared law that has them gives the tail.
"""

import math

import numpy as np

from ..._jit import Floats
from ..._spectrum.units import Units
from ..chi_squared import log_chi2_tail

# Rare values that happen never to meet leave a term almost no variance. So it is given
# at least this share of what the two variables' own variances imply.
_LEAST_VARIANCE = 0.8
_MAX_DF = 1e4
_NOTHING = 1e-12


def log_flip_pvalue(units: Units, weights: Floats, shrink: float = 1.0) -> float:
    """Test sum(weight * z^2), where z is a term over its own standard error.

    ``weights`` goes by f_i and g_j, and ``shrink`` discounts the statistic.
    """
    flat, (w0, w1, w2, w4) = units.sums.reshape(len(units.sums), -1), units.powers.T
    totals = (w1 @ flat).reshape(units.sums.shape[1:])
    squares = (w2 @ flat**2).reshape(units.sums.shape[1:])
    # The mean square of f in a unit: by weight, or by count if heavy units missed it.
    by_count = w0 @ (units.sums[:, 1:, 0] / units.sums[:, :1, 0]) ** 2 / w0.sum()
    f_squared = np.maximum(squares[1:, 0] / squares[0, 0], by_count)
    implied = np.maximum(np.outer(f_squared, squares[0, 1:]), units.if_independent)
    observed = np.maximum(squares[1:, 1:], _NOTHING * squares[0, 0])
    z2 = totals[1:, 1:] ** 2 / np.maximum(observed, _LEAST_VARIANCE * implied)
    z2 *= 1 - squares[0, 0] / totals[0, 0] ** 2  # the means cost one unit

    h = (units.sums[:, 1:, 1:] * np.sqrt(weights / observed)).reshape(len(flat), -1)
    gram = h.T @ (w2[:, np.newaxis] * h)  # has the eigenvalues of K
    squared = gram @ gram
    trace2, trace3, trace4 = (
        np.trace(squared),
        np.vdot(squared, gram),
        np.vdot(squared, squared),
    )
    # Signs leave the diagonal of K as it is, so it only shifts the law.
    diagonal, of_square = (
        np.einsum("ui,ui->u", h, h),
        np.einsum("ui,ui->u", h @ gram, h),
    )
    second = trace2 - w4 @ diagonal**2
    w6 = w4**2 / np.maximum(w2, 1)  # exact if a unit's rows weigh the same
    third = trace3 - 3 * w4 @ (diagonal * of_square) + 2 * w6 @ diagonal**3
    if second <= _NOTHING * trace2 or trace2 < _NOTHING:
        return 0.0
    # Unequal eigenvalues give a heavier tail than the skewness says; allow for that.
    df = second**3 / max(third, _NOTHING) ** 2 * trace3**2 / (trace2 * trace4)
    df = min(df, _MAX_DF)
    excess = shrink * np.vdot(weights, z2) - np.trace(gram)
    return log_chi2_tail(df, df + excess * math.sqrt(df / second))
