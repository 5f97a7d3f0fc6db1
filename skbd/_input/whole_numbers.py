"""The rule by which ``target_type="auto"`` tells class labels from counts.

It reads only the frequencies of the values. See docs/tables.md, "Whole numbers".
"""

import numpy as np
from scipy import special, stats

from .._jit import Floats, Ints
from .column import Column

# When whole numbers may be class labels: if they take at most this many values, or are
# numbered consecutively with this many rows each. Looser limits recognise more sets of
# classes, but discard the order of more measurements. Both are guesses.
MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_CLASS = 5
# When numbers that are read by their order are checked against the columns after all:
# they start at most here, and this share of their range occurs. Looser limits check
# more counts in vain. Both are guesses.
_MAX_FIRST_LABEL, _LEAST_SHARE_OF_LABELS = 5, 0.75

# When such numbers are counts or measurements after all. Looser thresholds recognise
# more counts, but impose an order on more classes. They were set together on half of
# the columns of benchmarks/whole_numbers.py, which reports both errors on the other
# half. "Shifted" values start at neither 0 nor 1, and need less evidence.
_MIN_LEVELS_TO_FIT = 5  # one fewer if shifted
# The variance, relative to that of equally frequent levels, must be at most the ratio
# and at most 1 - margin / sqrt(n_rows).
_MAX_VARIANCE_RATIO = 0.8
_VARIANCE_MARGIN, _VARIANCE_MARGIN_IF_SHIFTED = 2.5, 1.5
# The total variation distance allowed from the fitted distribution, beyond sampling
# error: 0.06 up to 7 levels, rising linearly to 0.3 at 20. A few classes can lie near a
# fitted distribution by accident, and many cannot.
_MAX_DISTANCE_BY_LEVELS = (7, 20), (0.06, 0.3)
_EXTRA_DISTANCE_IF_SHIFTED = 0.1
# The mode counts as interior if both end levels have at most this share of its mass.
_MAX_END_TO_MODE = 0.75


def has_classes(column: Column, repeats: Ints | None = None) -> bool:
    """Apply `_are_class_labels` to a column of whole numbers.

    ``repeats`` holds frequency weights of shape (n_rows,), or is None.
    """
    levels, level_of_row = np.unique(np.asarray(column.values), return_inverse=True)
    counts = np.bincount(level_of_row, repeats).astype(np.int64)
    return _are_class_labels(levels.astype(np.float64), counts)


def are_consecutive(values: Floats) -> bool:
    """Tell whether many whole numbers, (n_rows,), run from about 0 with few gaps.

    Class numbers do, also in a sample of rows that lacks some of the rare classes.
    """
    low, high = values.min(), values.max()
    if not (0 <= low <= _MAX_FIRST_LABEL and MAX_ARBITRARY_LABELS < high < len(values)):
        return False
    n_levels = np.count_nonzero(np.bincount(values.astype(np.intp)))
    return bool(n_levels >= _LEAST_SHARE_OF_LABELS * high)


def _are_class_labels(levels: Floats, counts: Ints) -> bool:
    """Tell whether whole numbers are class labels, not counts or measurements.

    ``levels`` holds the distinct values in ascending order, and ``counts`` their
    frequencies. Both have shape (n_levels,).
    """
    few = len(levels) <= min(MAX_ARBITRARY_LABELS, counts.sum() / 2)
    numbered = (
        levels[0] in (0, 1)
        and levels[-1] - levels[0] + 1 == len(levels)
        and counts.min() >= _MIN_ROWS_PER_CLASS
    )
    return bool(few or numbered) and not _fits_count_or_normal(levels, counts)


def _fits_count_or_normal(levels: Floats, counts: Ints) -> bool:
    """Tell whether frequencies fit a count distribution or a rounded normal one.

    This is a heuristic, not a calibrated goodness-of-fit test. The values must be more
    concentrated than uniform ones, and close to one of `_fitted_distributions` in total
    variation distance. ``levels`` and ``counts`` have shape (n_levels,).
    """
    n_levels, n_rows = len(levels), int(counts.sum())
    # Classes are numbered from 0 or 1, so another start is evidence in itself.
    shifted = levels[0] not in (0, 1)
    if n_levels < _MIN_LEVELS_TO_FIT - shifted or np.diff(levels).min() != 1:
        return False

    # Equally likely classes have uneven frequencies too, by chance, but their variance
    # stays near that of the uniform distribution.
    shares, ranks = counts / n_rows, np.arange(n_levels)
    variance_ratio = shares @ (ranks - shares @ ranks) ** 2 / ranks.var()
    margin = _VARIANCE_MARGIN_IF_SHIFTED if shifted else _VARIANCE_MARGIN
    if variance_ratio > min(_MAX_VARIANCE_RATIO, 1 - margin / np.sqrt(n_rows)):
        return False

    by_distance = {
        float(1 - np.minimum(shares, fitted).sum()): fitted
        for fitted in _fitted_distributions(levels, shares)
    }
    allowed = (
        np.interp(n_levels, *_MAX_DISTANCE_BY_LEVELS)
        + shifted * _EXTRA_DISTANCE_IF_SHIFTED
    )
    if min(by_distance) > allowed + np.sqrt(n_levels / n_rows) / 2:
        return False
    fitted = by_distance[min(by_distance)]
    if shifted or max(fitted[0], fitted[-1]) <= _MAX_END_TO_MODE * fitted.max():
        return True
    # Classes numbered by size also have falling frequencies, but only a count tails
    # off into values that are rare.
    rare = np.clip(n_rows / 100, 1, _MIN_ROWS_PER_CLASS - 1)
    return bool(n_levels > _MIN_LEVELS_TO_FIT and counts[-1] <= rare)


def _fitted_distributions(levels: Floats, shares: Floats) -> list[Floats]:
    """Fit distributions by the method of moments, and return their mass at ``levels``.

    The first is a normal distribution rounded to integers. If no level is negative, the
    second is a Poisson or, for overdispersed data, a negative binomial. ``shares``
    holds the observed relative frequencies. Every array has shape (n_levels,).
    """
    mean = shares @ levels
    variance = shares @ (levels - mean) ** 2
    upper, lower = (
        special.ndtr((levels + edge - mean) / np.sqrt(variance)) for edge in (0.5, -0.5)
    )
    if levels[0] < 0:
        return [upper - lower]
    start = min(levels[0], 1)  # some counts, such as household size, start at 1
    mean -= start
    if variance <= 1.001 * mean:  # the negative binomial needs overdispersion
        return [upper - lower, stats.poisson.pmf(levels - start, mean)]
    size, probability = mean**2 / (variance - mean), mean / variance
    return [upper - lower, stats.nbinom.pmf(levels - start, size, probability)]
