"""Tie patterns: the level counts on which a permutation distribution depends.

Permuting y against x keeps both margins of their table. So columns with the same level
counts have the same permutation distribution, and can share its draws. See
docs/p-values.md, 'The rule behind "auto"'.
"""

import hashlib
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._counts.pairings import pair_terms
from ..._jit import Ints, kernel
from ..._tables.placements import CumulativeCounts, find_mode

_find_mode = kernel(find_mode)

# Memory against time. All three are guesses, and none affects a result.
_MAX_PLAIN_BYTES = 4096  # longer counts are compressed
_GUIDE_PER_LEVEL, _MAX_GUIDE = 32, 4096  # a longer guide table shortens each search


class Pattern:
    """Level counts (n_levels,) in a canonical form, identified by ``digest``.

    Classes are sorted by size, and ordered levels run in a fixed one of their two
    directions, since t* depends on neither choice. Two levels count as nominal.
    ``n_pooled`` and ``off_mode`` are as in `find_mode`.
    """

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
        self._guide_length = min(_GUIDE_PER_LEVEL * len(counts), _MAX_GUIDE)
        _, self.n_pooled, self.off_mode = _find_mode(self.counts, self.nominal)

    @cached_property
    def cumulative(self) -> CumulativeCounts:
        """The cumulative counts over the levels."""
        return CumulativeCounts.of(self.counts, self.nominal)

    @cached_property
    def terms(self) -> Ints:
        """The `pair_terms` of the levels, (n_levels, 3)."""
        return pair_terms(self.counts, self.nominal)

    @cached_property
    def guide(self) -> tuple[Ints, int]:
        """A guide table for finding a sorted row's level, and its shift.

        Entry i is the level of row ``i << shift``.
        """
        shift = (self.n_rows // self._guide_length).bit_length()
        rows = np.arange(0, self.n_rows + (1 << shift), 1 << shift)
        return np.searchsorted(
            self.cumulative.rows_below[1:-1], rows, side="right"
        ), shift

    @property
    def nbytes(self) -> int:
        """An upper bound on the memory of its arrays, in bytes."""
        # A level takes 4 bytes in `counts`, 16 in `cumulative` and 24 in `terms`.
        return 44 * len(self.counts) + 8 * self._guide_length


class PackedCounts(NamedTuple):
    """Level counts as hashable bytes, to keep until a deferred p-value is needed.

    Long ones are mostly ones, so they compress well.
    """

    data: bytes
    compressed: bool
    nominal: bool

    @classmethod
    def of(cls, data: bytes, nominal: bool) -> "PackedCounts":
        """Pack the bytes of int32 counts."""
        compressed = len(data) > _MAX_PLAIN_BYTES
        return cls(zlib.compress(data, 1) if compressed else data, compressed, nominal)

    def pattern(self) -> Pattern:
        """Unpack the counts into a `Pattern`."""
        data = zlib.decompress(self.data) if self.compressed else self.data
        return Pattern(np.frombuffer(data, np.int32).copy(), self.nominal)
