"""How the rows count: their weights and their groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._jit import Floats, Ints


@dataclass(frozen=True)
class Design:
    """Each row's whole weight and group number; None if all count once, or alone.

    With ``importance`` a row is one observation, whatever its weight.
    """

    weights: Ints | None = None
    importance: bool = False
    groups: Ints | None = None
    is_guess: bool = False  # whole weights were taken for repeats, unasked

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

    @property
    def least_pvalue(self) -> float:
        """The least p-value that flipping the signs of the groups can give, or 0."""
        return 0.5 ** (self.n_groups - 1) if self.n_groups else 0.0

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


PLAIN = Design()
