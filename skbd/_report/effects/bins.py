"""A column cut into the bins that a report shows: quantiles, or the largest levels.

Unlike those of `_tables/bins.py`, these bins come in any number, and have labels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._input.design import Design
from ..._jit import Floats, Ints
from .labels import range_labels, sorted_order, unused

# A level is too small to be shown alone if it has fewer rows than this, and less than
# this share of a short table's. Both are guesses.
MIN_LEVEL_ROWS, _SMALL_SHARE = 10, 0.05

# From positions among the rows in use, to the user's own values there.
Cells = Callable[[Ints], list[Any]]


class Bins(NamedTuple):
    """The bin of each row, (n_rows,), and the label of each bin.

    The first ``n_proper`` bins are ranges in ascending order or, if the column is
    ``nominal``, single levels. Then come "other" and "missing", if they hold any rows.
    """

    codes: Ints
    labels: list[str]
    n_proper: int
    nominal: bool


class Levels:
    """The distinct values of a column, from which bins are made.

    ``values`` has shape (n_rows,), and is NaN where the column is missing.
    """

    def __init__(
        self, values: Floats, nominal: bool, cells: Cells, design: Design
    ) -> None:
        self.values, self.nominal = np.ascontiguousarray(values), nominal
        self._cells = cells
        is_present = ~np.isnan(self.values)
        self._has_missing = not is_present.all()
        present = self.values[is_present] if self._has_missing else self.values
        if design.weights is None:
            self._levels, self._n_rows = np.unique(present, return_counts=True)
            self._weights = self._n_rows
        else:
            self._levels, codes = np.unique(present, return_inverse=True)
            self._weights = np.bincount(codes, design.weights[is_present])
            self._n_rows = np.bincount(codes) if design.importance else self._weights

    def __len__(self) -> int:
        return len(self._levels)

    def quantile_bins(self, n_bins: int) -> Bins:
        """Cut into at most ``n_bins`` of about equal weight, without splitting ties.

        A value goes to the part that holds its mid-rank. If there are no more values
        than bins, each is a bin.
        """
        parts = np.arange(len(self))
        if len(self) > n_bins:
            middles = np.cumsum(self._weights) - self._weights / 2
            parts = (middles * n_bins / self._weights.sum()).astype(np.intp)
        lows = self._levels[np.flatnonzero(np.diff(parts, prepend=-1))]
        highs = self._levels[np.flatnonzero(np.diff(parts, append=n_bins))]
        ends = self._cells_at(np.append(lows, highs))
        labels = range_labels(ends[: len(lows)], ends[len(lows) :])
        if self._has_missing:  # NaN sorts after every value
            labels.append(unused("missing", labels))
        return Bins(np.searchsorted(highs, self.values), labels, len(lows), False)

    def level_bins(self, n_bins: int) -> Bins:
        """Make a bin of each of the ``n_bins`` largest levels, and pool the others.

        Small levels are pooled as well, but a single level is never pooled.
        """
        own = np.argsort(-self._n_rows, kind="stable")
        least = min(MIN_LEVEL_ROWS, max(_SMALL_SHARE * self._n_rows.sum(), 2))
        n_own = min(int(np.count_nonzero(self._n_rows >= least)), n_bins)
        return self._of_levels(own[: n_own + (n_own == len(self) - 1)])

    def each_level(self) -> Bins:
        """Make a bin of every level, in the order of their values."""
        cells = self._cells_at(self._levels)
        return self._of_levels(np.array(sorted_order(cells), dtype=np.intp))

    def _of_levels(self, own: Ints) -> Bins:
        """Give the levels that are numbered in ``own`` a bin each, in that order."""
        cells = self._cells_at(self._levels[own])
        labels = range_labels(cells, cells)
        if len(own) < len(self):
            labels.append(unused("other", labels))
        bin_of_level = np.full(len(self) + 1, len(own))
        bin_of_level[own], bin_of_level[-1] = np.arange(len(own)), len(labels)
        if self._has_missing:
            labels.append(unused("missing", labels))
        codes = bin_of_level[np.searchsorted(self._levels, self.values)]
        return Bins(codes, labels, len(own), True)

    def _cells_at(self, levels: Floats) -> list[Any]:
        """Return the user's own value for each of some levels."""
        rows = [(self.values == level).argmax() for level in levels]
        return self._cells(np.array(rows, dtype=np.intp))
