"""P-values whose resampling waits until somebody reads them.

The resampling that a fit left for later, through the engine.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Checkpoint, Floats, Mask

# Given a checkpoint, returns some columns' p-values and which are at their floor.
Debt = Callable[[Checkpoint], tuple[Floats, Mask]]


class Owed(NamedTuple):
    """One of the p-values of a debt."""

    debt: Debt
    slot: int

    def debts(self) -> Iterator[Debt]:
        """Yield the debts that must be paid first."""
        yield self.debt

    def value(self, paid: Mapping[Debt, Floats]) -> float:
        """Return the p-value."""
        return float(paid[self.debt][self.slot])


class Derived(NamedTuple):
    """A function of numbers, of which some are still owed."""

    function: Callable[..., Any]
    arguments: list[Any]

    def debts(self) -> Iterator[Debt]:
        """Yield the debts that must be paid first."""
        for argument in self.arguments:
            if isinstance(argument, Owed | Derived):
                yield from argument.debts()

    def value(self, paid: Mapping[Debt, Floats]) -> float:
        """Return the p-value."""
        values = (
            np.array([a.value(paid) if isinstance(a, Owed | Derived) else a])
            for a in self.arguments
        )
        return float(self.function(*values)[0])


class PValues(NamedTuple):
    """P-values, which are only a formula's where ``later`` is not None."""

    now: Floats
    later: NDArray[np.object_]

    @classmethod
    def final(cls, values: Floats) -> "PValues":
        """Wrap values of which nothing is owed."""
        return cls(values, np.full(len(values), None))

    @classmethod
    def of(cls, function: Callable[..., Floats], *arguments: Any) -> "PValues":
        """Apply an elementwise function to arrays and p-values, now and again later."""
        parts = [a if isinstance(a, PValues) else cls.final(a) for a in arguments]
        result = cls.final(function(*(part.now for part in parts)))
        for column in np.unique(np.concatenate([part.open() for part in parts])):
            values = [part.later[column] or part.now[column] for part in parts]
            result.later[column] = Derived(function, values)
        return result

    def open(self) -> NDArray[np.intp]:
        """Return the columns whose p-value is still owed."""
        return np.flatnonzero(self.later)
