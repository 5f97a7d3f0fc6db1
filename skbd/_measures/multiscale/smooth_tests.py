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

from ..._basis.functions import fill_basis
from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._jit import Floats, Ints, clear, helper, inlined
from ..._tables.bins import MISSING_BIN, N_QUANTILE_BINS, equal_grid
from .g_tests import Z_STRICT
from .table import CrossTable

# The orders a of x and b of y. Higher ones see finer patterns, but take time and add
# tests to adjust for. Doubling up to 32 is a guess; benchmarks/power.py measures the
# result.
X_ORDERS = 2 ** np.arange(6)
Y_ORDERS = 2 ** np.arange(N_FUNCTIONS.bit_length())
_MAX_FUNCTIONS = int(X_ORDERS[-1])
# The part of each quantile bin. Functions of these orders are nearly constant on the
# finer bins in the tails, so those are merged.
_SMOOTH_PART = equal_grid(64)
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
    len(Y_ORDERS)).
    """

    order: Floats
    kurtosis: Floats


class SmoothTestScratch(NamedTuple):
    """Work arrays for the smooth tests of an ordered x.

    They keep the last basis, which the next column reuses if its margin is the same. A
    *part* is a 64th of the ranks, which may hold several bins of the table.
    """

    part_of_bin: Ints  # for each bin of the table
    sizes: Ints  # the count of each part
    basis_sizes: Ints  # the counts that the basis was made for, followed by a zero
    shares: Floats  # scratch for `fill_basis`
    basis: Floats  # functions by parts, from the constant f_0 up
    by_part: Floats  # the same, transposed and without f_0
    moments: Floats  # (2, len(X_ORDERS)): the orders and kurtoses of that basis
    sums: Floats  # bins of y by functions: the sum of f_i; zero between uses
    components: Floats  # 1 + functions of y, by functions of x

    @classmethod
    def empty(cls, y: BinnedTarget) -> "SmoothTestScratch":
        """Allocate the arrays for this target."""
        return cls(
            np.zeros(N_QUANTILE_BINS, dtype=np.int64),
            np.zeros(N_QUANTILE_BINS, dtype=np.int64),
            np.full(N_QUANTILE_BINS, -1),
            np.zeros((2, N_QUANTILE_BINS)),
            np.zeros((_MAX_FUNCTIONS + 1, N_QUANTILE_BINS)),
            np.zeros((N_QUANTILE_BINS, _MAX_FUNCTIONS)),
            np.zeros((2, len(X_ORDERS))),
            np.zeros((len(y.sizes), _MAX_FUNCTIONS)),
            np.zeros((Y_ORDERS[-1] + 1, _MAX_FUNCTIONS)),
        )


def target_moments(y: BinnedTarget) -> BasisMoments:
    """Return the target's order and kurtosis in each test, each (len(Y_ORDERS),)."""
    moments, shares = np.zeros((2, len(Y_ORDERS))), y.sizes / y.sizes.sum()
    if y.nominal:
        moments[0, 0] = len(shares) - 1
        moments[1, 0] = shares @ ((1 / shares - 1) / moments[0, 0]) ** 2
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


@helper
def nominal_smooth_tests(
    table: CrossTable,
    n_bins: int,
    y: BinnedTarget,
    n: int,
    statistics: Floats,
    moments: Floats,
) -> None:
    """Compute the smooth tests of a nominal x, whose table has ``n_bins`` bins.

    Q goes to the first row of ``statistics`` (len(X_ORDERS), len(Y_ORDERS)), and the
    order and kurtosis of x to the first column of ``moments`` (2, len(X_ORDERS)). Both
    must start at zero.
    """
    moments[0, 0] = n_bins - 1
    for r in range(n_bins):
        p, cells = table.sizes[r], range(table.starts[r], table.starts[r + 1])
        moments[1, 0] += p / n * ((n / p - 1) / max(n_bins - 1, 1)) ** 2
        if y.nominal:
            for cell in cells:
                w, q = table.weights[cell], y.sizes[table.y_bins[cell]]
                statistics[0, 0] += w * (w * n / (p * q) - 1)
        for j in range(len(y.basis)):
            total = 0.0
            for cell in cells:
                total += table.weights[cell] * y.basis[j, table.y_bins[cell]]
            for test in range(len(Y_ORDERS)):
                statistics[0, test] += total * total / p * (j < Y_ORDERS[test])


@helper
def ordered_smooth_tests(
    table: CrossTable,
    n_bins: int,
    y: BinnedTarget,
    n: int,
    scratch: SmoothTestScratch,
    statistics: Floats,
    moments: Floats,
) -> None:
    """Compute the smooth tests of an ordered x, whose table has ``n_bins`` bins.

    Q goes to ``statistics`` (len(X_ORDERS), len(Y_ORDERS)), and the orders and kurtoses
    of x to ``moments`` (2, len(X_ORDERS)). The functions of x are zero on missing
    values.
    """
    n_bins -= table.quantile_bins[n_bins - 1] == MISSING_BIN
    _update_basis(table, n_bins, n, scratch)
    width = 0
    for test in range(len(X_ORDERS)):
        moments[0, test], moments[1, test] = (
            scratch.moments[0, test],
            scratch.moments[1, test],
        )
        width = max(width, int(moments[0, test]))

    sums, components, by_part = scratch.sums, scratch.components, scratch.by_part
    for r in range(n_bins):
        part = np.uint32(scratch.part_of_bin[r])
        for cell in range(table.starts[r], table.starts[r + 1]):
            y_bin, w = np.uint32(table.y_bins[cell]), table.weights[cell]
            for i in range(width):
                sums[y_bin, i] += w * by_part[part, i]

    # For an ordered y, row j >= 1 of `components` gets n rho_ij. For classes, row 0
    # gets the explained (between-class) sum of squares of f_i, which is n times the sum
    # of rho_ij^2 over all contrasts j.
    for j in range(len(components)):
        clear(components[j], width)
    for s in range(len(y.sizes)):
        for j in range(len(y.basis)):
            for i in range(width):
                components[j + 1, i] += y.basis[j, s] * sums[s, i]
        for i in range(width):
            components[0, i] += sums[s, i] ** 2 / y.sizes[s] if y.nominal else 0.0
            sums[s, i] = 0
    for y_test in range(len(Y_ORDERS)):
        total, i = 0.0, 0
        for x_test in range(len(X_ORDERS)):
            while i < min(X_ORDERS[x_test], width):
                total += components[0, i]
                for j in range(Y_ORDERS[y_test]):
                    total += components[j + 1, i] ** 2 / n
                i += 1
            statistics[x_test, y_test] = total


@inlined
def _update_basis(
    table: CrossTable, n_bins: int, n: int, scratch: SmoothTestScratch
) -> None:
    """Compute the basis, orders and kurtoses of x, unless its margin is unchanged."""
    sizes, basis, moments = scratch.sizes, scratch.basis, scratch.moments
    clear(sizes, len(sizes))
    n_parts, previous = 0, -1
    for r in range(n_bins):
        n_parts += _SMOOTH_PART[table.quantile_bins[r]] != previous
        previous = _SMOOTH_PART[table.quantile_bins[r]]
        scratch.part_of_bin[r] = n_parts - 1
        sizes[n_parts - 1] += table.sizes[r]
    same = True
    for part in range(n_parts + 1):
        same &= scratch.basis_sizes[part] == sizes[part]
        scratch.basis_sizes[part] = sizes[part]
    if same:
        return

    n_functions = fill_basis(sizes[:n_parts], n, scratch.shares, basis)
    for test in range(len(X_ORDERS)):
        a = min(X_ORDERS[test], n_functions)
        moments[0, test], moments[1, test] = a * (a > X_ORDERS[test] // 2), 0.0
    for part in range(n_parts):
        squares, i = 0.0, 0
        for test in range(len(X_ORDERS)):
            while i < moments[0, test]:
                value = scratch.by_part[part, i] = basis[i + 1, part]
                squares += value * value
                i += 1
            moments[1, test] += sizes[part] / n * (squares / max(i, 1)) ** 2
