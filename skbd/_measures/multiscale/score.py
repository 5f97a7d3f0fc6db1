"""The multiscale score: the best G test or smooth test, on a scale where y itself is 1.

See docs/theory.md, "The score". Under importance weights G has no known mean, so only
smooth tests are read, and each term loses its rows' products with themselves.
"""

from typing import NamedTuple

import numpy as np

from ..._basis.functions import BinnedColumn, functions_of
from ..._basis.response import BinnedTarget
from ..._jit import Floats, Mask, kernel
from ..._null.score_test import CellSums
from ..._tables.bins import BinnedBlock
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
_Z = normal_quantiles(len(X_ORDERS), len(Y_ORDERS))
# Sums are added in the order of the levels. Rounding hides that order from the result.
_DECIMALS = 10

_X_ORDERS = 2 ** np.arange(5)
_ROWS_OF_PRIOR = 30  # effective rows, from which a level's own mean weight is believed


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
        chance = df + centred_critical_value(df, _Z)
        excess = self.statistics - chance
        logged = self.n * np.log1p(np.maximum(excess, 0) / self.n)
        # On rare levels a sum of squares overstates what the whole table holds.
        statistics = np.minimum(
            np.where(excess > 0, logged, excess), self.finest_g - chance
        )
        best_smooth_test = np.where(used, statistics, -np.inf).max(axis=(1, 2))
        return np.asarray(np.maximum(self.best_g_test, best_smooth_test))


def multiscale_scores(spectrum: Spectrum, target: Target, y: BinnedTarget) -> Floats:
    """Return scores in (0, 1], in the order of the evidence."""
    itself = Spectrum.of(Listing.diagonal(target.counts, target.nominal), y)
    return on_scale(spectrum.evidence(), itself.evidence())


def on_scale(evidence: Floats, of_target: Floats) -> Floats:
    """Return scores in (0, 1], given the evidence of the target itself."""
    scores = _positive(evidence) / _positive(of_target)
    return np.clip(scores.round(_DECIMALS), 10.0**-_DECIMALS, 1)


def _positive(evidence: Floats) -> Floats:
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


def weighted_scores(block: BinnedBlock, wanted: Mask, target: Target) -> Floats:
    """Score the wanted columns of a block."""
    y = BinnedTarget.of(target.counts, target.nominal)
    # A target that is a feature may have missing values: a last bin, with no functions.
    bins = np.append(y.bin_of, len(y.sizes)).astype(np.int32)[target.ranks]
    cells = CellSums(bins, np.empty((bins.max() + 1, 0)), target.design)

    def of_table(table: Floats, nominal: bool, missing_bin: int) -> float:
        return _evidence(table[:, : len(y.sizes)], nominal, missing_bin, y)

    evidence = np.zeros(len(wanted))
    for number in np.flatnonzero(wanted).tolist():
        column = BinnedColumn.of(block, number)
        table = cells.table(column, len(column.sizes))
        evidence[number] = of_table(table, column.nominal, column.missing_bin)
    diagonal = np.eye(len(cells.totals))[:, :, np.newaxis] * cells.totals
    return on_scale(evidence, np.array(of_table(diagonal, y.nominal, -1)))


def _evidence(table: Floats, nominal: bool, missing_bin: int, y: BinnedTarget) -> float:
    occupied = table[:, :, 0].sum(axis=1) > 0
    missing_bin = (
        occupied.sum() - 1 if missing_bin >= 0 and occupied[missing_bin] else -1
    )
    w, w2 = table[occupied, :, 1], table[occupied, :, 2]
    sizes, total, shares = w.sum(axis=1), w.sum(), y.sizes / y.sizes.sum()
    g = (np.eye(len(shares)) - shares) / np.sqrt(shares) if y.nominal else y.basis.T
    sums, squares = w @ g, w2 @ g**2

    expected = sizes
    if nominal:  # a small level's own weight would tell whether it drew heavy rows
        counts = table[occupied, :, 0].sum(axis=1)
        mean = total / counts.sum()
        prior = _ROWS_OF_PRIOR * w2.sum() / (total * mean)
        expected = counts * (sizes + prior * mean) / (counts + prior)

    # Sums of squared correlations, by the order of x and the function of y.
    statistics, x_sizes = (
        [(1 / expected) @ (sums**2 - squares) / total],
        [max(len(sizes) - 1, 1)],
    )
    if not nominal:
        f = functions_of(sizes, False, missing_bin, _X_ORDERS[-1]).T
        running = (((f @ sums) ** 2 - f**2 @ squares) / total**2).cumsum(axis=0)
        smaller = _X_ORDERS[len(f) > _X_ORDERS]
        statistics, x_sizes = [*running[smaller - 1], *statistics], [*smaller, *x_sizes]
    ends = np.array([len(g)]) if y.nominal else np.minimum(Y_ORDERS, g.shape[1])
    y_sizes = ends - y.nominal
    n = total**2 * y_sizes / squares.sum(axis=0).cumsum()[ends - 1]  # effective rows

    df = np.outer(x_sizes, y_sizes)
    z = normal_quantiles(*df.shape)
    excess = n * np.cumsum(statistics, axis=1)[:, ends - 1] - centred_critical_value(
        df, z
    )
    logged = n * np.log1p(np.maximum(excess, 0) / n)
    return float(np.where(excess > 0, logged, excess).max())
