"""The sizes that skbd refuses, checked before any large allocation.

Checks of the parameters that entry points share.

Warnings: their class, the line that they point at, and how they name columns.
"""

import difflib
import inspect
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

MIN_ROWS = 4
MAX_ROWS = 1_000_000_000  # ranks fit 32 bits, and sums of order n^4 fit 128
MAX_ROWS_BY_METHOD = {"naive": 200, "heller": 1_000_000}
MAX_RESAMPLES = 10_000_000
MAX_MATRIX_COLUMNS = 30_000  # a result of 7.2 GB

DEFAULT_ALPHA = 0.05  # at which p-values are read where the user names no level

_PASSED_THROUGH = ("skbd", "sklearn", "joblib", "contextlib", "functools")
_NAMES_SHOWN = 10
_MAX_QUOTED = 60


def check_rows(n_rows: int, method: str = "auto") -> None:
    """Refuse too few or too many rows."""
    if n_rows < MIN_ROWS:
        raise ValueError(
            f"Found {n_rows} sample(s), but t* compares quadruples of rows: "
            f"a minimum of {MIN_ROWS} is required."
        )
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"Found {n_rows:,} rows, above the limit of {MAX_ROWS:,}. "
            "Score a random sample of the rows."
        )
    if n_rows > MAX_ROWS_BY_METHOD.get(method, MAX_ROWS):
        raise ValueError(
            f"method={method!r} has a limit of {MAX_ROWS_BY_METHOD[method]:,} rows, "
            f"but got {n_rows:,}. method='auto' gives the same result at any size."
        )


def check_matrix_width(n_columns: int) -> None:
    """Refuse a pairwise matrix that is too wide."""
    if n_columns > MAX_MATRIX_COLUMNS:
        raise ValueError(
            f"t_star_matrix has a limit of {MAX_MATRIX_COLUMNS:,} columns, but got "
            f"{n_columns:,}. Screen the columns first, or use the selector's "
            "`redundancy`, which never builds the matrix."
        )


def check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    """Refuse a value that is not one of the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def is_integer(value: Any) -> bool:
    """Tell whether this is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Tell whether this is a real number, and neither a boolean nor NaN."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def require(holds: Any, name: str, expected: str, value: Any) -> None:
    """Refuse a parameter unless the condition holds."""
    if not holds:
        raise ValueError(f"{name} must be {expected}; got {value!r}.")


def draw_seed(random_state: Any) -> int:
    """Turn a ``random_state`` into the one integer that seeds a whole call."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    require(
        is_integer(random_state) and random_state >= 0,
        "random_state",
        "a non-negative integer, a NumPy Generator or RandomState, or None",
        random_state,
    )
    return int(random_state)


def check_flag(name: str, value: Any) -> None:
    """Refuse anything but a boolean."""
    require(isinstance(value, bool | np.bool_), name, "True or False", value)


def check_resamples(n_resamples: Any) -> None:
    """Refuse a number of shuffles that is no count, or past the limit."""
    valid = is_integer(n_resamples) and n_resamples >= 1
    require(valid, "n_resamples", "a positive integer", n_resamples)
    if n_resamples > MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples has a limit of {MAX_RESAMPLES:,}; got {n_resamples:,}. "
            "pvalue_method='auto' reaches smaller p-values without more resamples."
        )


def check_alpha(alpha: Any) -> None:
    """Refuse a level outside (0, 1]."""
    valid = alpha is None or (is_number(alpha) and 0 < alpha <= 1)
    require(valid, "alpha", "a number in (0, 1] or None", alpha)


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
