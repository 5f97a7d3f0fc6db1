"""One binned column: its pooling, its fingerprint, and its choice of basis functions.

Nothing here may depend on the names of levels, so levels of one size are treated alike.
See docs/theory.md, "Bins".
"""

import hashlib
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._input.design import Design
from .._jit import Floats, Ints
from .._tables.bins import BinnedBlock
from .functions import functions_of

# Levels of one size are taken all together or not at all: together up to so many
# levels. More find patterns among more shops or sites, at a cost in time. A guess.
MAX_TIED_LEVELS = 64


class BinnedColumn(NamedTuple):
    """The fields of `BinnedBlock` for one column; ``sizes`` are those of its bins."""

    codes: Ints
    rows: Ints
    implied: int
    sizes: Ints
    nominal: bool
    missing_bin: int
    size_ranks: Ints = np.empty(0, dtype=np.int32)

    @classmethod
    def of(cls, block: BinnedBlock, column: int) -> "BinnedColumn":
        """Return a view of a column."""
        stored = slice(block.starts[column], block.starts[column + 1])
        bins = slice(block.bins.spans[column, 0], block.bins.spans[column, 1])
        return cls(
            block.codes[stored],
            block.rows[stored],
            int(block.implied[column]),
            block.bins.counts[bins],
            block.bins.nominal,
            int(block.missing_bin[column]),
            block.size_ranks[bins],
        )

    @classmethod
    def of_codes(
        cls, codes: Ints, sizes: Any, nominal: bool, missing_bin: int = -1
    ) -> "BinnedColumn":
        """Wrap a code for every row, in bins that may come in any order."""
        codes, sizes = codes.astype(np.int32), sizes.astype(np.int32)
        ranks = np.unique(-sizes, return_inverse=True)[1] if nominal else codes[:0]
        return cls(
            codes, codes[:0], -1, sizes, nominal, missing_bin, ranks.astype(np.int32)
        )

    def dense(self, n_rows: int) -> "BinnedColumn":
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

    @property
    def n_untied(self) -> int:
        """The number of bins before the first two levels of one size."""
        if not self.nominal or len(self.sizes) <= 2:
            return len(self.sizes)
        (tied,) = (self.size_ranks[1:] == self.size_ranks[:-1]).nonzero()
        return int(tied[0]) if len(tied) else len(self.sizes)

    def pooled(self, n_pools: int) -> "BinnedColumn":
        """Pool many nominal levels: the sizes take turns at the pools, largest first.

        Missing values stay apart.
        """
        n_bins = len(self.sizes)
        if not self.nominal or n_bins <= n_pools + 1:
            return self
        if n_bins <= MAX_TIED_LEVELS and self.n_untied < n_bins:
            return self
        observed = np.arange(n_bins) != self.missing_bin
        turns = np.unique(self.size_ranks[observed], return_inverse=True)[1] % n_pools
        pool = np.full(n_bins, turns.max() + 1, dtype=np.min_scalar_type(n_pools))
        pool[observed] = turns
        return BinnedColumn(
            pool[self.codes],
            self.rows,
            int(pool[self.implied]) if self.implied >= 0 else -1,
            np.bincount(pool, self.sizes).astype(np.int32),
            True,
            -1 if observed.all() else int(pool[self.missing_bin]),
        )

    def pooled_in_time(self, n_pools: int, design: Design) -> "BinnedColumn":
        """Pool a dense column's many levels, which take turns as they first occur."""
        if not self.nominal or len(self.sizes) <= n_pools + 1:
            return self
        first_rows = design.first_rows(self.codes)
        return self._replace(size_ranks=first_rows).pooled(n_pools)

    def fingerprint(self) -> bytes:
        """Return a digest that dense columns share if their bins hold the same rows.

        Ordered bins must also come in the same order, or in its reverse.
        """
        last_row = np.zeros(len(self.sizes), dtype=np.int32)
        codes = self.codes.astype(np.intp)
        np.maximum.at(last_row, codes, np.arange(len(codes), dtype=np.int32))
        digest = hashlib.sha256(last_row.take(codes).data)
        ordered = last_row[: len(last_row) - (self.missing_bin >= 0)]
        if not self.nominal and len(ordered) > 2:
            digest.update(min(ordered.tobytes(), ordered[::-1].tobytes()))
        return digest.digest()

    def functions(self, limit: int, max_tied: int = MAX_TIED_LEVELS) -> Floats:
        """Return about ``limit`` functions at most, as (n_bins, n_functions).

        Where that would part levels of one size, it takes them all if they end within
        ``max_tied``, and else none of them. Renaming them only reorders the functions.
        """
        sizes, n_bins = self.sizes, len(self.sizes)
        if self.n_untied >= min(limit, n_bins):
            return functions_of(sizes, self.nominal, self.missing_bin, limit)
        edges = np.append(0, np.flatnonzero(np.diff(self.size_ranks, append=-1)) + 1)
        last = np.searchsorted(edges, min(limit, n_bins - 1))
        last -= edges[last] > max(limit, max_tied)
        helmert = functions_of(sizes, True, self.missing_bin, edges[last])
        runs = (
            _symmetric(helmert[:, start:stop], sizes[start:stop], start)
            for start, stop in pairwise(edges[: last + 1])
        )
        return np.hstack([helmert[:, :0], *runs])


def _symmetric(contrasts: Floats, sizes: Ints, first: int) -> Floats:
    """Turn the contrasts of a run of levels, from ``first`` on, into one for each.

    This is Lowdin's orthonormalisation: the rotation that comes closest to the levels'
    own indicators. The last run has one contrast fewer than levels, and gives a tight
    frame, which has the same sums of squares as an orthonormal basis.
    """
    if contrasts.shape[1] < 2:
        return contrasts
    overlap = contrasts[first : first + len(sizes)].T * np.sqrt(sizes)
    left, _, right = np.linalg.svd(overlap, full_matrices=False)
    return np.asarray(contrasts @ left @ right)
