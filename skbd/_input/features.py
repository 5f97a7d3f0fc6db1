"""A table of features, read a bounded block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Ints, Mask
from .blocks import DenseBlock, ValueBlock
from .column import NUMERIC_KINDS, Column, Kind, exact_floats, from_array

Blocks = Iterator[tuple[Ints, ValueBlock]]

# A block is large enough to hide the Python around it, and wide enough to use whole
# cache lines of a C-ordered array, within a hard bound.
_BLOCK_VALUES = 2**20
_MIN_WIDTH = 8
_MAX_BLOCK_VALUES = 2**23
_NAMES_SHOWN = 10


class Features(ABC):
    """What the engine knows of X.

    ``declared_nominal`` marks the columns that the user called categorical, or is None
    to go by type. ``numerals`` gathers the columns that hold numbers as text.
    """

    def __init__(self, shape: tuple[int, ...], names: list[Any] | None = None) -> None:
        self.n_rows, self.n_columns = shape
        self.names = names
        self.declared_nominal: NDArray[np.bool_] | None = None
        self.numerals: set[int] = set()

    @abstractmethod
    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers.

        With ``dense``, every block's tables hold all the rows.
        """

    def label(self, columns: Iterable[int]) -> str:
        """Name columns in a message."""
        numbers = [int(column) for column in columns]
        shown = [
            repr(self.names[c] if self.names else c) for c in numbers[:_NAMES_SHOWN]
        ]
        more = len(numbers) - len(shown)
        names = ", ".join(shown) + (f" and {more:,} more" if more else "")
        return f"column{'s' * (len(numbers) > 1)} {names}"

    def width(self, max_width: int, stretch: int = 1) -> int:
        """Return the number of columns in a dense block."""
        width = max(_BLOCK_VALUES // self.n_rows, _MIN_WIDTH) * stretch
        return max(1, min(width, _MAX_BLOCK_VALUES // self.n_rows, max_width))

    def stack(self, numbers: Ints, columns: Iterable[Column]) -> Blocks:
        """Make blocks of columns that were read one by one."""
        floats = np.empty((len(numbers), self.n_rows))
        nominal = np.empty(len(numbers), dtype=bool)
        for slot, (number, column) in enumerate(zip(numbers, columns, strict=True)):
            floats[slot] = exact_floats(column.values)
            declared = (
                self.declared_nominal is not None and self.declared_nominal[number]
            )
            by_type = (
                column.nominal if self.declared_nominal is None else column.is_text
            )
            nominal[slot] = declared or by_type
            if column.kind is Kind.NUMERALS and not declared:
                self.numerals.add(int(number))
        for kind in np.unique(nominal):
            alike = nominal == kind
            yield numbers[alike], DenseBlock(floats[alike].T, bool(kind))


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


class ArrayFeatures(Features):
    """A two-dimensional NumPy array."""

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array.shape)
        self.array = array

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        array = self.array
        if array.dtype.kind not in NUMERIC_KINDS:
            for chunk in chunks(columns, self.width(max_width)):
                read = (from_array(array[:, c], self.label([c])) for c in chunk)
                yield from self.stack(chunk, read)
            return
        width = self.width(max_width, stretch=4 if array.itemsize == 1 else 1)
        for alike, nominal in by_kind(columns, self.declared_nominal):
            for chunk in chunks(alike, width):
                yield chunk, DenseBlock(array[:, as_index(chunk)], nominal)
