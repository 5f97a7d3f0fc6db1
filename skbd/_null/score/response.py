"""The target's side of the score test, and the crossing of columns with it.

This is where a study design shows: in the response matrix, in the projection that both
sides pass through, and in the units. See docs/theory.md, "The score test".
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._basis.functions import BinnedColumn
from ..._basis.null_model import AdjustedTarget
from ..._basis.projection import ABSORBED, Projection
from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._input.design import Design
from ..._jit import Floats, Ints, kernel
from ..._jit.arrays import LANES, add_row
from ..._tables.target import Target
from .basis import Basis, BasisChoice, Weights, outer
from .level_terms import LevelTerms
from .terms import GroupUnits, Moments, Powers, RowUnits

# The null distribution costs the square of the number of dense terms. To stay within
# 17 levels by 16 classes, columns get fewer cosines, down to a least number. Past
# that, a variable of many levels gets sparse terms. Guesses.
_MAX_TERMS, _MIN_COSINES, _MANY_LEVELS = 272, 8, 18
# Where x and y both have very many levels, the one with fewer is pooled by size, so
# that its indicators take at most 64 MB; but never below 64 levels. Guesses.
_MAX_INDICATOR_VALUES, _MIN_POOLS = 2**23, 64
# Values of functions in a batch of columns: enough for BLAS. It only affects speed.
_BATCH_VALUES = 2**20
# A column is compared with the covariates if they leave less than this share of its
# first function. It only saves time.
_SUSPECT_SHARE = 0.5


class Response:
    """The response matrix of a binned y, under a design.

    ``basis`` gives its functions, if they are not the cosines or indicators of y's
    bins. ``fingerprints`` are those of the covariates behind the ``projection``.
    """

    def __init__(
        self,
        y: BinnedColumn,
        design: Design,
        projection: Projection | None = None,
        fingerprints: frozenset[bytes] = frozenset(),
        basis: Basis | None = None,
    ) -> None:
        self.y, self.design, self.projection = y, design, projection
        self.fingerprints, self._basis, self.n_rows = fingerprints, basis, len(y.codes)
        self._choice = BasisChoice(N_FUNCTIONS, False, projection is not None)

    @classmethod
    def of(cls, target: Target) -> "Response":
        """Take the functions of a target's bins or, if it is adjusted, of its ranks."""
        codes, sizes = target.ranks, target.counts
        if not isinstance(target, AdjustedTarget):
            bins = BinnedTarget.of(target.counts, target.nominal)
            codes, sizes = np.where(codes < 0, -1, bins.bin_of[codes]), bins.sizes
        missing_bin = -1 if target.complete else len(sizes)
        if not target.complete:
            codes = np.where(codes < 0, missing_bin, codes)
            sizes = np.append(sizes, target.n_rows - target.n_present)
        y = BinnedColumn.of_codes(codes, sizes, target.nominal, missing_bin)
        if isinstance(target, AdjustedTarget):
            return cls(y, target.design, target.projection, target.fingerprints)
        return cls(y, target.design)

    @classmethod
    def of_values(
        cls,
        values: Floats,
        weights: Weights,
        design: Design,
        projection: Projection | None,
    ) -> "Response":
        """Take any responses of mean zero, (n_rows, b), such as residuals."""
        rows = np.arange(len(values))
        y = BinnedColumn.of_codes(rows, np.ones(len(rows)), False)
        return cls(y, design, projection, basis=Basis(values, weights))

    def under(self, projection: Projection) -> "Response":
        """Return the same responses with another projection."""
        return Response(self.y, self.design, projection, basis=self.basis)

    @property
    def basis(self) -> Basis:
        """The functions of y, by its bins."""
        if self._basis is None:
            self._basis = self._choice.of(self.y)
        return self._basis

    @cached_property
    def width(self) -> int:
        """The number of responses."""
        has_classes = self.y.nominal and len(self.y.sizes) > 2
        return len(self.y.sizes) if has_classes else self.basis.functions.shape[1]

    @cached_property
    def g(self) -> Floats:
        """The responses by row, after the projection: (b, n_rows)."""
        return np.asarray(self.by_row([self.y], [self.basis.functions])[0])

    @cached_property
    def powers(self) -> Powers:
        """How often each row counts."""
        weights = self.design.weights
        w = np.ones((1, self.n_rows)) * (1 if weights is None else weights)
        return (
            Powers(w**0, w, w**2, w**4) if self.design.importance else Powers(*[w] * 4)
        )

    def by_row(self, columns: list[BinnedColumn], functions: list[Floats]) -> Floats:
        """Return the columns' functions by row, projected: (c, a, n_rows).

        Those that lie in the covariates' space are exactly zero.
        """
        f = np.empty((len(columns), functions[0].shape[1], self.n_rows))
        for column, by_bin, out in zip(columns, functions, f, strict=True):
            by_bin.T.take(column.dense(self.n_rows).codes, 1, out, "clip")
        if self.projection is None:
            return f
        f = self.projection.residuals(f.reshape(-1, self.n_rows)).reshape(f.shape)
        weight = self.powers.weight[0]
        weighted = f if self.design.weights is None else f * weight
        shares = np.einsum("cam,cam->ca", f, weighted) / weight.sum()
        f[shares < ABSORBED] = 0
        for place in np.flatnonzero(shares[:, 0] < _SUSPECT_SHARE):
            if self.fingerprints and self._is_covariate(columns[place]):
                f[place] = 0
        return f

    def _is_covariate(self, column: BinnedColumn) -> bool:
        return column.dense(self.n_rows).fingerprint() in self.fingerprints

    def cross(
        self, columns: dict[int, BinnedColumn], choice: BasisChoice
    ) -> Iterator[tuple[list[int], "Terms"]]:
        """Yield the terms of columns that vary, in batches, each with their keys."""
        affordable = 2 ** (_MAX_TERMS // self.width).bit_length() // 2
        n_cosines = min(choice.n_cosines, max(affordable, _MIN_COSINES))
        choice = BasisChoice(n_cosines, choice.reads_missing, self._choice.normal_trend)
        bases: dict[tuple[bytes, bool, int], Basis] = {}  # equal bins share functions
        alike = defaultdict(list)
        for key, column in columns.items():
            if self._needs_sparse_terms(column, n_cosines):
                if (terms := self._level_terms(column, choice)) is not None:
                    yield [key], terms
                continue
            bins = column.sizes.tobytes(), column.nominal, column.missing_bin
            basis = bases[bins] = bases.get(bins) or choice.of(column)
            if a := basis.functions.shape[1]:
                alike[a, basis.weights.nominal].append((key, basis))
        for (a, _), batch in alike.items():
            size = max(_BATCH_VALUES // (a * max(self._n_units, _MAX_TERMS)), 1)
            for start in range(0, len(batch), size):
                keys, of_batch = map(
                    list, zip(*batch[start : start + size], strict=True)
                )
                yield keys, DenseTerms(self, [columns[key] for key in keys], of_batch)

    def _needs_sparse_terms(self, column: BinnedColumn, n_cosines: int) -> bool:
        n_bins = len(column.sizes)
        a = n_bins if column.nominal else min(n_bins - 1, n_cosines)
        n_levels = max(n_bins * column.nominal, self.width * self.y.nominal)
        return a * self.width > _MAX_TERMS and n_levels >= _MANY_LEVELS

    @property
    def _n_units(self) -> int:
        """Roughly how many values a function takes up in `DenseTerms`."""
        return max(self.n_rows, self.design.n_groups * self.width)

    def _level_terms(
        self, column: BinnedColumn, choice: BasisChoice
    ) -> LevelTerms | None:
        """Give sparse indicators to the side that has more levels."""
        column = column.dense(self.n_rows)
        sides = [(column, choice), (self.y, self._choice)]
        has_fewer = not column.nominal or len(column.sizes) < self.width
        levels_are_x = not (self.y.nominal and has_fewer)
        (many, its_choice), (few, other_choice) = sides if levels_are_x else sides[::-1]
        pooled = few.pooled(max(_MAX_INDICATOR_VALUES // self.n_rows, _MIN_POOLS))
        if pooled is self.y:
            other, weights = self.g, self.basis.weights
        else:
            functions, weights = other_choice.of(pooled)
            other = (
                self.by_row([pooled], [functions])[0] if functions.size else functions
            )
        # The covariates leave nothing of a column if they leave nothing of its codes.
        codes = np.sin(np.arange(len(column.sizes)))[:, np.newaxis]
        is_absorbed = self.projection and not self.by_row([column], [codes]).any()
        if is_absorbed or not other.any():
            return None
        is_read = its_choice.bins_read(many)
        levels = np.where(is_read, np.cumsum(is_read) - 1, -1)[many.codes]
        return LevelTerms(
            levels, other, weights, levels_are_x, self.powers, self.design
        )

    def row_units(self, f: Floats) -> RowUnits:
        """Make each row a unit, given functions by row, (c, a, n_rows)."""
        powers = self.powers
        if self.projection is not None and self.design.groups is None:
            powers = powers.inflated(self.projection.inflation)
        return RowUnits(f, self.g[np.newaxis], powers)

    def cell_units(
        self, columns: list[BinnedColumn], functions: list[Floats]
    ) -> RowUnits:
        """Do the same without a projection, on the cells of the two sides' bins."""
        n_bins, n_y_bins = max(map(len, functions)), len(self.y.sizes)
        tables = np.zeros((len(columns), n_bins, n_y_bins, len(self.powers)))
        f = np.zeros((len(columns), functions[0].shape[1], n_bins))
        for column, by_bin, table, out in zip(
            columns, functions, tables, f, strict=True
        ):
            out[:, : len(by_bin)] = by_bin.T
            _add_by_cell(column, self.y.codes, self._powers_by_row, table)
            if column.implied >= 0:
                unlisted = self._powers_by_y_bin - table.sum(axis=0)
                table[column.implied] += np.maximum(unlisted, 0)
        powers = tables.reshape(len(columns), n_bins * n_y_bins, -1).transpose(2, 0, 1)
        g = np.tile(self.basis.functions.T, n_bins)[np.newaxis]
        return RowUnits(f.repeat(n_y_bins, axis=2), g, Powers(*powers.copy()), True)

    @cached_property
    def _powers_by_row(self) -> Floats:
        return np.vstack(self.powers).T.copy()

    @cached_property
    def _powers_by_y_bin(self) -> Floats:
        return np.column_stack([np.bincount(self.y.codes, p[0]) for p in self.powers])

    def group_units(
        self, columns: list[BinnedColumn], functions: list[Floats]
    ) -> GroupUnits:
        """Sum the products of the columns' functions and the responses by group."""
        design, (weighted, totals) = self.design, self._by_group
        assert design.groups is not None
        a = functions[0].shape[1]
        sums = np.empty((len(columns), a, self.width + 1, design.n_groups))
        f_squared = np.empty((len(columns), a))
        for place, (column, by_bin) in enumerate(zip(columns, functions, strict=True)):
            f = np.zeros((len(by_bin), a + -a % LANES))
            f[:, :a] = by_bin
            of_implied = f[column.implied] * (column.implied >= 0)
            by_group = np.multiply(totals[:, :, np.newaxis], of_implied, order="C")
            _add_by_group(column, design.groups, f - of_implied, weighted, by_group)
            sums[place] = by_group[:, :, :a].T
            f_squared[place] = self._mean_squares(column, by_bin)
        powers = Powers(*np.ones((4, 1, design.n_groups)))
        if self.projection is not None:
            powers = powers.inflated(self.projection.inflation)
        g, sizes = totals.T[np.newaxis, 1:], totals[:, 0]
        if_independent = outer(f_squared, self.g**2 @ self.powers.square[0])
        return GroupUnits(
            sums[:, :, 0], g, powers, sizes, sums[:, :, 1:], if_independent
        )

    def _mean_squares(self, column: BinnedColumn, functions: Floats) -> Floats:
        """Return the mean square of each function over the observations, (a,)."""
        if self.design.importance:
            return column.row_shares(self.n_rows) @ functions**2
        if self.projection is None:
            return np.ones(functions.shape[1])
        return np.asarray(np.average(functions**2, 0, self.powers.weight[0]))

    @cached_property
    def _by_group(self) -> tuple[Floats, Floats]:
        """The weighted constant and responses, by row and by group: (..., 1 + b)."""
        assert self.design.groups is not None
        weighted = self.design.weighted(
            np.column_stack([np.ones(self.n_rows), *self.g])
        )
        totals = [np.bincount(self.design.groups, values) for values in weighted.T]
        return weighted, np.column_stack(totals)


class DenseTerms:
    """The terms of a batch of columns, each with as many functions."""

    def __init__(
        self, response: Response, columns: list[BinnedColumn], bases: list[Basis]
    ) -> None:
        self._response, self._columns = response, columns
        self._functions = [basis.functions for basis in bases]
        self._weights = Weights.stack([basis.weights for basis in bases])

    def weights(self) -> tuple[Weights, Weights]:
        """Return the weights of x, by column, and those of y."""
        return self._weights, self._response.basis.weights

    @cached_property
    def _rows(self) -> RowUnits:
        response = self._response
        if response.projection is None:
            return response.cell_units(self._columns, self._functions)
        return response.row_units(response.by_row(self._columns, self._functions))

    @cached_property
    def moments(self) -> Moments:
        """The sums that scores need."""
        return self._rows.moments(*self.weights())

    def log_pvalues(self, tests: list[Floats], shrink: float = 1.0) -> Floats:
        """Return `Units.log_pvalues`, with groups or else rows as the units."""
        response, columns, functions = self._response, self._columns, self._functions
        if response.design.groups is None:
            return self._rows.log_pvalues(tests, shrink)
        if response.projection is not None:  # each row is then a bin of its own
            rows = np.arange(response.n_rows)
            columns = [BinnedColumn.of_codes(rows, rows, False)] * len(columns)
            functions = [f.T for f in self._rows.f]
        return response.group_units(columns, functions).log_pvalues(tests, shrink)


Terms = DenseTerms | LevelTerms


@kernel
def _add_by_group(
    column: BinnedColumn, groups: Ints, f: Floats, responses: Floats, sums: Floats
) -> None:
    """Add each listed row's responses times its f to ``sums``, (m, 1 + b, a)."""
    n_responses, n_parts = responses.shape[1], f.shape[1] // LANES
    for entry in range(len(column.codes)):
        row = np.uint32(column.rows[entry] if column.implied >= 0 else entry)
        group, code = np.uint32(groups[row]), np.uint32(column.codes[entry])
        for part in range(n_parts):
            for j in range(n_responses):
                to = (group * n_responses + j) * n_parts + part
                add_row(sums, to, f, code * n_parts + part, responses[row, j])


@kernel
def _add_by_cell(
    column: BinnedColumn, y_bins: Ints, powers: Floats, table: Floats
) -> None:
    """Add each listed row's powers of w to ``table``, (n_bins, n_y_bins, 4)."""
    for entry in range(len(column.codes)):
        row = np.uint32(column.rows[entry] if column.implied >= 0 else entry)
        cell = column.codes[entry] * table.shape[1] + y_bins[row]
        add_row(table, cell, powers, row, 1.0)
