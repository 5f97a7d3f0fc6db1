"""The logarithm of the chi-squared tail, for p-values too small for a float."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, gammaln

from .._jit import Floats

_UNDERFLOW = 1e-290  # a tail below this is about to underflow


def log_chi2_tail(df: Any, statistic: Any) -> Floats:
    """Return the logarithm of the chance of so large a statistic. Arrays broadcast."""
    tails = chdtrc(df, np.maximum(statistic, 0))
    logs = np.log(np.maximum(tails, _UNDERFLOW))
    if (is_far := tails <= _UNDERFLOW).any():  # the leading terms of its expansion
        power, half = df / 2 - 1, np.maximum(statistic, df) / 2
        far = power * np.log(half) - half - gammaln(df / 2) - np.log1p(-power / half)
        logs = np.where(is_far, far, logs)
    return np.asarray(logs)
