"""The multiscale score: the best G test or smooth test, on a scale where y itself is 1.

See docs/theory.md, "The score". Designs under which G has no known mean are in
`by_terms`.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._basis.response import BinnedTarget
from ..._input.features import chunks
from ..._jit import Floats, Ints, Mask
from ..._tables.bins import N_QUANTILE_BINS
from ..._tables.tables import Listing
from ..._tables.target import Target
from .g_tests import centred_critical_value, nominal_g_tests, ordered_g_tests
from .smooth_tests import (
    X_ORDERS,
    Y_ORDERS,
    BasisMoments,
    nominal_smooth_tests,
    normal_quantiles,
    ordered_smooth_tests,
    target_moments,
)
from .table import LevelTables, cumulative_tables

# A smooth test is trusted with so many rows for each term, and for each unit of
# kurtosis. Fewer admit tests whose tail is too heavy. Guesses; see
# benchmarks/calibration.py.
_ROWS_PER_TERM = 2
_ROWS_PER_KURTOSIS = 20
Z_BY_ORDERS = normal_quantiles(len(X_ORDERS), len(Y_ORDERS))
# Sums are added in the order of the levels. Rounding hides that order from the result.
_DECIMALS = 10
# So many cells of dense tables are worked on at a time, to stay in the cache. A guess.
_CHUNK_CELLS = 2**17

_BINNED = WeakKeyDictionary[Target, tuple[BinnedTarget, Floats]]()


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
        width = max(_CHUNK_CELLS // (N_QUANTILE_BINS * (len(y.sizes) + 1)), 1)
        runs = chunks(np.arange(len(listing.implied)), width)
        each = [_tests(listing.subset(columns), y) for columns in runs]
        best, finest, statistics, *x = map(np.concatenate, zip(*each, strict=True))
        return cls(
            int(y.sizes.sum()),
            best,
            finest[:, np.newaxis, np.newaxis],
            statistics,
            BasisMoments._make(values[..., np.newaxis] for values in x),
            target_moments(y),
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
        chance = df + centred_critical_value(df, Z_BY_ORDERS[:, : df.shape[2]])
        excess = logged(self.statistics - chance, self.n)
        # On rare levels a sum of squares overstates what the whole table holds.
        statistics = np.minimum(excess, self.finest_g - chance)
        best_smooth_test = np.where(used, statistics, -np.inf).max(axis=(1, 2))
        return np.asarray(np.maximum(self.best_g_test, best_smooth_test))


def _tests(listing: Listing, y: BinnedTarget) -> tuple[Floats, ...]:
    """Return the fields of the columns' `GTests`, and then of their `SmoothTests`."""
    if listing.x.nominal:
        levels = LevelTables.of(listing, y)
        return *nominal_g_tests(levels, y), *nominal_smooth_tests(levels, y)
    tables = cumulative_tables(listing, y)
    return *ordered_g_tests(tables, y), *ordered_smooth_tests(tables, y)


def logged(excess: Floats, n: float) -> Floats:
    """Bring a sum of squares beyond chance, on n rows, to the scale of G."""
    return np.where(excess > 0, n * np.log1p(np.maximum(excess, 0) / n), excess)


def binned(target: Target) -> tuple[BinnedTarget, Floats]:
    """Return a target's bins and its `own_evidence`, which all of its blocks share."""
    if (known := _BINNED.get(target)) is None:
        y = BinnedTarget.of(target.counts, target.nominal)
        known = _BINNED[target] = y, own_evidence(target.counts, target.nominal, y)
    return known


def multiscale_scores(spectrum: Spectrum, of_target: Floats) -> Floats:
    """Return scores in (0, 1], in the order of the evidence."""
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
