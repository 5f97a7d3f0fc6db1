"""The parameters that list columns of X, by name, by number or as a mask.

They are ``keep``, ``covariates`` and ``categorical_features``. See docs/tables.md,
"Columns".
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from .._jit import Ints, Mask
from .._validation import is_integer, name_columns, quote, suggest, warn
from .features import Features

# The most unknown columns that an error lists: a guess at what stays readable.
_UNKNOWN_SHOWN = 10


def is_label(item: Any, names: list[Any] | None) -> bool:
    """Tell whether this is text, or a tuple with the levels of the column labels."""
    if isinstance(item, tuple) and names and isinstance(names[0], tuple):
        is_flat = not any(isinstance(level, tuple) for level in item)
        return is_flat and len(item) == len(names[0])
    return isinstance(item, str)


def read_listed(parameter: str, listed: Any, features: Features) -> Ints:
    """Convert ``keep`` or ``covariates`` to column numbers, of shape (n_listed,).

    A single name or number is accepted without a list.
    """
    if listed is None or isinstance(listed, str) or is_integer(listed):
        listed = [] if listed is None else [listed]
    return _column_numbers(parameter, "None", listed, features)


def categorical_mask(listed: Any, features: Features) -> Mask | None:
    """Convert ``categorical_features`` to a mask of shape (n_features,).

    "from_dtype" gives None, which leaves the choice to each column's type.
    """
    if isinstance(listed, str) and listed == "from_dtype":
        return None
    mask = np.zeros(features.n_columns, dtype=bool)
    if listed is not None:
        alternatives = "'from_dtype', None"
        mask[
            _column_numbers("categorical_features", alternatives, listed, features)
        ] = True
    return mask


def _column_numbers(
    parameter: str, alternatives: str, listed: Any, features: Features
) -> Ints:
    """Convert a list of column names or numbers, or a boolean mask, to column numbers.

    The result has shape (n_listed,), in the order given and without repeats; a set is
    sorted. Error messages name the ``parameter``, and the ``alternatives`` to a list
    that it also accepts.
    """
    width, names = features.n_columns, features.names
    if isinstance(listed, tuple) and is_label(listed, names):
        is_positions = all(map(is_integer, listed)) and listed not in (names or ())
        listed = listed if is_positions else [listed]
    is_list = isinstance(listed, Iterable) and not isinstance(listed, str | Mapping)
    items: list[Any] = (
        list(listed) if is_list and getattr(listed, "ndim", 1) == 1 else [None]
    )
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != width:
            raise ValueError(
                f"{parameter} is a mask of length {len(items)}, but X has {width} "
                "columns."
            )
        return np.flatnonzero(items)
    if not all(is_label(item, names) or is_integer(item) for item in items):
        raise ValueError(
            f"{parameter} must be {alternatives}, a boolean mask, or a list of column "
            f"numbers or names; got {quote(listed)}."
        )

    by_name = {name: number for number, name in enumerate(names or [])}
    numbers = [i if is_integer(i) else by_name.get(i, -1) for i in items]
    by_label = _as_labels(parameter, items, by_name)
    unknown = [i for i, n in zip(items, numbers, strict=True) if not 0 <= n < width]
    if unknown:
        shown = ", ".join(map(quote, unknown[:_UNKNOWN_SHOWN]))
        advice = _advice(items, unknown[0], features, by_label)
        raise ValueError(
            f"{parameter} lists [{shown}], which X does not have among its {width} "
            f"{'named' if names else 'unnamed'} columns. {advice}".strip()
        )
    if by_label:
        warn(f"{parameter} means {features.label(numbers)}. {by_label}")
    if parameter == "covariates" and len(set(numbers)) < len(numbers):
        twice = next(n for n, count in Counter(numbers).items() if count > 1)
        raise ValueError(f"covariates lists {features.label([twice])} more than once.")
    in_order = sorted(numbers) if isinstance(listed, Set) else numbers
    return np.array(list(dict.fromkeys(in_order)), dtype=np.intp)


def _advice(items: list[Any], unknown: Any, features: Features, by_label: str) -> str:
    """Say why X may lack one of some listed columns."""
    if len(items) == features.n_rows > features.n_columns:
        return "These look like a column's values: put it in X, and pass its name."
    if is_integer(unknown):
        return by_label
    if not features.names:
        return (
            "Pass a data frame, or column numbers. In a Pipeline, earlier steps keep "
            "the names after set_output(transform='pandas')."
        )
    if (
        len(dummies := [n for n in features.names if str(n).startswith(f"{unknown}_")])
        > 1
    ):
        return f"If it was encoded as {name_columns(dummies)}, list them all."
    return suggest(unknown, features.names)


def _as_labels(parameter: str, items: list[Any], by_name: dict[Any, int]) -> str:
    """Say how to go by label, if whole numbers would then mean other columns; or ""."""
    whole = [int(item) for item in items if is_integer(item)]
    if {by_name.get(number, number) for number in whole} == set(whole):
        return ""
    shown = ", ".join(map(str, whole[:_UNKNOWN_SHOWN]))
    shown += ", ..." * (len(whole) > _UNKNOWN_SHOWN)
    return (
        f"Whole numbers go by position, but X also has columns with such labels. To go "
        f"by label, pass the mask {parameter}=X.columns.isin([{shown}]); a mask also "
        "gives positions without this message."
    )
