"""What the engine runs on a block, and what a measure of dependence gives back."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._jit import Checkpoint, Floats, Ints, Mask
from .._null.later import PValues
from .._tables.codes import Codes
from .._tables.crossing import Block
from .._tables.target import Target


class Scores(NamedTuple):
    """Results, one entry a column."""

    scores: Floats  # what is ranked
    statistics: Floats  # raw t*
    pvalues: Floats
    floored: Mask  # more resamples could lower the p-value
    n_rows: Ints  # rows where both values are present, with their repeats
    n_levels: Ints  # distinct values on those rows
    with_itself: Floats  # t*(x, x) on those rows
    scorable: Mask  # the column could show dependence, whether or not it does
    by_target: Floats  # a column of scores for each target
    later: NDArray[np.object_]  # as in PValues

    @classmethod
    def blank(cls, size: int, n_targets: int = 1) -> "Scores":
        """Return the results of columns that hold nothing."""
        scores, statistics, with_itself = np.zeros((3, size))
        floored, scorable = np.zeros((2, size), dtype=bool)
        sizes = np.zeros((2, size), dtype=np.int64)
        return cls(
            scores,
            statistics,
            np.ones(size),
            floored,
            sizes[0],
            sizes[1],
            with_itself,
            scorable,
            np.zeros((size, n_targets)),
            np.full(size, None),
        )

    def pvalues_at(self, columns: Any = slice(None)) -> PValues:
        """Return some p-values with what is owed of them."""
        return PValues(self.pvalues[columns], self.later[columns])

    def set_pvalues(self, columns: Any, pvalues: PValues) -> None:
        """Replace some."""
        self.pvalues[columns], self.later[columns] = pvalues

    def fill(self, slots: Ints, part: "Scores") -> None:
        """Copy in the results of some columns."""
        for whole, values in zip(self, part, strict=True):
            whole[slots] = values


class Measure(Protocol):
    """A measure of dependence: small enough to send with each block."""

    @property
    def method(self) -> str:
        """The kernel for t*. All but "auto" are slow, and need dense blocks."""

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block."""

    def by_flips(
        self, block: Block, codes: Codes, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Do the same under groups or importance weights, given the block's bins."""

    def between_features(self) -> "Measure":
        """Return the measure of overlap: on a scale where a copy is 1, and untested."""

    def reach(self, scores: Scores, n_rows: int) -> Floats:
        """Return r such that columns a and b overlap by ``-r[a] r[b]`` or more."""
