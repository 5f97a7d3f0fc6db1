"""A table's bins as features, so that a measure can score them once X is gone."""

import numpy as np
from scipy import sparse

from .._input.features import (
    Blocks,
    DenseBlock,
    Features,
    SparseBlock,
    ValueBlock,
    chunks,
)
from .._jit import Ints
from .._tables.bins import BinnedBlock
from .table import BinnedTable


class BinnedFeatures(Features):
    """Each value is its bin's number. Sparse columns stay sparse."""

    def __init__(self, table: BinnedTable) -> None:
        super().__init__((table.n_rows, table.n_columns))
        self._stored = table.blocks

    def blocks(self, columns: Ints, max_width: int, dense: bool = False) -> Blocks:
        """Yield ascending ``columns`` in blocks, each with its column numbers."""
        for numbers, block in self._stored:
            for places in chunks(np.flatnonzero(np.isin(numbers, columns)), max_width):
                yield numbers[places], self._values(block.opened().binned, places)

    def _values(self, block: BinnedBlock, places: Ints) -> ValueBlock:
        width, nominal = len(block.implied), block.bins.nominal
        if block.implied[0] < 0:
            codes = block.codes.reshape(width, -1)[places].T
            values = np.where(codes == block.missing_bin[places], np.nan, codes)
            return DenseBlock(values, nominal)
        shifted = block.codes - np.repeat(block.implied, np.diff(block.starts))
        parts = shifted.astype(float), block.rows[: len(shifted)], block.starts
        matrix = sparse.csc_array(parts, shape=(self.n_rows, width))[:, places]
        matrix.eliminate_zeros()
        return SparseBlock(matrix, nominal)
