"""Parameters that list columns: by name, by number or as a mask."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from .._jit import Ints, Mask
from .features import Features
from .notices import quote, suggest
from .parameters import is_integer

_UNKNOWN_SHOWN = 10


def listed_columns(
    parameter: str, others: str, listed: Any, features: Features
) -> Ints:
    """Return the column numbers in the order given; ``others`` names what else fits."""
    width = features.n_columns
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
    if not all(isinstance(item, str) or is_integer(item) for item in items):
        raise ValueError(
            f"{parameter} must be {others}, a boolean mask, or a list of column "
            f"numbers or names; got {quote(listed)}."
        )

    by_name = {name: number for number, name in enumerate(features.names or [])}
    numbers = [by_name.get(i, -1) if isinstance(i, str) else i for i in items]
    unknown = [i for i, n in zip(items, numbers, strict=True) if not 0 <= n < width]
    if unknown:
        shown = ", ".join(map(quote, unknown[:_UNKNOWN_SHOWN]))
        first = unknown[0]
        advice = suggest(first, list(by_name)) if isinstance(first, str) else ""
        raise ValueError(
            f"{parameter} lists [{shown}], which X does not have among its {width} "
            f"{'named' if features.names else 'unnamed'} columns. {advice}".strip()
        )
    in_order = sorted(numbers) if isinstance(listed, Set) else numbers
    return np.array(list(dict.fromkeys(in_order)), dtype=np.intp)


def read_keep(keep: Any, features: Features) -> Ints:
    """Return the columns that must be kept. One column needs no list."""
    if keep is None or isinstance(keep, str) or is_integer(keep):
        keep = [] if keep is None else [keep]
    return listed_columns("keep", "None", keep, features)


def declared_nominal(listed: Any, features: Features) -> Mask | None:
    """Turn ``categorical_features`` into a mask, or None for "from_dtype"."""
    if isinstance(listed, str) and listed == "from_dtype":
        return None
    mask = np.zeros(features.n_columns, dtype=bool)
    if listed is not None:
        others = "'from_dtype', None"
        mask[listed_columns("categorical_features", others, listed, features)] = True
    return mask
