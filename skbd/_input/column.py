"""Conversion of one column of NumPy or Python values to numbers for ranking.

Rank statistics need only the order of the values and their ties, so every conversion
here preserves both exactly. Where a cast to float64 would merge distinct values, as
with large integers, ranks take their place. See docs/tables.md, "Columns".

Throughout, the parameter ``label`` is how an error message refers to the data.
"""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum, auto
from ipaddress import IPv4Address, IPv6Address
from itertools import count, repeat
from numbers import Complex, Real
from pathlib import PurePath
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints, Mask

NUMERIC_KINDS = "biufmM"  # NumPy's booleans, integers, floats, durations and dates
_EXACT_IN_FLOAT = 2**53  # float64 holds every integer up to this
_UTC, _SECOND = datetime.timezone.utc, datetime.timedelta(seconds=1)
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
)
_ROWS = list, tuple, np.ndarray
_IDENTIFIERS = UUID, PurePath, IPv4Address, IPv6Address  # they sort, but are only names


class Kind(Enum):
    """The type of data that the numbers in a `Column` stand for."""

    NUMBER = auto()  # themselves
    FRACTION = auto()  # ranks of numbers, not all whole, that a float would round
    TIME = auto()  # dates, times of day or durations
    ORDERED = auto()  # the levels of an ordered categorical, or other ordered objects
    CATEGORY = auto()  # the ordered values of an unordered categorical
    LABEL = auto()  # arbitrary codes
    TEXT = auto()  # arbitrary codes of text, which may yet spell numbers or dates


class Column(NamedTuple):
    """One variable, encoded as numbers.

    ``values`` has shape (n_rows,). Missing values are NaN, NaT or masked. For the kinds
    LABEL and TEXT, the values are the float codes 0, 1, ..., and ``labels[code]`` is
    the original value. Values below ``zero`` stand for negative ones, even if they are
    only ranks; it is None for dates, which have no zero.
    """

    values: NDArray[Any]
    kind: Kind
    labels: Sequence[Any] = ()
    zero: float | None = 0

    def negative(self) -> Mask | None:
        """Mark the values below zero; return None for dates and for categories."""
        if self.nominal or self.zero is None or self.values.dtype.kind == "M":
            return None
        zero = np.asarray(self.zero).astype(self.values.dtype)
        return np.asarray(np.ma.filled(self.values < zero, False))

    @property
    def is_text(self) -> bool:
        """Whether the values are arbitrary codes into ``labels``, with no order."""
        return self.kind in (Kind.TEXT, Kind.LABEL)

    @property
    def nominal(self) -> bool:
        """Whether the column's type makes it nominal."""
        return self.is_text or self.kind is Kind.CATEGORY

    def as_category(self) -> "Column":
        """Mark the column as coming from an unordered categorical."""
        return self._replace(kind=Kind.LABEL if self.is_text else Kind.CATEGORY)

    def with_text_of(self, in_use: Mask) -> "Column":
        """Set text to missing outside the rows ``in_use``, a mask of shape (n_rows,).

        A row that is left out of the fit then cannot affect how the text is parsed.
        """
        if not self.is_text or in_use.all():
            return self
        used, codes = self.subset(np.flatnonzero(in_use)), np.full(len(in_use), np.nan)
        codes[in_use] = used.values
        return used._replace(values=codes)

    def subset(self, rows: Ints | None) -> "Column":
        """Select rows by index, or all for None, and drop the labels no longer used."""
        if rows is None:
            return self
        if not self.is_text:
            return self._replace(values=self.values[rows])
        codes, example_rows = renumber(self.values[rows])
        used = self.values[rows[example_rows]].astype(np.intp).tolist()
        return Column(codes, self.kind, [self.labels[code] for code in used])


def as_array(data: Any, label: str) -> NDArray[Any]:
    """Convert an array-like of any shape to an array, without losing information.

    A list becomes an object array if NumPy would otherwise round its large integers, or
    make each cell a string as long as the longest. An array with masked entries keeps
    its mask.
    """
    if isinstance(data, np.ndarray):
        array = data if np.ma.is_masked(data) else np.asarray(data)
    else:
        is_list = isinstance(data, list | tuple)
        try:
            array = np.asarray(data, object if is_list and _holds_text(data) else None)
        except ValueError as error:
            raise ValueError(f"{label} is not a rectangular array: {error}") from None
        if array.dtype.kind == "O" and array.ndim == 1 and is_list:
            _refuse_uneven_rows(data, label)
        if (
            is_list
            and array.dtype.kind == "f"
            and (abs(array) >= _EXACT_IN_FLOAT).any()
        ):
            array = np.asarray(data, dtype=object)
    check_dtype(array.dtype, label)
    return array


def _holds_text(cells: Any) -> bool:
    """Tell whether a list, or any list or array in it, holds a string."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in "US"
    types = set(map(type, cells))
    if any(issubclass(t, str | bytes) for t in types):
        return True
    return any(issubclass(t, _ROWS) for t in types) and any(
        _holds_text(cell) for cell in cells if isinstance(cell, _ROWS)
    )


def _refuse_uneven_rows(rows: Any, label: str) -> None:
    """Raise if a list that NumPy took for a vector of objects has rows among them."""
    lengths = [len(row) if isinstance(row, _ROWS) else 1 for row in rows]
    if len(set(lengths)) > 1:
        odd = next(i for i, length in enumerate(lengths) if length != lengths[0])
        raise ValueError(
            f"{label} is not a rectangular array: row {odd} has {lengths[odd]} "
            f"value(s), but row 0 has {lengths[0]}."
        )


def from_array(values: NDArray[Any], label: str) -> Column:
    """Encode a NumPy array of shape (n_rows,) as a `Column`."""
    check_dtype(values.dtype, label)
    if values.dtype.kind in NUMERIC_KINDS:
        return Column(values, kind_of(values.dtype))
    return from_objects(values.tolist(), label)


def from_objects(cells: list[Any], label: str) -> Column:
    """Encode n_rows Python objects as a `Column`, by Python's own comparisons.

    Any string makes the column TEXT. Numbers and other sortable objects keep their
    order; identifiers, and objects that cannot be sorted, become nominal labels.
    """
    distinct: dict[Any, int] = defaultdict(count().__next__)  # numbers each new cell
    try:
        numbers = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
    except TypeError as error:
        raise _unrankable_error(label, str(error)) from None
    levels = [cell for cell in distinct if not _is_missing(cell)]
    types = set(map(type, levels))
    if any(issubclass(t, Complex) and not issubclass(t, Real) for t in types):
        check_dtype(np.dtype(complex), label)

    if any(issubclass(t, str | bytes) for t in types):
        encoded = Column(np.arange(len(levels)), Kind.TEXT, levels)
    elif all(map(holds_number, levels)):
        levels = [c.item() if isinstance(c, np.generic) else c for c in levels]
        encoded = from_numbers(levels)
    elif any(issubclass(t, tuple | frozenset) for t in types):
        raise _unrankable_error(label, "it holds collections")
    elif any(issubclass(t, _IDENTIFIERS) for t in types):
        encoded = Column(np.arange(len(levels)), Kind.LABEL, levels)
    elif any(_has_time_zone(cell) and cell.tzinfo is not _UTC for cell in levels):
        # Within one zone Python compares the clocks, which may have been put back.
        instants = [c.astimezone(_UTC) if _has_time_zone(c) else c for c in cells]
        return from_objects(instants, label)
    else:
        times = any(issubclass(t, _TIMES) or _is_period(t) for t in types)
        try:
            levels = sorted(levels)
            encoded = Column(np.arange(len(levels)), Kind.ORDERED)
            if times:
                encoded = _from_times(levels)
        except TypeError as error:  # as for enums
            if times:
                raise _unrankable_error(label, str(error)) from None
            encoded = Column(np.arange(len(levels)), Kind.LABEL, levels)

    number_of = dict(zip(levels, encoded.values.tolist(), strict=True))
    values = np.fromiter(map(number_of.get, distinct, repeat(np.nan)), np.float64)
    return encoded._replace(values=values[numbers])


def _from_times(times: list[Any]) -> Column:
    """Encode distinct ascending times by their distances from the first.

    Where those would merge two times, their ranks are used instead.
    """
    first, values = times[0], np.arange(len(times), dtype=np.float64)
    with suppress(TypeError):  # times of day cannot be subtracted
        if _is_period(type(first)):
            steps = np.array([time.ordinal - first.ordinal for time in times], float)
        else:
            steps = np.array([(time - first) / _SECOND for time in times], float)
        values = steps if (np.diff(steps) > 0).all() else values
    if isinstance(first, datetime.timedelta | np.timedelta64):
        n_negative = sum(bool(time < time * 0) for time in times)
        return Column(values, Kind.TIME, zero=np.append(values, np.inf)[n_negative])
    return Column(values, Kind.TIME, zero=0 if type(first) is datetime.time else None)


def _is_period(kind: type) -> bool:
    """Tell whether this is ``pandas.Period``, without importing pandas."""
    return hasattr(kind, "to_timestamp")


def from_numbers(numbers: list[Any]) -> Column:
    """Encode Python numbers as floats, or as their ranks if a float would round any."""
    numbers = [n.item() if isinstance(n, np.generic) else n for n in numbers]
    finite = [n for n in numbers if abs(n) != np.inf]
    if all(abs(n) < _EXACT_IN_FLOAT and float(n) == n for n in finite):
        return Column(np.array(numbers, dtype=np.float64), Kind.NUMBER)
    # Python compares its own numbers exactly. The ranks are 2, 4, 6, ... so that
    # target_type="auto" takes them neither for classes numbered 1..K nor for counts.
    rank_of = {n: 2.0 * rank for rank, n in enumerate(sorted(set(finite)), start=1)}
    whole = len(finite) == len(numbers) and all(n == int(n) for n in finite)
    ranks = np.array([rank_of.get(n, n) for n in numbers], dtype=np.float64)
    zero = 2 * sum(n < 0 for n in rank_of) + 1
    return Column(ranks, Kind.NUMBER if whole else Kind.FRACTION, zero=zero)


def exact_floats(values: NDArray[Any]) -> Floats:
    """Convert to float64, keeping each column's order and ties, with NaN for missing.

    ``values`` has shape (n_rows,) or (n_rows, n_columns), and so has the result. If the
    cast might round, dense ranks replace the finite values. A float64 array is not
    copied, so the result must not be written to.
    """
    missing = np.ma.getmask(values)
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        missing = missing | np.isnat(values)
        values = _in_whole_steps(values.astype(np.int64), missing)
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


def _in_whole_steps(times: NDArray[np.int64], missing: Any) -> NDArray[np.int64]:
    """Divide each column of times by its greatest common divisor, if they are large.

    Dates in nanoseconds then fit a float, so their spacing survives along with their
    order. Missing times become 0.
    """
    times = np.where(missing, 0, times)
    if _fits_float(times):
        return times
    return np.asarray(times // np.maximum(np.gcd.reduce(times, axis=0), 1))


def dense_ranks(values: NDArray[Any]) -> NDArray[np.intp]:
    """Rank a vector of shape (n,) as 0, 1, 2, ..., with one rank for tied values."""
    return np.unique(values, return_inverse=True)[1]


def renumber(codes: NDArray[Any]) -> tuple[Floats, Ints]:
    """Make codes consecutive from 0, keeping their order and any NaN.

    ``codes`` has shape (n_rows,). Returns the new codes, of the same shape, and the
    index of one row that has each code, of shape (n_levels,).
    """
    rows = np.flatnonzero(codes == codes)
    present = codes[rows].astype(np.intp)
    example_rows = np.full(present.max(initial=-1) + 1, -1)
    example_rows[present] = rows
    dense = np.full(len(codes), np.nan)
    dense[rows] = (np.cumsum(example_rows >= 0) - 1)[present]
    return dense, example_rows[example_rows >= 0]


def kind_of(dtype: np.dtype[Any]) -> Kind:
    """Return the `Kind` of a numeric, datetime or timedelta dtype."""
    return Kind.TIME if dtype.kind in "mM" else Kind.NUMBER


def check_dtype(dtype: np.dtype[Any], label: str) -> None:
    """Raise for a complex or structured dtype, which cannot be ranked."""
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} has no order.")
    if dtype.kind == "V":
        raise TypeError(f"{label} has the structured type {dtype}; pass a data frame.")


def holds_number(cell: Any) -> bool:
    """Tell whether a cell holds a real number of any type."""
    return isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, _TIMES)


def _fits_float(integers: NDArray[Any]) -> bool:
    """Tell whether all the integers are in the range that float64 holds exactly."""
    low, high = int(integers.min(initial=0)), int(integers.max(initial=0))
    return max(-low, high) <= _EXACT_IN_FLOAT


def _has_time_zone(cell: Any) -> bool:
    """Tell whether a cell is a timezone-aware datetime."""
    return isinstance(cell, datetime.datetime) and cell.tzinfo is not None


def _is_missing(cell: Any) -> bool:
    """Tell whether a cell is None, NaN, NaT or ``pandas.NA``."""
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas.NA has no truth value
        return True


def _unrankable_error(label: str, cause: str) -> TypeError:
    """Build the error for a column whose values cannot be compared."""
    return TypeError(
        f"Cannot rank {label}: each argument must be a string, a number or a time, "
        f"and comparable with the others ({cause})."
    )
