"""One binned column, taken out of its block."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .._tables.codes import Codes
from .functions import functions_of


class CodedColumn(NamedTuple):
    """The fields of `Codes` for one column; ``sizes`` are those of its bins."""

    codes: Ints
    rows: Ints
    implied: int
    sizes: Ints
    nominal: bool
    gap_bin: int

    @classmethod
    def of(cls, block: Codes, column: int) -> "CodedColumn":
        """Return a view of a column."""
        stored, bins = slice(*block.starts[column : column + 2]), block.bins
        implied, gap_bin = int(block.implied[column]), int(block.gap_bin[column])
        codes, rows = block.codes[stored], block.rows[stored]
        return cls(codes, rows, implied, bins.of(column), bins.nominal, gap_bin)

    def dense(self, n_rows: int) -> "CodedColumn":
        """Return the column with a code for every row."""
        if self.implied < 0:
            return self
        codes = np.full(n_rows, self.implied, dtype=self.codes.dtype)
        codes[self.rows] = self.codes
        return self._replace(codes=codes, rows=self.rows[:0], implied=-1)

    def row_shares(self, n_rows: int) -> Floats:
        """Return each bin's share of the rows, whatever their weights."""
        counts = np.bincount(self.codes, minlength=len(self.sizes))
        counts[self.implied] += n_rows - len(self.codes)
        return counts / n_rows

    def pooled(self, n_bins: int) -> "CodedColumn":
        """Deal a nominal column's levels out to so many bins; gaps stay apart."""
        if not self.nominal or len(self.sizes) <= n_bins + 1:
            return self
        part = (np.arange(len(self.sizes)) % n_bins).astype(np.uint8)
        if has_gaps := self.gap_bin >= 0:
            others = np.arange(len(part)) != self.gap_bin
            part[others], part[self.gap_bin] = part[:-1].copy(), n_bins
        return self._replace(
            codes=part[self.codes],
            implied=int(part[self.implied]) if self.implied >= 0 else -1,
            sizes=np.bincount(part, self.sizes).astype(np.int32),
            gap_bin=n_bins if has_gaps else -1,
        )

    def functions(self, limit: int) -> Floats:
        """Return up to so many functions, as an array of bins by functions."""
        return functions_of(self.sizes, self.nominal, self.gap_bin, limit)
