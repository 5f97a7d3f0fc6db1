"""Sums of the score test's terms by group, or by cell of a table.

Each is one pass over a column's listed rows, so a sparse column costs only its stored
values. See docs/theory.md, "The score test".
"""

import numpy as np

from ..._basis.column import BinnedColumn
from ..._input.design import Design
from ..._jit import Floats, Ints, kernel
from ..._jit.arrays import LANES, add_row
from .basis import outer
from .terms import GroupUnits, Powers, RowUnits


class CellSums:
    """The bins of y and their functions, (n_bins, b), ready to meet many columns."""

    def __init__(self, y: BinnedColumn, functions: Floats, powers: Powers) -> None:
        self._bins, self._functions = y.codes, functions
        self._powers = np.vstack(powers).T.copy()
        self._totals = np.column_stack([np.bincount(y.codes, p[0]) for p in powers])

    def units(self, columns: list[BinnedColumn], functions: list[Floats]) -> RowUnits:
        """Return the rows as units, held once for each cell of the two sides' bins."""
        n_bins, n_y_bins = max(map(len, functions)), len(self._totals)
        tables = np.zeros((len(columns), n_bins, *self._totals.shape))
        f = np.zeros((len(columns), functions[0].shape[1], n_bins))
        for column, by_bin, table, out in zip(
            columns, functions, tables, f, strict=True
        ):
            out[:, : len(by_bin)] = by_bin.T
            _add_by_cell(column, self._bins, self._powers, table)
            if column.implied >= 0:
                table[column.implied] += np.maximum(self._totals - table.sum(axis=0), 0)
        powers = tables.reshape(len(columns), n_bins * n_y_bins, -1).transpose(2, 0, 1)
        g = np.tile(self._functions.T, n_bins)[np.newaxis]
        return RowUnits(f.repeat(n_y_bins, axis=2), g, Powers(*powers.copy()), True)


class GroupSums:
    """Responses ``g``, (b, n_rows), ready to be summed by group with many columns.

    ``inflation`` corrects each group's variance for leverage.
    """

    def __init__(self, g: Floats, design: Design, inflation: Floats | float) -> None:
        assert design.groups is not None
        self._groups, self._importance = design.groups, design.importance
        self._weighted = design.weighted(np.column_stack([np.ones(g.shape[1]), *g]))
        self._totals: Floats = np.column_stack(
            [np.bincount(design.groups, values) for values in self._weighted.T]
        )
        self._variances = design.weighted_square(g.T**2).sum(axis=0)
        self._powers = Powers(*np.ones((4, 1, design.n_groups))).inflated(inflation)

    def units(self, columns: list[BinnedColumn], functions: list[Floats]) -> GroupUnits:
        """Return the groups as units. The functions have a weighted variance of 1."""
        a, totals = functions[0].shape[1], self._totals
        sums = np.empty((len(columns), a, *totals.T.shape))
        f_squared = np.ones((len(columns), a))
        for place, (column, by_bin) in enumerate(zip(columns, functions, strict=True)):
            f = np.zeros((len(by_bin), a + -a % LANES))
            f[:, :a] = by_bin
            of_implied = f[column.implied] * (column.implied >= 0)
            by_group = np.multiply(totals[:, :, np.newaxis], of_implied, order="C")
            _add_by_group(
                column, self._groups, f - of_implied, self._weighted, by_group
            )
            sums[place] = by_group[:, :, :a].T
            if self._importance:
                f_squared[place] = column.row_shares(len(self._groups)) @ by_bin**2
        return GroupUnits(
            sums[:, :, 0],
            totals.T[np.newaxis, 1:],
            self._powers,
            totals[:, 0],
            sums[:, :, 1:],
            outer(f_squared, self._variances),
        )


@kernel
def _add_by_cell(
    column: BinnedColumn, y_bins: Ints, powers: Floats, table: Floats
) -> None:
    """Add each listed row's powers of w to ``table``, (n_bins, n_y_bins, 4)."""
    for entry in range(len(column.codes)):
        row = np.uint32(column.rows[entry] if column.implied >= 0 else entry)
        cell = column.codes[entry] * table.shape[1] + y_bins[row]
        add_row(table, cell, powers, row, 1.0)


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
