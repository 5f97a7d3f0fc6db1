"""Column labels that are not text, which scikit-learn neither records nor checks."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

from .._input.notices import quote


def column_labels(names: list[Any] | None) -> Sequence[Any] | None:
    """Return labels in a form that pickles alone, or None if they need no check."""
    if names is None or all(isinstance(name, str) for name in names):
        return None
    if names == list(range(len(names))):
        return range(len(names))
    return [n if isinstance(n, Real) and n == n else str(n) for n in names]


def check_labels(fitted: Sequence[Any] | None, names: list[Any] | None) -> None:
    """Refuse a frame whose labels differ from as many that were seen in ``fit``."""
    given = column_labels(names)
    if fitted is None or given is None or given == fitted:
        return
    if set(given) == set(fitted):
        problem = "Feature names must be in the same order as they were in fit"
    elif isinstance(given, range):  # a frame made from an array, so without names
        return
    else:
        problem = "Feature names differ"
    place = next(i for i, label in enumerate(given) if label != fitted[i])
    raise ValueError(
        "The feature names should match those that were passed during fit.\n"
        f"{problem}: column {quote(given[place])} stands where {quote(fitted[place])} "
        "stood. Select the columns as in fit, or pass an array to go by position."
    )
