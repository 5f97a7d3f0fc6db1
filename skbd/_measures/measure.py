"""The protocol of a measure of dependence, and the scoring of one block of columns.

`score_block` is what the engine runs. On independent rows a measure tests its own
scores; under groups or importance weights the p-value comes from the score test. See
docs/p-values.md, and "To add" in docs/contributing.md.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._jit import Checkpoint, Floats, Ints, Mask
from .._null.deferred import PValues
from .._null.score_test import Emphasis, flip_pvalues
from .._null.tester import Tester
from .._tables.bins import BinnedBlock, bin_block
from .._tables.crossing import Block, rank_block
from .._tables.target import Target, row_numbers


class Scores(NamedTuple):
    """Results by column: each is (n_columns,), but ``by_target``."""

    scores: Floats  # what is ranked
    statistics: Floats  # raw t*
    pvalues: Floats
    floored: Mask  # more resamples could lower the p-value
    n_rows: Ints  # rows where both values are present, with their repeats
    n_levels: Ints  # distinct values on those rows
    with_itself: Floats  # t*(x, x) on those rows
    scorable: Mask  # the column could show dependence, whether or not it does
    by_target: Floats  # (n_columns, n_targets): the score against each
    deferred: NDArray[np.object_]  # as in PValues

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
        """Return the p-values of some columns, with their deferred tasks."""
        return PValues(self.pvalues[columns], self.deferred[columns])

    def set_pvalues(self, columns: Any, pvalues: PValues) -> None:
        """Replace the p-values of some columns."""
        self.pvalues[columns], self.deferred[columns] = pvalues

    def fill(self, columns: Ints, part: "Scores") -> None:
        """Copy in the results of some columns."""
        for whole, values in zip(self, part, strict=True):
            whole[columns] = values


class Measure(Protocol):
    """A measure of dependence. It is pickled with each block, so it holds no data.

    A `Block` is dense, sparse or ranked already; `rank_against` tabulates any of them.
    Whatever it scores by, a measure fills ``statistics`` and ``with_itself`` from t*,
    most simply by starting from the result of `TStar`. A `Tester` tests t* alone.
    """

    @property
    def method(self) -> str:
        """The kernel for t*. All but "auto" are slow, and need dense blocks."""

    @property
    def tester(self) -> Tester | None:
        """How p-values are found, or None if they are not wanted."""

    @property
    def emphasis(self) -> Emphasis:
        """The terms that the score test weighs, where the design needs that test."""

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block, on independent rows."""

    def untested(
        self, block: Block, bins: BinnedBlock, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Only score them, under groups or importance weights."""

    def between_features(self) -> "Measure":
        """Return the measure of redundancy: untested, and 1 for a copy."""

    def lower_bound_factors(self, scores: Scores, n_rows: int) -> Floats:
        """Return r such that columns a and b score at least ``-r[a] r[b]`` together.

        With this bound, selection by redundancy can skip most pairs.
        """


def score_block(
    measure: Measure, block: Block, targets: list[Target], checkpoint: Checkpoint
) -> Scores:
    """Give each column its best score, and a p-value for "depends on any target"."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
    if len(targets) > 1 or not design.is_plain:
        block = rank_block(block, design.is_plain)
    if design.needs_score_test:
        bins = bin_block(block, row_numbers(n_rows, design))
        each = [_by_score_test(measure, block, bins, y, checkpoint) for y in targets]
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
        pvalues=pvalues.values,
        deferred=pvalues.deferred,
        floored=whole.floored[columns, least],
        by_target=whole.scores,
    )


def _by_score_test(
    measure: Measure,
    block: Block,
    bins: BinnedBlock,
    target: Target,
    checkpoint: Checkpoint,
) -> Scores:
    """Score a block by the measure, and test it by the score test."""
    result = measure.untested(block, bins, target, checkpoint)
    if measure.tester is not None:
        measure.tester.refuse_permutation()
        result.pvalues[:] = flip_pvalues(
            bins, result.scorable, target, measure.emphasis, checkpoint
        )
    return result


def _of_any_target(*pvalues: Floats) -> Floats:
    """Return Bonferroni's p-value, which holds however the targets are related."""
    return np.asarray(np.minimum(np.min(pvalues, axis=0) * len(pvalues), 1))
