"""The warning that the rows of a time series are not in time order.

The evidence is a pandas index, or else the columns of dates. See "Time series" in
docs/study-designs.md.
"""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Ints
from .._validation import quote, warn
from .features import READINGS, Features

# Dates are shuffled if this share of their steps go against the others. It leaves room
# for times of day, and for late entries. A guess.
_SHUFFLED_SHARE = 0.4
_ISO_DATE = re.compile(r"\d{4}-\d\d")  # such text sorts as time does
_ADVICE = (
    "Sort the rows, and split with shuffle=False or TimeSeriesSplit. Pass groups for "
    "several series, or {} if the order is right."
)


def warn_if_out_of_order(X: Any, features: Features, series: Ints | None) -> None:
    """Warn if the index turns back within a series, or else if all dates are shuffled.

    ``features`` and ``series`` hold only the rows in use.
    """
    series = np.zeros(features.n_rows, dtype=np.int32) if series is None else series
    order = np.argsort(series, kind="stable")
    is_within = np.diff(series[order]) == 0
    rows = order if features.rows is None else features.rows[order]

    turns, has_times = [], False
    for level in _ordered_levels(X):
        steps = np.diff(level.factorize(sort=True)[0][rows]) * is_within
        if len(moves := np.flatnonzero(steps)):
            turns.append(moves[(steps[moves] > 0) != (steps[moves[0]] > 0)])
            has_times |= level.dtype.kind not in "iuf"
    if turns and all(map(len, turns)):
        before, after = rows[turns[0][0] :][:2]
        warn(
            "time_series=True takes the rows to be in time order, but the index is out "
            f"of order ({quote(X.index[after])} follows {quote(X.index[before])}). "
            + _ADVICE.format("reset the index")
        )
    elif not has_times and len(dates := _shuffled_dates(features, order, is_within)):
        warn(
            "time_series=True takes the rows to be in time order, but the dates in "
            f"{features.label(dates)} go back and forth. "
            + _ADVICE.format("make the time the index")
        )


def _ordered_levels(X: Any) -> list[Any]:
    """Return the levels of a pandas index that hold numbers or times."""
    pandas = nw.dependencies.get_pandas()
    if not pandas or not isinstance(X, pandas.DataFrame | pandas.Series):
        return []
    return [
        level
        for level in map(X.index.get_level_values, range(X.index.nlevels))
        if level.dtype.kind in "iufmM"
        or isinstance(level, pandas.PeriodIndex)
        or all(isinstance(label, str) and _ISO_DATE.match(label) for label in level)
    ]


def _shuffled_dates(features: Features, order: Ints, is_within: Any) -> Ints:
    """Return the columns of dates, or none unless all of them are shuffled."""
    dates = np.flatnonzero(features.readings().codes == READINGS.index("date"))
    for _, block in features.blocks(dates, len(dates)):
        steps = np.diff(block.floats()[order], axis=0)[is_within]
        up, down = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
        if (np.minimum(up, down) <= _SHUFFLED_SHARE * (up + down)).any():
            return dates[:0]
    return dates
