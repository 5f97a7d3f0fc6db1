"""The scoring options that all entry points share, and checks of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._limits import MAX_RESAMPLES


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
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**63))
    require(
        is_integer(random_state) and random_state >= 0,
        "random_state",
        "a non-negative integer, a NumPy Generator or RandomState, or None",
        random_state,
    )
    return int(random_state)


@dataclass(frozen=True)
class Options:
    """How to score; the fields are documented on the selector."""

    normalize: bool = True
    statistic: str = "u"
    method: str = "auto"
    nan_policy: str = "omit"
    pvalue_method: str = "auto"
    n_resamples: int = 9999
    seed: int = 0
    n_jobs: int | None = None
    verbose: int = 0

    def __post_init__(self) -> None:
        is_flag = isinstance(self.normalize, bool | np.bool_)
        require(is_flag, "normalize", "True or False", self.normalize)
        check_choice("statistic", self.statistic, ("u", "v"))
        check_choice("method", self.method, ("auto", "heller", "naive"))
        check_choice("nan_policy", self.nan_policy, ("omit", "raise"))
        check_choice(
            "pvalue_method", self.pvalue_method, ("auto", "asymptotic", "permutation")
        )
        require(
            is_integer(self.n_resamples) and self.n_resamples >= 1,
            "n_resamples",
            "a positive integer",
            self.n_resamples,
        )
        if self.n_resamples > MAX_RESAMPLES:
            raise ValueError(
                f"n_resamples has a limit of {MAX_RESAMPLES:,}; got "
                f"{self.n_resamples:,}. pvalue_method='auto' reaches smaller p-values "
                "without more resamples."
            )
        require(
            self.n_jobs is None or (is_integer(self.n_jobs) and self.n_jobs != 0),
            "n_jobs",
            "None or a non-zero integer",
            self.n_jobs,
        )
        require(
            isinstance(self.verbose, Integral) and int(self.verbose) >= 0,
            "verbose",
            "a non-negative integer",
            self.verbose,
        )
