"""The distribution of a sum of squared totals, when whole units change sign at random.

With H the standardised and weighted terms, units by terms, and s the signs, the
statistic is the quadratic form s'Ks in K = HH'. Its diagonal d does not feel the signs,
so the first three cumulants are

    sum(d),   2 (tr K^2 - sum d^2),   8 (tr K^3 - 3 sum d diag(K^2) + 2 sum d^3).

They give a shifted and scaled chi-squared distribution. The traces are also those of
the small matrix H'H. See docs/theory.md, "The score test".
"""

from typing import NamedTuple

import numpy as np

from ..._basis.tails import log_chi2_tail
from ..._jit import Floats

# Numerical guards: a chi-squared that is as good as normal, and a variance that is only
# rounding.
_MAX_DF = 1e4
NOTHING = 1e-12


class Traces(NamedTuple):
    """The traces of K, K^2, K^3 and K^4, each (n_columns,)."""

    first: Floats
    second: Floats
    third: Floats
    fourth: Floats

    @classmethod
    def of(cls, gram: Floats) -> "Traces":
        """Work them out from H'H, (n_columns, n_terms, n_terms)."""
        squared = gram @ gram
        return cls(
            np.einsum("cii->c", gram),
            np.einsum("cii->c", squared),
            np.einsum("cij,cij->c", squared, gram),
            np.einsum("cij,cij->c", squared, squared),
        )


class Diagonal(NamedTuple):
    """Sums over the units, each (n_columns,)."""

    squares: Floats  # of d^2
    cubes: Floats  # of d^3
    with_square: Floats  # of d diag(K^2)


def log_flip_tail(statistic: Floats, traces: Traces, diagonal: Diagonal) -> Floats:
    """Return the logarithm of each statistic's p-value; all arrays have one shape."""
    second = traces.second - diagonal.squares
    third = traces.third - 3 * diagonal.with_square + 2 * diagonal.cubes
    varies = (second > NOTHING * traces.second) & (traces.second >= NOTHING)
    second = np.where(varies, second, 1)
    # Unequal eigenvalues give a heavier tail than the skewness says; allow for that.
    evenness = traces.third**2 / np.where(varies, traces.second * traces.fourth, 1)
    df = np.minimum(second**3 / np.maximum(third, NOTHING) ** 2 * evenness, _MAX_DF)
    df = np.where(varies, df, 1)
    chi_squared = (df + (statistic - traces.first) * np.sqrt(df / second)) * varies
    return log_chi2_tail(df, chi_squared)
