"""One block against all targets of a fit, from one ranking of each column."""

import numpy as np

from .._jit import Checkpoint, Floats
from .._null.later import PValues
from .._tables.codes import code_block
from .._tables.crossing import Block, rank_block
from .._tables.target import Target, row_numbers
from .measure import Measure, Scores


def score_block(
    measure: Measure, block: Block, targets: list[Target], checkpoint: Checkpoint
) -> Scores:
    """Give each column its best score, and a p-value for "depends on any target"."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
    if len(targets) > 1 or not design.is_plain:
        block = rank_block(block, design.is_plain)
    if design.needs_flips:
        codes = code_block(block, row_numbers(n_rows, design))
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
