"""Features ranked ahead of time, for work that reads each column many times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.design import PLAIN, Design
from .._input.features import Features, as_index, by_kind, chunks
from .._input.sparse import SparseFeatures
from .._jit import Ints, Mask
from .sparse_levels import sorted_by_value
from .target import Target


@dataclass(frozen=True)
class RankedBlock:
    """Dense ranks, one column a row, -1 where a value is missing."""

    ranks: Ints
    nominal: bool

    @property
    def n_columns(self) -> int:
        """The width of the block."""
        return len(self.ranks)

    def is_gap(self, columns: Mask) -> Mask:
        """Mark the missing values of some columns, as an array of rows by columns."""
        return self.ranks[columns].T < 0


class RankedFeatures:
    """The ranks of dense features, held in memory at four bytes a value."""

    def __init__(self, source: Features) -> None:
        width, self.n_rows = source.n_columns, source.n_rows
        self._width = source.width
        self._ranks = np.empty((width, self.n_rows), dtype=np.int32)
        self._nominal = np.empty(width, dtype=bool)
        for chunk, block in source.blocks(np.arange(width), width):
            self._nominal[chunk] = block.nominal
            for column, values in zip(chunk, block.floats().T, strict=True):
                self._ranks[column] = Target.from_floats(values, block.nominal).ranks

    def blocks(
        self, columns: Ints, max_width: int, dense: bool = False
    ) -> Iterator[tuple[Ints, RankedBlock]]:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for alike, nominal in by_kind(columns, self._nominal):
            for chunk in chunks(alike, self._width(max_width)):
                yield chunk, RankedBlock(self._ranks[as_index(chunk)], nominal)


class _SortedSparseFeatures(SparseFeatures):
    """Sparse features with each column's stored values in ascending order."""

    is_sorted = True

    def __init__(self, source: SparseFeatures) -> None:
        super().__init__(sorted_by_value(source.canonical(np.arange(source.n_columns))))
        self.declared_nominal = source.declared_nominal

    def canonical(self, columns: Ints) -> Any:
        return self.matrix[:, columns]


def rank_once(features: Features) -> Features | RankedFeatures:
    """Do all of the sorting now; sparse features stay sparse."""
    if isinstance(features, SparseFeatures):
        return _SortedSparseFeatures(features)
    return RankedFeatures(features)


def as_target(
    features: Features | RankedFeatures, column: int, design: Design = PLAIN
) -> Target:
    """Rank one column, to score the others against it."""
    ((_, block),) = features.blocks(np.array([column]), 1)
    if isinstance(block, RankedBlock):
        return Target.from_ranks(block.ranks[0], block.nominal, design)
    return Target.from_floats(block.floats()[:, 0], block.nominal, design)
