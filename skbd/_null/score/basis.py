"""The functions of a variable that the score test takes, and their weights.

See docs/theory.md, "The score test".
"""

from typing import NamedTuple

import numpy as np

from ..._basis.column import BinnedColumn
from ..._basis.functions import basis_of, functions_of, mean_normal_scores
from ..._jit import Floats, Ints, Mask


class Weights(NamedTuple):
    """Two ways to weigh a variable's functions, each (..., n_functions)."""

    spectrum: Floats  # as t* does, with a sum of 1
    equal: Floats  # each degree of freedom alike, with their number as the sum
    nominal: bool  # the functions are indicators, and have no order

    @classmethod
    def of_levels(cls, shares: Floats) -> "Weights":
        """Weigh the standardised indicators of levels that hold these shares."""
        spectrum = shares * (1 - shares)
        return cls(spectrum / spectrum.sum(), 1 - shares, True)

    @classmethod
    def of_orders(cls, orders: Floats) -> "Weights":
        """Weigh cosines of these orders."""
        spectrum = 1 / orders**2
        return cls(spectrum / max(spectrum.sum(), 1e-300), np.ones(len(orders)), False)

    @classmethod
    def stack(cls, each: list["Weights"]) -> "Weights":
        """Give the weights of several variables of one kind a first axis."""
        spectrum, equal, nominal = zip(*each, strict=True)
        return cls(np.array(spectrum), np.array(equal), nominal[0])


class Basis(NamedTuple):
    """Functions of mean 0 and variance 1, (n_bins, n_functions), and their weights."""

    functions: Floats
    weights: Weights


class BasisChoice(NamedTuple):
    """The most cosines that a test takes, and whether it sees missing values.

    With ``normal_trend``, normal scores stand for the first cosine. That is flat in the
    tails, so it loses a straight effect wherever a covariate pushes the rows there.
    A test that ``has_fine_scales`` weighs late cosines as much as early ones.
    """

    n_cosines: int
    reads_missing: bool
    normal_trend: bool = False
    has_fine_scales: bool = False

    def of(self, column: BinnedColumn) -> Basis:
        """Return the cosines of an ordered column, or an indicator for each level."""
        sizes, is_read = column.sizes, self.bins_read(column)
        read = sizes[is_read]
        if column.nominal and len(read) > 2:
            shares = read / read.sum()
            values = (np.eye(len(read)) - shares) / np.sqrt(shares * (1 - shares))
            weights = Weights.of_levels(shares)
        else:
            if self.reads_missing:
                values = functions_of(
                    sizes, column.nominal, column.missing_bin, self.n_cosines
                )
            elif len(read):
                values = basis_of(read, self.n_cosines, int(sizes.sum())).T
            else:
                values = np.empty((0, 0))
            weights = Weights.of_orders(np.arange(1.0, values.shape[1] + 1))
        functions = np.zeros((len(sizes), values.shape[1]))
        functions[is_read] = values
        n_present = len(sizes) - (column.missing_bin >= 0)
        if self.normal_trend and not column.nominal and n_present > 2:
            functions = _with_normal_trend(functions, sizes, n_present)
        return Basis(functions, weights)

    def bins_read(self, column: BinnedColumn) -> Mask:
        """Mark the bins on which the functions are not zero."""
        is_present: Mask = np.arange(len(column.sizes)) != column.missing_bin
        return is_present | self.reads_missing


def _with_normal_trend(functions: Floats, sizes: Ints, n_present: int) -> Floats:
    """Put the mean normal scores of the first bins in place of the first function."""
    shares, trend = sizes / sizes.sum(), np.zeros(len(sizes))
    edges = np.append(0, np.cumsum(sizes[:n_present])) / sizes[:n_present].sum()
    trend[:n_present] = mean_normal_scores(edges[:-1], edges[1:])
    trend /= np.sqrt(shares @ trend**2)
    functions = functions - np.outer(trend, (shares * trend) @ functions)
    functions[:, 0] = trend
    return np.asarray(functions / np.sqrt(shares @ functions**2))


def outer(x: Floats, y: Floats) -> Floats:
    """Return values by term, (n_columns, a, b), from (n_columns, a) and (..., b)."""
    return x[:, :, np.newaxis] * y[..., np.newaxis, :]
