"""A variable's tie pattern, which is all that its permutation law depends on."""

import hashlib
from functools import cached_property

import numpy as np

from .._kernels.jit import Ints
from .._kernels.placements import Axis


class Pattern:
    """Level counts in a form that ignores class names and the direction of order."""

    def __init__(self, counts: Ints, nominal: bool) -> None:
        self.nominal = nominal or len(counts) == 2
        if self.nominal:
            self.counts = np.sort(counts)
        else:
            forward, backward = counts.tobytes(), counts[::-1].tobytes()
            self.counts = (counts if forward <= backward else counts[::-1]).copy()
        description = self.counts.astype("<i4").tobytes() + bytes([self.nominal])
        self.digest = hashlib.sha256(description).digest()[:16]

    @cached_property
    def n_pooled(self) -> int:
        """The number of one-row classes, if together they outweigh any other class.

        They tie with nothing, so a shuffle need not place them.
        """
        loners = int(np.count_nonzero(self.counts == 1)) if self.nominal else 0
        return loners if loners > self.counts.max() else 0

    @cached_property
    def off_mode(self) -> int:
        """The number of rows outside the largest level, or outside the pool."""
        return int(self.counts.sum()) - max(int(self.counts.max()), self.n_pooled)

    @cached_property
    def axis(self) -> Axis:
        """Running totals over the levels."""
        return Axis.of(self.counts, self.nominal)

    @cached_property
    def guide(self) -> tuple[Ints, int]:
        """The level of every 2^shift-th row, and that shift."""
        ends = self.axis.rows_below[1:]
        shift = (int(ends[-1]) // min(32 * len(ends), 4096)).bit_length()
        rows = np.arange(0, ends[-1] + (1 << shift), 1 << shift)
        return np.searchsorted(ends[:-1], rows, side="right"), shift
