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
    def mode(self) -> int:
        """The largest level."""
        return int(self.counts.argmax())

    @cached_property
    def off_mode(self) -> int:
        """The number of rows outside the largest level."""
        return int(self.counts.sum()) - int(self.counts[self.mode])

    @cached_property
    def axis(self) -> Axis:
        """Running totals over the levels."""
        return Axis.of(self.counts, self.nominal)
