"""Warnings that wait for the scores: how columns were read, and which are useless."""

from collections.abc import Sequence

import numpy as np

from .._input.blocks import DenseBlock
from .._input.features import Features
from .._input.findings import Finding, Note, warn_of_notes
from .._input.limits import MIN_ROWS
from .._input.notices import quote, warn
from .measure import Scores

_MIN_TELLING_GAPS = 2  # one gap, like a flag with a single 1, cannot show dependence


def warn_about_columns(features: Features, scores: Scores, n_rows: int) -> None:
    """Name the columns that could not be scored, or perhaps not as intended."""
    notes = sorted(features.notes.items())
    warn_of_notes({features.name(column): note for column, note in notes})
    if scores.scorable.all():
        return

    too_short = ~scores.scorable & (scores.n_rows < MIN_ROWS)
    if too_short.any():
        warn(
            f"Fewer than {MIN_ROWS} values are present in "
            f"{features.label(np.flatnonzero(too_short))}: the score is 0 and the "
            "p-value 1."
        )
    # An identifier with gaps is of no use either, but its gaps are not to blame.
    gappy = ~scores.scorable & ~too_short
    gappy &= n_rows - scores.n_rows >= _MIN_TELLING_GAPS
    gappy &= (scores.n_levels == 1) | (scores.with_itself > 0)
    blanks = {}
    for column in np.flatnonzero(gappy).tolist():
        label = features.first_label(column)
        detail = "" if label is None else f"{quote(label)} or blank"
        blanks[features.name(column)] = Note(Finding.ONLY_GAPS_VARY, detail)
    warn_of_notes(blanks)


def warn_about_pair(pair: Sequence[DenseBlock], scores: Scores) -> None:
    """Warn if one of two variables scored nothing as it is one value or blank."""
    if scores.scorable[0]:
        return
    for name, block in zip("xy", pair, strict=True):
        values = block.values
        gappy = np.isnan(values).sum() >= _MIN_TELLING_GAPS
        if gappy and np.nanmin(values) == np.nanmax(values):
            warn(Note(Finding.ONLY_GAPS_VARY).about(name))
