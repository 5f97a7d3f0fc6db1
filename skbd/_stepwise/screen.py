"""Step 2: roughly what each column would add to the model, in one pass over its bins.

See Method in docs/forward.md. A column's *gain* is the sum of squares of the residuals
that its functions explain, less a multiple of what chance would explain. The public
``gains_`` are worked out after each fit instead, as the fall in the residual mean
square.
"""

from typing import NamedTuple

import numpy as np

from .._basis.column import BinnedColumn
from .._basis.projection import ABSORBED, Projection
from .._basis.sums import RowValues, moments
from .._input.features import chunks
from .._jit import Checkpoint, Floats, Ints, Mask
from .constants import (
    DEVIATIONS,
    LEAST_SHARE,
    NOMINAL_DEVIATIONS,
    SIZES,
)
from .residuals import Residuals
from .table import BinnedTable, TableBlock

_SIZES_AND_ALL = np.append(SIZES, np.inf)


def gains_by_size(
    explained: Floats, n_bins: Ints, nominal: Mask, residuals: Residuals
) -> tuple[Floats, Floats]:
    """Return gains and degrees of freedom, given the explained sums of squares.

    All three are (n_columns, len(SIZES) + 1); the last size is all functions.
    """
    df = np.minimum(_SIZES_AND_ALL, n_bins[:, np.newaxis] - 1)
    deviations = np.where(nominal[:, np.newaxis], NOMINAL_DEVIATIONS, DEVIATIONS)
    gains = explained - df * residuals.null_mean
    gains -= deviations * residuals.null_sd * np.sqrt(df)
    # All functions of an ordered column also fit whatever shares its ties, as a
    # patient's columns do. So those beyond the first few count half.
    gains[:, -1] = np.where(nominal, gains[:, -1], (gains[:, -2] + gains[:, -1]) / 2)
    gains[nominal, :-1] = -np.inf  # levels have no order, so all count or none
    return gains, df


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
    values = RowValues.of(residuals.weighted, residuals.design.weighted(new_trend))
    squares, between, overlap = table.map(_explained_by_block, values)
    if lengths is not None:
        extra = (squares * (1 / lengths - 1)).sum(axis=1)
        is_wide = table.nominal & (table.n_bins > 2)
        between = np.where(is_wide, between / lengths[:, 0], between + extra)
        squares, overlap = squares / lengths, overlap / lengths[:, 0]
    explained = np.column_stack([squares.cumsum(axis=1)[:, SIZES - 1], between])
    overlap[table.n_untied == 0] = 0  # there is no one f_1
    tolerance = np.maximum(tolerance - overlap / residuals.total, 0)
    # Without variance inflation, near-collinear columns would never get credit for
    # their differences.
    inflation = 1 / np.minimum(tolerance + LEAST_SHARE, 1)
    has_trend = ~table.nominal | (table.n_bins == 2)
    explained += (has_trend * explained[:, 0] * (inflation - 1))[:, np.newaxis]
    gains = gains_by_size(explained, table.n_bins, table.nominal, residuals)[0]
    return Screening(gains.max(axis=1), tolerance)


def _explained_by_block(
    block: TableBlock, values: RowValues, _: Checkpoint
) -> tuple[Floats, Floats, Floats]:
    """Return explained sums of squares, each with a first axis of columns.

    They are the residuals' by each function and by all bins, and the new trend's by
    f_1.
    """
    products, between = moments(block.binned, block.functions(), values, SIZES[-1])
    squares = products**2 / block.n
    return squares[:, :-1].sum(axis=1), between[:, :-1].sum(axis=1), squares[:, -1, 0]


def projected_lengths(table: BinnedTable, projection: Projection) -> Floats:
    """Return the mean squares of the projected functions, (n_columns, SIZES[-1]).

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
    return table.map(_test_block, residuals, is_quick=False)[0]


def _test_block(
    block: TableBlock, residuals: Residuals, checkpoint: Checkpoint
) -> tuple[Floats]:
    columns = [
        BinnedColumn.of(block.binned, place)
        for place in range(len(block.binned.implied))
    ]
    return (residuals.log_pvalues_by_groups(columns, checkpoint),)
