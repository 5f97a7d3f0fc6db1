"""Every column against the residuals: one pass over the bins at each step."""

import numpy as np

from ..._jit import Checkpoint, Floats
from ..._scan.coded import CodedTable
from ..._spectrum.column import CodedColumn
from ..._spectrum.sums import Marks, moments
from ..._tables.codes import Codes
from .gain import LEAST_SHARE, SIZES, less_chance
from .residuals import Residuals


class Screen:
    """What each column would add, roughly."""

    def __init__(self, table: CodedTable) -> None:
        self._table = table
        self.unexplained = np.ones(table.n_columns)  # of f_1, by the picks

    def gains(self, left: Residuals, newest: Floats) -> Floats:
        """Return the gains, given what is new in the latest pick's f_1, row by row."""
        table, marks = (
            self._table,
            Marks.of(left.weighted, left.design.weighted(newest)),
        )
        energies, overlap = table.map(_energies, marks)
        self.unexplained = np.maximum(self.unexplained - overlap / left.total, 0)
        # Or near-collinear columns would never get credit for their differences.
        share = np.minimum(self.unexplained + LEAST_SHARE, 1)
        has_trend = ~table.nominal | (table.n_bins == 2)
        energies += (has_trend * energies[:, 0] * (1 / share - 1))[:, np.newaxis]
        gains = less_chance(energies, table.n_bins, table.nominal, left)[0]
        return np.asarray(gains.max(axis=1))


def _energies(block: Codes, marks: Marks, _: Checkpoint) -> tuple[Floats, Floats]:
    products, between, _count = moments(block, marks, SIZES[-1])
    running = (products[:, :-1] ** 2).sum(axis=1).cumsum(axis=1)
    energies = np.column_stack([running[:, SIZES - 1], between[:, :-1].sum(axis=1)])
    return energies, products[:, -1, 0] ** 2


def log_pvalues_by_groups(table: CodedTable, left: Residuals) -> Floats:
    """Test every column: with groups, the largest gains can all be chance."""
    return table.map(_test_block, left)[0]


def _test_block(block: Codes, left: Residuals, checkpoint: Checkpoint) -> tuple[Floats]:
    logs = np.empty(len(block.implied))
    for column in range(len(logs)):
        checkpoint()
        logs[column] = left.log_pvalue_by_groups(CodedColumn.of(block, column))
    return (logs,)
