"""The targets in the user's own units, as the numbers that `feature_effects` averages.

A `Dataset` holds only the ranks of y. The value of each rank is looked up in y itself.
"""

import datetime
from typing import Any

import numpy as np

from .._input.column import holds_number
from .._input.features import Features
from .._input.text.amounts import read_amounts
from .._input.text.labels import as_text
from .._input.text.spelling import tidy
from .._jit import Floats
from .._report.effects.curves import Outcome, Scale
from .._report.effects.labels import range_labels, sorted_order
from .._tables.target import Target
from .._validation import quote
from .null_model import unadjusted
from .survival import CensoredTarget

_SECONDS_IN = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_NUMPY_SCALARS = np.number, np.bool_, np.str_


def censored_outcome(target: Target) -> Outcome:
    """Return each row's event, and Nelson and Aalen's expected number of events."""
    censored = unadjusted(target)
    assert isinstance(censored, CensoredTarget)
    times = censored.times
    expected = times.martingales(np.zeros(len(times.ranks)), 1).variances[0]
    events = times.events.astype(float)
    return Outcome(Scale("ratio", "y"), events, target.design, expected=expected)


def outcome_of(target: Target, y: Features, column: int, name: str) -> Outcome:
    """Give a target the values that it has in a ``column`` of y."""
    example_rows = np.empty(len(target.counts), dtype=np.intp)
    example_rows[target.levels] = target.order
    cells = y.cells(column, example_rows)
    if target.complete:
        return _with_values(target, cells, name)
    rows = np.flatnonzero(target.ranks >= 0)
    design = target.design.subset(rows)
    present = Target.from_ranks(target.ranks[rows], target.nominal, design)
    return _with_values(present, cells, name)._replace(rows=rows)


def _with_values(target: Target, cells: list[Any], name: str) -> Outcome:
    """Convert a target without missing values, given the user's value of each level."""
    if target.nominal:
        return _classes(target, cells, sorted_order(cells), name)
    scale, values = _as_numbers(cells, name)
    if len(cells) == 2 and (scale.ticks or values.tolist() == [0, 1]):
        return _classes(target, cells, [0, 1], name)
    if not np.isfinite(values).all():
        raise ValueError(
            f"The target {quote(name)} has infinite values, so it has no mean. Clip "
            "them, or pass its ranks."
        )
    middles = (np.cumsum(target.counts) - target.counts / 2) / target.n_present - 0.5
    factor = 2.0 ** np.floor(np.log2(np.abs(values).max()))
    values = values[target.ranks] / factor
    return Outcome(scale, values, target.design, middles[target.ranks], factor=factor)


def _classes(target: Target, cells: list[Any], order: list[int], name: str) -> Outcome:
    """Put the classes in some ``order``. Of two, only the later has a share."""
    positions = np.argsort(order).astype(float) - (len(order) == 2)
    labels = [cells[level] for level in order[len(order) == 2 :]]
    classes = tuple(c.item() if isinstance(c, _NUMPY_SCALARS) else c for c in labels)
    return Outcome(
        Scale("share", name, classes), positions[target.ranks], target.design
    )


def _as_numbers(cells: list[Any], name: str) -> tuple[Scale, Floats]:
    """Convert the ascending values of an ordered y to numbers, and say what they are.

    Values that are no numbers, dates or durations are numbered 1, 2, 3 and so on.
    """
    first, scale = cells[0], Scale("mean", name)
    values = None
    if isinstance(first, datetime.timedelta | np.timedelta64):
        seconds = np.array(cells, "timedelta64[us]") / np.timedelta64(1, "s")
        largest = np.abs(seconds).max()
        unit = next((u for u, s in _SECONDS_IN.items() if largest >= 2 * s), "seconds")
        scale, values = scale._replace(unit=unit), seconds / _SECONDS_IN[unit]
    elif isinstance(first, datetime.date | np.datetime64):
        if getattr(first, "tzinfo", None) is not None:
            utc = datetime.timezone.utc
            cells = [cell.astimezone(utc).replace(tzinfo=None) for cell in cells]
        since_1970 = np.array(cells, "datetime64[us]") - np.datetime64(0, "s")
        scale, values = Scale("date", name), since_1970 / np.timedelta64(1, "D")
    elif all(map(holds_number, {type(cell): cell for cell in cells}.values())):
        values = np.array(cells, dtype=float)
    elif parsed := read_amounts([tidy(as_text(c)) for c in cells], trust_digits=True):
        values = None if parsed.keys is None else np.array(parsed.keys, dtype=float)
    # An ordered categorical may put numbers in an order of its own.
    if values is not None and (values[:-1] <= values[1:]).all():
        return scale, values
    ticks = tuple(range_labels(cells, cells))
    return Scale("mean", name, ticks=ticks), np.arange(1.0, len(cells) + 1)
