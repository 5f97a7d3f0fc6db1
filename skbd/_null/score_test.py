"""The score test for rows that cannot be shuffled: under groups or importance weights.

Its terms are the sums of w f_i(x) g_j(y) within independent *units*, which are groups
or else rows. The statistic is the weighted sum of their squared totals, each over its
own variance. Its null distribution is the one under random sign flips of whole units: a
quadratic form in the signs, whose first three cumulants give a chi-squared tail. See
docs/weights.md, "The test".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._basis.functions import BinnedColumn, basis_of, functions_of
from .._basis.response import N_FUNCTIONS, BinnedTarget
from .._input.design import Design
from .._jit import Checkpoint, Floats, Ints, Mask, kernel
from .._jit.arrays import LANES, add_row
from .._tables.bins import BinnedBlock, pool_levels
from .._tables.target import Target

# The null distribution costs the square of the number of terms, so levels beyond these
# are pooled. All three are guesses.
_MAX_CLASSES, _MAX_LEVELS, _MAX_TERMS = 16, 64, 256

# Rare values that happen never to meet leave a term almost no variance. So it is given
# at least this share of what the two variables' own variances imply. More is safer on
# rare flags, and costs power; benchmarks/designs.py measures the level.
_LEAST_VARIANCE = 0.8
# Numerical guards: a chi-squared that is as good as normal, and a variance of rounding.
_MAX_DF = 1e4
_NOTHING = 1e-12

_UNDERFLOW = 1e-290


class WeightedBasis(NamedTuple):
    """Functions as an array of bins by functions, and the weight of each."""

    functions: Floats
    weights: Floats


class Emphasis(NamedTuple):
    """Which terms a test weighs: as t* does, or the finer and rarer ones too."""

    n_cosines: int
    decay: int  # the weight of f_i is 1 / i^decay
    by_size: bool  # levels weigh by their share
    reads_missing: bool

    def basis(
        self, sizes: Ints, nominal: bool, missing_bin: int = -1, limit: int = 64
    ) -> WeightedBasis:
        """Return the functions of a variable with bins of these sizes."""
        present = np.flatnonzero(
            self.reads_missing | (np.arange(len(sizes)) != missing_bin)
        )
        n, counted = int(sizes.sum()), sizes[present]
        if nominal and len(present) > 2:
            shares = counted / counted.sum()
            values = (np.eye(len(shares)) - shares) / np.sqrt(shares * (1 - shares))
            weights = (1 - shares) * (shares if self.by_size else 1)
        else:
            limit = min(limit, self.n_cosines)
            if self.reads_missing:
                values = functions_of(sizes, nominal, missing_bin, limit)
            else:
                values = (
                    basis_of(counted, limit, n).T if len(present) else np.empty((0, 0))
                )
            weights = np.arange(1.0, values.shape[1] + 1) ** -self.decay
        functions = np.zeros((len(sizes), values.shape[1]))
        functions[present] = values
        return WeightedBasis(functions, weights / max(weights.sum(), 1e-300))


T_STAR = Emphasis(n_cosines=4, decay=2, by_size=True, reads_missing=False)
MULTISCALE = Emphasis(n_cosines=8, decay=1, by_size=False, reads_missing=True)


class Units(NamedTuple):
    """Sums by unit, f_i and g_j, with the constant as function 0 of both.

    ``powers`` holds, by unit, the sums of 1, w, w^2 and w^4 by which those are still
    to be multiplied. ``if_independent`` is each term's variance without groups.
    """

    sums: Floats
    powers: Floats
    if_independent: Floats


def _with_constant(functions: Floats) -> Floats:
    return np.hstack([np.ones((len(functions), 1)), functions])


class GroupSums:
    """Responses, (n_rows, n_responses), ready to be summed by group with any column."""

    def __init__(self, responses: Floats, design: Design) -> None:
        assert design.groups is not None
        self.width = responses.shape[1]
        self._groups, self._responses = (
            design.groups,
            design.weighted(_with_constant(responses)),
        )
        self._totals = np.column_stack(
            [np.bincount(design.groups, m) for m in self._responses.T]
        )
        self._variances = design.weighted_square(responses**2).sum(axis=0)
        self._importance = design.importance
        self._powers = np.ones((design.n_groups, LANES))

    def units(self, column: BinnedColumn, functions: Floats) -> Units:
        """Sum the functions of a column, an array of bins by functions, by group."""
        f = _with_constant(functions)
        width = f.shape[1]
        f = np.hstack([f, np.zeros((len(f), -width % LANES))])
        of_implied = f[column.implied] * (column.implied >= 0)
        sums = np.multiply(self._totals[:, :, np.newaxis], of_implied, order="C")
        _add_by_group(
            column,
            self._groups,
            np.ascontiguousarray(f - of_implied),
            self._responses,
            sums,
        )
        f_squared = (
            column.row_shares(len(self._groups)) @ functions**2
            if self._importance
            else 1
        )
        variances = np.outer(f_squared, self._variances)
        return Units(sums[:, :, :width].transpose(0, 2, 1), self._powers, variances)


@kernel
def _add_by_group(
    column: BinnedColumn, groups: Ints, f: Floats, responses: Floats, sums: Floats
) -> None:
    n_responses, n_parts = responses.shape[1], f.shape[1] // LANES
    for entry in range(len(column.codes)):
        row = np.uint32(column.rows[entry] if column.implied >= 0 else entry)
        group, code = np.uint32(groups[row]), np.uint32(column.codes[entry])
        for part in range(n_parts):
            for j in range(n_responses):
                to = (group * n_responses + j) * n_parts + part
                add_row(sums, to, f, code * n_parts + part, responses[row, j])


class CellSums:
    """The target's bins and their functions, ready to meet many columns."""

    def __init__(self, bins: Ints, functions: Floats, design: Design) -> None:
        assert design.weights is not None
        self._bins, self._g = bins, _with_constant(functions)
        self._powers = design.weights[:, np.newaxis].astype(float) ** [0, 1, 2, 4]
        self.totals = np.column_stack([np.bincount(bins, p) for p in self._powers.T])

    def table(self, column: BinnedColumn, n_bins: int) -> Floats:
        """Return the sums of the powers of w, by bin of x, bin of y and power."""
        table = np.zeros((n_bins, *self.totals.shape))
        _add_by_cell(column, self._bins, self._powers, table)
        if column.implied >= 0:
            table[column.implied] += np.maximum(self.totals - table.sum(axis=0), 0)
        return table

    def units(self, column: BinnedColumn, functions: Floats) -> Units:
        """Cross the functions of a column, an array of bins by functions, by cell."""
        table = self.table(column, len(functions))
        r, s = np.nonzero(table[:, :, 0])
        sums = _with_constant(functions)[r, :, np.newaxis] * self._g[s, np.newaxis]
        return Units(sums, table[r, s], np.zeros(1))


@kernel
def _add_by_cell(
    column: BinnedColumn, y_bins: Ints, powers: Floats, table: Floats
) -> None:
    for entry in range(len(column.codes)):
        row = np.uint32(column.rows[entry] if column.implied >= 0 else entry)
        add_row(
            table, column.codes[entry] * table.shape[1] + y_bins[row], powers, row, 1.0
        )


def flip_pvalues(
    block: BinnedBlock,
    wanted: Mask,
    target: Target,
    emphasis: Emphasis,
    checkpoint: Checkpoint,
) -> Floats:
    """Test the wanted columns of a block; the others get 1."""
    design, y = target.design, BinnedTarget.of(target.counts, target.nominal)
    bins, sizes = y.bin_of[target.ranks], y.sizes
    if len(sizes) > _MAX_CLASSES and y.nominal:
        part = pool_levels(sizes, _MAX_CLASSES)
        bins, sizes = (
            part[bins].astype(np.int32),
            np.bincount(part, sizes).astype(np.int64),
        )
    g = emphasis.basis(sizes.astype(np.int32), y.nominal, limit=N_FUNCTIONS)
    responses = (
        CellSums(bins, g.functions, design)
        if design.groups is None
        else GroupSums(g.functions[bins], design)
    )

    logs = np.zeros(len(wanted))
    for column in np.flatnonzero(wanted).tolist():
        checkpoint()
        logs[column] = log_score_pvalue(
            BinnedColumn.of(block, column), responses, g.weights, emphasis
        )
    pvalues = np.exp(logs.round(9))  # hides the sums' order
    return np.asarray(np.maximum(pvalues, design.least_pvalue))


def log_score_pvalue(
    column: BinnedColumn,
    responses: CellSums | GroupSums,
    weights: Floats,
    emphasis: Emphasis,
) -> float:
    """Test one column against responses with these weights."""
    column = column.pooled(
        np.clip(_MAX_TERMS // len(weights), _MAX_CLASSES, _MAX_LEVELS)
    )
    f = emphasis.basis(column.sizes, column.nominal, column.missing_bin)
    if not len(f.weights):
        return 0.0
    return log_flip_pvalue(
        responses.units(column, f.functions), np.outer(f.weights, weights)
    )


def log_flip_pvalue(units: Units, weights: Floats, shrink: float = 1.0) -> float:
    """Test sum(weight * z^2), where z is a term over its own standard error.

    ``weights`` goes by f_i and g_j, and ``shrink`` discounts the statistic.
    """
    flat, (w0, w1, w2, w4) = units.sums.reshape(len(units.sums), -1), units.powers.T
    totals = (w1 @ flat).reshape(units.sums.shape[1:])
    squares = (w2 @ flat**2).reshape(units.sums.shape[1:])
    # The mean square of f in a unit: by weight, or by count if heavy units missed it.
    by_count = w0 @ (units.sums[:, 1:, 0] / units.sums[:, :1, 0]) ** 2 / w0.sum()
    f_squared = np.maximum(squares[1:, 0] / squares[0, 0], by_count)
    implied = np.maximum(np.outer(f_squared, squares[0, 1:]), units.if_independent)
    observed = np.maximum(squares[1:, 1:], _NOTHING * squares[0, 0])
    z2 = totals[1:, 1:] ** 2 / np.maximum(observed, _LEAST_VARIANCE * implied)
    z2 *= 1 - squares[0, 0] / totals[0, 0] ** 2  # the means cost one unit

    h = (units.sums[:, 1:, 1:] * np.sqrt(weights / observed)).reshape(len(flat), -1)
    gram = h.T @ (w2[:, np.newaxis] * h)  # has the eigenvalues of K
    squared = gram @ gram
    trace2, trace3, trace4 = (
        np.trace(squared),
        np.vdot(squared, gram),
        np.vdot(squared, squared),
    )
    # Signs leave the diagonal of K as it is, so it only shifts the distribution.
    diagonal, of_square = (
        np.einsum("ui,ui->u", h, h),
        np.einsum("ui,ui->u", h @ gram, h),
    )
    second = trace2 - w4 @ diagonal**2
    w6 = w4**2 / np.maximum(w2, 1)  # exact if a unit's rows weigh the same
    third = trace3 - 3 * w4 @ (diagonal * of_square) + 2 * w6 @ diagonal**3
    if second <= _NOTHING * trace2 or trace2 < _NOTHING:
        return 0.0
    # Unequal eigenvalues give a heavier tail than the skewness says; allow for that.
    df = second**3 / max(third, _NOTHING) ** 2 * trace3**2 / (trace2 * trace4)
    df = min(df, _MAX_DF)
    excess = shrink * np.vdot(weights, z2) - np.trace(gram)
    return log_chi2_tail(df, df + excess * math.sqrt(df / second))


def log_chi2_tail(df: float, statistic: float) -> float:
    """Return the logarithm of the chance of so large a statistic."""
    if (tail := chdtrc(df, max(statistic, 0))) > _UNDERFLOW:
        return math.log(tail)
    power, half = df / 2 - 1, statistic / 2
    return (
        power * math.log(half) - half - math.lgamma(df / 2) - math.log1p(-power / half)
    )
