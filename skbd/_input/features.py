"""X as `Features`, which yield blocks of columns: the unit of all later work.

A block is small, and all ordered or all nominal. docs/tables.md says how each type of
column is read.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints, Mask
from .._validation import name_columns
from .column import Column, Kind, exact_floats
from .text.labels import first_cell, interpret
from .text.spelling import Note

if TYPE_CHECKING:
    from typing_extensions import Self


# A block is large enough to hide the Python around it, and wide enough to use whole
# cache lines of a C-ordered array, within a hard bound on memory. These are guesses
# that only affect speed.
_BLOCK_VALUES = 2**20
_MIN_WIDTH = 8
_MAX_BLOCK_VALUES = 2**23
# So many values of interpreted text are cached, since reading text is slow. A guess.
_MAX_CACHED_VALUES = 2**23

# How a column was read, by its code in `Readings.codes`. Pickles hold the codes.
READINGS = ("number", "date", "ordered category", "category")
CATEGORY = READINGS.index("category")
ONE_BY_ONE = -1
READING_OF = {Kind.NUMBER: 0, Kind.FRACTION: 0, Kind.TIME: 1, Kind.ORDERED: 2}


@dataclass(frozen=True)
class DenseBlock:
    """A numeric array of rows by columns, perhaps masked."""

    values: NDArray[Any]
    nominal: bool

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return int(self.values.shape[1])

    def floats(self) -> Floats:
        """Return the columns as floats in the same order, with NaN where missing."""
        return exact_floats(self.values)

    def is_missing(self, columns: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the missing values of some columns, as an array of rows by columns."""
        return np.asarray(np.isnan(self.floats()[:, columns]))

    def has_missing(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        missing = np.isnan(self.values)
        if infinite:
            missing = missing | np.isinf(self.values)
        return np.asarray(np.ma.filled(missing, True).any(axis=0))


@dataclass(frozen=True)
class SparseBlock:
    """Float columns in CSC form that store neither zeros nor NaN."""

    matrix: Any
    nominal: bool
    is_sorted: bool = False  # by value, within each column

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return int(self.matrix.shape[1])

    def floats(self) -> Floats:
        """Return the columns as a dense array."""
        return np.asarray(self.matrix.toarray())

    def has_missing(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with an infinite value, if asked."""
        found = owners(self.matrix)[np.isinf(self.matrix.data) & infinite]
        return np.bincount(found, minlength=self.matrix.shape[1]) > 0


def owners(matrix: Any) -> Ints:
    """Return the column of each stored value of a CSC matrix."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


ValueBlock = DenseBlock | SparseBlock


Blocks = Iterator[tuple[Ints, ValueBlock]]


class Readings(NamedTuple):
    """How the columns were read. The dictionaries go by column number."""

    codes: NDArray[np.int8]  # (n_columns,): places in READINGS
    notes: dict[int, Note]  # what the user should be told
    markers: dict[int, str]  # a cell of text that was read as a missing value
    labels: dict[int, Any]  # one of the values of a text column


class _Reading(NamedTuple):
    """The same for one column."""

    code: int
    note: Note | None = None
    marker: str | None = None
    label: Any = None


class Features(ABC):
    """What the engine knows of X.

    ``declared_nominal`` marks the columns that the user called categorical, or is None
    to go by type. ``rows`` are the rows of X in use, or None for all. Blocks are read
    in the caller's process, so a pass over many columns belongs to the engine, whose
    workers can read a stored table themselves.

    A subclass reads plain numbers a block at a time, and gives their ``_plain_codes``
    in READINGS. It marks any other column with ONE_BY_ONE there, and has `_read` for
    it.
    """

    def __init__(self, shape: tuple[int, ...], names: list[Any] | None = None) -> None:
        self.n_rows, self.n_columns = shape
        self.names = names
        self.declared_nominal: NDArray[np.bool_] | None = None
        self.rows: Ints | None = None
        self.n_all_rows = self.n_rows
        self._whole: tuple[Features, Ints] | None = None  # set by `resample`
        self._plain_codes = np.zeros(self.n_columns, dtype=np.int8)
        self._clear_caches()

    def _clear_caches(self) -> None:
        self._cached_readings: dict[int, _Reading] = {}
        self._cached_texts: dict[int, Column] = {}

    @abstractmethod
    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers.

        With ``dense``, every block's tables hold all the rows.
        """

    def each_column(
        self, columns: Ints, dense: bool = False
    ) -> Iterator[tuple[int, Floats, bool]]:
        """Yield each column's number, its values, and whether it is nominal.

        They come in the order of `blocks`, and the values may be a view of X.
        """
        for numbers, block in self.blocks(np.sort(columns), len(columns), dense):
            for number, values in zip(numbers.tolist(), block.floats().T, strict=True):
                yield number, values, block.nominal

    def cells(self, column: int, rows: Ints) -> list[Any]:
        """Return a column's values as the user wrote them, for the labels of a report.

        ``rows`` are positions among the rows in use, where the column is not missing.
        """
        return self._cells(column, rows if self.rows is None else self.rows[rows])

    def _cells(self, column: int, rows: Ints) -> list[Any]:
        """Return `cells`, given positions among all the rows of X."""
        raise NotImplementedError

    def subset(self, rows: Ints) -> "Self":
        """Return a view of some rows, picked out of each block as it is read.

        ``rows`` are positions among the rows in use. The view reads as a table that
        never had the others.
        """
        view = copy.copy(self)
        view.rows = rows if self.rows is None else self.rows[rows]
        view.n_rows, view._whole = len(rows), None
        view._clear_caches()
        return view

    def resample(self, rows: Ints) -> "Self":
        """Return a `subset` whose text is not interpreted anew, but as it is here."""
        view = self.subset(rows)
        view._whole = self, rows
        return view

    def without_empty(self, columns: Ints) -> tuple[Ints, Any]:
        """Leave out all but one of the ascending ``columns`` that store no value.

        That one stands for the others, so that they cost no work. Returns the remaining
        columns, and an index that turns their results into those of all ``columns``.
        """
        return columns, slice(None)

    def in_use(self, block: Any) -> Any:
        """Keep the rows in use of an array or a sparse matrix."""
        return block if self.rows is None else block[self.rows]

    def readings(self) -> Readings:
        """Say how the columns are read, whether or not they have been yet."""
        if self._whole is not None:
            return self._whole[0].readings()
        codes = self._plain_codes.copy()
        each = {
            column: self._cached_readings.get(column) or self._interpret(column)[1]
            for column in np.flatnonzero(codes == ONE_BY_ONE).tolist()
        }
        codes[list(each)] = [reading.code for reading in each.values()]
        if self.declared_nominal is not None:
            codes[self.declared_nominal] = CATEGORY
        return Readings(
            codes,
            {c: r.note for c, r in each.items() if r.note is not None},
            {c: r.marker for c, r in each.items() if r.marker is not None},
            {c: r.label for c, r in each.items() if r.label is not None},
        )

    @property
    def known_readings(self) -> dict[int, _Reading]:
        """How those columns were read that have been interpreted so far."""
        return self._cached_readings

    def dates(self) -> Ints:
        """Return the numbers of the columns that are read as dates."""
        return np.flatnonzero(self.readings().codes == READINGS.index("date"))

    def refuse_missing(self, *, infinite: bool = False) -> None:
        """Raise if a column has a missing value or, if asked, an infinite one."""
        found = self.with_missing(infinite)
        if not found.any():
            return
        shown = ""
        if markers := self.readings().markers:
            first = min(markers)
            shown = f" In {self.label([first])}, {markers[first]} is a missing value."
        raise ValueError(
            f"Input X contains NaN{' or infinity' * infinite} in "
            f"{self.label(np.flatnonzero(found))}, and nan_policy is 'raise'.{shown} "
            "With nan_policy='omit' each column is scored on the rows that it has."
        )

    def with_missing(self, infinite: bool) -> Mask:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        found = np.zeros(self.n_columns, dtype=bool)
        for columns, block in self.blocks(np.arange(len(found)), len(found)):
            found[columns] = block.has_missing(infinite)
        return found

    def name(self, column: int) -> Any:
        """Return a column's name, or else its number."""
        return self.names[column] if self.names else int(column)

    def shown_name(self, column: int) -> str:
        """Return a column's name in a report, which is x0, x1, .. in an array."""
        return str(self.names[column]) if self.names else f"x{column}"

    def label(self, columns: Iterable[int]) -> str:
        """Name columns in a message."""
        return name_columns([self.name(column) for column in columns])

    def width(self, max_width: int, stretch: int = 1) -> int:
        """Return the number of columns in a dense block."""
        width = max(_BLOCK_VALUES // self.n_all_rows, _MIN_WIDTH) * stretch
        return max(1, min(width, _MAX_BLOCK_VALUES // self.n_all_rows, max_width))

    def one_by_one(self, columns: Ints, max_width: int) -> Blocks:
        """Make blocks of columns that need interpreting, such as text."""
        for chunk in chunks(columns, self.width(max_width)):
            floats = np.empty((len(chunk), self.n_rows))
            nominal = np.empty(len(chunk), dtype=bool)
            for place, number in enumerate(chunk.tolist()):
                column, reading = self._interpret(number)
                floats[place] = exact_floats(column.values)
                nominal[place] = reading.code == CATEGORY
            for kind in np.unique(nominal):
                alike = nominal == kind
                yield chunk[alike], DenseBlock(floats[alike].T, bool(kind))

    def _read(self, column: int) -> Column:
        """Return a column that is marked ONE_BY_ONE, with all of its rows."""
        raise NotImplementedError

    def _interpret(self, number: int) -> tuple[Column, _Reading]:
        """Return a column on the rows in use, and how it was read."""
        if self._whole is not None:
            whole, rows = self._whole
            column, reading = whole._interpret(number)
            return column._replace(values=column.values[rows]), reading
        if number in self._cached_texts:
            return self._cached_texts[number], self._cached_readings[number]
        raw = self._read(number).subset(self.rows)
        if self.declared_nominal is not None and self.declared_nominal[number]:
            return raw, self._cached_readings.setdefault(number, _Reading(CATEGORY))

        column, note, markers, _ = interpret(raw)
        if column.kind is Kind.CATEGORY and self.declared_nominal is not None:
            column = column._replace(kind=Kind.ORDERED)
        has_marker = markers and not column.is_text
        reading = self._cached_readings[number] = _Reading(
            READING_OF.get(column.kind, CATEGORY),
            note,
            first_cell(raw, markers, self.rows) if has_marker else None,
            column.labels[0] if raw.is_text and column.labels else None,
        )
        if raw.is_text and len(self._cached_texts) * self.n_rows < _MAX_CACHED_VALUES:
            self._cached_texts[number] = column._replace(labels=())
        return column, reading


def chunks(columns: Ints, width: int) -> Iterator[Ints]:
    """Cut column numbers into even runs of at most ``width``."""
    if 0 < len(columns) <= width:
        yield columns
    elif len(columns):
        yield from np.array_split(columns, -(-len(columns) // width))


def by_kind(columns: Ints, nominal: Mask | None) -> Iterator[tuple[Ints, bool]]:
    """Split column numbers into the ordered and the nominal."""
    if nominal is None:
        yield columns, False
    else:
        yield columns[~nominal[columns]], False
        yield columns[nominal[columns]], True


def as_index(columns: Ints) -> Any:
    """Return ascending column numbers as a slice if they are one, to get a view."""
    first, last = int(columns[0]), int(columns[-1])
    return slice(first, last + 1) if last - first + 1 == len(columns) else columns
