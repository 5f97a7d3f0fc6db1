"""Warnings: their class, the line that they point at, and how they name columns."""

import difflib
import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

_PASSED_THROUGH = ("skbd", "sklearn", "joblib", "contextlib", "functools")
_NAMES_SHOWN = 10
_MAX_QUOTED = 60


class SkbdWarning(UserWarning):
    """The class of every warning that skbd issues.

    Examples
    --------
    >>> import warnings
    >>> from skbd import SkbdWarning, t_star
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SkbdWarning)
    ...     t_star(["$1.50", "$2.00", "$9.99", "$10.00"], [1, 2, 3, 4])
    0.6666666666666666
    """

    __module__ = "skbd"


def warn(message: str) -> None:
    """Warn at the user's line, however many of our and scikit-learn's lie between."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _PASSED_THROUGH:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SkbdWarning, stacklevel=level)


def quote(value: Any) -> str:
    """Show a user's name or value in a message, at a bounded length."""
    is_plain = isinstance(value, np.number | np.str_ | np.bytes_)
    text = repr(value.item() if is_plain else value)
    return text if len(text) <= _MAX_QUOTED else f"{text[: _MAX_QUOTED - 4]}...'"


def suggest(name: Any, known: Sequence[Any]) -> str:
    """Offer the known name that is spelled most like another, if any is close."""
    spelled = {str(each).strip().casefold(): each for each in known}
    close = difflib.get_close_matches(str(name).strip().casefold(), spelled, n=1)
    return f"Did you mean {quote(spelled[close[0]])}?" if close else ""


def name_columns(names: Sequence[Any]) -> str:
    """Name a bounded number of columns."""
    more = len(names) - _NAMES_SHOWN
    shown = ", ".join(map(quote, names[:_NAMES_SHOWN]))
    return f"column{'s' * (len(names) > 1)} {shown}" + (
        f" and {more:,} more" if more > 0 else ""
    )
