"""The terms w f_i(x) g_j(y), summed within units that are independent of each other.

A unit is a group or, under importance weights, a row. Rows of one cell differ only in
weight, so a cell stands for all of them.
"""

from typing import NamedTuple

import numpy as np

from .._input.design import Design
from .._jit import Floats, Ints, kernel
from .._jit.lanes import LANES, add_row
from .column import CodedColumn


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


class ByGroup:
    """Marks, as an array of rows by marks, ready to meet many columns."""

    def __init__(self, marks: Floats, design: Design) -> None:
        assert design.groups is not None
        self.width = marks.shape[1]
        self._groups, self._marks = (
            design.groups,
            design.weighted(_with_constant(marks)),
        )
        self._totals = np.column_stack(
            [np.bincount(design.groups, m) for m in self._marks.T]
        )
        self._variances = design.weighted_square(marks**2).sum(axis=0)
        self._importance = design.importance
        self._powers = np.ones((design.n_groups, LANES))

    def units(self, column: CodedColumn, functions: Floats) -> Units:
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
            self._marks,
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
    column: CodedColumn, groups: Ints, f: Floats, marks: Floats, sums: Floats
) -> None:
    n_marks, n_parts = marks.shape[1], f.shape[1] // LANES
    for slot in range(len(column.codes)):
        row = np.uint32(column.rows[slot] if column.implied >= 0 else slot)
        group, code = np.uint32(groups[row]), np.uint32(column.codes[slot])
        for part in range(n_parts):
            for j in range(n_marks):
                to = (group * n_marks + j) * n_parts + part
                add_row(sums, to, f, code * n_parts + part, marks[row, j])


class ByCell:
    """The target's bins and their functions, ready to meet many columns."""

    def __init__(self, bins: Ints, functions: Floats, design: Design) -> None:
        assert design.weights is not None
        self._bins, self._g = bins, _with_constant(functions)
        self._powers = design.weights[:, np.newaxis].astype(float) ** [0, 1, 2, 4]
        self.totals = np.column_stack([np.bincount(bins, p) for p in self._powers.T])

    def table(self, column: CodedColumn, n_bins: int) -> Floats:
        """Return the sums of the powers of w, by bin of x, bin of y and power."""
        table = np.zeros((n_bins, *self.totals.shape))
        _add_by_cell(column, self._bins, self._powers, table)
        if column.implied >= 0:
            table[column.implied] += np.maximum(self.totals - table.sum(axis=0), 0)
        return table

    def units(self, column: CodedColumn, functions: Floats) -> Units:
        """Cross the functions of a column, an array of bins by functions, by cell."""
        table = self.table(column, len(functions))
        r, s = np.nonzero(table[:, :, 0])
        sums = _with_constant(functions)[r, :, np.newaxis] * self._g[s, np.newaxis]
        return Units(sums, table[r, s], np.zeros(1))


@kernel
def _add_by_cell(
    column: CodedColumn, y_bins: Ints, powers: Floats, table: Floats
) -> None:
    for slot in range(len(column.codes)):
        row = np.uint32(column.rows[slot] if column.implied >= 0 else slot)
        add_row(
            table, column.codes[slot] * table.shape[1] + y_bins[row], powers, row, 1.0
        )
