"""The multiscale score: the best G test or smooth test, on a scale where y itself is 1.

See docs/theory.md, "The score". Designs under which G has no known mean are in
`by_terms`.
"""

from typing import NamedTuple

import numpy as np

from ..._basis.response import BinnedTarget
from ..._jit import Floats, Ints, Mask, kernel
from ..._tables.tables import Listing
from ..._tables.target import Target
from .g_tests import GTestScratch, best_g_test, centred_critical_value
from .smooth_tests import (
    X_ORDERS,
    Y_ORDERS,
    BasisMoments,
    SmoothTestScratch,
    nominal_smooth_tests,
    normal_quantiles,
    ordered_smooth_tests,
    target_moments,
)
from .table import CrossTable, Row, bin_column

# A smooth test is trusted with so many rows for each term, and for each unit of
# kurtosis. Fewer admit tests whose tail is too heavy. Guesses; see
# benchmarks/calibration.py.
_ROWS_PER_TERM = 2
_ROWS_PER_KURTOSIS = 20
Z_BY_ORDERS = normal_quantiles(len(X_ORDERS), len(Y_ORDERS))
# Sums are added in the order of the levels. Rounding hides that order from the result.
_DECIMALS = 10


class Spectrum(NamedTuple):
    """Each column's G tests, and its smooth tests' Q by column and orders a and b."""

    n: int
    best_g_test: Floats
    finest_g: Floats  # G on the finest grid, shaped to broadcast with Q
    statistics: Floats
    x: BasisMoments
    y: BasisMoments

    @classmethod
    def of(cls, listing: Listing, y: BinnedTarget) -> "Spectrum":
        """Bin each column of a listing against the target's levels."""
        width, n = len(listing.implied), int(y.sizes.sum())
        grids, moments = np.empty((2, width)), np.zeros((width, 2, len(X_ORDERS)))
        statistics = np.zeros((width, len(X_ORDERS), len(Y_ORDERS)))
        table, row = CrossTable.empty(listing, len(y.sizes)), Row.empty(len(y.sizes))
        scratch = table, row, GTestScratch.empty(y), SmoothTestScratch.empty(y)
        _fill(listing, y, n, scratch, grids, statistics, moments)
        x = BasisMoments(moments[:, 0, :, np.newaxis], moments[:, 1, :, np.newaxis])
        return cls(
            n, grids[0], grids[1, :, None, None], statistics, x, target_moments(y)
        )

    @property
    def n_terms(self) -> Floats:
        """The number of squares in each smooth test; 0 if there is no such test."""
        return self.x.order * self.y.order

    @property
    def trusted(self) -> Mask:
        """Mark the smooth tests with rows enough for a chi-squared distribution."""
        kurtosis = self.x.kurtosis * self.y.kurtosis
        return (
            (self.n_terms > 0)
            & (_ROWS_PER_TERM * self.n_terms <= self.n)
            & (_ROWS_PER_KURTOSIS * kurtosis <= self.n)
        )

    def evidence(self) -> Floats:
        """Return 2n times the information, in nats, that chance cannot account for."""
        used = self.trusted
        used[:, 0, 0] |= self.x.order[:, 0, 0] == 1  # the trend always counts
        df = np.maximum(self.n_terms, 1)
        chance = df + centred_critical_value(df, Z_BY_ORDERS)
        excess = logged(self.statistics - chance, self.n)
        # On rare levels a sum of squares overstates what the whole table holds.
        statistics = np.minimum(excess, self.finest_g - chance)
        best_smooth_test = np.where(used, statistics, -np.inf).max(axis=(1, 2))
        return np.asarray(np.maximum(self.best_g_test, best_smooth_test))


def logged(excess: Floats, n: float) -> Floats:
    """Bring a sum of squares beyond chance, on n rows, to the scale of G."""
    return np.where(excess > 0, n * np.log1p(np.maximum(excess, 0) / n), excess)


def multiscale_scores(spectrum: Spectrum, target: Target, y: BinnedTarget) -> Floats:
    """Return scores in (0, 1], in the order of the evidence."""
    of_target = own_evidence(target.counts, target.nominal, y)
    return in_range(positive(spectrum.evidence()) / of_target)


def own_evidence(counts: Ints, nominal: bool, y: BinnedTarget) -> Floats:
    """Return the `positive` evidence of a variable with these levels about its bins."""
    return positive(Spectrum.of(Listing.diagonal(counts, nominal), y).evidence())


def in_range(scores: Floats) -> Floats:
    """Round scores, and keep them in (0, 1]."""
    return np.clip(scores.round(_DECIMALS), 10.0**-_DECIMALS, 1)


def positive(evidence: Floats) -> Floats:
    """Keep the order, but leave zero to the columns that hold nothing."""
    return np.asarray((1 + np.abs(evidence)) ** np.sign(evidence))


@kernel
def _fill(
    listing: Listing,
    y: BinnedTarget,
    n: int,
    scratch: tuple[CrossTable, Row, GTestScratch, SmoothTestScratch],
    grids: Floats,
    statistics: Floats,
    moments: Floats,
) -> None:
    """Run the G tests and smooth tests of each column, for `Spectrum.of`."""
    table, row, for_g_tests, for_smooth_tests = scratch
    nominal = listing.x.nominal
    for column in range(len(statistics)):
        n_bins = bin_column(listing, column, y.bin_of, y.sizes, row, table)
        best, finest = best_g_test(table, n_bins, nominal, y, n, row, for_g_tests)
        grids[0, column], grids[1, column] = best, finest
        if nominal:
            nominal_smooth_tests(
                table, n_bins, y, n, statistics[column], moments[column]
            )
        else:
            ordered_smooth_tests(
                table,
                n_bins,
                y,
                n,
                for_smooth_tests,
                statistics[column],
                moments[column],
            )
