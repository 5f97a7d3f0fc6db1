"""The target y as dense ranks, computed once and shared by all columns.

t* depends on y only through its ranks; see docs/theory.md, "Definition". When features
are compared with each other, one of them serves as the target, so a target may have
missing values.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._input.design import PLAIN, Design
from .._jit import Floats, Ints
from .._validation import MIN_ROWS
from .placements import CumulativeCounts
from .tables import Margins


@dataclass(frozen=True, eq=False)
class Target:
    """A ranked variable, with the weights and groups of its rows.

    - ``ranks`` (n_samples,): each row's dense rank, or -1 if its value is missing.
    - ``order`` (n_observed,): the rows that have a value, sorted by rank.
    - ``counts`` (n_levels,): the total weight on each level.
    - ``nominal``: whether the levels are unordered classes.
    - ``design``: the weight and the group of each row.
    """

    ranks: Ints
    order: Ints
    counts: Ints
    nominal: bool
    design: Design = PLAIN

    @classmethod
    def from_floats(
        cls, values: Floats, nominal: bool, design: Design = PLAIN
    ) -> "Target":
        """Rank ``values`` (n_samples,), in which NaN marks a missing value."""
        missing = np.isnan(values)
        if missing.any():
            present = np.flatnonzero(~missing)
            order = present[np.argsort(values[present])].astype(np.int32)
        else:
            order = np.argsort(values).astype(np.int32)
        ordered = values[order]
        new_level = np.ones(len(order), dtype=bool)
        new_level[1:] = ordered[1:] != ordered[:-1]
        ranks = np.full(len(values), -1, dtype=np.int32)
        ranks[order] = np.cumsum(new_level, dtype=np.int32) - 1
        counts = np.diff(np.flatnonzero(new_level), append=len(order))
        return cls(ranks, order, counts.astype(np.int32), nominal).under(design)

    @classmethod
    def from_ranks(cls, ranks: Ints, nominal: bool, design: Design = PLAIN) -> "Target":
        """Wrap dense ``ranks`` (n_samples,), in which -1 marks a missing value."""
        counts = np.bincount(ranks + 1).astype(np.int32)
        order = np.argsort(ranks)[counts[0] :].astype(np.int32)
        return cls(ranks, order, counts[1:], nominal).under(design)

    def under(self, design: Design) -> "Target":
        """Return the same ranks with other weights and groups."""
        if design is self.design:
            return self
        counts = np.bincount(self.ranks + 1, design.weights)[1:].astype(np.int32)
        return Target(self.ranks, self.order, counts, self.nominal, design)

    def subset(self, rows: Ints, design: Design) -> "Target":
        """Rank some of the rows among themselves; ``design`` is that of those rows."""
        ranks = self.ranks[rows]
        return Target.from_floats(
            np.where(ranks < 0, np.nan, ranks), self.nominal, design
        )

    @cached_property
    def n_rows(self) -> int:
        """The total weight of all rows, with or without a value."""
        return self.design.total(len(self.ranks))

    @cached_property
    def n_present(self) -> int:
        """The total weight of the rows that have a value."""
        return int(self.counts.sum())

    @cached_property
    def unweighted(self) -> "Target":
        """The target with every row counted once."""
        return self.under(PLAIN)

    @property
    def complete(self) -> bool:
        """Whether every row has a value."""
        return len(self.order) == len(self.ranks)

    @property
    def varies(self) -> bool:
        """Whether there are enough rows and levels to test for dependence."""
        return self.n_present >= MIN_ROWS and len(self.counts) > 1

    @cached_property
    def levels(self) -> Ints:
        """The ranks in ascending order, (n_observed,)."""
        return self.ranks[self.order]

    @cached_property
    def stable_order(self) -> Ints:
        """``order``, with each level's rows ascending if the levels fit a byte.

        A large X is then read in sequence. The target must be complete.
        """
        if len(self.counts) > 256:
            return self.order
        return np.argsort(self.ranks.astype(np.uint8), kind="stable").astype(np.int32)

    @cached_property
    def cumulative(self) -> CumulativeCounts:
        """The cumulative counts over the levels."""
        return CumulativeCounts.of(self.counts, self.nominal)

    @cached_property
    def without_missing(self) -> "Target":
        """The target restricted to the rows that have a value, without weights."""
        return Target.from_ranks(self.ranks[self.ranks >= 0], self.nominal)

    def is_copy_of(self, y: "Target") -> bool:
        """Tell whether this has the levels of a complete y, in the same or no order."""
        if len(self.counts) != len(y.counts) or not self.complete:
            return False
        of_level = np.empty(len(y.counts), dtype=np.int64)
        of_level[y.ranks] = self.ranks
        is_monotone = (np.abs(np.diff(of_level)) == 1).all()
        has_order = not (self.nominal or y.nominal) or len(y.counts) == len(y.ranks)
        is_renamed = np.array_equal(of_level[y.ranks], self.ranks)
        return is_renamed and bool(is_monotone or not has_order)

    def margins(self, n_tables: int) -> Margins:
        """Return the level counts as the shared margin of ``n_tables`` tables."""
        return Margins.shared(self.counts, n_tables, self.nominal)


def row_numbers(n_rows: int, design: Design = PLAIN) -> Target:
    """Return a target whose value is the row index.

    Tabulating a column against it sorts the column: each cell is one row, and the
    cell's y-level is that row's index.
    """
    rows = np.arange(n_rows, dtype=np.int32)
    counts = (
        np.ones(n_rows, dtype=np.int32) if design.weights is None else design.weights
    )
    return Target(rows, rows, counts, False, design)
