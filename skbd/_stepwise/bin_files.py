"""The codes of a large stored table's bins, in one temporary file for each block.

The worker that bins a block writes its file, and only a reference comes back. A pass
maps the file for as long as it works on the block, so the codes take no memory that the
system cannot reclaim. See "Temporary files" in docs/stored-tables.md.
"""

import os
import uuid
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._input.features import Features
from .._input.stored import StoredFeatures
from .._input.temporary import TemporaryFolder
from .._jit import Ints
from .._parallel import Engine

# The most codes, of a byte each, that stay in memory. Workers in other processes would
# be sent them for every pass, so for those the limit is lower. Both are guesses.
_MAX_HELD, _MAX_SENT = 2**28, 2**23


def folder_for_bins(features: Features, engine: Engine) -> TemporaryFolder | None:
    """Make a folder if the table is stored and its bins are too large to hold."""
    n_values = features.n_rows * features.n_columns
    limit = _MAX_HELD if engine.shares_memory() else _MAX_SENT
    if not isinstance(features, StoredFeatures) or n_values <= limit:
        return None
    folder = features.table.temporary.new()
    folder.check_space(n_values, "the bins of X")
    return folder


class BinFile(NamedTuple):
    """A reference to the codes of a dense block, whose columns lie end to end."""

    folder: TemporaryFolder
    name: str
    dtype: np.dtype[Any]

    @classmethod
    def write(cls, folder: TemporaryFolder, codes: Ints) -> "BinFile":
        """Save codes under a new name, so that a task that runs twice does no harm."""
        file = cls(folder, uuid.uuid4().hex, codes.dtype)
        with folder.in_use(), open(file.path, "wb") as stream:
            stream.write(codes.data)
        return file

    @property
    def path(self) -> str:
        """Where the file is."""
        return os.path.join(self.folder.path, self.name)

    def mapped(self) -> Ints:
        """Map all the codes. They count as writable, as kernels are compiled for."""
        with self.folder.in_use():
            return np.asarray(np.memmap(self.path, self.dtype, mode="c"))

    def column(self, place: int, n_rows: int) -> Ints:
        """Read the codes of one column, which then need the file no longer."""
        offset = place * n_rows * self.dtype.itemsize
        with self.folder.in_use():
            return np.fromfile(self.path, self.dtype, n_rows, offset=offset)


class CodesInFile:
    """One column's codes, read by whichever process first takes a slice of them."""

    def __init__(self, file: BinFile, place: int, n_rows: int) -> None:
        self._file, self._place, self._n_rows = file, place, n_rows

    @cached_property
    def _codes(self) -> Ints:
        return self._file.column(self._place, self._n_rows)

    def __getitem__(self, rows: slice) -> Ints:
        return self._codes[rows]
