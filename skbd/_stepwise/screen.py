"""Step 2: roughly what each column would add to the model, in one pass over its bins.

See Method in docs/forward.md. A column's *gain* is the sum of squares of the residuals
that its functions explain, less a multiple of what chance would explain. The public
``gains_`` are worked out after each fit instead, as the fall in the residual mean
square.
"""

import math
from typing import NamedTuple

import numpy as np

from .._basis.column import BinnedColumn
from .._basis.moments import RowValues, moments
from .._basis.projection import ABSORBED, Projection
from .._input.features import chunks
from .._jit import Checkpoint, Floats, Ints, Mask, kernel
from .constants import (
    DEVIATIONS,
    LEAST_SHARE,
    NOMINAL_DEVIATIONS,
    SIZES,
)
from .residuals import Residuals
from .table import BinnedTable, TableBlock


def best_gains(
    explained: Floats, n_bins: Ints, nominal: Mask, residuals: Residuals
) -> tuple[Floats, Ints]:
    """Return each column's best gain, and the number of functions that give it.

    ``explained``, (n_columns, SIZES[-1] + 1), holds the sums of squares that each of
    the first functions explains, and last that of all functions together.
    """
    gains, sizes = np.empty(len(n_bins)), np.empty(len(n_bins), dtype=np.int64)
    mean, sd = residuals.null_mean, residuals.null_sd
    _fill_gains(explained, n_bins, nominal, mean, sd, gains, sizes)
    return gains, sizes


@kernel
def _fill_gains(
    explained: Floats,
    n_bins: Ints,
    nominal: Mask,
    null_mean: float,
    null_sd: float,
    gains: Floats,
    sizes: Ints,
) -> None:
    for column in range(len(gains)):
        n_functions, best, best_size = n_bins[column] - 1, -math.inf, 0
        so_far, gain, i = 0.0, 0.0, 0
        n_sizes = 0 if nominal[column] else len(SIZES)  # levels count all or none
        for place in range(n_sizes):
            while i < SIZES[place]:
                so_far, i = so_far + explained[column, i], i + 1
            df = i if i < n_functions else n_functions
            gain = so_far - df * null_mean - DEVIATIONS[place] * null_sd * math.sqrt(df)
            if gain > best:
                best, best_size = gain, df
        deviations = NOMINAL_DEVIATIONS if nominal[column] else DEVIATIONS[len(SIZES)]
        of_all = explained[column, SIZES[len(SIZES) - 1]] - n_functions * null_mean
        of_all -= deviations * null_sd * math.sqrt(n_functions)
        # All functions of an ordered column also fit whatever shares its ties, as a
        # patient's columns do. So those beyond the first few count half.
        gain = of_all if nominal[column] else (gain + of_all) / 2
        gains[column] = gain if gain > best else best
        sizes[column] = n_functions if gain > best else best_size


class Screening(NamedTuple):
    """The result of the screen; both are (n_columns,)."""

    gains: Floats
    tolerance: Floats  # the share of f_1 that the picks' own f_1 leave unexplained


def screen_columns(
    table: BinnedTable,
    residuals: Residuals,
    tolerance: Floats,
    new_trend: Floats,
    lengths: Floats | None,
) -> Screening:
    """Return every column's approximate gain, and its tolerance brought up to date.

    ``new_trend``, (n_rows, 1), is the latest pick's `Candidate.residual_trend`. Under
    covariates, ``lengths`` holds the `projected_lengths`.
    """
    trend = residuals.design.weighted(new_trend)[:, 0]
    explained, overlap = table.map(
        _explained_by_block, RowValues([*residuals.weighted.T, trend])
    )
    distinct = table.distinct
    has_trend, nominal = table.has_trend[distinct], table.nominal[distinct]
    if lengths is not None:
        squares, between = explained[:, :-1], explained[:, -1]
        extra = (squares * (1 / lengths - 1)).sum(axis=1)
        between = np.where(has_trend, between + extra, between / lengths[:, 0])
        explained = np.column_stack([squares / lengths, between])
        overlap /= lengths[:, 0]
    overlap *= table.n_untied[distinct] > 0  # or else there is no one f_1
    tolerance = np.maximum(tolerance[distinct] - overlap / residuals.total, 0)
    # Without variance inflation, near-collinear columns would never get credit for
    # their differences.
    inflation = 1 / np.minimum(tolerance + LEAST_SHARE, 1)
    credit = has_trend * explained[:, 0] * (inflation - 1)
    gains = best_gains(explained, table.n_bins[distinct], nominal, residuals)[0]
    return Screening((gains + credit)[table.of_all], tolerance[table.of_all])


def _explained_by_block(
    block: TableBlock, values: RowValues, checkpoint: Checkpoint
) -> tuple[Floats, Floats]:
    """Return the residuals' ``explained`` for `best_gains`, and the trend's by f_1."""
    limit = int(SIZES[-1])
    products, _, between = moments(block.binned, block.functions(), values, limit)
    squares = np.concatenate([products**2 / block.n, between[:, np.newaxis]], axis=1)
    return np.einsum("cak->ca", squares[:, :, :-1]), squares[:, 0, -1]


def projected_lengths(table: BinnedTable, projection: Projection) -> Floats:
    """Return the mean squares of the projected functions, (n_distinct, SIZES[-1]).

    The contrasts of a nominal column have no order, and all get their mean.
    """
    return table.map(_lengths_by_block, projection, is_quick=False)[0]


def _lengths_by_block(
    block: TableBlock, projection: Projection, checkpoint: Checkpoint
) -> tuple[Floats]:
    lengths, n_rows = np.ones((len(block.binned.implied), SIZES[-1])), projection.n_rows
    for places in chunks(np.arange(len(lengths)), SIZES[-1]):
        checkpoint()
        columns = [
            BinnedColumn.of(block.binned, place).dense(n_rows) for place in places
        ]
        each = [column.functions(SIZES[-1]).T[:, column.codes] for column in columns]
        f, ends = np.vstack(each), np.cumsum([len(part) for part in each])[:-1]
        weights = projection.root_weights**2
        shares = projection.residuals(f) ** 2 @ weights / (f**2 @ weights)
        for place, own in zip(places, np.split(shares, ends), strict=True):
            if len(own) and block.binned.bins.nominal:
                lengths[place] = own.mean()
            else:
                lengths[place, : len(own)] = own
    return (np.where(lengths > ABSORBED, lengths, 1),)


def log_pvalues_by_groups(table: BinnedTable, residuals: Residuals) -> Floats:
    """Test every column: with groups, the largest gains can all be chance."""
    return np.asarray(
        table.map(_test_block, residuals, is_quick=False)[0][table.of_all]
    )


def _test_block(
    block: TableBlock, residuals: Residuals, checkpoint: Checkpoint
) -> tuple[Floats]:
    columns = [
        BinnedColumn.of(block.binned, place)
        for place in range(len(block.binned.implied))
    ]
    return (residuals.log_pvalues_by_groups(columns, checkpoint),)
