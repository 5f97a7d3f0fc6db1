"""The bins of a whole table, which every step of forward selection reads again."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basis.functions import BinnedColumn
from .._input.design import Design
from .._input.features import Features, ValueBlock
from .._jit import Checkpoint, Ints
from .._parallel import Engine, Task
from .._tables.bins import BinnedBlock, bin_block
from .._tables.target import Target, row_numbers

# A guess that bounds memory: results for a block grow with its width.
_MAX_WIDTH = 1024


class BinnedTable:
    """The bins of every column, read once and then used at each step."""

    def __init__(self, features: Features, design: Design, engine: Engine) -> None:
        self.design, self.engine = design, engine.quiet()
        self.n_rows, self.n_columns = n, width = features.n_rows, features.n_columns
        self.n_bins = np.empty(width, dtype=np.int64)
        self.nominal = np.empty(width, dtype=bool)
        self._blocks: list[tuple[Ints, BinnedBlock]] = []
        self._places = np.empty((2, width), dtype=np.int64)  # block, and place in it
        self._fingerprints: dict[int, bytes] = {}

        rows = row_numbers(n, design)
        max_width = min(engine.block_width(width, n), _MAX_WIDTH)
        blocks = features.blocks(np.arange(width), max_width)
        tasks = (Task(columns, block, rows) for columns, block in blocks)
        for _, columns, codes in self.engine.run(_bin, tasks, width):
            self._places[0, columns] = len(self._blocks)
            self._places[1, columns] = np.arange(len(columns))
            self.n_bins[columns] = codes.bins.n_levels()
            self.nominal[columns] = codes.bins.nominal
            self._blocks.append((columns, codes))

    def column(self, number: int) -> BinnedColumn:
        """Return one column, with a code for every row."""
        block, place = self._places[:, number]
        return BinnedColumn.of(self._blocks[block][1], place).dense(self.n_rows)

    def fingerprint(self, number: int) -> bytes:
        """Return the column's `BinnedColumn.fingerprint`, which is cached."""
        if number not in self._fingerprints:
            self._fingerprints[number] = self.column(number).fingerprint()
        return self._fingerprints[number]

    def map(
        self,
        work: Callable[[BinnedBlock, Any, Checkpoint], Sequence[NDArray[Any]]],
        shared: Any,
    ) -> list[NDArray[Any]]:
        """Gather by column the arrays that ``work`` returns for each block."""
        tasks = (Task(columns, codes, shared) for columns, codes in self._blocks)
        gathered: list[NDArray[Any]] = []
        for _, columns, parts in self.engine.run(work, tasks, self.n_columns):
            gathered = gathered or [
                np.empty((self.n_columns, *part.shape[1:]), part.dtype)
                for part in parts
            ]
            for whole, part in zip(gathered, parts, strict=True):
                whole[columns] = part
        return gathered


def _bin(block: ValueBlock, rows: Target, checkpoint: Checkpoint) -> BinnedBlock:
    return bin_block(block, rows)
