"""The terms of a fit: functions of bins, which take the place of a design matrix."""

from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints, kernel


class Term(NamedTuple):
    """Each row's bin, and functions of mean zero as an array of bins by functions.

    ``penalties`` holds each function's ridge, in rows.
    """

    codes: Ints
    values: Floats
    penalties: Floats

    @classmethod
    def of(cls, codes: Ints, values: Floats, penalties: Floats | float) -> "Term":
        """Bring the arrays to the one layout that the kernel is compiled for."""
        return cls(
            codes.astype(np.int32, copy=False),
            np.ascontiguousarray(values),
            np.broadcast_to(penalties, values.shape[1]),
        )

    def against(self, other: "Term") -> Floats:
        """Return the sums over the rows of these functions times the other's."""
        sums = np.zeros((len(self.values), other.values.shape[1]))
        _add_by_bins(self.codes, other.codes, other.values, sums)
        return self.values.T @ sums

    def add_to(self, rows: "Term", coefficients: Floats) -> None:
        """Add a combination of these functions to a term whose bins are the rows."""
        _add_by_bins(rows.codes, self.codes, self.values @ coefficients, rows.values)


@kernel
def _add_by_bins(targets: Ints, sources: Ints, values: Floats, sums: Floats) -> None:
    width = values.shape[1]
    if width == 1:  # the common case, at a third of the cost
        for row in range(len(targets)):
            sums[np.uint32(targets[row]), 0] += values[np.uint32(sources[row]), 0]
        return
    for row in range(len(targets)):
        target, source = np.uint32(targets[row]), np.uint32(sources[row])
        for j in range(width):
            sums[target, j] += values[source, j]
