"""Random pairings of two variables, at a cost that follows the rarer one.

Line the rows up by x. A pairing is then the positions of the rows that lie off the
largest level of y, so a rare flag among a million rows takes a few numbers.

Tail probabilities beyond the reach of plain shuffles, by multilevel splitting.

Keep the pairings whose statistic is in the top tenth, let them wander without
falling below that level, and repeat. Each round resolves one more power of ten.
"""

import threading

import numpy as np
from scipy.stats import random_table

from ..._counts.dispatch import add_counts
from ..._counts.pairings import count_placed_classes, count_placed_levels
from ..._jit import Floats, Ints, inlined, kernel
from ..._jit.wide import to_floats
from ..._tables.placements import LEVEL_BITS, tabulate_placements
from ..._tables.tables import Margins
from .enumeration import count_dense
from .pattern import Pattern

_SLOTS_PER_PLACED_ROW = 32  # so that probes seldom collide

_CHAINS = 256
_STEPS = 16
_KEPT_SHARE = 0.1
_MIN_SURVIVORS = 16
_SAFETY = 0.35  # on the logarithm, whose error grows as the root of the rounds
_MAX_ROUNDS = 8


class Shuffler:
    """Draws and counts pairings of x with a y that has no more rows off its mode."""

    def __init__(self, x: Pattern, y: Pattern) -> None:
        self.x, self.y = x, y
        self.n_rows = x.n_rows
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
        n_slots = min(self.n_rows, _SLOTS_PER_PLACED_ROW * placed)
        moved = np.full((1 << (n_slots - 1).bit_length(), 2), -1, dtype=np.int64)
        _sample(rng.random((size, placed)), self.n_rows, moved, positions)
        return positions

    def count(self, positions: Ints) -> Ints:
        """Return N for each pairing, as words."""
        x, y, (size, placed) = self.x, self.y, positions.shape
        levels = np.empty_like(positions)
        _to_levels(positions, x.axis.rows_below, *x.guide, levels)
        if x.nominal and not y.n_pooled:
            return count_placed_levels(
                levels, x.counts, y.counts, y.terms, self._common
            )
        keys = levels << LEVEL_BITS | self.labels
        keys.sort(axis=1)
        if y.nominal:
            return count_placed_classes(keys, x.terms, self._counts, not y.n_pooled)
        tables, totals = tabulate_placements(
            keys.reshape(-1),
            np.arange(0, size * placed + 1, placed),
            x.axis,
            Margins.shared(y.counts, size, nominal=False),
            np.full(size, self._common),
        )
        add_counts(tables, totals)
        return totals


@kernel
def _sample(uniforms: Floats, n: int, moved: Ints, positions: Ints) -> None:
    """Run the first steps of a Fisher-Yates shuffle of 0..n-1 for each draw.

    ``moved`` is a hash table that stands in for the array: for each place that was
    drawn, the place whose row came to fill it.
    """
    for draw in range(len(positions)):
        first = draw * n  # places count from here, so earlier draws need no clearing
        for step in range(positions.shape[1]):
            last = n - 1 - step
            row = place = int(uniforms[draw, step] * (last + 1))
            slot = source = _slot_of(moved, first, place)
            while moved[source, 0] >= first:
                row = moved[source, 1]
                source = _slot_of(moved, first, row)
            positions[draw, step] = row
            moved[slot, 0], moved[slot, 1] = first + place, last


@inlined
def _slot_of(moved: Ints, first: int, place: int) -> np.uint64:
    slot = np.uint64(place & len(moved) - 1)
    while moved[slot, 0] >= first and moved[slot, 0] != first + place:
        slot = np.uint64(np.int64(slot) + 1 & len(moved) - 1)
    return slot


@kernel
def _to_levels(
    positions: Ints, rows_below: Ints, guide: Ints, shift: int, levels: Ints
) -> None:
    """Look up each position's x-level, by bisection within its stretch of the guide."""
    of_rows, out = positions.ravel(), levels.ravel()
    untied = len(rows_below) - 1 == rows_below[-1]
    for row in range(len(of_rows)):
        level = position = of_rows[row]
        if not untied:
            level = guide[np.uint64(position >> shift)]
            span = guide[np.uint64((position >> shift) + 1)] - level + 1
            while span > 1:
                half = span >> 1
                level += half * (rows_below[level + half] <= position)
                span -= half
        out[row] = level


class TailLadder:
    """Ever rarer samples of N, extended on demand from one random stream."""

    def __init__(self, shuffler: Shuffler, rng: np.random.Generator) -> None:
        self._shuffler, self._rng = shuffler, rng
        self._lock = threading.Lock()
        self._pairings = shuffler.draw(rng, _CHAINS * _STEPS)
        self._values = to_floats(shuffler.count(self._pairings))
        # Each round: the probability of its level, and its sorted sample.
        self._rounds = [(1.0, np.sort(self._values))]
        self._levels = [-np.inf]
        self._finished = False

    @property
    def nbytes(self) -> int:
        """The memory that it holds so far."""
        return self._pairings.nbytes + self._values.nbytes * (1 + len(self._rounds))

    def sf(self, observed: float) -> float:
        """Estimate the probability that N reaches this value, erring high."""
        with self._lock:
            while not self._finished and self._next_level() <= observed:
                self._climb()
        index = int(np.searchsorted(self._levels, observed, side="right")) - 1
        probability, sample = self._rounds[index]
        reached = len(sample) - int(np.searchsorted(sample, observed))
        share = max(reached, _MIN_SURVIVORS) / len(sample)
        return float(probability * share * np.exp(_SAFETY * np.sqrt(index)))

    def _next_level(self) -> float:
        sample = self._rounds[-1][1]
        level = sample[int(len(sample) * (1 - _KEPT_SHARE))]
        if level == sample[0]:  # a lump: step just past it
            level = sample[
                min(np.searchsorted(sample, level, "right"), len(sample) - 1)
            ]
        return float(level)

    def _climb(self) -> None:
        level = self._next_level()
        survivors = np.flatnonzero(self._values >= level)
        if (
            not _MIN_SURVIVORS <= len(survivors) < len(self._values)
            or len(self._rounds) > _MAX_ROUNDS
        ):
            self._finished = True
            return
        probability = self._rounds[-1][0] * len(survivors) / len(self._values)
        starts = self._rng.choice(survivors, _CHAINS)
        self._wander(self._pairings[starts], self._values[starts], level)
        self._rounds.append((probability, np.sort(self._values)))
        self._levels.append(level)

    def _wander(self, pairings: Ints, values: Floats, level: float) -> None:
        """Replace the sample by the states of Metropolis chains above the level."""
        for step in range(_STEPS):
            proposed, n_swaps = pairings.copy(), 1 + step % 2 * (pairings.shape[1] // 8)
            uniforms = self._rng.random((n_swaps, 4, _CHAINS))
            _swap(uniforms, self._shuffler.n_rows, proposed)
            proposed_values = to_floats(self._shuffler.count(proposed))
            accepted = proposed_values >= level
            slots = slice(step * _CHAINS, (step + 1) * _CHAINS)
            self._pairings[slots] = pairings = np.where(
                accepted[:, np.newaxis], proposed, pairings
            )
            self._values[slots] = values = np.where(accepted, proposed_values, values)


@kernel
def _swap(uniforms: Floats, n: int, pairings: Ints) -> None:
    """Move rows of each pairing, near or far, trading places if need be."""
    for swap in range(len(uniforms)):
        for chain, pairing in enumerate(pairings):
            pick, reach, way, anywhere = uniforms[swap, :, chain]
            row = int(pick * len(pairing))
            distance = int(n * reach if anywhere < 0.5 else n**reach)
            origin = pairing[row]
            place = (origin + (distance if way < 0.5 else -distance)) % n
            for other in range(len(pairing)):
                pairing[other] = origin if pairing[other] == place else pairing[other]
            pairing[row] = place
