"""The dropped-feature diagnostic: a warning that t* passed over a telling column.

t* and its p-value weigh classes and levels by their size, so neither shows a column
that tells much about a rare class, or through many levels. A few suspects are therefore
read again, and judged by a G test on a coarse table. See docs/tables.md, "Warnings".
"""

import numpy as np

from .._input.features import CATEGORY, Features
from .._jit import Floats, Ints
from .._measures.measure import Scores
from .._null.g_statistic import centred_g
from .._tables.target import Target
from .._validation import quote, warn

# All are guesses, which trade missed warnings against false ones and time;
# tests/selection/test_diagnostics.py holds cases on both sides.
_RARE = 1 / 8  # a class is rare below this share of the largest
_MANY_LEVELS = 10
_SUSPECT_PVALUE, _MAX_SUSPECTS = 0.01, 8
# A dropped column's G must exceed a kept one's by both of these.
_LEAST_RATIO, _LEAST_DIFFERENCE = 2.5, 50
# The coarse table: eighths of y and of x, and finer tails of x.
_Y_PARTS = 8
_TAILS = 0.5 ** np.arange(4, 15)
_X_CUTS = np.concatenate([_TAILS[::-1], np.arange(1, 8) / 8, 1 - _TAILS])
_MAX_CELLS_PER_ROW = 10


def warn_of_dropped_features(
    features: Features, target: Target, scores: Scores, kept: Ints, n_forced: int
) -> None:
    """Warn once if a column that t* ranked too low tells far more than a kept one.

    The first ``n_forced`` were kept on request, so their scores prove nothing.
    """
    forced, kept = kept[:n_forced], kept[n_forced:]
    has_classes = target.nominal or len(target.counts) == 2
    is_rare = has_classes & (target.counts < _RARE * target.counts.max())
    is_wide = (features.readings().codes == CATEGORY) & (
        scores.n_levels >= _MANY_LEVELS
    )
    if not len(kept) or not (is_rare.any() or is_wide.any()):
        return
    weakest = kept[np.argmin(scores.scores[kept])]
    suspects = np.flatnonzero(
        (is_wide | is_rare.any())
        & (scores.scores < scores.scores[weakest])
        & (scores.pvalues <= _SUSPECT_PVALUE)
    )
    suspects = np.setdiff1d(suspects, forced)
    if not len(suspects):
        return
    first = np.lexsort((-scores.scores[suspects], ~is_wide[suspects]))[:_MAX_SUSPECTS]

    # A column with few levels counts only for what it tells of the rare classes.
    whole = _Classes(np.arange(len(is_rare)) if has_classes else _parts(target), target)
    rare = _Classes(np.cumsum(is_rare) * is_rare, target)
    columns = features.each_column(np.append(suspects[first], weakest), dense=True)
    evidence = {
        column: (whole if is_wide[column] or column == weakest else rare).g(x, nominal)
        for column, x, nominal in columns
    }
    least = max(evidence.pop(weakest), 0.0)
    threshold = max(_LEAST_RATIO * least, least + _LEAST_DIFFERENCE)
    dropped = sorted(c for c in evidence if evidence[c] > threshold)
    if dropped:
        cause = "categories with many levels"
        if not is_wide[dropped].all():
            cause = "rare classes" + f" and {cause}" * bool(is_wide[dropped].any())
        warn(
            f"Dropped {features.label(dropped)}, with far more information on y "
            f"than the kept column {quote(features.name(weakest))}: t* gives little "
            f"weight to {cause}. Use measure='multiscale', which is fair to them."
        )


def _parts(target: Target) -> Ints:
    """Return the part that each level of an ordered target falls in, by mid-rank."""
    middle = np.cumsum(target.counts) - target.counts / 2
    return np.asarray(middle * _Y_PARTS // len(target.order), dtype=np.int64)


def _tops_of_bins(ordered: Floats) -> Floats:
    """Cut sorted values at the eighths and in the tails, on both sides of a tie."""
    cuts = ordered[(_X_CUTS * len(ordered)).astype(np.int64)]
    starts = np.searchsorted(ordered, cuts)
    is_tied = np.searchsorted(ordered, cuts, "right") > starts + 1
    ends = np.append(starts[is_tied], [np.searchsorted(ordered, np.nan), len(ordered)])
    return np.append(cuts, ordered[ends - 1])


class _Classes:
    """The target's levels, merged. The largest class is tallied as what is left."""

    def __init__(self, class_of_level: Ints, target: Target) -> None:
        self.sizes = np.bincount(class_of_level, target.counts)
        self.largest = np.argmax(self.sizes)
        self.rows = target.order[
            np.repeat(class_of_level != self.largest, target.counts)
        ]
        self.labels = class_of_level[target.ranks[self.rows]]

    def g(self, x: Floats, nominal: bool) -> float:
        """Return G - E[G] against x, (n_rows,), or NaN if the table is too sparse."""
        n, ordered = len(x), np.sort(x)  # missing values come last, as one bin
        tops = np.unique(ordered if nominal else _tops_of_bins(ordered))
        shape = len(tops), len(self.sizes)
        if shape[0] * shape[1] > _MAX_CELLS_PER_ROW * n:
            return np.nan

        sizes = np.diff(np.searchsorted(ordered, tops, "right"), prepend=0)
        cells = np.searchsorted(tops, x[self.rows]) * shape[1] + self.labels
        table = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        table[:, self.largest] = sizes - table.sum(axis=1)
        return centred_g(table)
