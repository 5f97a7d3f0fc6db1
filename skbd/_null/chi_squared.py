"""The tail of a chi-squared law, on a scale where it never underflows."""

import math

from scipy.special import chdtrc

_UNDERFLOW = 1e-290


def log_chi2_tail(df: float, statistic: float) -> float:
    """Return the logarithm of the chance of so large a statistic."""
    if (tail := chdtrc(df, max(statistic, 0))) > _UNDERFLOW:
        return math.log(tail)
    power, half = df / 2 - 1, statistic / 2
    return (
        power * math.log(half) - half - math.lgamma(df / 2) - math.log1p(-power / half)
    )
