"""Blocks of columns, the unit of work, and how each is crossed with a target."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._kernels.gaps import restrict_target
from .._kernels.jit import Floats, Ints
from .._kernels.packed_sort import tabulate_floats
from .._kernels.tables import Margins, Tables
from .._kernels.tally import tabulate_bytes
from .._kernels.wide import zero_words
from .column import exact_floats
from .target import Target


class Crossed(NamedTuple):
    """Tables to count, the words to add their N to, and each pair's own margins."""

    tables: Tables
    totals: Ints
    feature: Margins
    target: Margins

    @classmethod
    def of(cls, tables: Tables, target: Target) -> "Crossed":
        """Wrap tables of features against the target's whole margin."""
        tables = restrict_target(tables, len(target.order))
        return cls(tables, zero_words(len(tables.n_rows)), tables.x, tables.y)


class Block(Protocol):
    """Columns that are all ordered or all nominal; small enough to send."""

    @property
    def nominal(self) -> bool:
        """Whether the columns are nominal."""

    def cross(self, target: Target) -> Crossed:
        """Tabulate each column against the target."""


class ValueBlock(Block, Protocol):
    """A block that still holds its values."""

    def floats(self) -> Floats:
        """Return the columns as floats in the same order, with NaN for gaps."""

    def has_gaps(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with a missing value or, if asked, an infinite one."""


@dataclass(frozen=True)
class DenseBlock:
    """A numeric array of rows by columns, perhaps masked."""

    values: NDArray[Any]
    nominal: bool

    def cross(self, target: Target) -> Crossed:
        """Tabulate each column against the target."""
        values = self.values
        if not target.complete:
            values, target = values[target.ranks >= 0], target.without_gaps
        y = target.margins(values.shape[1])

        if values.dtype.kind in "biu" and not np.ma.is_masked(values):
            values = np.asarray(values)
            low = values.min()
            n_codes = int(values.max()) - int(low) + 1
            if n_codes <= 256 and n_codes * len(target.counts) <= len(values):
                codes = np.empty(values.shape, dtype=np.uint8)
                np.subtract(values, low, out=codes, dtype=np.uint8, casting="unsafe")
                tables = tabulate_bytes(codes, n_codes, self.nominal, target.ranks, y)
                return Crossed.of(tables, target)

        floats = np.require(exact_floats(values), requirements="A")
        tables = tabulate_floats(
            floats, self.nominal, target.position, target.order, target.levels, y
        )
        return Crossed.of(tables, target)

    def floats(self) -> Floats:
        """Return the columns as floats in the same order, with NaN for gaps."""
        return exact_floats(self.values)

    def has_gaps(self, infinite: bool) -> NDArray[np.bool_]:
        """Mark the columns with a missing value or, if asked, an infinite one."""
        gaps = np.isnan(self.values)
        if infinite:
            gaps = gaps | np.isinf(self.values)
        return np.asarray(np.ma.filled(gaps, True).any(axis=0))
