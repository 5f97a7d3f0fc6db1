"""Checks of the parameters that entry points share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .limits import MAX_RESAMPLES

DEFAULT_ALPHA = 0.05  # at which p-values are read where the user names no level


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
