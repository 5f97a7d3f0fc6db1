"""What the engine runs on a block, and what a measure of dependence gives back.

One block against all targets of a fit, from one ranking of each column.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._jit import Checkpoint, Floats, Ints, Mask
from .._null.deferred import PValues
from .._tables.bins import BinnedBlock, bin_block
from .._tables.crossing import Block, rank_block
from .._tables.target import Target, row_numbers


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
        self, block: Block, codes: BinnedBlock, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Do the same under groups or importance weights, given the block's bins."""

    def between_features(self) -> "Measure":
        """Return the measure of overlap: on a scale where a copy is 1, and untested."""

    def reach(self, scores: Scores, n_rows: int) -> Floats:
        """Return r such that columns a and b overlap by ``-r[a] r[b]`` or more."""


def score_block(
    measure: Measure, block: Block, targets: list[Target], checkpoint: Checkpoint
) -> Scores:
    """Give each column its best score, and a p-value for "depends on any target"."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
    if len(targets) > 1 or not design.is_plain:
        block = rank_block(block, design.is_plain)
    if design.needs_score_test:
        codes = bin_block(block, row_numbers(n_rows, design))
        each = [measure.by_flips(block, codes, y, checkpoint) for y in targets]
    else:
        each = [measure(block, y, checkpoint) for y in targets]
    if len(each) == 1:
        return each[0]._replace(by_target=each[0].scores[:, np.newaxis])

    whole = Scores._make(np.stack(field, axis=1) for field in zip(*each, strict=True))
    columns = np.arange(block.n_columns)
    best = np.where(whole.scorable, whole.scores, -np.inf).argmax(axis=1)
    least = whole.pvalues.argmin(axis=1)
    pvalues = PValues.of(_of_any_target, *(scores.pvalues_at() for scores in each))
    return Scores._make(field[columns, best] for field in whole)._replace(
        pvalues=pvalues.now,
        later=pvalues.later,
        floored=whole.floored[columns, least],
        by_target=whole.scores,
    )


def _of_any_target(*pvalues: Floats) -> Floats:
    """Return Bonferroni's p-value, which holds however the targets are related."""
    return np.asarray(np.minimum(np.min(pvalues, axis=0) * len(pvalues), 1))
