"""Warnings that wait for the scores: how columns were read, and which went unscored.

See docs/tables.md, "Warnings".
"""

import numpy as np

from .._basis.dataset import Dataset
from .._input.features import Features
from .._input.text.spelling import Finding, Note, warn_of_notes
from .._measures.measure import Measure, Scores
from .._parallel import Engine
from .._tables.crossing import as_target
from .._validation import MIN_ROWS, quote, warn
from .leakage import warn_of_leakage

# One missing value, like a flag with a single 1, cannot show dependence.
_MIN_TELLING_MISSING = 2


def score_and_warn(engine: Engine, measure: Measure, dataset: Dataset) -> Scores:
    """Score every column, and say what the user must know of how they were read."""
    features = dataset.features
    columns = np.arange(features.n_columns)
    scores = engine.score(measure, features, dataset.targets, columns)
    return with_warnings(dataset, scores)


def with_warnings(dataset: Dataset, scores: Scores) -> Scores:
    """Clear the covariates in the scores of all columns, and give those warnings."""
    features = dataset.features
    scores.clear(dataset.covariates)
    warn_about_columns(features, scores, dataset.design.n_counted(features.n_rows))
    warn_of_leakage(dataset, scores)
    return scores


def warn_about_columns(features: Features, scores: Scores, n_rows: int) -> None:
    """Name the columns that could not be scored, or perhaps not as intended."""
    readings = features.readings()
    notes = sorted(readings.notes.items())
    warn_of_notes({features.name(column): note for column, note in notes})
    unscored = ~scores.scorable & ~scores.absorbed
    if not unscored.any():
        return

    too_short = unscored & (scores.n_rows < MIN_ROWS)
    if too_short.any():
        warn(
            f"Fewer than {MIN_ROWS} values are present in "
            f"{features.label(np.flatnonzero(too_short))}: the score is 0 and the "
            "p-value 1."
        )
    # An identifier is of no use either, but its missing values are not to blame.
    incomplete = unscored & ~too_short
    incomplete &= n_rows - scores.n_rows >= _MIN_TELLING_MISSING
    incomplete &= (scores.n_levels == 1) | (scores.with_itself > 0)
    blanks = {}
    for column in np.flatnonzero(incomplete).tolist():
        label = readings.labels.get(column)
        detail = "" if label is None else f"{quote(label)} or blank"
        blanks[features.name(column)] = Note(Finding.ONLY_MISSINGNESS_VARIES, detail)
    warn_of_notes(blanks)


def warn_about_pair(pair: Dataset, scores: Scores) -> None:
    """Warn if one of two variables scored nothing as it is one value or missing."""
    if scores.scorable[0] or scores.absorbed[0]:
        return
    both = as_target(pair.features, 0), pair.targets[0]
    for name, variable in zip("xy", both, strict=True):
        n_missing = len(variable.ranks) - len(variable.order)
        if n_missing >= _MIN_TELLING_MISSING and len(variable.counts) == 1:
            warn(Note(Finding.ONLY_MISSINGNESS_VARIES).about(name))
