"""Gaps in a time series, and series that were filled in between their observations.

Across a gap, every drifting series moves far more than in one step. Two unrelated ones
then share a large jump, which the test would take for dependence. So a series is cut at
its gaps into stretches that are tested as separate series. See "Time series" in
docs/study-designs.md.
"""

from typing import Any

import numpy as np

from .._jit import Floats, Ints, Mask
from .._validation import warn
from .column import Kind, exact_floats
from .features import Features
from .reading import read_column
from .stored import with_index
from .time_order import index_levels

# Uneven steps inflate the variance of the test by up to their mean square over their
# squared mean. The longest are cut until that is at most this. At 1.4 the multiscale
# test rejected 0.08 at 0.05 in benchmarks/time_series.py.
_MAX_INFLATION = 1.15
# A step of a clock up to this counts as one, since markets and offices stand still over
# a long weekend.
_LONGEST_WEEKEND = 4
# An index or a column of dates is a clock if this share of its steps are the usual one,
# to within a tolerance that admits months. Guesses.
_REGULAR_SHARE, _TOLERANCE = 0.5, 0.15
# A series was filled in if it bends at no more than this share of the rows, though at
# so many or more. A column shares that if this share of its own bends are at those
# rows. So many columns are looked at. Guesses.
_BENDING_SHARE, _LEAST_BENDS, _SHARED_BENDS, _SAMPLED_COLUMNS = 0.55, 8, 0.8, 15
_ROUNDING = 1e-6  # of a second difference, as a share of the mean step


def read_times(X: Any, features: Features, series: Ints | None, groups: Any) -> Floats:
    """Return the time of each row in use, in steps of the usual length.

    Gaps show as rows that are not in use, in a pandas index, or in a column of dates.
    ``features`` holds the rows in use, and ``series`` has a number for each of those.
    ``groups`` is the user's label for every row, or None.
    """
    labels = None if groups is None else exact_floats(read_column(groups, "").values)
    order, is_within = _in_order(series, features.n_rows)
    steps = _steps(features.in_use(_places(labels, features.n_all_rows)), series)
    are_interleaved = (
        series is not None and np.count_nonzero(np.diff(series)) > series.max()
    )
    for clocks in _clocks(X, features, bool(are_interleaved)):
        regular = list(filter(_is_regular, (_steps(clock, series) for clock in clocks)))
        for own in regular:
            steps = np.maximum(steps, own * (own > _LONGEST_WEEKEND))
        if regular:
            break
    all_steps, times = np.ones(len(is_within)), np.empty(len(order))
    all_steps[is_within] = np.maximum(steps, 1)
    times[order] = np.append(0, all_steps.cumsum())
    return times


def _places(series: Any, n_rows: int) -> Ints:
    """Return numbers for the rows that are consecutive within each series."""
    return np.argsort(_in_order(series, n_rows)[0])


def stretches_of(times: Floats, series: Ints | None) -> Ints | None:
    """Return each row's stretch between gaps, or None if there is no gap."""
    steps = _steps(times, series)
    ascending = np.maximum(np.sort(steps), 1)
    n_kept = np.arange(1, len(steps) + 1)
    inflation = n_kept * (ascending**2).cumsum() / ascending.cumsum() ** 2
    if not len(too_uneven := np.flatnonzero(inflation > _MAX_INFLATION)):
        return None
    order, is_within = _in_order(series, len(times))
    starts, numbers = ~is_within, np.empty(len(order), dtype=np.int32)
    starts[is_within] = steps >= ascending[too_uneven[0]]
    numbers[order] = np.append(0, starts.cumsum())
    return numbers


def _in_order(series: Any, n_rows: int) -> tuple[Ints, Mask]:
    """Return the rows series by series, and whether each step stays in its series."""
    series = np.zeros(n_rows) if series is None else series
    order = np.argsort(series, kind="stable")
    return order, np.diff(series[order]) == 0


def _steps(clock: Floats | Ints, series: Ints | None) -> Floats:
    """Return the steps within series, over the median of those that are not 0.

    A row without a time gets that of the row before it.
    """
    order, is_within = _in_order(series, len(clock))
    values = clock[order]
    values = values[np.maximum.accumulate(np.isfinite(values) * np.arange(len(values)))]
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(values))[is_within], posinf=0)
    usual = np.median(steps[steps > 0]) if steps.any() else np.inf
    return np.asarray((steps / usual).round(6))


def _is_regular(steps: Floats) -> bool:
    """Tell whether a clock moves often, and mostly by its usual step."""
    n_moves = int(np.count_nonzero(steps))
    n_usual = np.count_nonzero(np.abs(steps - 1) <= _TOLERANCE)
    return bool(
        n_usual >= _REGULAR_SHARE * max(n_moves, _REGULAR_SHARE * len(steps), 1)
    )


def _clocks(
    X: Any, features: Features, are_interleaved: bool
) -> tuple[list[Floats], list[Floats]]:
    """Return the dates of the rows in use, and as a second choice an index's numbers.

    Numbers that no two rows share are no clock for series that are interleaved: their
    steps only count the other series' rows.
    """
    dates, numbers = [], []
    for level in index_levels(with_index(X)):
        values = features.in_use(exact_floats(level.values))
        if level.kind is Kind.TIME:
            dates.append(values)
        elif not are_interleaved or len(np.unique(values)) < len(values):
            numbers.append(values)
    columns = features.each_column(features.dates()[:_SAMPLED_COLUMNS])
    return dates + [values for _, values, _ in columns], numbers


def warn_if_filled_in(y: Floats, features: Features, series: Ints | None) -> None:
    """Warn if y and a column were filled in between the same rows."""
    order = _in_order(series, len(y))[0]
    of_y = _bends(y[order])
    if not _LEAST_BENDS <= of_y.sum() <= _BENDING_SHARE * len(y):
        return
    step = -(-features.n_columns // _SAMPLED_COLUMNS)
    for number, values, _ in features.each_column(
        np.arange(0, features.n_columns, step)
    ):
        own = _bends(values[order])
        shared = np.count_nonzero(own & of_y)
        if shared >= max(_LEAST_BENDS, _SHARED_BENDS * max(own.sum(), of_y.sum())):
            warn(
                f"The target y and {features.label([number])} change course on the "
                f"same {shared:,} of {len(y):,} rows, as if filled forward or "
                "interpolated. Unrelated columns then look significant. Use only the "
                "rows on which y was observed."
            )
            return


def _bends(values: Floats) -> Mask:
    """Mark where a series takes a new value or, if it seldom rests, a new slope."""
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.diff(values), posinf=0, neginf=0)
    if np.mean(steps != 0) <= _BENDING_SHARE:
        return np.asarray(steps != 0)
    return np.asarray(
        np.abs(np.diff(steps, prepend=0)) > _ROUNDING * np.abs(steps).mean()
    )
