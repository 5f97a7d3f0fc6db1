"""Argument checks and warnings that all entry points share.

In order: the size limits, checked before any large allocation (docs/user-guide.md,
"Limits"); checks of single parameters; and the warning class, with the helpers that put
a user's names and values into a message (docs/tables.md, "Warnings").
"""

import difflib
import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

# Limits that follow from the arithmetic.
MIN_ROWS = 4  # t* is an average over quadruples of rows
MAX_ROWS = 1_000_000_000  # ranks fit 32 bits, and sums of order n^4 fit 128

# Limits that refuse a call which would run very long or exhaust memory, at the price of
# refusing a patient user too. They are round guesses, not set by a benchmark.
MAX_ROWS_BY_METHOD = {"naive": 200, "heller": 1_000_000}  # O(n^4) and O(n^2) time
MAX_RESAMPLES = 10_000_000
MAX_MATRIX_COLUMNS = 30_000  # a result of 7.2 GB

DEFAULT_ALPHA = 0.05  # the conventional significance level, where the user gives none

# A warning points at the innermost stack frame outside these packages.
_LIBRARY_PACKAGES = ("skbd", "sklearn", "joblib", "contextlib", "functools")

# Detail in a message against its length. Both are guesses at what stays readable.
_NAMES_SHOWN = 10
_MAX_QUOTED_LENGTH = 60  # characters


def check_rows(n_rows: int, method: str = "auto") -> None:
    """Raise ValueError if there are too few rows, or too many for ``method``."""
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
    """Raise ValueError if ``t_star_matrix`` would have too many columns."""
    if n_columns > MAX_MATRIX_COLUMNS:
        raise ValueError(
            f"t_star_matrix has a limit of {MAX_MATRIX_COLUMNS:,} columns, but got "
            f"{n_columns:,}. Screen the columns first, or use the selector's "
            "`redundancy`, which never builds the matrix."
        )


def require(holds: Any, name: str, expected: str, value: Any) -> None:
    """Raise ValueError("<name> must be <expected>; got <value>.") unless ``holds``."""
    if not holds:
        raise ValueError(f"{name} must be {expected}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    """Raise ValueError unless the parameter ``name`` is one of ``choices``."""
    valid = (value is None or isinstance(value, str)) and value in choices
    require(valid, name, f"one of {', '.join(map(repr, choices))}", value)


def check_flag(name: str, value: Any) -> None:
    """Raise ValueError unless the parameter ``name`` is a Python or NumPy boolean."""
    require(isinstance(value, bool | np.bool_), name, "True or False", value)


def check_resamples(n_resamples: Any) -> None:
    """Raise ValueError unless ``n_resamples`` is an integer from 1 to the limit."""
    valid = is_integer(n_resamples) and n_resamples >= 1
    require(valid, "n_resamples", "a positive integer", n_resamples)
    if n_resamples > MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples has a limit of {MAX_RESAMPLES:,}; got {n_resamples:,}. "
            "pvalue_method='auto' reaches smaller p-values without more resamples."
        )


def check_alpha(alpha: Any) -> None:
    """Raise ValueError unless the significance level is in (0, 1] or is None."""
    valid = alpha is None or (is_number(alpha) and 0 < alpha <= 1)
    require(valid, "alpha", "a number in (0, 1] or None", alpha)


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


def is_integer(value: Any) -> bool:
    """Tell whether this is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Tell whether this is a real number, and neither a boolean nor NaN."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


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


# Unlike the filters of the warnings module, this belongs to one thread.
is_silenced = ContextVar("is_silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Make `warn` do nothing in this thread, as in a refit on some of the rows."""
    token = is_silenced.set(True)
    try:
        yield
    finally:
        is_silenced.reset(token)


def warn(message: str) -> None:
    """Issue a `SkbdWarning` that points at the user's line, not at library code."""
    if is_silenced.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if (
            frame.f_globals.get("__name__", "").partition(".")[0]
            not in _LIBRARY_PACKAGES
        ):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SkbdWarning, stacklevel=level)


def quote(value: Any) -> str:
    """Return the ``repr`` of a user's name or value for a message, cut if long."""
    is_plain = isinstance(value, np.number | np.str_ | np.bytes_)
    text = repr(value.item() if is_plain else value)
    return (
        text
        if len(text) <= _MAX_QUOTED_LENGTH
        else f"{text[: _MAX_QUOTED_LENGTH - 4]}...'"
    )


def suggest(name: Any, known: Sequence[Any]) -> str:
    """Return "Did you mean ...?" with the closest known name, or "" if none is."""
    spelled = {str(each).strip().casefold(): each for each in known}
    close = difflib.get_close_matches(str(name).strip().casefold(), spelled, n=1)
    return f"Did you mean {quote(spelled[close[0]])}?" if close else ""


def name_columns(names: Sequence[Any]) -> str:
    """List columns for a message, as in "columns 'a', 'b' and 3 more"."""
    more = len(names) - _NAMES_SHOWN
    shown = ", ".join(map(quote, names[:_NAMES_SHOWN]))
    return f"column{'s' * (len(names) > 1)} {shown}" + (
        f" and {more:,} more" if more > 0 else ""
    )
