"""Columns crossed with a response: the terms of the score test, a batch at a time.

See docs/theory.md, "The score test".
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._basis.column import BinnedColumn
from ..._jit import Floats
from .basis import Basis, BasisChoice, Weights
from .level_terms import LevelTerms
from .response import Response
from .terms import Moments, RowUnits

# The null distribution costs the square of the number of dense terms. To stay within 17
# levels by 16 classes, columns get fewer cosines, down to a least number. Past that, a
# variable of many levels gets sparse terms. Guesses.
_MAX_TERMS, _MIN_COSINES, _MANY_LEVELS = 272, 8, 18
# Weights that go by y give a heavy row bins of its own, which fine cosines take for
# dependence. So their number times `Response.weight_bias` stays within this. With class
# weights on 60 to 2,000 rows, the level held up to here, and was 0.12 well beyond it.
_MAX_WEIGHT_BIAS = 0.06
# Where x and y both have very many levels, the one with fewer is pooled by size, so
# that its indicators take at most 64 MB; but never below 64 levels. Guesses.
_MAX_INDICATOR_VALUES, _MIN_POOLS = 2**23, 64
# A batch of columns holds about as many values as the projection that it must read,
# within these bounds. Smaller ones stay in the cache. They only affect speed.
_BATCH_VALUES = 2**19, 2**20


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
    def _started(self) -> Floats:
        return self._response.start(self._columns, self._functions)

    def _rows_under(self, response: Response) -> RowUnits:
        if response.projection is None:
            return response.cell_sums.units(self._columns, self._functions)
        f = response.finish(self._columns, self._started)
        return response.row_units(f, response is self._response)

    @cached_property
    def _rows(self) -> RowUnits:
        return self._rows_under(self._response)

    @cached_property
    def moments(self) -> Moments:
        """The sums that scores need."""
        response = self._response.for_scores
        rows = self._rows if response is self._response else self._rows_under(response)
        return rows.moments(*self.weights())

    def log_pvalues(self, tests: list[Floats], shrink: float = 1.0) -> Floats:
        """Return `Units.log_pvalues`, with groups or else rows as the units."""
        response, columns, functions = self._response, self._columns, self._functions
        if response.design.groups is None:
            return self._rows.log_pvalues(tests, shrink)
        if response.projection is not None:  # each row is then a bin of its own
            rows = np.arange(response.n_rows)
            columns = [BinnedColumn.of_codes(rows, rows, False)] * len(columns)
            functions = [f.T for f in self._rows.f]
        return response.group_sums.units(columns, functions).log_pvalues(tests, shrink)


Terms = DenseTerms | LevelTerms


def cross(
    columns: dict[int, BinnedColumn], choice: BasisChoice, response: Response
) -> Iterator[tuple[list[int], Terms]]:
    """Yield the terms of the columns that vary, in batches, each with their keys."""
    affordable = _MAX_TERMS // response.width
    n_cosines = min(
        choice.n_cosines, max(2 ** affordable.bit_length() // 2, _MIN_COSINES)
    )
    if choice.has_fine_scales:
        while n_cosines > 2 and n_cosines * response.weight_bias > _MAX_WEIGHT_BIAS:
            n_cosines //= 2
    choice = BasisChoice(n_cosines, choice.reads_missing, response.choice.normal_trend)
    known: dict[tuple[bytes, bool, int], Basis] = {}  # equal bins share their functions
    alike = defaultdict(list)
    for key, column in columns.items():
        if response.design.time_series:
            column = column.dense(response.n_rows)
            column = column.pooled_in_time(affordable - 1, response.design)
        elif _needs_sparse_terms(column, n_cosines, response):
            if (terms := _level_terms(column, choice, response)) is not None:
                yield [key], terms
            continue
        bins = column.sizes.tobytes(), column.nominal, column.missing_bin
        basis = known[bins] = known.get(bins) or choice.of(column)
        if a := basis.functions.shape[1]:
            alike[a, basis.weights.nominal].append((key, column, basis))

    n_units = max(
        response.n_rows, response.design.n_groups * response.width, _MAX_TERMS
    )
    n_terms = (
        0 if response.projection is None else sum(map(len, response.projection.bases))
    )
    n_values = int(np.clip(n_terms * response.n_rows, *_BATCH_VALUES))
    for (a, _), members in alike.items():
        size = max(n_values // (a * n_units), 1)
        for start in range(0, len(members), size):
            keys, batch, bases = map(
                list, zip(*members[start : start + size], strict=True)
            )
            yield keys, DenseTerms(response, batch, bases)


def _needs_sparse_terms(
    column: BinnedColumn, n_cosines: int, response: Response
) -> bool:
    n_bins, b = len(column.sizes), response.width
    a = n_bins if column.nominal else min(n_bins - 1, n_cosines)
    n_levels = max(n_bins * column.nominal, b * response.y.nominal)
    return a * b > _MAX_TERMS and n_levels >= _MANY_LEVELS


def _level_terms(
    column: BinnedColumn, choice: BasisChoice, response: Response
) -> LevelTerms | None:
    """Give sparse indicators to the side with more levels; None if nothing varies."""

    def mapped(variable: BinnedColumn, functions: Floats) -> Floats:
        started = response.start([variable], [functions])
        return np.asarray(response.finish([variable], started)[0])

    column, y = column.dense(response.n_rows), response.y
    # The covariates leave nothing of a column if they leave nothing of its codes.
    codes = np.sin(np.arange(len(column.sizes)))[:, np.newaxis]
    if response.projection is not None and not mapped(column, codes).any():
        return None
    has_fewer = not column.nominal or len(column.sizes) < response.width
    levels_are_x = not (y.nominal and has_fewer)
    sides = [(column, choice), (y, response.choice)]
    (many, its_choice), (few, other_choice) = sides if levels_are_x else sides[::-1]
    few = few.pooled(max(_MAX_INDICATOR_VALUES // response.n_rows, _MIN_POOLS))
    functions, weights = response.basis if few is y else other_choice.of(few)
    if not functions.size:
        return None
    other = response.g if few is y else mapped(few, functions)
    is_read = its_choice.bins_read(many)
    levels = np.where(is_read, np.cumsum(is_read) - 1, -1)[many.codes]
    return LevelTerms(
        levels, other, weights, levels_are_x, response.powers, response.design
    )
