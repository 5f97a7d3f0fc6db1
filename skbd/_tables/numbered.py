"""A target of many consecutive whole numbers, which may be counts or class labels.

Their tallies cannot always tell, but the columns can. Rows with the same y are alike in
a column that depends on y at all. If the order of y means something, rows with
neighbouring numbers are nearly as alike; if the numbers are labels, they are not. See
docs/tables.md, "Whole numbers".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._input.features import SparseBlock, ValueBlock
from .._jit import Floats, Ints
from .target import Target

CLASSES, ORDER = 1, -1  # what a column follows; 0 if neither shows

# These trade missed warnings against false ones and time. They are guesses, which
# benchmarks/value_warnings.py bears out.
# At most so many rows, and this share of all, are each compared with three others.
_MAX_COMPARISONS, _MAX_SHARE = 1024, 1 / 8
_LEAST_Z = -ndtri(1e-6)
# Under labels, neighbours have less than this share of the likeness within a class.
_MAX_NEIGHBOURLY = 0.25
_ROWS_FOR_A_MEDIAN = 31


@dataclass(frozen=True, eq=False)
class NumberedTarget(Target):
    """Whole numbers that ``target_type="auto"`` reads by their order."""

    @cached_property
    def _compared_rows(self) -> Ints:
        """Some rows, and for each one of the same, the next and a distant level.

        The shape is (4, n_comparisons). Levels take equal turns, since the first few
        values of a count hold most rows and can differ as much as classes do.
        """
        counts = self.unweighted.counts
        starts, halves = counts.cumsum() - counts, counts[:-1] // 2
        levels = np.repeat(np.arange(len(halves)), halves)
        turns = np.arange(len(levels)) - (halves.cumsum() - halves)[levels]
        most = min(_MAX_COMPARISONS, int(_MAX_SHARE * len(self.ranks)))
        chosen = np.argsort(turns, kind="stable")[:most]
        levels, turns = levels[chosen], turns[chosen]
        # Rows of one level are taken far apart, since nearby rows may share a subject.
        first = starts[levels] + turns
        same = first + halves[levels]
        following, distant = (
            starts[other] + (counts[other] - 1 - turns) % counts[other]
            for other in (levels + 1, (levels + len(counts) // 2) % len(counts))
        )
        by_level = np.argsort(self.ranks, kind="stable")
        return by_level[[first, same, following, distant]]

    def what_columns_follow(self, block: ValueBlock) -> NDArray[np.int8]:
        """Return CLASSES, ORDER or 0 for each column of a block."""
        if not self._compared_rows.size:
            return np.zeros(block.n_columns, dtype=np.int8)
        first, *others = _sides(block, self._compared_rows)
        differs = [first != other for other in others]
        same, following, distant = map(_count, differs)
        # McNemar's statistics, for fewer differences at the first than at the second.
        z_same, z_following = (
            gain / np.sqrt(np.maximum(_count(differs[i] != differs[i + 1]), 1))
            for i, gain in enumerate([following - same, distant - following])
        )
        is_labelled = (z_same > _LEAST_Z) & (
            distant - following < _MAX_NEIGHBOURLY * (distant - same)
        )
        found = np.where(is_labelled, CLASSES, ORDER * (z_following > _LEAST_Z))
        return found.astype(np.int8)


def _sides(block: ValueBlock, rows: Ints) -> list[Any]:
    """Return a table for each set of rows, whose cells are equal where they are alike.

    Ordered values are alike on the same side of a median, categories if they are equal,
    and sparse values if both or neither are zero.
    """
    if isinstance(block, SparseBlock):
        stored = block.matrix.astype(bool)
        return [stored[each] for each in rows]
    values = np.ma.filled(block.values[rows])
    if block.nominal:
        return list(np.nan_to_num(values, nan=-1))
    sample = np.sort(values[0, :_ROWS_FOR_A_MEDIAN], axis=0)
    median, is_top = sample[len(sample) // 2], sample[len(sample) // 2] == sample[-1]
    return list((values > median) | (is_top & (values == median)))


def _count(differs: Any) -> Floats:
    return np.asarray(differs.sum(axis=0, dtype=np.int32)).ravel()
