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
# Only the columns that reach this z on one comparison in so many get all of them.
_PROMISING_Z, _FIRST_STEP = 1.9, 4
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
        halves = counts[:-1] // 2
        most = min(_MAX_COMPARISONS, int(_MAX_SHARE * len(self.ranks)))
        levels = np.empty(0, dtype=np.intp)
        for turn in range(halves.max()):
            if len(levels := np.append(levels, np.flatnonzero(halves > turn))) >= most:
                break
        levels = levels[:: max(len(levels) // max(most, 1), 1)][:most]
        levels = np.array([levels, levels, levels + 1, levels + len(counts) // 2])
        levels %= len(counts)
        # Rows are drawn at random within a level, since the table may be sorted.
        rng, sizes = np.random.default_rng(0), counts[levels]
        places = rng.integers(sizes)
        places[1] = (places[0] + rng.integers(1, sizes[0])) % sizes[0]
        return np.asarray(self.order[(counts.cumsum() - counts)[levels] + places])

    def what_columns_follow(self, block: ValueBlock) -> NDArray[np.int8]:
        """Return CLASSES, ORDER or 0 for each column of a block."""
        rows, found = self._compared_rows, np.zeros(block.n_columns, dtype=np.int8)
        if not rows.size:
            return found
        same, distant = _differences(block, rows[[0, 1, 3], ::_FIRST_STEP], slice(None))
        columns = np.flatnonzero(_mcnemar(distant, same) > _PROMISING_Z)
        same, following, distant = _differences(block, rows, columns)
        within, between = (_count(distant) - _count(near) for near in (same, following))
        is_labelled = between < _MAX_NEIGHBOURLY * within
        is_labelled &= _mcnemar(following, same) > _LEAST_Z
        is_ordered = _mcnemar(distant, following) > _LEAST_Z
        found[columns] = np.where(is_labelled, CLASSES, ORDER * is_ordered)
        return found


def _differences(block: ValueBlock, rows: Ints, columns: Any) -> list[Any]:
    """Mark where some columns differ between the first set of ``rows`` and each other.

    Ordered values differ if a median lies between them, categories if they are not
    equal, and sparse values if just one is zero.
    """
    if isinstance(block, SparseBlock):
        stored = block.matrix[:, columns].astype(bool)
        first, *others = (stored[each] for each in rows)
        return [first != other for other in others]
    picked = rows if isinstance(columns, slice) else rows[..., np.newaxis]
    values = np.ma.filled(block.values[picked, columns])
    if block.nominal:
        values = np.nan_to_num(values, nan=-1)
    else:
        sample = np.sort(values[0, :_ROWS_FOR_A_MEDIAN], axis=0)
        median = sample[len(sample) // 2]
        is_top = median == sample[-1]  # as for a flag that is mostly 1
        values = (values > median) | (is_top.any() and is_top & (values == median))
    return list(values[0] != values[1:])


def _mcnemar(more: Any, fewer: Any) -> Floats:
    """Return each column's z for there being ``more`` differences than ``fewer``."""
    n_discordant = np.maximum(_count(more != fewer), 1)
    return np.asarray((_count(more) - _count(fewer)) / np.sqrt(n_discordant))


def _count(differs: Any) -> Floats:
    return np.asarray(differs.sum(axis=0, dtype=np.int32)).ravel()
