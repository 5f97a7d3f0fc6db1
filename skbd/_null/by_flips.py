"""P-values under groups or importance weights, where rows cannot be shuffled."""

import numpy as np

from .._jit import Checkpoint, Floats, Mask
from .._spectrum.column import CodedColumn
from .._spectrum.sides import Emphasis
from .._spectrum.target import N_FUNCTIONS, BinnedTarget, dealt_out
from .._spectrum.units import ByCell, ByGroup
from .._tables.codes import Codes
from .._tables.target import Target
from .limit.flips import log_flip_pvalue

# The law costs the square of the number of terms, so levels beyond these are pooled.
_MAX_CLASSES, _MAX_LEVELS, _MAX_TERMS = 16, 64, 256


def flip_pvalues(
    block: Codes,
    wanted: Mask,
    target: Target,
    emphasis: Emphasis,
    checkpoint: Checkpoint,
) -> Floats:
    """Test the wanted columns of a block; the others get 1."""
    design, y = target.design, BinnedTarget.of(target.counts, target.nominal)
    bins, sizes = y.bin_of[target.ranks], y.sizes
    if len(sizes) > _MAX_CLASSES and y.nominal:
        part = dealt_out(sizes, _MAX_CLASSES)
        bins, sizes = (
            part[bins].astype(np.int32),
            np.bincount(part, sizes).astype(np.int64),
        )
    g = emphasis.side(sizes.astype(np.int32), y.nominal, limit=N_FUNCTIONS)
    marks = (
        ByCell(bins, g.functions, design)
        if design.groups is None
        else ByGroup(g.functions[bins], design)
    )

    logs = np.zeros(len(wanted))
    for column in np.flatnonzero(wanted).tolist():
        checkpoint()
        logs[column] = log_pvalue_of(
            CodedColumn.of(block, column), marks, g.weights, emphasis
        )
    pvalues = np.exp(logs.round(9))  # hides the sums' order
    return np.asarray(np.maximum(pvalues, design.least_pvalue))


def log_pvalue_of(
    column: CodedColumn, marks: ByCell | ByGroup, weights: Floats, emphasis: Emphasis
) -> float:
    """Test one column against marks with these weights."""
    column = column.pooled(
        np.clip(_MAX_TERMS // len(weights), _MAX_CLASSES, _MAX_LEVELS)
    )
    f = emphasis.side(column.sizes, column.nominal, column.gap_bin)
    if not len(f.weights):
        return 0.0
    return log_flip_pvalue(
        marks.units(column, f.functions), np.outer(f.weights, weights)
    )
