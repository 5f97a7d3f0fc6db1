"""Features ranked ahead of time, for work that reads each column many times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels.counting_sort import tabulate_ranks
from .._kernels.jit import Ints
from .blocks import Block, Crossed
from .features import Features, as_index, by_kind, chunks
from .sparse import SparseFeatures
from .target import Target


@dataclass(frozen=True)
class RankedBlock:
    """Dense ranks, one column a row, -1 where a value is missing."""

    ranks: Ints
    nominal: bool

    def cross(self, target: Target) -> Crossed:
        """Tabulate each column against the target."""
        y = target.margins(len(self.ranks))
        tables = tabulate_ranks(
            self.ranks, self.nominal, target.order, target.levels, y
        )
        return Crossed.of(tables, target)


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
    ) -> Iterator[tuple[Ints, Block]]:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for alike, nominal in by_kind(columns, self._nominal):
            for chunk in chunks(alike, self._width(max_width)):
                yield chunk, RankedBlock(self._ranks[as_index(chunk)], nominal)

    def as_target(self, column: int) -> Target:
        """Return one column, to score the others against it."""
        return Target.from_ranks(self._ranks[column], bool(self._nominal[column]))


def rank_once(features: Features) -> Features | RankedFeatures:
    """Do all of the sorting now; sparse features stay sparse."""
    if isinstance(features, SparseFeatures):
        return features.presorted()
    return RankedFeatures(features)
