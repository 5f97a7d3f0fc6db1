"""How the rows count: their weights and their groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._jit import Floats, Ints
from .notices import warn


@dataclass(frozen=True)
class Design:
    """Each row's whole weight and group number; None if all count once, or alone.

    With ``importance`` a row is one observation, whatever its weight.
    """

    weights: Ints | None = None
    importance: bool = False
    groups: Ints | None = None
    is_guess: bool = False  # whole weights were taken for repeats, but look unlike them

    @property
    def is_plain(self) -> bool:
        """Whether the rows are alike and independent."""
        return self.weights is None and self.groups is None

    @property
    def needs_flips(self) -> bool:
        """Whether shuffling the rows would give the wrong law."""
        return self.importance or self.groups is not None

    @cached_property
    def n_groups(self) -> int:
        """The number of groups, or 0."""
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @cached_property
    def unit(self) -> float:
        """The weight that is worth one independent row, after Kish."""
        if self.weights is None or not self.importance:
            return 1.0
        return float(np.average(self.weights, weights=self.weights.astype(float)))

    def weighted(self, values: Floats) -> Floats:
        """Return what each row of an array adds to a sum."""
        return values if self.weights is None else values * self.weights[:, np.newaxis]

    def weighted_square(self, squares: Floats) -> Floats:
        """Return what each row adds to the variance of a sum, given its squares."""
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

    def ungrouped(self) -> "Design":
        """Return the weights alone."""
        return replace(self, groups=None)

    def warn_of_pvalues(self, alpha: float, n_tests: int) -> None:
        """Say what a user must know who relies on so many p-values at this level."""
        needed = int(np.ceil(np.log2(2 * n_tests / alpha)))
        if self.groups is not None and self.n_groups < needed:
            among = f" among {n_tests:,} tests" * (n_tests > 1)
            warn(
                f"With {self.n_groups} groups no p-value can fall below "
                f"{0.5 ** (self.n_groups - 1):.2g}: too few groups for a discovery at "
                f"alpha={alpha:g}{among}. That takes at least {needed}. The scores "
                "still rank."
            )
        elif self.groups is not None:
            shares = np.bincount(self.groups, self.weights) / self.total(
                len(self.groups)
            )
            if (worth := 1 / (shares @ shares)) < np.log2(2 / alpha):
                warn(
                    f"The largest group holds {shares.max():.0%} of the rows, so the "
                    f"{self.n_groups:,} groups are worth {worth:.1f} equal ones: too "
                    f"few groups for a discovery at alpha={alpha:g}. Weights of 1 over "
                    "each group's size would make them count alike."
                )
        if self.is_guess and self.groups is None:
            assert self.weights is not None
            warn(
                "sample_weight holds whole numbers, so it was read as repeated rows: "
                f"the p-values are those of {self.total(0):,} independent rows, not of "
                f"{len(self.weights):,}. For survey weights pass "
                "weight_type='importance'; for repeats, weight_type='frequency'."
            )


PLAIN = Design()
