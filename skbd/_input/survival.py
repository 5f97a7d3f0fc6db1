"""Reading of a censored target: a time, and whether the event happened then.

See "Censored targets" in docs/study-designs.md.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Floats, Mask
from .._validation import name_columns, quote, warn
from .column import Column, Kind, exact_floats, from_array
from .reading import read_columns
from .text.labels import interpret

# With fewer events nothing could be significant at 0.05, unless the column were as
# rare.
_MIN_EVENTS = 3
_VALUES_SHOWN = 5


class RawSurvival(NamedTuple):
    """Times and event flags as floats, (n_rows,), with NaN where missing."""

    time: Floats
    event: Floats

    def rows_with_target(self, in_use: Mask, drop: bool) -> Mask:
        """Narrow ``in_use`` to the rows that have both; unless ``drop``, all must."""
        for name, values in zip(("time", "event flag"), self, strict=True):
            missing = np.isnan(values) & in_use
            if missing.any() and not drop:
                raise ValueError(
                    f"The target y has a missing {name} in {missing.sum():,} row(s), "
                    f"the first at position {missing.argmax()}. Drop those rows, or "
                    "pass nan_policy='drop_targets'."
                )
            in_use = in_use & ~missing
        return in_use


def is_structured(y: Any) -> bool:
    """Tell whether y is a structured array, as scikit-survival's targets are."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def read_survival(y: Any, in_use: Mask) -> RawSurvival:
    """Find the time and the event among the two fields or columns of y."""
    if is_structured(y):
        named = [
            (n, from_array(y[n].ravel(), f"the target y {quote(n)}"))
            for n in y.dtype.names
        ]
    else:
        named = list(read_columns(y, "the target y"))
    names, columns = [name for name, _ in named], [_as_numbers(c) for _, c in named]
    if len(named) != 2:
        cause = (
            " Start and stop times (late entry, changing columns) are not supported."
        )
        if len(named) != 3:
            cause = " Pass both in one frame, as table[['time', 'event']]."
        raise ValueError(
            "A censored target has two columns, the time and the event, but y has "
            f"{len(named)}.{cause}"
        )
    if len(columns[0].values) != len(in_use):
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {len(in_use)} rows, but y "
            f"has {len(columns[0].values)}."
        )
    levels = [_levels(column, in_use) for column in columns]
    is_flag = [_is_flag(*pair) for pair in zip(columns, levels, strict=True)]
    if not any(is_flag):
        event = int(len(levels[1]) <= len(levels[0]))
        raise _not_two_valued(names[event], columns[event], levels[event])
    is_boolean = [column.values.dtype.kind == "b" for column in columns]
    event = 0 if is_structured(y) and is_boolean == [True, False] else int(is_flag[1])
    _check_time(names[1 - event], columns[1 - event], in_use)
    return RawSurvival(*(exact_floats(columns[i].values) for i in (1 - event, event)))


def _as_numbers(column: Column) -> Column:
    return interpret(column, trust_digits=True).column if column.is_text else column


def _levels(column: Column, in_use: Mask) -> Floats:
    values = exact_floats(column.values)[in_use]
    return np.unique(values[~np.isnan(values)])


def _is_flag(column: Column, levels: Floats) -> bool:
    return column.kind in (Kind.NUMBER, Kind.CATEGORY) and set(levels[:3]) <= {0, 1}


def _not_two_valued(name: Any, column: Column, levels: Floats) -> ValueError:
    values = [
        column.labels[int(v)] if column.is_text else float(v)
        for v in levels[:_VALUES_SHOWN]
    ]
    shown = [f"{v:g}" if isinstance(v, float) else quote(v) for v in values]
    remedy = (
        f"Compare it with the value that marks the event, as in event == {shown[-1]}."
    )
    if len(levels) > 2:
        remedy = (
            f"For competing causes pick one, as in event == {shown[1]}: the others "
            "then count as censored."
        )
    more = ", ..." * (len(levels) > _VALUES_SHOWN)
    return ValueError(
        "A censored target needs an event column of 0 and 1, or of booleans, but "
        f"{name_columns([name])} of y holds {', '.join(shown)}{more}. {remedy}"
    )


def _check_time(name: Any, column: Column, in_use: Mask) -> None:
    if (negative := column.negative()) is None:
        raise ValueError(
            f"The time of a censored target must hold numbers or durations, but "
            f"{name_columns([name])} of y does not. From dates, subtract each row's "
            "start."
        )
    if (negative := negative & in_use).any():
        raise ValueError(
            f"The target y has a negative time in {negative.sum():,} row(s) of "
            f"{name_columns([name])}, the first at position {negative.argmax()}. If "
            "the sign marks censoring, pass abs(time) and an event column."
        )


def check_events(n_events: int, n_rows: int) -> None:
    """Refuse a censored target that has too few events."""
    if n_events < _MIN_EVENTS:
        found = f"only {n_events} event(s)" if n_events else "no events"
        raise ValueError(
            f"The target y has {found} in {n_rows:,} rows, but a minimum of "
            f"{_MIN_EVENTS} is required. The event is 1 or True where it happened, and "
            "0 or False where the time is censored."
        )


def warn_if_like_survival(columns: list[Column], in_use: Mask, remedy: str) -> None:
    """Warn if two targets are a flag and a quantity that is never negative."""
    if len(columns) != 2:
        return
    levels = [_levels(column, in_use) for column in columns]
    for event, time in ((0, 1), (1, 0)):
        negative = columns[time].negative()
        is_duration = negative is not None and not negative[in_use].any()
        is_time = is_duration and len(levels[time]) > 2
        if is_time and _is_flag(columns[event], levels[event]):
            warn(
                "The two columns of y look like a time and an event, but are read as "
                "two targets, so a feature that only moves the censoring can win. If y "
                f"is censored, {remedy}."
            )
