"""The warning that the rows of a time series are not in time order.

The evidence is a pandas index, or else the columns of dates. See "Time series" in
docs/study-designs.md.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._jit import Ints
from .._validation import quote, warn
from .column import Column, Kind, exact_floats
from .features import Features
from .reading import read_column
from .stored import with_index
from .text.labels import interpret

# Dates are shuffled if this share of their steps go against the others. It leaves room
# for times of day, and for late entries. A guess.
_SHUFFLED_SHARE = 0.4
_ADVICE = (
    "Sort the rows, and split with shuffle=False or TimeSeriesSplit. Pass groups for "
    "several series, or {} if the order is right."
)


def warn_if_out_of_order(X: Any, features: Features, series: Ints | None) -> None:
    """Warn if the index turns back within a series, or else if all dates are shuffled.

    ``features`` and ``series`` hold only the rows in use.
    """
    X = with_index(X)
    series = np.zeros(features.n_rows, dtype=np.int32) if series is None else series
    order = np.argsort(series, kind="stable")
    is_within = np.diff(series[order]) == 0
    rows = order if features.rows is None else features.rows[order]

    turns, has_times = [], False
    for level in index_levels(X):
        values = exact_floats(level.values)[rows]
        known = np.flatnonzero(~np.isnan(values))  # a missing time is in any order
        steps = np.sign(np.diff(values[known])) * (np.diff(series[order][known]) == 0)
        if len(moves := np.flatnonzero(steps)):
            back = moves[steps[moves] != steps[moves[0]]]
            turns.append(rows[known[np.column_stack([back, back + 1])]])
            has_times |= level.kind is Kind.TIME
    if turns and all(map(len, turns)):
        before, after = turns[0][0]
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


def index_levels(X: Any) -> list[Column]:
    """Return the levels of a pandas index that have an order, on all rows of X.

    They are read as columns are, so text counts if it spells dates, and a categorical
    if it is ordered or holds numbers or times.
    """
    pandas = nw.dependencies.get_pandas()
    if not pandas or not isinstance(X, pandas.DataFrame | pandas.Series):
        return []
    levels = []
    for level in map(X.index.get_level_values, range(X.index.nlevels)):
        if isinstance(level, pandas.CategoricalIndex) and not level.ordered:
            level = pandas.Index(np.asarray(level))
        try:
            raw = read_column(level, "the index")
        except (TypeError, ValueError):  # such as tuples, which are only labels
            continue
        column = interpret(raw).column
        if column.kind is Kind.TIME or not (raw.is_text or level.dtype == bool):
            levels.append(column)
    return levels


def _shuffled_dates(features: Features, order: Ints, is_within: Any) -> Ints:
    """Return the columns of dates, or none unless all of them are shuffled."""
    dates = features.dates()
    for _, block in features.blocks(dates, len(dates)):
        steps = np.diff(block.floats()[order], axis=0)[is_within]
        up, down = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
        if (np.minimum(up, down) <= _SHUFFLED_SHARE * (up + down)).any():
            return dates[:0]
    return dates
