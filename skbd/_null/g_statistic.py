"""The likelihood-ratio statistic G of a contingency table, and its null mean.

With cells w and margins p and q, G = 2 sum w log(w n / (p q)). Shuffling fixes the
margins, so G - E[G] = 2 sum (w log w - E[w log w]), where each w is hypergeometric. See
docs/theory.md, "G tests".
"""

import math

import numpy as np
from scipy.special import xlogy

from .._jit import Floats, Ints, helper, inlined, kernel

# Accuracy against time in E[w log w]. From this expected count, a series in the moments
# replaces the exact sum. It is then right to 1e-4, as tests/measures/test_spectrum.py
# checks.
_LARGE_MEAN = 64
# The exact sum stops at this probability, relative to that of the mode. A guess.
_NEGLIGIBLE = 1e-13

# Memory against time: the size of this look-up table is a guess.
_XLOGX = xlogy(np.arange(2048), np.arange(2048))


def centred_g(table: Ints) -> float:
    """Return G - E[G] for a dense table of counts."""
    q = np.sort(table.sum(axis=0))[np.newaxis]
    means = null_means(table.sum(axis=1), q, table.sum())
    return float(2 * (xlogy(table, table).sum() - means.sum()))


def null_means(p: Ints, q: Ints, n: int) -> Floats:
    """Return the null mean of the sum of w log w over rows with the totals p.

    ``q`` holds several margins of y, (n_margins, n_bins), padded with zeros; it saves
    work if they are sorted. The result is (n_margins, len(p)).
    """
    p, of_row = np.unique(p, return_inverse=True)
    means = np.empty((len(p), len(q)))
    _fill_means(p, q, int(n), means)
    return np.asarray(means.T[:, of_row])


@kernel
def _fill_means(p: Ints, q: Ints, n: int, means: Floats) -> None:
    for r in range(len(p)):
        for margin in range(len(q)):
            means[r, margin] = null_mean_of_row(p[r], q, margin, n)


@helper
def null_mean_of_row(p: int, q: Ints, margin: int, n: int) -> float:
    """Return one of the `null_means`. Bins of equal size share the work."""
    total, mean, previous = 0.0, 0.0, 0
    for s in range(q.shape[1]):
        if q[margin, s] != previous:
            mean, previous = mean_xlogx(p, q[margin, s], n), q[margin, s]
        total += mean
    return total


@helper
def mean_xlogx(p: int, q: int, n: int) -> float:
    """Return E[w log w] for a hypergeometric cell count w with margins p and q."""
    mean = p * q / n
    if mean >= _LARGE_MEAN:
        variance = mean * (n - p) / n * (n - q) / (n - 1)
        third = variance * (n - 2 * p) / n * (n - 2 * q) / (n - 2)
        ratio = variance / mean
        return (
            mean * math.log(mean) + ratio / 2 + (ratio**2 / 4 - third / mean / 6) / mean
        )

    # Sum over the hypergeometric distribution, both ways from its mode.
    mode = (p + 1) * (q + 1) // (n + 2)
    total, weighted = 1.0, xlogx(mode)
    w, mass = mode, 1.0
    while mass > _NEGLIGIBLE:
        mass *= (p - w) * (q - w) / ((w + 1) * (n - p - q + w + 1))
        w += 1
        total, weighted = total + mass, weighted + mass * xlogx(w)
    w, mass = mode, 1.0
    while mass > _NEGLIGIBLE and w > 0:
        mass *= w * (n - p - q + w) / ((p - w + 1) * (q - w + 1))
        w -= 1
        total, weighted = total + mass, weighted + mass * xlogx(w)
    return weighted / total


@inlined
def xlogx(count: int) -> float:
    """Return count * log(count), which is 0 at 0."""
    if count < len(_XLOGX):
        return float(_XLOGX[np.uint32(count)])
    return count * math.log(count)
