"""Deferred p-values: resampling that waits until somebody reads its results.

A fit that selects by score never needs them. It keeps a formula's p-values, with the
tasks that would refine some of them; see "The rule behind auto" in docs/p-values.md.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Checkpoint, Floats

# Resamples, and returns the p-values of a block of columns.
Task = Callable[[Checkpoint], Floats]
# Runs tasks, perhaps in parallel, and returns their results in the same order.
Runner = Callable[[list[Task]], list[Floats]]


class Deferred(NamedTuple):
    """A p-value to come: ``function`` of arguments, of which some are to come too.

    An argument is a number, another `Deferred`, or a task that stands for its result.
    """

    function: Callable[..., Any]
    arguments: list[Any]

    def tasks(self) -> Iterator[Task]:
        """Yield the tasks that must run first."""
        for argument in self.arguments:
            if isinstance(argument, Deferred):
                yield from argument.tasks()
            elif callable(argument):
                yield argument

    def value(self, results: Mapping[Task, Floats]) -> float:
        """Return the p-value, given the results of the tasks."""

        def resolved(argument: Any) -> Any:
            if isinstance(argument, Deferred):
                return np.array([argument.value(results)])
            return results[argument] if callable(argument) else np.array([argument])

        return float(self.function(*map(resolved, self.arguments))[0])


class PValues(NamedTuple):
    """P-values, (n_columns,), which are provisional where ``deferred`` is not None."""

    values: Floats
    deferred: NDArray[np.object_]

    @classmethod
    def final(cls, values: Floats) -> "PValues":
        """Wrap values of which none is deferred."""
        return cls(values, np.full(len(values), None))

    @classmethod
    def until(cls, task: Task, provisional: Floats, columns: list[int]) -> "PValues":
        """Wrap values of which a task will replace some."""
        result = cls.final(provisional)
        for column in columns:
            result.deferred[column] = Deferred(np.take, [task, column])
        return result

    @classmethod
    def of(cls, function: Callable[..., Floats], *arguments: Any) -> "PValues":
        """Apply an elementwise function to arrays and p-values, deferred ones too."""
        parts = [a if isinstance(a, PValues) else cls.final(a) for a in arguments]
        result = cls.final(function(*(part.values for part in parts)))
        for column in np.unique(np.concatenate([part.pending() for part in parts])):
            values = [part.deferred[column] or part.values[column] for part in parts]
            result.deferred[column] = Deferred(function, values)
        return result

    def pending(self) -> NDArray[np.intp]:
        """Return the columns whose p-value is deferred."""
        return np.flatnonzero(self.deferred)

    def resolve(self, run: Runner) -> Floats:
        """Run each task once, and return the final p-values."""
        columns, final = self.pending(), self.values.copy()
        if len(columns):
            waiting = self.deferred[columns]
            tasks = list(dict.fromkeys(t for value in waiting for t in value.tasks()))
            results = dict(zip(tasks, run(tasks), strict=True))
            final[columns] = [value.value(results) for value in waiting]
        return final
