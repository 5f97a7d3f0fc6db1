"""The study design: how rows are weighted, and which depend on each other.

`Design` holds it; the functions below check the user's weights and group labels. See
docs/study-designs.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._jit import Floats, Ints, Mask
from .._validation import MAX_ROWS, MIN_ROWS, check_choice, check_rows
from .column import Kind, as_array, exact_floats
from .reading import read_column, warn_if_reordered
from .time_gaps import stretches_of

# Importance weights are rounded to whole parts of this, for the exact kernels: the
# largest power of two that leaves their sum within MAX_ROWS.
_PARTS = 2**29
# A spectrum takes a few bands of several frequencies. A guess;
# benchmarks/time_series.py measures the level from 100 rows up.
_MIN_FREQUENCIES = 19
MIN_SERIES_ROWS = _MIN_FREQUENCIES + 1


@dataclass(frozen=True)
class Design:
    """Each row's whole weight and group number; None if all count once, or alone.

    With ``importance`` a row is one observation, whatever its weight. In a
    ``time_series`` the user's groups are the ``series``, and ``groups`` is None, since
    they are not units. ``times`` then counts the steps of time, across any gaps too.
    """

    weights: Ints | None = None
    importance: bool = False
    groups: Ints | None = None
    is_guess: bool = False  # whole weights were taken for repeats, unasked
    time_series: bool = False
    series: Ints | None = None
    times: Floats | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the rows are alike and independent."""
        return self.weights is None and self.groups is None

    @property
    def needs_score_test(self) -> bool:
        """Whether shuffling the rows would give the wrong null distribution."""
        return self.importance or self.groups is not None

    @cached_property
    def n_groups(self) -> int:
        """The number of groups, or 0."""
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @cached_property
    def stretches(self) -> Ints | None:
        """The number of each row's stretch between gaps; None if there is no gap."""
        return None if self.times is None else stretches_of(self.times, self.series)

    @property
    def least_pvalue(self) -> float:
        """The least p-value that flipping the signs of the groups can give, or 0."""
        return 0.5 ** (self.n_groups - 1) if self.n_groups else 0.0

    @cached_property
    def kish_weight(self) -> float:
        """Kish's sum(w^2) / sum(w): the weight that is worth one independent row."""
        if self.weights is None or not self.importance:
            return 1.0
        return float(np.average(self.weights, weights=self.weights.astype(float)))

    def row_weights(self, n_rows: int) -> Floats:
        """Return the weight of each of so many rows, as floats."""
        return np.ones(n_rows) if self.weights is None else self.weights.astype(float)

    def weighted(self, values: Floats) -> Floats:
        """Return the terms of a weighted sum of ``values``, (n_rows, k)."""
        return values if self.weights is None else values * self.weights[:, np.newaxis]

    def weighted_square(self, squares: Floats) -> Floats:
        """Return the terms of that sum's variance, given the values' ``squares``."""
        once = self.weighted(squares)
        return self.weighted(once) if self.importance else once

    def total(self, n_rows: int) -> int:
        """Return the weight of all of so many rows."""
        return n_rows if self.weights is None else int(self.weights.sum())

    @property
    def repeats(self) -> Ints | None:
        """The weights, if they stand for repeated rows."""
        return None if self.importance else self.weights

    def n_counted(self, n_rows: int) -> int:
        """Return the number of observations in so many rows."""
        return n_rows if self.importance else self.total(n_rows)

    def subset(self, rows: Ints) -> "Design":
        """Return the design of some rows, with its groups and series numbered anew."""

        def renumbered(labels: Ints | None) -> Ints | None:
            if labels is None:
                return None
            return np.unique(labels[rows], return_inverse=True)[1].astype(np.int32)

        return replace(
            self,
            weights=None if self.weights is None else self.weights[rows],
            groups=renumbered(self.groups),
            series=renumbered(self.series),
            times=None if self.times is None else self.times[rows],
        )

    def first_rows(self, levels: Ints) -> Ints:
        """Return where each level first occurs, if the series are listed in turn."""
        if self.series is not None:
            levels = levels[np.argsort(self.series, kind="stable")]
        return np.unique(levels, return_index=True)[1]

    def ungrouped(self) -> "Design":
        """Return the weights alone."""
        return replace(self, groups=None)


PLAIN = Design()


def read_weights(
    sample_weight: Any, weight_type: str, X: Any, n_rows: int
) -> tuple[Floats | None, Mask]:
    """Check the weights of all rows of X, and mark the rows that count."""
    check_choice("weight_type", weight_type, ("auto", "frequency", "importance"))
    if sample_weight is None:
        return None, np.ones(n_rows, dtype=bool)
    if isinstance(sample_weight, str | Mapping):
        raise ValueError(
            "sample_weight must hold numbers, one for each row. Class weights become "
            "those by sklearn.utils.class_weight.compute_sample_weight(weights, y)."
        )
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    column = read_column(sample_weight, "sample_weight")
    if column.kind not in (Kind.NUMBER, Kind.FRACTION):
        raise ValueError("sample_weight must hold numbers.")
    _check_length("sample_weight", len(column.values), n_rows)
    warn_if_reordered(X, sample_weight, "X", "sample_weight")
    weights = np.ma.filled(column.values.astype(np.float64), np.nan)
    are_objects = str(getattr(sample_weight, "dtype", "object")) == "object"
    if (are_objects or column.kind is Kind.FRACTION) and not np.isnan(weights).any():
        # Of numbers that a float would round, only the ranks were read.
        weights = np.asarray(as_array(sample_weight, "sample_weight"), float).ravel()
    for problem, found in (
        ("missing (NaN)", np.isnan(weights)),
        ("infinite", np.isinf(weights)),
        ("negative", weights < 0),
    ):
        _refuse_rows(f"sample_weight is {problem}", found)
    if not weights.any():
        raise ValueError("sample_weight is zero in all rows: no weight is above zero.")
    return weights, weights > 0


def read_design(
    weights: Floats | None,
    weight_type: str,
    groups: Any,
    X: Any,
    in_use: Mask,
    method: str = "auto",
) -> Design:
    """Return the design of the rows in use, whose number ``method`` may limit."""
    design = PLAIN if weights is None else _weighted(weights[in_use], weight_type)
    if design.importance and method != "auto":
        raise ValueError(
            f"method={method!r} goes through the rows one by one, so it does not take "
            "importance weights. Use method='auto'."
        )
    n_rows = design.n_counted(int(in_use.sum()))
    if weights is not None and n_rows < MIN_ROWS:
        raise ValueError(
            f"sample_weight leaves {n_rows} sample(s), but a minimum of {MIN_ROWS} is "
            "required."
        )
    check_rows(n_rows, method)
    if groups is None:
        return design
    return replace(design, groups=_group_numbers(groups, X, in_use))


def in_time_order(design: Design, times: Floats) -> Design:
    """Make a design that of a time series, or of one for each group."""
    result = Design(time_series=True, series=design.groups, times=times)
    n_rows, stretches = len(times), result.stretches
    n_series = max(design.n_groups, 1) if stretches is None else stretches.max() + 1
    if n_rows - n_series < _MIN_FREQUENCIES:
        parts = "groups" if stretches is None else "stretches between gaps"
        within = f" in {n_series:,} {parts}" * bool(n_series > 1)
        raise ValueError(
            f"time_series=True needs at least {_MIN_FREQUENCIES + 1} rows, and one "
            "more for each further group or gap, to estimate a spectrum; got "
            f"{n_rows:,}{within}."
        )
    return result


def _weighted(weights: Floats, weight_type: str) -> Design:
    fractional = weights != np.floor(weights)
    if weight_type == "frequency" and fractional.any():
        raise ValueError(
            f"weight_type='frequency' needs whole numbers, but sample_weight holds "
            f"{weights[fractional][0]:g}. Pass weight_type='importance'."
        )
    if weight_type == "importance" or fractional.any():
        return _by_importance(weights)
    if weights.max() > MAX_ROWS or weights.sum() > MAX_ROWS:
        raise ValueError(
            "Whole numbers in sample_weight stand for repeated rows, but they sum to "
            f"more than the limit of {MAX_ROWS:,} rows. For survey or class weights "
            "pass weight_type='importance'."
        )
    whole = weights.astype(np.int32) if weights.max() > 1 else None
    return Design(whole, is_guess=whole is not None and weight_type == "auto")


def _by_importance(weights: Floats) -> Design:
    if weights.min() == weights.max():
        return PLAIN
    shares = weights / weights.max()
    shares /= shares.sum()
    if (n_effective := 1 / (shares @ shares)) < MIN_ROWS:
        raise ValueError(
            f"sample_weight is so uneven that the rows are worth {n_effective:.1f} "
            f"equal ones, but a minimum of {MIN_ROWS} is required."
        )
    return Design(np.maximum(np.rint(shares * _PARTS), 1).astype(np.int32), True)


def _group_numbers(groups: Any, X: Any, in_use: Mask) -> Ints:
    labels = exact_floats(read_column(groups, "groups").values)
    _check_length("groups", len(labels), len(in_use))
    warn_if_reordered(X, groups, "X", "groups")
    _refuse_rows("groups has a missing label", np.isnan(labels) & in_use)
    numbers = np.unique(labels[in_use], return_inverse=True)[1].astype(np.int32)
    if not numbers.any():
        raise ValueError(
            "groups puts all rows in a single group, so nothing can be tested. Rows of "
            "different groups must be independent, and there should be 20 or more."
        )
    return numbers


def _check_length(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: there are {n_rows} rows, but "
            f"{name} has {length}."
        )


def _refuse_rows(problem: str, found: Mask) -> None:
    if found.any():
        raise ValueError(
            f"{problem} in {found.sum():,} row(s), the first at position "
            f"{found.argmax()}."
        )
