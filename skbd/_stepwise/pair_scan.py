"""Step 5: the scan for candidate pairs among those with one column.

It sums the squared score statistics of a pair's products, with neither main effect
taken out, and turns that into a normal score. See Method in docs/forward.md.
"""

from typing import Any, NamedTuple

import numpy as np

from .._basis.moments import RowValues, moments
from .._basis.sums import bin_sums
from .._jit import Checkpoint, Floats, Ints
from .constants import NOMINAL_PAIR_FUNCTIONS
from .pair_test import n_pair_functions
from .residuals import Residuals
from .table import BinnedTable, TableBlock


def normal_score(squared_z: Any, n_functions: Any, inflation: float, width: int) -> Any:
    """Turn a sum of squares to a normal score, after Wilson and Hilferty.

    It has ``n_functions * width`` terms, whose variance correlation may inflate.
    """
    n_terms = np.maximum(n_functions, 1).astype(squared_z.dtype) * width
    spread = 2 * inflation / (9 * n_terms)
    z = (np.cbrt(squared_z / n_terms) - 1 + spread) / np.sqrt(spread)
    return np.where(n_functions > 0, z, -np.inf)


def mean_squares(residuals: Residuals) -> Floats:
    """Return each row's mean squared residual as a term of a variance: (n_rows,)."""
    shares = np.full(residuals.width, 1 / residuals.width)
    return np.asarray(residuals.squares().dot(shares))


class _OneColumn(NamedTuple):
    """The fixed column of `scan_with`, multiplied into the residuals.

    ``values`` holds f_i times each residual, and then f_i^2 times `mean_squares`.
    """

    values: RowValues
    n_functions: int
    variance: float  # of a sum, by the model


def pair_functions(table: BinnedTable, number: int) -> Floats:
    """Return the functions with which a column takes part, (n_bins, n_functions)."""
    return table.functions(number, n_pair_functions(table.nominal[number]))


def scan_with(table: BinnedTable, fixed: int, residuals: Residuals) -> Floats:
    """Return the normal score of each column's pair with a ``fixed`` one."""
    by_bin = pair_functions(table, fixed)
    if table.n_bins[fixed] < 2 or not by_bin.size:  # a covariate has one bin
        return np.full(table.n_columns, -np.inf)
    functions = by_bin.T.take(table.column(fixed).codes, axis=1)
    products = [f * response for f in functions for response in residuals.weighted.T]
    shared = _OneColumn(
        RowValues([*products, *(functions**2 * mean_squares(residuals))]),
        len(functions),
        residuals.total * residuals.null_mean / residuals.width,
    )
    squared_z, counts = table.map(_score_block, shared)
    # The kernel takes levels in the order of their names, where sizes are equal.
    for number in table.tied:
        if table.n_untied[number] < NOMINAL_PAIR_FUNCTIONS:
            place = table.distinct.searchsorted(number)
            squared_z[place], counts[place] = _score_column(table, number, shared)
    counts *= (table.n_bins[table.distinct] > 1) * len(functions)
    z = normal_score(squared_z, counts, residuals.largest_eigenvalue, residuals.width)
    z = z[table.of_all]
    z[fixed] = -np.inf
    return np.asarray(z)


def _score_block(
    block: TableBlock, fixed: _OneColumn, checkpoint: Checkpoint
) -> tuple[Floats, Ints]:
    """Return each column's `_sum_of_squared_z`, and its number of functions."""
    f, limit = block.functions(), n_pair_functions(block.binned.bins.nominal)
    products, with_squares, _ = moments(block.binned, f, fixed.values, limit, True)
    return _sum_of_squared_z(products, with_squares, fixed), np.minimum(f.counts, limit)


def _score_column(
    table: BinnedTable, number: int, fixed: _OneColumn
) -> tuple[float, int]:
    """Do for one column what `_score_block` does."""
    codes, f = table.column(number).codes, pair_functions(table, number).T
    parts = [bin_sums(codes, f.shape[1], lanes) for lanes in fixed.values.lanes]
    by_bin = np.concatenate(parts, axis=1)[np.newaxis, :, : fixed.values.width]
    return _sum_of_squared_z(f @ by_bin, f**2 @ by_bin, fixed)[0], len(f)


def _sum_of_squared_z(
    products: Floats, with_squares: Floats, fixed: _OneColumn
) -> Floats:
    """Sum over the terms of each column's pair, (n_columns,), given its `Moments`."""
    (c, a, k), d = products.shape, fixed.n_functions
    sums = products[:, :, :-d].reshape(c, a, d, k // d - 1)
    precisions = 1 / np.maximum(with_squares[:, :, -d:], fixed.variance)
    return np.asarray(np.einsum("cadb,cadb,cad->c", sums, sums, precisions))
