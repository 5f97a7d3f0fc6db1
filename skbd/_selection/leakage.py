"""The warning about target leakage: a column that is y under another name.

Such a column has the levels of y, in the same or the reverse order if both have one. A
column that merely separates the classes has more levels. A column is also y if it is
present for one of two classes, and missing for the other. The scores say which columns
to read again. See docs/tables.md, "Warnings".
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from .._basis.dataset import Dataset
from .._basis.null_model import unadjusted
from .._basis.survival import time_and_event
from .._jit import Floats, Mask
from .._measures.measure import Scores
from .._tables.crossing import as_target
from .._tables.target import Target
from .._validation import quote, warn

# All are guesses. A copy scores 1 on the rows that it has. But class numbers that are
# read as ordered score less against the classes, and so do the time and the event of a
# censored target. Lower bounds read more columns in vain.
_SCORE_OF_A_COPY, _LEAST_SCORE = 0.8, 0.05
# A copy has this share of the rows, and is less likely than this to occur by chance.
_LEAST_SHARE, _MAX_CHANCE = 0.5, 1e-3
# Missingness is y if it errs in at most this share of the rows of the smaller class.
_MAX_MISMATCH = 0.1
_MAX_COPIES = 11  # one more than a message names


def warn_of_leakage(dataset: Dataset, scores: Scores) -> list[int]:
    """Name and return the columns that are copies of the first target that has any."""
    share = scores.n_rows / dataset.design.n_counted(dataset.features.n_rows)
    is_open = scores.scorable & (share >= _LEAST_SHARE)
    is_exact = scores.statistics >= _SCORE_OF_A_COPY * scores.with_itself
    for place, name in enumerate(dataset.target_names):
        y, score = unadjusted(dataset.targets[place]), scores.by_target[:, place]
        parts = time_and_event(y)
        is_strong = is_exact | (score >= _SCORE_OF_A_COPY * share)
        copies: list[int] = []
        for part in parts or [y]:
            is_alike = (scores.n_levels == len(part.counts)) & (score >= _LEAST_SCORE)
            may_score_less = 2 < len(y.counts) <= len(y.ranks) / 2
            suspects = is_open & (
                is_alike if parts else is_strong | (is_alike & may_score_less)
            )
            copies += _copies(dataset, part, suspects, score / share.clip(_LEAST_SHARE))
        how = "the values match one to one"
        if not copies and np.count_nonzero(share < 1):
            flag = parts[1].under(y.design) if parts else y
            copies = list(_missing_with(dataset, flag, scores, score))
            how = "whether a value is missing tells the class"
        if copies:
            target = "y" if name is None else f"y {quote(name)}"
            warn(
                f"Found the target {target} under another name in "
                f"{dataset.features.label(sorted(copies))}: {how}. If that is not "
                "known when y is predicted, drop it from X."
            )
            return copies
    return []


def _copies(
    dataset: Dataset, y: Target, suspects: Mask, scores: Floats
) -> Iterator[int]:
    """Yield the suspects, best first, for as long as they are copies of y."""
    columns = np.flatnonzero(suspects)
    most = math.log(_MAX_CHANCE / len(suspects))
    for column in columns[np.argsort(-scores[columns], kind="stable")[:_MAX_COPIES]]:
        x, shared = as_target(dataset.features, column), y
        if not x.complete:
            shared = Target.from_floats(y.ranks[x.ranks >= 0].astype(float), y.nominal)
            x = x.without_missing
        if not x.is_copy_of(shared) or _log_chance(x, y.nominal) > most:
            return
        yield int(column)


def _missing_with(
    dataset: Dataset, y: Target, scores: Scores, score: Floats
) -> Iterator[int]:
    """Yield the columns that are present for just one class of y, if it has two.

    A measure that reads missing values gives such a column a ``score``. One that does
    not sees a single class on the column's rows, and so cannot score it.
    """
    if len(y.counts) != 2:
        return
    counts = (y.unweighted if y.design.importance else y).counts
    n_rows, slack = int(counts.sum()), _MAX_MISMATCH * counts.min()
    is_near = np.abs(scores.n_rows[:, np.newaxis] - counts).min(axis=1) <= slack
    is_near &= ~scores.absorbed & (~scores.scorable | (score >= _LEAST_SCORE))
    columns = np.flatnonzero(is_near)
    columns = columns[np.argsort(-score[columns], kind="stable")[:_MAX_COPIES]]
    for column, values, _ in dataset.features.each_column(columns):
        differs = np.isnan(values) != y.ranks
        repeats = y.design.repeats
        n_errors = int(differs.sum() if repeats is None else repeats @ differs)
        n_errors = min(n_errors, n_rows - n_errors)
        # A union bound on the chance that shuffled gaps would come as close.
        log_chance = _log_binomial(n_rows, n_errors) + math.log(2 * (n_errors + 1))
        log_chance -= _log_binomial(n_rows, int(scores.n_rows[column]))
        if n_errors <= slack and log_chance <= math.log(_MAX_CHANCE / len(score)):
            yield column


def _log_binomial(n: int, k: int) -> float:
    return float(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _log_chance(x: Target, against_classes: bool) -> float:
    """Return the log of the share of x's permutations that are still copies of it."""
    n_arrangements = gammaln(len(x.ranks) + 1) - gammaln(x.counts + 1).sum()
    n_copies = math.log(2)
    if x.nominal or against_classes:  # levels of one size may swap
        n_copies = gammaln(np.bincount(x.counts) + 1).sum()
    return float(n_copies - n_arrangements)
