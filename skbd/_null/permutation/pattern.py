"""A variable's tie pattern, which is all that its permutation law depends on."""

import hashlib
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._counts.pairings import pair_terms
from ..._jit import Ints, kernel
from ..._tables.placements import Axis, find_mode

_find_mode = kernel(find_mode)
_MAX_PLAIN_BYTES = 4096


class Pattern:
    """Level counts in a form that ignores class names and the direction of order."""

    def __init__(self, counts: Ints, nominal: bool) -> None:
        self.nominal = bool(nominal) or len(counts) == 2
        if self.nominal:
            self.counts = np.sort(counts)
        else:
            forward, backward = counts.tobytes(), counts[::-1].tobytes()
            self.counts = (counts if forward <= backward else counts[::-1]).copy()
        description = self.counts.astype("<i4").tobytes() + bytes([self.nominal])
        self.digest = hashlib.sha256(description).digest()[:16]
        self.n_rows = int(counts.sum())
        self._guide_length = min(32 * len(counts), 4096)
        _, self.n_pooled, self.off_mode = _find_mode(self.counts, self.nominal)

    @cached_property
    def axis(self) -> Axis:
        """Running totals over the levels."""
        return Axis.of(self.counts, self.nominal)

    @cached_property
    def terms(self) -> Ints:
        """What a pair of rows adds to N if it shares a class of the other variable."""
        return pair_terms(self.counts, self.nominal)

    @cached_property
    def guide(self) -> tuple[Ints, int]:
        """The level of every 2^shift-th row, and that shift."""
        shift = (self.n_rows // self._guide_length).bit_length()
        rows = np.arange(0, self.n_rows + (1 << shift), 1 << shift)
        return np.searchsorted(self.axis.rows_below[1:-1], rows, side="right"), shift

    @property
    def nbytes(self) -> int:
        """The memory of its arrays, at most."""
        return 44 * len(self.counts) + 8 * self._guide_length


class PackedCounts(NamedTuple):
    """Level counts for keeping: long ones are mostly ones, and shrink to nothing."""

    data: bytes
    compressed: bool
    nominal: bool

    @classmethod
    def of(cls, data: bytes, nominal: bool) -> "PackedCounts":
        """Take the bytes of 32-bit counts."""
        compressed = len(data) > _MAX_PLAIN_BYTES
        return cls(zlib.compress(data, 1) if compressed else data, compressed, nominal)

    def pattern(self) -> Pattern:
        """Unpack them."""
        data = zlib.decompress(self.data) if self.compressed else self.data
        return Pattern(np.frombuffer(data, np.int32).copy(), self.nominal)
