"""Whether whole numbers name classes or measure an amount, judged by their tallies."""

import numpy as np
from scipy import special, stats

from .._jit import Floats, Ints

MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_CLASS = 5
_MIN_LEVELS_OF_A_SHAPE = 5
# The share of rows that may be off the curve, beyond what sampling explains. Few
# classes can lie near a curve by accident, and many cannot.
_MISFIT_BY_LEVELS = (7, 20), (0.06, 0.3)
_MISFIT_IF_SHIFTED = 0.1


def names_classes(levels: Floats, counts: Ints) -> bool:
    """Tell whether ascending whole numbers, with so many rows each, name classes."""
    few = len(levels) <= min(MAX_ARBITRARY_LABELS, counts.sum() / 2)
    numbered = (
        levels[0] in (0, 1)
        and levels[-1] - levels[0] + 1 == len(levels)
        and counts.min() >= _MIN_ROWS_PER_CLASS
    )
    return bool(few or numbered) and not _is_amount(levels, counts)


def _is_amount(levels: Floats, counts: Ints) -> bool:
    """Tell whether tallies follow the curve of a count or a bell."""
    n_levels, n_rows = len(levels), int(counts.sum())
    # Classes are numbered from 0 or 1, so another start is evidence in itself.
    shifted = levels[0] not in (0, 1)
    if n_levels < _MIN_LEVELS_OF_A_SHAPE - shifted or np.diff(levels).min() != 1:
        return False

    # Equal classes have uneven tallies too, by chance, but not a narrow spread.
    shares, places = counts / n_rows, np.arange(n_levels)
    spread = shares @ (places - shares @ places) ** 2 / places.var()
    if spread > min(0.8, 1 - (1.5 if shifted else 2.5) / np.sqrt(n_rows)):
        return False

    misfits = {
        float(1 - np.minimum(shares, curve).sum()): curve
        for curve in _curves(levels, shares)
    }
    allowed = np.interp(n_levels, *_MISFIT_BY_LEVELS) + shifted * _MISFIT_IF_SHIFTED
    if min(misfits) > allowed + np.sqrt(n_levels / n_rows) / 2:
        return False
    curve = misfits[min(misfits)]
    if shifted or max(curve[0], curve[-1]) <= 0.75 * curve.max():
        return True
    # Classes in order of size fall too, but a count goes on until its rows run out.
    rare = np.clip(n_rows / 100, 1, _MIN_ROWS_PER_CLASS - 1)
    return bool(n_levels > _MIN_LEVELS_OF_A_SHAPE and counts[-1] <= rare)


def _curves(levels: Floats, shares: Floats) -> list[Floats]:
    """Return the shares that a bell and a count of the same mean and variance have."""
    mean = shares @ levels
    variance = shares @ (levels - mean) ** 2
    upper, lower = (
        special.ndtr((levels + edge - mean) / np.sqrt(variance)) for edge in (0.5, -0.5)
    )
    if levels[0] < 0:
        return [upper - lower]
    start = min(levels[0], 1)  # some things are counted only once there is one
    mean -= start
    if variance <= 1.001 * mean:
        return [upper - lower, stats.poisson.pmf(levels - start, mean)]
    size, chance = mean**2 / (variance - mean), mean / variance
    return [upper - lower, stats.nbinom.pmf(levels - start, size, chance)]
