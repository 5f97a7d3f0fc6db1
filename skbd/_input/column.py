"""One column as numbers that keep its order and its ties."""

import datetime
from decimal import Decimal
from enum import Enum, auto
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats

NUMERIC_KINDS = "biufmM"
NUMERAL_SAMPLE = 200
_EXACT_IN_FLOAT = 2**53
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
)


class Kind(Enum):
    """What a column's numbers stand for."""

    NUMBER = auto()  # themselves
    FRACTION = auto()  # ranks of numbers, not all whole, that a float would round
    ORDERED = auto()  # times, or the levels of an ordered categorical
    CATEGORY = auto()  # the ordered values of an unordered categorical
    TEXT = auto()  # arbitrary codes
    NUMERALS = auto()  # arbitrary codes of text that mostly reads as numbers


class Column(NamedTuple):
    """A numeric array, with gaps as NaN, NaT or a mask, and its meaning."""

    values: NDArray[Any]
    kind: Kind

    @property
    def is_text(self) -> bool:
        """Whether the values have no order at all."""
        return self.kind in (Kind.TEXT, Kind.NUMERALS)

    @property
    def nominal(self) -> bool:
        """Whether the column's type makes it nominal."""
        return self.is_text or self.kind is Kind.CATEGORY

    def as_category(self) -> "Column":
        """Mark the column as coming from an unordered categorical."""
        return Column(self.values, Kind.TEXT if self.is_text else Kind.CATEGORY)


def check_dtype(dtype: np.dtype[Any], label: str) -> None:
    """Refuse a NumPy type that cannot be ranked."""
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} has no order.")
    if dtype.kind == "V":
        raise TypeError(f"{label} has the structured type {dtype}; pass a data frame.")


def as_array(data: Any, label: str) -> NDArray[Any]:
    """Return an array, without letting NumPy round or spell out a list's numbers."""
    if isinstance(data, np.ndarray):
        array = data if np.ma.is_masked(data) else np.asarray(data)
    else:
        try:
            array = np.asarray(data)
        except ValueError as error:
            raise ValueError(f"{label} is not a rectangular array: {error}") from None
        if isinstance(data, list | tuple) and (
            array.dtype.kind in "US"
            or (array.dtype.kind == "f" and (np.abs(array) >= _EXACT_IN_FLOAT).any())
        ):
            array = np.asarray(data, dtype=object)
    check_dtype(array.dtype, label)
    return array


def from_array(values: NDArray[Any], label: str) -> Column:
    """Read a one-dimensional array."""
    check_dtype(values.dtype, label)
    if values.dtype.kind in NUMERIC_KINDS:
        return Column(
            values, Kind.ORDERED if values.dtype.kind in "mM" else Kind.NUMBER
        )
    return from_objects(values.tolist(), label)


def from_objects(cells: list[Any], label: str) -> Column:
    """Read Python objects, comparing them as Python does."""
    try:
        distinct = dict.fromkeys(cells)
    except TypeError as error:
        raise _unreadable(label, str(error)) from None
    levels = [cell for cell in distinct if not _is_missing(cell)]
    if any(isinstance(cell, Complex) and not isinstance(cell, Real) for cell in levels):
        check_dtype(np.dtype(complex), label)

    numbers: Any = range(len(levels))
    if any(isinstance(cell, str | bytes) for cell in levels):
        mixed = any(_is_number(cell) for cell in levels)
        kind = Kind.NUMERALS if mixed or mostly_numerals(levels) else Kind.TEXT
    elif all(map(_is_number, levels)):
        # Python compares its own integers and floats exactly; NumPy rounds.
        levels = sorted(c.item() if isinstance(c, np.generic) else c for c in levels)
        if all(abs(cell) < _EXACT_IN_FLOAT and float(cell) == cell for cell in levels):
            kind, numbers = Kind.NUMBER, levels
        elif all(abs(cell) != np.inf and cell == int(cell) for cell in levels):
            # Ranks that cannot be mistaken for the labels 0..K-1 or 1..K.
            kind, numbers = Kind.NUMBER, range(2, len(levels) + 2)
        else:
            kind = Kind.FRACTION
    else:
        try:
            kind, levels = Kind.ORDERED, sorted(levels)
        except TypeError as error:
            if any(isinstance(cell, _TIMES) for cell in levels):
                raise _unreadable(label, str(error)) from None
            kind = Kind.TEXT  # labels such as enumeration members
        if any(isinstance(cell, tuple | frozenset) for cell in levels):
            raise _unreadable(label, "it holds collections")

    number_of = dict(zip(levels, map(float, numbers), strict=True))
    values = [number_of.get(cell, np.nan) for cell in cells]
    return Column(np.array(values, dtype=np.float64), kind)


def mostly_numerals(levels: list[Any]) -> bool:
    """Tell whether most of a column's distinct texts spell numbers."""
    sample = levels[:NUMERAL_SAMPLE]
    return 2 * sum(map(_is_numeral, sample)) > len(sample)


def _is_numeral(text: Any) -> bool:
    try:
        float(text)
    except (TypeError, ValueError):
        return False
    return True


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, _TIMES)


def _is_missing(cell: Any) -> bool:
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas.NA has no truth value
        return True


def _unreadable(label: str, cause: str) -> TypeError:
    return TypeError(
        f"Cannot rank {label}: each argument must be a string, a number or a time, "
        f"and comparable with the others ({cause})."
    )


def exact_floats(values: NDArray[Any]) -> Floats:
    """Return float64 with the same order and ties in each column; gaps become NaN.

    A float64 array comes back as it is, so the result must not be written to.
    """
    missing = np.ma.getmask(values)
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        missing = missing | np.isnat(values)
        values = values.astype(np.int64)
    if values.dtype.kind == "f":
        exact = values.itemsize <= 8
    else:
        exact = values.itemsize < 8 or _fits_float(values)
    if exact:
        floats = values.astype(np.float64, copy=False)
    else:
        floats = np.apply_along_axis(dense_ranks, 0, values).astype(np.float64)
        missing = missing | (values != values)
    return np.where(missing, np.nan, floats) if missing.any() else floats


def _fits_float(integers: NDArray[Any]) -> bool:
    low, high = int(integers.min(initial=0)), int(integers.max(initial=0))
    return max(-low, high) <= _EXACT_IN_FLOAT


def dense_ranks(values: NDArray[Any]) -> NDArray[np.intp]:
    """Return ranks from zero, with no holes."""
    return np.unique(values, return_inverse=True)[1]
