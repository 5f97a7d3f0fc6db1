"""Warnings that wait for the scores: how columns were read, and which went unscored.

See docs/tables.md, "Warnings".
"""

from collections.abc import Sequence

import numpy as np

from .._basis.dataset import Dataset
from .._basis.null_model import unadjusted
from .._input.design import Design
from .._input.features import Features
from .._input.text.spelling import Finding, Note, warn_of_notes
from .._jit import Ints
from .._measures.measure import Measure, Scores, best_of_targets
from .._measures.t_star import TStar
from .._parallel import Engine
from .._tables.crossing import as_target
from .._tables.numbered import CLASSES, ORDER, NumberedTarget
from .._tables.target import row_numbers
from .._validation import MIN_ROWS, quote, warn
from .leakage import warn_of_leakage

# One missing value, like a flag with a single 1, cannot show dependence.
_MIN_TELLING_MISSING = 2


def score_and_warn(engine: Engine, measure: Measure, dataset: Dataset) -> Scores:
    """Score every column, and say what the user must know of how they were read."""
    features = dataset.features
    columns = np.arange(features.n_columns)
    if dataset.lacks_targets:
        return _score_target_by_target(engine, measure, dataset)
    scores = engine.score(measure, features, dataset.targets, columns)
    return with_warnings(dataset, scores)


def _score_target_by_target(
    engine: Engine, measure: Measure, dataset: Dataset
) -> Scores:
    """Do as `score_and_warn` does, with each target on the rows that have it.

    What is said of a column alone, such as its number of levels, holds for all rows.
    """
    features, design = dataset.features, Design(dataset.design.repeats)
    columns, rows = np.arange(features.n_columns), row_numbers(features.n_rows, design)
    alone = engine.quiet().score(TStar(with_t_star=False), features, [rows], columns)
    each, leaks = [], []
    for part in dataset.each_target():
        each.append(engine.score(measure, part.features, part.targets, columns))
        each[-1].clear(dataset.covariates)
        leaks += warn_of_leakage(part, each[-1])
    scores = best_of_targets(each)._replace(
        n_rows=alone.n_rows, n_levels=alone.n_levels, with_itself=alone.with_itself
    )
    warn_about_columns(features, scores, rows.n_rows, leaks)
    return scores


def with_warnings(dataset: Dataset, scores: Scores) -> Scores:
    """Clear the covariates in the scores of all columns, and give those warnings."""
    features = dataset.features
    scores.clear(dataset.covariates)
    n_rows = dataset.design.n_counted(features.n_rows)
    warn_about_columns(features, scores, n_rows, warn_of_leakage(dataset, scores))
    _warn_of_class_numbers(dataset, scores)
    return scores


def _warn_of_class_numbers(dataset: Dataset, scores: Scores) -> None:
    """Warn if y was read by its order, but most columns that follow it ignore that."""
    if not np.count_nonzero(scores.follows):
        return
    follows = scores.follows * dataset.is_tested
    by_class = np.flatnonzero(follows == CLASSES)
    if len(by_class) <= np.count_nonzero(follows == ORDER):
        return
    name, y = next(
        (name, y)
        for name, y in zip(dataset.target_names, dataset.targets, strict=True)
        if isinstance(unadjusted(y), NumberedTarget)
    )
    warn(
        f"The target {'y' if name is None else f'y {quote(name)}'} was read by its "
        f"order, but its {len(y.counts):,} whole numbers behave like class labels: "
        f"rows with the same y are alike in {dataset.features.label(by_class)}, and "
        "rows with neighbouring numbers are not. If they are classes, pass "
        "target_type='nominal'; if not, target_type='ordinal'."
    )


def warn_of_rounding(features: Features, scores: Scores, kept: Ints) -> None:
    """Name the ``kept`` columns that are constant but for rounding errors."""
    if scores.is_rounding.any() and len(noisy := kept[scores.is_rounding[kept]]):
        warn(
            f"The values of {features.label(np.sort(noisy))} differ only by rounding "
            "errors, as a sum of shares does from 1, or a mean of standardised values "
            "from 0. Ranks magnify those errors, which can follow y but will not carry "
            "over to new data. Round the values, or drop them from X."
        )


def warn_about_columns(
    features: Features, scores: Scores, n_rows: int, leaks: Sequence[int] = ()
) -> None:
    """Name the columns that could not be scored, or perhaps not as intended.

    ``leaks`` are y under another name, so nobody is advised to fill their gaps.
    """
    readings = features.readings()
    notes = sorted(readings.notes.items())
    warn_of_notes({features.name(column): note for column, note in notes})
    unscored = ~scores.scorable & ~scores.absorbed
    unscored[list(leaks)] = False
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
