"""Blocks of columns, the unit of work: all ordered or all nominal, and small.

A table of features, read a bounded block at a time.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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
# cache lines of a C-ordered array, within a hard bound.
_BLOCK_VALUES = 2**20
_MIN_WIDTH = 8
_MAX_BLOCK_VALUES = 2**23
_MAX_REMEMBERED_VALUES = 2**23

# How a column was read, by its code in `Features.readings`. Pickles hold the codes.
READINGS = ("number", "date", "ordered category", "category")
CATEGORY = READINGS.index("category")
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
        """Return the columns as floats in the same order, with NaN for gaps."""
        return exact_floats(self.values)

    def is_missing(self, columns: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the missing values of some columns, as an array of rows by columns."""
        return np.asarray(np.isnan(self.floats()[:, columns]))

    def has_missing(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        gaps = np.isnan(self.values)
        if infinite:
            gaps = gaps | np.isinf(self.values)
        return np.asarray(np.ma.filled(gaps, True).any(axis=0))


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
    """Return the column of each stored value."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


ValueBlock = DenseBlock | SparseBlock


Blocks = Iterator[tuple[Ints, ValueBlock]]


class Features(ABC):
    """What the engine knows of X.

    ``declared_nominal`` marks the columns that the user called categorical, or is None
    to go by type. ``rows`` are the rows of X in use, or None for all. Blocks are read
    in the caller's process, and reading them fills ``notes``, ``markers`` (a cell of
    text that was read as a gap) and `readings`.
    """

    def __init__(self, shape: tuple[int, ...], names: list[Any] | None = None) -> None:
        self.n_rows, self.n_columns = shape
        self.names = names
        self.declared_nominal: NDArray[np.bool_] | None = None
        self.rows: Ints | None = None
        self.n_all_rows = self.n_rows
        self._readings = np.zeros(self.n_columns, dtype=np.int8)
        self._forget()

    def _forget(self) -> None:
        self.notes: dict[int, Note] = {}
        self.markers: dict[int, str] = {}
        self._texts: dict[int, Column] = {}  # so that text is interpreted only once

    @abstractmethod
    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers.

        With ``dense``, every block's tables hold all the rows.
        """

    def subset(self, rows: Ints) -> "Self":
        """Return a view of some rows of X, picked out of each block as it is read.

        It reads as a table that never had the other rows.
        """
        view = copy.copy(self)
        view.rows = rows
        view.n_rows = len(rows)
        view._readings = self._readings.copy()
        view._forget()
        return view

    def in_use(self, block: Any) -> Any:
        """Keep the rows in use of an array or a sparse matrix."""
        return block if self.rows is None else block[self.rows]

    def readings(self) -> NDArray[np.int8]:
        """Return each column's place in ``READINGS``, once all have been read."""
        declared = False if self.declared_nominal is None else self.declared_nominal
        return np.where(declared, CATEGORY, self._readings).astype(np.int8)

    def with_missing(self, infinite: bool) -> Mask:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        found = np.zeros(self.n_columns, dtype=bool)
        for columns, block in self.blocks(np.arange(len(found)), len(found)):
            found[columns] = block.has_missing(infinite)
        return found

    def name(self, column: int) -> Any:
        """Return a column's name, or else its number."""
        return self.names[column] if self.names else int(column)

    def label(self, columns: Iterable[int]) -> str:
        """Name columns in a message."""
        return name_columns([self.name(column) for column in columns])

    def width(self, max_width: int, stretch: int = 1) -> int:
        """Return the number of columns in a dense block."""
        width = max(_BLOCK_VALUES // self.n_all_rows, _MIN_WIDTH) * stretch
        return max(1, min(width, _MAX_BLOCK_VALUES // self.n_all_rows, max_width))

    def one_by_one(
        self, columns: Ints, max_width: int, read: Callable[[int], Column]
    ) -> Blocks:
        """Make blocks of columns that ``read`` gives singly, with all their rows."""
        for chunk in chunks(columns, self.width(max_width)):
            floats = np.empty((len(chunk), self.n_rows))
            for slot, number in enumerate(chunk.tolist()):
                floats[slot] = exact_floats(self._column(number, read).values)
            nominal = self._readings[chunk] == CATEGORY
            for kind in np.unique(nominal):
                alike = nominal == kind
                yield chunk[alike], DenseBlock(floats[alike].T, bool(kind))

    def _column(self, number: int, read: Callable[[int], Column]) -> Column:
        if number in self._texts:
            return self._texts[number]
        raw = read(number).subset(self.rows)
        by_type = self.declared_nominal is None
        if self.declared_nominal is not None and self.declared_nominal[number]:
            self._readings[number] = CATEGORY
            return raw

        column, note, markers, _ = interpret(raw)
        if note is not None:
            self.notes[number] = note
        if markers and not column.is_text:
            self.markers[number] = first_cell(raw, markers, self.rows)
        if column.kind is Kind.CATEGORY and not by_type:
            column = column._replace(kind=Kind.ORDERED)
        self._readings[number] = READING_OF.get(column.kind, CATEGORY)
        if raw.is_text and len(self._texts) * self.n_rows < _MAX_REMEMBERED_VALUES:
            self._texts[number] = column._replace(labels=column.labels[:1])
        return column

    def first_label(self, column: int) -> Any:
        """Return a value of a text column that has been read, or None."""
        labels = self._texts[column].labels if column in self._texts else ()
        return labels[0] if labels else None


def chunks(columns: Ints, width: int) -> Iterator[Ints]:
    """Cut column numbers into even runs of at most ``width``."""
    if len(columns):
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
