"""The variable that columns are scored against, ranked once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.jit import Floats, Ints
from .._kernels.placements import Axis
from .._kernels.tables import Margins
from .column import Column, Kind, exact_floats

_MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_NUMBERED_CLASS = 5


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


def read_target(column: Column, target_type: str, *, labels: bool = False) -> Target:
    """Check and rank y; with ``labels`` it must not hold fractions."""
    values = exact_floats(column.values)
    missing = np.flatnonzero(np.isnan(values))
    if len(missing):
        raise ValueError(
            f"The target y contains NaN or missing values in {len(missing)} row(s), "
            f"the first at position {missing[0]}. Drop those rows."
        )
    target = Target.from_floats(values, nominal=False)
    n_levels = len(target.counts)
    if n_levels == 1:
        raise ValueError(
            "The target y is constant (one class or value), so no feature can depend "
            "on it."
        )

    fractional = column.kind is Kind.FRACTION or (
        column.kind is Kind.NUMBER
        and column.values.dtype.kind == "f"
        and not np.all((np.floor(column.values) == column.values) & np.isfinite(values))
    )
    if labels and fractional:
        raise ValueError(
            "The target y has fractional values, so it is continuous, not a set of "
            "classes. Use t_star_regression."
        )
    if target_type == "auto":
        whole = column.kind is Kind.NUMBER and not fractional
        nominal = column.nominal or (whole and _looks_like_labels(column, target))
    else:
        nominal = target_type == "nominal"

    if not nominal and column.is_text and n_levels > 2:
        raise ValueError(
            "The target y is text, which has no order. Use t_star_classif or "
            "target_type='nominal', or pass numbers or an ordered categorical."
        )
    if nominal and n_levels == len(values):
        raise ValueError(
            "Every row of the target y is a class of its own. If y is ordered, pass it "
            "as numbers to t_star_regression or with target_type='ordinal'."
        )
    return Target(target.ranks, target.order, target.counts, nominal)


def _looks_like_labels(column: Column, target: Target) -> bool:
    """Tell whether whole numbers name classes."""
    n_levels = len(target.counts)
    if n_levels <= min(_MAX_ARBITRARY_LABELS, len(target.ranks) / 2):
        return True
    low, high = (int(column.values[row]) for row in target.order[[0, -1]])
    return (
        low in (0, 1)
        and high - low + 1 == n_levels
        and int(target.counts.min()) >= _MIN_ROWS_PER_NUMBERED_CLASS
    )
