"""Random pairings of two variables, at a cost that follows the rarer one.

Line the rows up by x. A pairing is then the positions of the rows that lie off the
largest level of y, so a rare flag among a million rows takes a few numbers.
"""

import numpy as np
from scipy.stats import random_table

from ..._counts.dispatch import add_counts
from ..._jit import Floats, Ints, kernel
from ..._jit.wide import minus_half
from ..._tables.placements import LEVEL_BITS, tabulate_placements
from ..._tables.tables import Margins
from .enumeration import count_dense
from .pattern import Pattern

_EMPTY = -1


class Shuffler:
    """Draws and counts pairings of x with a y that has no more rows off its mode."""

    def __init__(self, x: Pattern, y: Pattern) -> None:
        self.x, self.y = x, y
        self.n_rows = int(x.axis.rows_below[-1])
        self._counts = y.counts
        if y.n_pooled:
            self._counts = np.append(y.counts[y.n_pooled :], np.int32(y.n_pooled))
        off_mode = self._counts.copy()
        self._common = int(off_mode.argmax())
        off_mode[self._common] = 0
        self.labels = np.repeat(np.arange(len(off_mode)), off_mode)

    def sample(self, rng: np.random.Generator, size: int) -> Ints:
        """Return N, as words, for ``size`` random pairings."""
        if self._rows_per_table() < len(self.labels):
            return count_dense(self._draw_tables(rng, size), self.x, self.y)
        return self.count(self.draw(rng, size))

    def cost(self) -> int:
        """Return the work of one pairing, in placed rows."""
        return min(self._rows_per_table(), len(self.labels))

    def _rows_per_table(self) -> int:
        return len(self.x.counts) * len(self.y.counts)

    def _draw_tables(self, rng: np.random.Generator, size: int) -> Ints:
        """Draw small tables cell by cell, whatever the number of rows."""
        law = random_table(self.x.counts, self.y.counts)
        return np.asarray(law.rvs(size, method="patefield", random_state=rng), np.int32)

    def draw(self, rng: np.random.Generator, size: int) -> Ints:
        """Return ``size`` pairings, one a row."""
        placed = len(self.labels)
        positions = np.empty((size, placed), dtype=np.int64)
        n_slots = min(self.n_rows, 8 * placed)
        moved = np.full((1 << (n_slots - 1).bit_length(), 3), _EMPTY, dtype=np.int64)
        _sample(rng.random((size, placed)), self.n_rows, moved, positions)
        return positions

    def count(self, positions: Ints) -> Ints:
        """Return N for each pairing, as words."""
        totals = self._count(positions, self.labels, self._counts, self._common)
        if not self.y.n_pooled:
            return totals
        # Each class adds half the N of its indicator, and the pool is no class.
        split = np.array([len(self.labels), self.y.n_pooled], dtype=np.int32)
        pool = self._count(positions, np.zeros_like(self.labels), split, common=1)
        return minus_half(totals, pool)

    def _count(self, positions: Ints, labels: Ints, counts: Ints, common: int) -> Ints:
        size, placed = positions.shape
        keys = np.empty_like(positions)
        _to_keys(positions, self.x.axis.rows_below, *self.x.guide, labels, keys)
        keys.sort(axis=1)
        tables, totals = tabulate_placements(
            keys.reshape(-1),
            np.arange(0, size * placed + 1, placed),
            self.x.axis,
            Margins.shared(counts, size, self.y.nominal),
            np.full(size, common),
        )
        add_counts(tables, totals)
        return totals


@kernel
def _sample(uniforms: Floats, n: int, moved: Ints, positions: Ints) -> None:
    """Run the first steps of a Fisher-Yates shuffle of 0..n-1 for each draw.

    ``moved`` is a hash table of (draw, place, value) that stands in for the array.
    """
    mask = len(moved) - 1
    for draw in range(len(positions)):
        for step in range(positions.shape[1]):
            last = n - 1 - step
            place = int(uniforms[draw, step] * (last + 1))
            slot, last_slot = place & mask, last & mask
            while moved[slot, 0] == draw and moved[slot, 1] != place:
                slot = (slot + 1) & mask
            while moved[last_slot, 0] == draw and moved[last_slot, 1] != last:
                last_slot = (last_slot + 1) & mask
            positions[draw, step] = moved[slot, 2] if moved[slot, 0] == draw else place
            value = moved[last_slot, 2] if moved[last_slot, 0] == draw else last
            moved[slot, 0], moved[slot, 1], moved[slot, 2] = draw, place, value


@kernel
def _to_keys(
    positions: Ints, rows_below: Ints, guide: Ints, shift: int, labels: Ints, keys: Ints
) -> None:
    """Look up each position's x-level, by bisection within its stretch of the guide."""
    n_levels = len(rows_below) - 1
    untied = n_levels == rows_below[n_levels]
    for draw in range(len(positions)):
        for row in range(len(labels)):
            position = positions[draw, row]
            level = guide[position >> shift]
            span = guide[(position >> shift) + 1] - level + 1
            level, span = (position, 1) if untied else (level, span)
            while span > 1:
                half = span >> 1
                level += half * (rows_below[level + half] <= position)
                span -= half
            keys[draw, row] = level << LEVEL_BITS | labels[row]
