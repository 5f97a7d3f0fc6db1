"""The terms of a fit: functions of bins, which take the place of a design matrix."""

from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints, kernel

_UNWEIGHTED = np.empty(0, dtype=np.int32)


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

    def against(self, other: "Term", weights: Ints | None) -> Floats:
        """Return the sums over the rows of these functions times the other's."""
        sums = np.zeros((len(self.values), other.values.shape[1]))
        weights = _UNWEIGHTED if weights is None else weights
        _add_by_bins(self.codes, other.codes, other.values, weights, sums)
        return self.values.T @ sums

    def add_to(self, rows: "Term", coefficients: Floats) -> None:
        """Add a combination of these functions to a term whose bins are the rows."""
        combined = self.values @ coefficients
        _add_by_bins(rows.codes, self.codes, combined, _UNWEIGHTED, rows.values)


@kernel
def _add_by_bins(
    targets: Ints, sources: Ints, values: Floats, weights: Ints, sums: Floats
) -> None:
    width = values.shape[1]
    for row in range(len(targets)):
        target, source = np.uint32(targets[row]), np.uint32(sources[row])
        weight = float(weights[row]) if len(weights) else 1.0
        if width == 1:  # the common case, at a third of the cost of a loop
            sums[target, 0] += weight * values[source, 0]
        else:
            for j in range(width):
                sums[target, j] += weight * values[source, j]
