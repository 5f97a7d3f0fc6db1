"""One column as numbers that keep its order and its ties."""

import datetime
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum, auto
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints, Mask

NUMERIC_KINDS = "biufmM"
_EXACT_IN_FLOAT = 2**53
_UTC = datetime.timezone.utc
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
    TIME = auto()  # dates, times of day or durations
    ORDERED = auto()  # the levels of an ordered categorical, or other ordered objects
    CATEGORY = auto()  # the ordered values of an unordered categorical
    LABEL = auto()  # arbitrary codes
    TEXT = auto()  # arbitrary codes of text, which may yet spell numbers or dates


class Column(NamedTuple):
    """A numeric array, with gaps as NaN, NaT or a mask, and its meaning.

    Arbitrary codes are floats from 0, and ``labels`` holds what each stands for.
    """

    values: NDArray[Any]
    kind: Kind
    labels: Sequence[Any] = ()

    @property
    def is_text(self) -> bool:
        """Whether the values have no order at all."""
        return self.kind in (Kind.TEXT, Kind.LABEL)

    @property
    def nominal(self) -> bool:
        """Whether the column's type makes it nominal."""
        return self.is_text or self.kind is Kind.CATEGORY

    def as_category(self) -> "Column":
        """Mark the column as coming from an unordered categorical."""
        return self._replace(kind=Kind.LABEL if self.is_text else Kind.CATEGORY)

    def with_text_of(self, in_use: Mask) -> "Column":
        """Blank the text of the other rows, so that it has no say in the reading."""
        if not self.is_text or in_use.all():
            return self
        used, codes = self.subset(np.flatnonzero(in_use)), np.full(len(in_use), np.nan)
        codes[in_use] = used.values
        return used._replace(values=codes)

    def subset(self, rows: Ints | None) -> "Column":
        """Return some rows, with only the labels that they hold; None is all."""
        if rows is None:
            return self
        if not self.is_text:
            return self._replace(values=self.values[rows])
        codes, holders = renumber(self.values[rows])
        used = self.values[rows[holders]].astype(np.intp).tolist()
        return Column(codes, self.kind, [self.labels[code] for code in used])


def renumber(codes: NDArray[Any]) -> tuple[Floats, Ints]:
    """Close the holes between codes whose gaps are NaN, and find a row with each."""
    rows = np.flatnonzero(codes == codes)
    present = codes[rows].astype(np.intp)
    holders = np.full(present.max(initial=-1) + 1, -1)
    holders[present] = rows
    dense = np.full(len(codes), np.nan)
    dense[rows] = (np.cumsum(holders >= 0) - 1)[present]
    return dense, holders[holders >= 0]


def kind_of(dtype: np.dtype[Any]) -> Kind:
    """Tell what a numeric NumPy type holds."""
    return Kind.TIME if dtype.kind in "mM" else Kind.NUMBER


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
        return Column(values, kind_of(values.dtype))
    return from_objects(values.tolist(), label)


def from_objects(cells: list[Any], label: str) -> Column:
    """Read Python objects, comparing them as Python does."""
    try:
        distinct = dict.fromkeys(cells)
    except TypeError as error:
        raise _unreadable(label, str(error)) from None
    levels = [cell for cell in distinct if not _is_missing(cell)]
    types = set(map(type, levels))
    if any(issubclass(t, Complex) and not issubclass(t, Real) for t in types):
        check_dtype(np.dtype(complex), label)

    if any(issubclass(t, str | bytes) for t in types):
        read = Column(np.arange(len(levels)), Kind.TEXT, levels)
    elif all(map(holds_number, levels)):
        levels = [c.item() if isinstance(c, np.generic) else c for c in levels]
        read = from_numbers(levels)
    elif any(issubclass(t, tuple | frozenset) for t in types):
        raise _unreadable(label, "it holds collections")
    elif any(_is_zoned(cell) and cell.tzinfo is not _UTC for cell in levels):
        # Within one zone Python compares the clocks, which may have been put back.
        instants = [c.astimezone(_UTC) if _is_zoned(c) else c for c in cells]
        return from_objects(instants, label)
    else:
        times = any(issubclass(t, _TIMES) for t in types)
        try:
            levels = sorted(levels)
            read = Column(np.arange(len(levels)), Kind.TIME if times else Kind.ORDERED)
        except TypeError as error:
            if times:
                raise _unreadable(label, str(error)) from None
            read = Column(np.arange(len(levels)), Kind.LABEL, levels)  # such as enums

    number_of = dict(zip(levels, read.values.tolist(), strict=True))
    values = [number_of.get(cell, np.nan) for cell in cells]
    return read._replace(values=np.array(values, dtype=np.float64))


def from_numbers(numbers: list[Any]) -> Column:
    """Read Python numbers as floats, or as their ranks if a float would round any."""
    numbers = [n.item() if isinstance(n, np.generic) else n for n in numbers]
    finite = [n for n in numbers if abs(n) != np.inf]
    if all(abs(n) < _EXACT_IN_FLOAT and float(n) == n for n in finite):
        return Column(np.array(numbers, dtype=np.float64), Kind.NUMBER)
    # Python compares its own numbers exactly. Ranks that go in twos can be mistaken
    # neither for class numbers nor for counts.
    rank_of = {n: 2.0 * rank for rank, n in enumerate(sorted(set(finite)), start=1)}
    whole = len(finite) == len(numbers) and all(n == int(n) for n in finite)
    ranks = np.array([rank_of.get(n, n) for n in numbers], dtype=np.float64)
    return Column(ranks, Kind.NUMBER if whole else Kind.FRACTION)


def holds_number(cell: Any) -> bool:
    """Tell whether a cell holds a real number of any type."""
    return isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, _TIMES)


def _is_zoned(cell: Any) -> bool:
    return isinstance(cell, datetime.datetime) and cell.tzinfo is not None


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
        if values.dtype.kind == "f":
            floats = np.where(np.isfinite(values), floats, values).astype(np.float64)
    return np.where(missing, np.nan, floats) if missing.any() else floats


def _fits_float(integers: NDArray[Any]) -> bool:
    low, high = int(integers.min(initial=0)), int(integers.max(initial=0))
    return max(-low, high) <= _EXACT_IN_FLOAT


def dense_ranks(values: NDArray[Any]) -> NDArray[np.intp]:
    """Return ranks from zero, with no holes."""
    return np.unique(values, return_inverse=True)[1]
