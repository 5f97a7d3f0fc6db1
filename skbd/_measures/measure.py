"""The protocol of a measure of dependence, and the scoring of one block of columns.

`score_block` is what the engine runs. On independent rows a measure tests its own
scores. Under any other study design the p-value comes from the score test, whose terms
also give the scores that have no exact form. See docs/p-values.md, and "To add" in
docs/contributing.md.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._basis.column import BinnedColumn
from .._basis.null_model import AdjustedTarget, unadjusted
from .._input.features import ValueBlock
from .._input.rounding import is_rounding_noise
from .._jit import Checkpoint, Floats, Ints, Mask
from .._null.deferred import PValues
from .._null.score.basis import BasisChoice
from .._null.score.crossing import Terms, cross
from .._null.score.redraws import with_redraws
from .._null.score.response import Response
from .._null.tester import Tester
from .._tables.bins import BinnedBlock, bin_block
from .._tables.crossing import Block, rank_block
from .._tables.numbered import NumberedTarget
from .._tables.target import Target, row_numbers

TINY = 1e-300  # the least p-value of a combined or score test; its reciprocal is finite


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
    absorbed: Mask  # it could, but the covariates leave nothing of it
    by_target: Floats  # (n_columns, n_targets): the score against each
    deferred: NDArray[np.object_]  # as in PValues
    is_rounding: Mask  # the column is constant but for rounding errors
    follows: NDArray[np.int8]  # what it shows of a `NumberedTarget`

    @classmethod
    def blank(cls, size: int, n_targets: int = 1) -> "Scores":
        """Return the results of columns that hold nothing."""
        scores, statistics, with_itself = np.zeros((3, size))
        floored, scorable, absorbed = np.zeros((3, size), dtype=bool)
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
            absorbed,
            np.zeros((size, n_targets)),
            np.full(size, None),
            np.zeros(size, dtype=bool),
            np.zeros(size, dtype=np.int8),
        )

    def pvalues_at(self, columns: Any = slice(None)) -> PValues:
        """Return the p-values of some columns, with their deferred tasks."""
        return PValues(self.pvalues[columns], self.deferred[columns])

    def set_pvalues(self, columns: Any, pvalues: PValues) -> None:
        """Replace the p-values of some columns."""
        self.pvalues[columns], self.deferred[columns] = pvalues

    def clear(self, columns: Any) -> None:
        """Mark some columns as absorbed by the covariates: score 0 and p-value 1."""
        self.scores[columns] = self.by_target[columns] = 0
        self.pvalues[columns] = 1
        self.scorable[columns], self.absorbed[columns] = False, True

    def fill(self, columns: Ints, part: "Scores") -> None:
        """Copy in the results of some columns."""
        for whole, values in zip(self, part, strict=True):
            whole[columns] = values


# From the terms of a batch of columns and their unadjusted scores, to their scores.
Rescorer = Callable[[Terms, Floats], Floats]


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
    def basis_choice(self) -> BasisChoice:
        """The functions of a column that the score test takes."""

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block, on independent rows."""

    def untested(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Only score them, unadjusted, under a design that needs the score test."""

    def rescorer(self, target: Target) -> Rescorer | None:
        """Return what corrects those scores for the design, or None if they stand."""

    def score_test(self, terms: Terms) -> Floats:
        """Return the p-values of a batch of columns."""

    def between_features(self) -> "Measure":
        """Return the measure of redundancy: untested, and 1 for a copy."""

    def lower_bound_factors(self, scores: Scores, n_rows: int) -> Floats:
        """Return r such that columns a and b score at least ``-r[a] r[b]`` together.

        With this bound, selection by redundancy can skip most pairs.
        """


def score_block(
    measure: Measure, block: Block, targets: list[Target], checkpoint: Checkpoint
) -> Scores:
    """Give each column its best score, and a p-value for "depends on any target".

    The checks behind some warnings are made here too, while the values are at hand.
    """
    scores = best_of_targets(_against_each(measure, block, targets, checkpoint))
    if isinstance(block, ValueBlock):
        scores.is_rounding[:] = is_rounding_noise(block)
        for y in map(unadjusted, targets):
            if isinstance(y, NumberedTarget):
                scores.follows[:] = y.what_columns_follow(block)
                break
    return scores


def _against_each(
    measure: Measure, block: Block, targets: list[Target], checkpoint: Checkpoint
) -> list[Scores]:
    """Score a block against each target, with one ranking of its columns."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
    needs_score_test = design.needs_score_test or isinstance(targets[0], AdjustedTarget)
    if len(targets) > 1 or not design.is_plain or needs_score_test:
        block = rank_block(block, design.is_plain)
    if needs_score_test:
        if measure.tester is not None:
            measure.tester.refuse_permutation()
        bins = bin_block(block, row_numbers(n_rows, design))
        return [_by_score_test(measure, block, bins, y, checkpoint) for y in targets]
    return [measure(block, y, checkpoint) for y in targets]


def best_of_targets(each: list[Scores]) -> Scores:
    """Combine the results of the same columns against each of the targets."""
    if len(each) == 1:
        return each[0]._replace(by_target=each[0].scores[:, np.newaxis])

    whole = Scores._make(np.stack(field, axis=1) for field in zip(*each, strict=True))
    columns = np.arange(len(whole.scores))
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
    """Score and test a block under a study design."""
    result = measure.untested(block, target, checkpoint)
    rescore = measure.rescorer(target)
    if measure.tester is None and rescore is None:
        return result
    scorable = np.flatnonzero(result.scorable).tolist()
    columns = {column: BinnedColumn.of(bins, column) for column in scorable}
    if is_adjusted := isinstance(target, AdjustedTarget):
        result.absorbed[:] = result.scorable  # until its terms show otherwise
    response = Response.of(target)
    for batch, terms in cross(columns, measure.basis_choice, response):
        checkpoint()
        if rescore is not None:
            result.scores[batch] = rescore(terms, result.scores[batch])
        if measure.tester is not None:
            tested = [columns[column] for column in batch]
            result.pvalues[batch] = with_redraws(
                measure.score_test(terms), tested, measure.basis_choice, response
            )
        if is_adjusted:
            result.absorbed[batch] = terms.moments.norms == 0
    result.clear(result.absorbed.copy())
    np.maximum(
        result.pvalues, max(target.design.least_pvalue, TINY), out=result.pvalues
    )
    return result


def _of_any_target(*pvalues: Floats) -> Floats:
    """Return Bonferroni's p-value, which holds however the targets are related."""
    return np.asarray(np.minimum(np.min(pvalues, axis=0) * len(pvalues), 1))
