"""Labels for bins, written from the user's own values: "18 to 25", "2024-03-01"."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._input.column import holds_number
from ..._input.text.labels import as_text

# Three significant digits are read at a glance, and 17 tell any two floats apart.
_LEAST_DIGITS, _MOST_DIGITS = 3, 17
# The length of an ISO date and time up to the day, the minute and the second.
_ISO_LENGTHS = 10, 16, 19
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.+Z-]*")
_LEAST_WITH_COMMAS = 10_000  # so that a year is written without one


def range_labels(lows: Sequence[Any], highs: Sequence[Any]) -> list[str]:
    """Label each bin by its lowest and its highest value, or by its only one.

    Numbers and dates get the least precision at which the bins stay distinct.
    """
    n_ranges = sum(low != high for low, high in zip(lows, highs, strict=True))
    for precision in range(_MOST_DIGITS - _LEAST_DIGITS + 1):
        pairs = [
            (write(low, precision), write(high, precision))
            for low, high in zip(lows, highs, strict=True)
        ]
        are_distinct = all(len(set(ends)) == len(ends) for ends in zip(*pairs))  # noqa: B905
        if are_distinct and sum(low != high for low, high in pairs) == n_ranges:
            break
    return [low if low == high else f"{low} to {high}" for low, high in pairs]


def write(value: Any, precision: int = 0) -> str:
    """Write one value. Each step of ``precision`` adds a digit, or a unit of time."""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if holds_number(value):
        return _write_number(value, _LEAST_DIGITS + precision)
    if isinstance(value, np.timedelta64) and precision < len(_ISO_LENGTHS):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, datetime.timedelta):
        whole = datetime.timedelta(value.days, value.seconds * (precision > 0))
        return str(whole if precision < 2 else value).removesuffix(", 0:00:00")
    text = as_text(value)
    if _ISO_TIME.fullmatch(text) and precision < len(_ISO_LENGTHS):
        return text.replace("T", " ")[: _ISO_LENGTHS[precision]]
    return text


def _write_number(value: Any, digits: int) -> str:
    """Round to significant ``digits``, but never into the whole part of a number."""
    size = abs(value)
    if size < 2**64 and (size >= 10 ** (digits - 1) or value == int(value)):
        return f"{round(value):{',' * int(size >= _LEAST_WITH_COMMAS)}d}"
    return f"{float(value):{',' * int(size >= _LEAST_WITH_COMMAS)}.{digits}g}"


def sorted_order(cells: list[Any]) -> list[int]:
    """Order labels as scikit-learn does, or as text if they cannot be compared."""
    try:
        return sorted(range(len(cells)), key=cells.__getitem__)
    except TypeError:
        return sorted(range(len(cells)), key=lambda level: as_text(cells[level]))


def unused(label: str, taken: Sequence[str]) -> str:
    """Put "missing" or "other" in parentheses if the data have a level so named."""
    while label in taken:
        label = f"({label})"
    return label
