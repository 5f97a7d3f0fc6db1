"""Neyman's smooth tests of independence, on the ranks of one binned table.

Let rho_ij be the correlation between the orthonormal functions f_i of x and g_j of y.
The smooth test of orders a and b has the statistic

    Q_ab = n * (sum of rho_ij^2 over i <= a and j <= b),

which under independence tends to chi-squared with a b degrees of freedom. Low orders
detect trends, and high orders finer patterns. A nominal variable has a single order,
which takes all of its contrasts, so for two of them Q is Pearson's statistic. See
docs/theory.md, "Smooth tests".
"""

from typing import NamedTuple

import numpy as np

from ..._basis.functions import BlockFunctions
from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._basis.sums import function_sums
from ..._jit import Floats, Ints
from ..._tables.bins import equal_grid
from ..._tables.tables import Margins
from .g_tests import Z_STRICT
from .table import LevelTables

# The orders a of x and b of y. Higher ones see finer patterns, but take time and add
# tests to adjust for. Doubling up to 32 is a guess; benchmarks/power.py measures the
# result.
X_ORDERS = 2 ** np.arange(6)
Y_ORDERS = 2 ** np.arange(N_FUNCTIONS.bit_length())
_MAX_FUNCTIONS = int(X_ORDERS[-1])
# Whether each function counts in the test of each order, (n_functions, n_orders).
_IN_X_TEST = 1.0 * (np.arange(_MAX_FUNCTIONS)[:, np.newaxis] < X_ORDERS)
_IN_Y_TEST = 1.0 * (np.arange(N_FUNCTIONS)[:, np.newaxis] < Y_ORDERS)
# The quantile bins at which 64ths start, and then that of missing values. Functions of
# these orders are nearly constant on the finer bins in the tails, so those are merged.
_EDGES = np.flatnonzero(np.diff(equal_grid(64), prepend=-1))
# The normal quantile of a test's critical value, by how often its orders were doubled:
# from a level of 0.05 for the trend to that of the G tests. Lower values let weak
# curves outrank the chance trends of noise, but let more noise score. The middle three
# were chosen on the kinds of table in benchmarks/recall.py, with other seeds.
_Z_BY_DOUBLINGS = 1.645, 2.75, 3.3, 3.8, Z_STRICT


class BasisMoments(NamedTuple):
    """One variable's order and kurtosis in each smooth test.

    ``order`` is the number a of functions that the test takes, or 0 if the variable has
    too few for it. ``kurtosis`` is the mean of (f_1^2 + .. + f_a^2)^2, divided by
    a^2. The arrays of x and of y broadcast to (n_columns, len(X_ORDERS),
    n_y_orders). Classes have one order, and an ordered y all of Y_ORDERS.
    """

    order: Floats
    kurtosis: Floats


class SmoothTests(NamedTuple):
    """Q by column, a and b, with the columns' `BasisMoments`."""

    statistics: Floats  # (n_columns, len(X_ORDERS), n_y_orders)
    order: Floats  # (n_columns, len(X_ORDERS))
    kurtosis: Floats  # (n_columns, len(X_ORDERS))


def target_moments(y: BinnedTarget) -> BasisMoments:
    """Return the target's order and kurtosis in each test, each (n_y_orders,)."""
    shares = y.sizes / y.sizes.sum()
    if y.nominal:
        order = np.array([len(shares) - 1.0])
        return BasisMoments(order, shares @ (1 / shares - 1) ** 2 / order**2)
    moments = np.zeros((2, len(Y_ORDERS)))
    for test, b in enumerate(Y_ORDERS):
        if len(functions := y.basis[:b]) > b // 2:
            moments[:, test] = len(functions), shares @ (functions**2).mean(axis=0) ** 2
    return BasisMoments(*moments)


def normal_quantiles(n_x_sizes: int, n_y_sizes: int) -> Floats:
    """Return the normal quantile z of each test's critical value.

    The shape is (n_x_sizes, n_y_sizes). z rises each time that either order doubles.
    """
    doublings = np.add.outer(np.arange(n_x_sizes), np.arange(n_y_sizes))
    return np.asarray(np.interp(doublings, range(5), _Z_BY_DOUBLINGS))


def nominal_smooth_tests(tables: LevelTables, y: BinnedTarget) -> SmoothTests:
    """Test nominal columns. Their one order stands in the place of the first."""
    p, rows, w, n = tables.sizes, tables.rows, tables.weights, float(y.sizes.sum())
    n_y_orders = 1 if y.nominal else len(Y_ORDERS)
    statistics = np.zeros((tables.n_columns, len(X_ORDERS), n_y_orders))
    if y.nominal:
        expected = p[rows] * (y.sizes[tables.y_bins] / n)
        statistics[:, 0, 0] = tables.by_column(w * (w / expected - 1), rows)
    for function, in_test in zip(y.basis, _IN_Y_TEST, strict=False):
        sums = np.bincount(rows, w * function[tables.y_bins])
        statistics[:, 0] += tables.by_column(sums**2 / p)[:, np.newaxis] * in_test
    order, kurtosis = np.zeros((2, tables.n_columns, len(X_ORDERS)))
    order[:, 0] = a = tables.by_column(np.ones(len(p))) - 1
    kurtosis[:, 0] = tables.by_column(p / n * (n / p - 1) ** 2) / np.maximum(a, 1) ** 2
    return SmoothTests(statistics, order, kurtosis)


def ordered_smooth_tests(tables: Ints, y: BinnedTarget) -> SmoothTests:
    """Test ordered columns, given their `cumulative_tables`.

    The functions of x are zero on missing values.
    """
    # The occupied 64ths of all columns, one below the other.
    at_edges, n = tables.take(_EDGES, axis=1), int(y.sizes.sum())
    counts = at_edges[:, 1:] - at_edges[:, :-1]
    is_occupied = counts[:, :, -1] > 0
    counts = counts.reshape(is_occupied.size, -1).compress(is_occupied.ravel(), axis=0)
    n_bins = np.count_nonzero(is_occupied, axis=1)
    bins = Margins.end_to_end(counts[:, -1].copy(), n_bins, False)
    f = BlockFunctions.of(bins, n, _MAX_FUNCTIONS)

    # Over all contrasts of classes, n rho_ij^2 sums to the explained sum of squares.
    if y.nominal:
        sums = function_sums(f, bins, counts.astype(float))[:, :-1]
        squares = np.einsum("cji,cji,j->ci", sums, sums, 1 / y.sizes)
        statistics = (squares @ _IN_X_TEST)[:, :, np.newaxis]
    else:
        sums = function_sums(f, bins, counts[:, :-1] @ y.basis.T)  # n rho_ij
        by_x_order = (sums**2 / n @ _IN_X_TEST).swapaxes(1, 2)
        statistics = by_x_order @ _IN_Y_TEST[: len(y.basis)]

    a = np.minimum(X_ORDERS, f.counts[:, np.newaxis])
    fourth_powers = f._replace(values=(f.values**2 @ _IN_X_TEST) ** 2)
    means = function_sums(fourth_powers, bins, counts[:, -1:] / n)[:, 0]
    order = np.where(a > X_ORDERS // 2, a, 0.0)
    return SmoothTests(statistics, order, means / np.maximum(a, 1) ** 2)
