"""The variable that columns are scored against, ranked once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._input.limits import MIN_ROWS
from .._jit import Floats, Ints
from .placements import Axis
from .tables import Margins


@dataclass(frozen=True)
class Target:
    """Dense ranks, -1 where a value is missing, and the rows sorted by them."""

    ranks: Ints
    order: Ints
    counts: Ints
    nominal: bool

    @classmethod
    def from_floats(cls, values: Floats, nominal: bool) -> "Target":
        """Rank values whose gaps are NaN."""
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
        return cls(ranks, order, counts.astype(np.int32), nominal)

    @classmethod
    def from_ranks(cls, ranks: Ints, nominal: bool) -> "Target":
        """Adopt dense ranks, -1 where a value is missing."""
        counts = np.bincount(ranks + 1).astype(np.int32)
        order = np.argsort(ranks)[counts[0] :].astype(np.int32)
        return cls(ranks, order, counts[1:], nominal)

    @property
    def complete(self) -> bool:
        """Whether every row has a value."""
        return len(self.order) == len(self.ranks)

    @property
    def varies(self) -> bool:
        """Whether there are rows and levels enough to ask about dependence."""
        return len(self.order) >= MIN_ROWS and len(self.counts) > 1

    @cached_property
    def levels(self) -> Ints:
        """The ranks in sorted order."""
        return self.ranks[self.order]

    @cached_property
    def position(self) -> Ints:
        """Each row's place in ``order``, for a complete target."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(self.order), dtype=np.int32)
        return position

    @cached_property
    def axis(self) -> Axis:
        """Running totals over the levels."""
        return Axis.of(self.counts, self.nominal)

    @cached_property
    def without_gaps(self) -> "Target":
        """The target on the rows that have one."""
        return Target.from_ranks(self.ranks[self.ranks >= 0], self.nominal)

    def margins(self, n_tables: int) -> Margins:
        """Return the level counts, shared by so many tables."""
        return Margins.shared(self.counts, n_tables, self.nominal)
