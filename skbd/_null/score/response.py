"""The target's side of the score test, and the linear map that both sides pass through.

This is where a study design shows: in the response matrix, in the map, and in the
units. See docs/theory.md, "The score test".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._basis.column import BinnedColumn
from ..._basis.functions import basis_of
from ..._basis.null_model import AdjustedTarget
from ..._basis.projection import ABSORBED, Projection
from ..._basis.reserve import Reserve
from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._basis.survival import Martingales
from ..._basis.time_series import FilteredProjection
from ..._input.design import Design
from ..._jit import Floats, Ints
from ..._tables.target import Target
from .basis import Basis, BasisChoice, Weights
from .products import sums_of_squares
from .terms import Powers, RowUnits
from .unit_sums import CellSums, GroupSums

# The classes of a time series are pooled beyond these, since its terms cannot be
# sparse. A guess.
_MAX_CLASSES_IN_TIME = 16
# A column is compared with the covariates if they leave less than this share of its
# first function. It only saves time.
_SUSPECT_SHARE = 0.5


@dataclass(frozen=True)
class Response:
    """The response matrix of a binned y, under a design.

    - ``given``: its functions, if they are not the cosines or indicators of y's bins.
    - ``variances``, (b, n_rows): those of the responses, if a model predicts them.
    - ``projection``: the linear map, and ``score_projection`` another one for scores.
    - ``fingerprints``: those of the covariates behind it.
    - ``reserve``: further terms of the covariates, which a column may choose.
    """

    y: BinnedColumn
    design: Design
    given: Basis | None = None
    variances: Floats | None = None
    projection: Projection | None = None
    score_projection: Projection | None = None
    fingerprints: frozenset[bytes] = frozenset()
    reserve: Reserve | None = None

    @classmethod
    def of(cls, target: Target) -> "Response":
        """Take the functions of a target's bins or, if it is adjusted, of its ranks."""
        if not isinstance(target, AdjustedTarget):
            bins = BinnedTarget.of(target.counts, target.nominal)
            return cls(_as_column(target, bins.bin_of, bins.sizes), target.design)
        for_test, for_scores, martingales, *_ = target.fit
        if martingales is None:
            y = _as_column(target, np.arange(len(target.counts)), target.counts)
            if target.design.time_series:
                y = y.pooled_in_time(_MAX_CLASSES_IN_TIME, target.design)
            response = cls(y, target.design)
        else:
            response = cls.of_martingales(martingales, target.design)
        return replace(
            response,
            projection=for_test,
            score_projection=None if for_scores is for_test else for_scores,
            fingerprints=target.fingerprints,
            reserve=target.fit.reserve,
        )

    @classmethod
    def of_values(cls, values: Floats, weights: Weights, design: Design) -> "Response":
        """Take any responses, (n_rows, b), such as residuals."""
        rows = np.arange(len(values))
        y = BinnedColumn.of_codes(rows, np.ones(len(rows)), False)
        return cls(y, design, Basis(values, weights))

    @classmethod
    def of_martingales(cls, martingales: Martingales, design: Design) -> "Response":
        """Take a censored target's residuals, which weigh as cosines do."""
        residuals, variances = martingales
        weights = Weights.of_orders(np.arange(1.0, len(residuals) + 1))
        return replace(cls.of_values(residuals.T, weights, design), variances=variances)

    def under(self, projection: Projection | None) -> "Response":
        """Return the same responses with one other map."""
        return replace(self, projection=projection, score_projection=None)

    def times(self, functions: Floats) -> "Response":
        """Return what the covariates leave of y's mean, times each of (k, n_rows)."""
        assert self.projection is not None
        means = self.g if self.y.nominal else self.g[:1]
        if isinstance(self.projection, FilteredProjection):
            means = self.projection.in_time(means)
        values = (means[:, np.newaxis] * functions).reshape(-1, self.n_rows)
        shares = np.full(len(values), 1 / max(len(values), 1))
        weights = Weights(shares, np.ones(len(values)), True)
        products = Response.of_values(values.T, weights, self.design)
        return replace(products, projection=self.projection, reserve=self.reserve)

    @cached_property
    def for_scores(self) -> "Response":
        """The same responses under the map for scores."""
        return self.under(self.score_projection) if self.score_projection else self

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return len(self.y.codes)

    @property
    def choice(self) -> BasisChoice:
        """Which functions of y's bins are taken, unless others are given."""
        return BasisChoice(N_FUNCTIONS, False, self.projection is not None)

    @cached_property
    def basis(self) -> Basis:
        """The functions of y, by its bins."""
        return self.given or self.choice.of(self.y)

    @cached_property
    def width(self) -> int:
        """The number of responses."""
        has_classes = self.y.nominal and len(self.y.sizes) > 2
        return len(self.y.sizes) if has_classes else self.basis.functions.shape[1]

    @cached_property
    def powers(self) -> Powers:
        """How often each row counts."""
        w = self.design.row_weights(self.n_rows)[np.newaxis]
        return (
            Powers(w**0, w, w**2, w**4) if self.design.importance else Powers(*[w] * 4)
        )

    @cached_property
    def weight_bias(self) -> float:
        """How unevenly the importance weights fall on y; 0 if they do not go by y.

        A row moves its own weighted rank, by its share of the weight. This is the
        length of the sums of those squared shares against orthonormal functions of y.
        """
        if not self.design.importance:
            return 0.0
        shares = self.powers.weight[0] / self.powers.weight.sum()
        sizes, squares = (np.bincount(self.y.codes, s) for s in (shares, shares**2))
        return float(np.sqrt(((squares - squares.sum() * sizes) ** 2 / sizes).sum()))

    @cached_property
    def _mapped(self) -> tuple[Floats, Floats]:
        started = self.start([self.y], [self.basis.functions])
        return self._standardised(self._projected(started))

    @property
    def g(self) -> Floats:
        """The responses by row after the map, (b, n_rows)."""
        return np.asarray(self._mapped[0][0])

    def start(self, columns: list[BinnedColumn], functions: list[Floats]) -> Floats:
        """Return functions by row, (c, a, n_rows), after `Projection.start`."""
        f = np.empty((len(columns), functions[0].shape[1], self.n_rows))
        projection = self.projection
        for column, by_bin, out in zip(columns, functions, f, strict=True):
            codes = column.dense(self.n_rows).codes
            by_bin.T.take(codes, 1, out, "clip")
            has_missing = column.missing_bin >= 0 and not column.nominal
            if has_missing and isinstance(projection, FilteredProjection):
                is_blind = np.abs(by_bin[column.missing_bin]) < ABSORBED
                is_missing = codes == column.missing_bin
                out[is_blind] = projection.transform.bridged(out[is_blind], is_missing)
        if projection is None:
            return f
        return projection.start(f.reshape(-1, self.n_rows)).reshape(f.shape)

    def finish(self, columns: list[BinnedColumn], started: Floats) -> Floats:
        """Return the same after the whole map. A copy of a covariate is all zero."""
        f = self._projected(started)
        if self.reserve is not None:
            self.reserve.remove(f, f.shape[1] if columns[0].nominal else 1)
        f, shares = self._standardised(f)
        for place in np.flatnonzero(
            shares[:, 0] < _SUSPECT_SHARE * bool(self.fingerprints)
        ):
            if columns[place].dense(self.n_rows).fingerprint() in self.fingerprints:
                f[place] = 0
        return f

    def _projected(self, started: Floats) -> Floats:
        """Apply `Projection.finish` to functions by row, (c, a, n_rows).

        It overwrites them, but for a time series, whose scores and test both need them.
        """
        if self.projection is None:
            return started
        f = self.projection.finish(started.reshape(-1, self.n_rows), overwrite=True)
        return f.reshape(started.shape)

    def _standardised(self, f: Floats) -> tuple[Floats, Floats]:
        """Scale mapped functions to a variance of 1, or 0; return what it was too."""
        if self.projection is None:
            return f, np.ones(f.shape[:2])
        weight = self.powers.weight[np.newaxis]
        shares = sums_of_squares(f, weight)[:, :, 0] / weight.sum()
        f *= np.where(shares > ABSORBED, shares, np.inf)[:, :, np.newaxis] ** -0.5
        return f, shares

    def row_units(self, f: Floats, is_for_test: bool) -> RowUnits:
        """Make each row or frequency a unit, given the columns' mapped functions."""
        other = None
        if self._predicted is not None and is_for_test:
            other = sums_of_squares(f, self._predicted[np.newaxis])
        elif isinstance(self.projection, FilteredProjection) and is_for_test:
            # Two spells that start on one day agree at all frequencies, though that is
            # a single coincidence. In time it shows as one large product.
            # That is only a floor, so a transform in single precision will do.
            coefficients: Any = f.reshape(-1, self.n_rows).astype(np.float32)
            in_time = self.projection.transform.inverse(coefficients).astype(float)
            other = sums_of_squares(in_time.reshape(f.shape), self._squares_in_time)
        return RowUnits(f, self.g[np.newaxis], self._row_powers, False, other)

    @cached_property
    def _squares_in_time(self) -> Floats:
        assert isinstance(self.projection, FilteredProjection)
        return self.projection.transform.inverse(self.g)[np.newaxis] ** 2

    @cached_property
    def _row_powers(self) -> Powers:
        if self.projection is None or self.projection.design.groups is not None:
            return self.powers
        return self.powers.inflated(self.projection.inflation)

    @cached_property
    def _predicted(self) -> Floats | None:
        """Each row's predicted part in the variance of a total, (b, n_rows)."""
        if self.variances is None:
            return None
        shares = np.maximum(self._mapped[1][0], ABSORBED)[:, np.newaxis]
        return np.asarray(self.variances / shares * self.powers.square)

    @property
    def allows_redraws(self) -> bool:
        """Whether a column may be redrawn: given covariates, on independent rows.

        Censoring and importance weights may depend on the column, which rules it out.
        """
        design, has_covariates = self.design, bool(self.fingerprints)
        is_plain = not (design.needs_score_test or design.time_series)
        return has_covariates and is_plain and self.given is None

    @cached_property
    def trends(self) -> Floats:
        """What the map leaves of y's classes, or of its normal scores and its ranks.

        Normal scores show a large effect best, and ranks a small one in noisy tails.
        The result is (k, n_rows), of variance 1 or 0.
        """
        if self.y.nominal or self.width == 1:
            return self.g
        ranks = basis_of(self.y.sizes, 1, int(self.y.sizes.sum())).T
        mapped = self._projected(self.start([self.y], [ranks]))
        return np.vstack([self.g[:1], self._standardised(mapped)[0][0]])

    @cached_property
    def cell_sums(self) -> CellSums:
        """The responses by the bins of y, which serve where there is no map."""
        return CellSums(self.y, self.basis.functions, self.powers)

    @cached_property
    def group_sums(self) -> GroupSums:
        """The responses by group."""
        inflation = 1.0 if self.projection is None else self.projection.inflation
        return GroupSums(self.g, self.design, inflation)


def _as_column(target: Target, bin_of_level: Ints, sizes: Ints) -> BinnedColumn:
    """Bin a target. One that is a feature may have missing values, as a last bin."""
    codes = np.append(bin_of_level, len(sizes))[target.ranks]
    if target.complete:
        return BinnedColumn.of_codes(codes, sizes, target.nominal)
    with_missing = np.append(sizes, target.n_rows - target.n_present)
    return BinnedColumn.of_codes(codes, with_missing, target.nominal, len(sizes))
