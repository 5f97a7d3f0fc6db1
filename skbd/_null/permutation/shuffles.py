"""Monte Carlo sampling from the permutation distribution of N, and of its far tail.

Sort the rows by x. A permutation of y, or *pairing*, is then fixed by the positions of
the rows that lie off the mode of y, the *placed* rows. So a rare flag among a million
rows takes only a few random numbers. Small tables are drawn whole instead, by
Patefield's algorithm. See docs/theory.md, "Sparse columns and shuffles".

Tail probabilities too small for plain sampling are estimated by adaptive multilevel
splitting, also known as subset simulation. See docs/p-values.md, "The far tail".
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

# A larger hash table has fewer collisions, but takes more memory. A guess.
_SLOTS_PER_PLACED_ROW = 32

# Multilevel splitting. The single values are guesses. Together they keep the estimate
# between 0.7 and 8 times the exact tail down to 1e-8, in the cases that
# tests/null/test_pvalues.py checks.
#
# A round costs _CHAINS * _STEPS draws. More chains lower its variance, and more steps
# the dependence on their starting points.
_CHAINS = 256
_STEPS = 16
# A smaller share needs fewer rounds, but estimates each less precisely.
_KEPT_SHARE = 0.1
# Fewer draws than this above a value are too few to estimate its probability from.
_MIN_SURVIVORS = 16
# Added to log p, times the root of the number of rounds, since the error of log p grows
# so. More protects the level and costs power.
_SAFETY = 0.35
# At a power of ten each, these reach the 1e-8 down to which p-values are sharpened.
_MAX_ROUNDS = 8


class Shuffler:
    """Draws random pairings of x and y, and counts their N.

    The cost follows the rows off the mode of y, so y should be the variable with fewer.
    ``labels`` (n_placed,) holds the y-level of each placed row.
    """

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
        """Return N for ``size`` random pairings, as 128-bit integers (size, 2)."""
        if self._n_cells() < len(self.labels):
            return count_dense(self._draw_tables(rng, size), self.x, self.y)
        return self.count(self.draw(rng, size))

    def cost(self) -> int:
        """Return the work of one draw, in placed rows or, if fewer, in cells."""
        return min(self._n_cells(), len(self.labels))

    def _n_cells(self) -> int:
        """Return the number of cells in the full table."""
        return len(self.x.counts) * len(self.y.counts)

    def _draw_tables(self, rng: np.random.Generator, size: int) -> Ints:
        """Draw tables (size, n_x_levels, n_y_levels) by Patefield's algorithm."""
        null = random_table(self.x.counts, self.y.counts)
        tables = null.rvs(size, method="patefield", random_state=rng)
        return np.asarray(tables, np.int32)

    def draw(self, rng: np.random.Generator, size: int) -> Ints:
        """Return the placed rows' positions in random pairings, (size, n_placed)."""
        placed = len(self.labels)
        positions = np.empty((size, placed), dtype=np.int64)
        n_slots = min(self.n_rows, _SLOTS_PER_PLACED_ROW * placed)
        moved = np.full((1 << (n_slots - 1).bit_length(), 2), -1, dtype=np.int64)
        _sample(rng.random((size, placed)), self.n_rows, moved, positions)
        return positions

    def count(self, positions: Ints) -> Ints:
        """Return N (n_draws, 2) for the pairings ``positions`` (n_draws, n_placed)."""
        x, y, (size, placed) = self.x, self.y, positions.shape
        levels = np.empty_like(positions)
        _to_levels(positions, x.cumulative.rows_below, *x.guide, levels)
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
            x.cumulative,
            Margins.shared(y.counts, size, nominal=False),
            np.full(size, self._common),
        )
        add_counts(tables, totals)
        return totals


@kernel
def _sample(uniforms: Floats, n: int, moved: Ints, positions: Ints) -> None:
    """Sample positions in 0..n-1 without replacement, by partial Fisher-Yates shuffles.

    ``uniforms`` and ``positions`` are (n_draws, n_placed). ``moved`` (n_slots, 2) is a
    hash table that stands in for the shuffled array: for each place that was drawn, it
    holds the place whose row came to fill it.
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
    """Find the hash slot of ``place``, or a free one, by linear probing."""
    slot = np.uint64(place & len(moved) - 1)
    while moved[slot, 0] >= first and moved[slot, 0] != first + place:
        slot = np.uint64(np.int64(slot) + 1 & len(moved) - 1)
    return slot


@kernel
def _to_levels(
    positions: Ints, rows_below: Ints, guide: Ints, shift: int, levels: Ints
) -> None:
    """Write the x-level of each position to ``levels``, of the same shape.

    The guide table (see `Pattern.guide`) narrows the range, and bisection does the
    rest.
    """
    flat, out = positions.ravel(), levels.ravel()
    untied = len(rows_below) - 1 == rows_below[-1]
    for row in range(len(flat)):
        level = position = flat[row]
        if not untied:
            level = guide[np.uint64(position >> shift)]
            span = guide[np.uint64((position >> shift) + 1)] - level + 1
            while span > 1:
                half = span >> 1
                level += half * (rows_below[level + half] <= position)
                span -= half
        out[row] = level


class MultilevelSplitting:
    """Estimates small tail probabilities of N by adaptive multilevel splitting.

    Each round sets a threshold at the top tenth of the current sample, and runs Markov
    chains from the survivors to sample the pairings above it. So each round resolves
    one more power of ten. Rounds are added on demand from one random stream, so an
    estimate does not depend on the order of the queries.
    """

    def __init__(self, shuffler: Shuffler, rng: np.random.Generator) -> None:
        self._shuffler, self._rng = shuffler, rng
        self._lock = threading.Lock()
        self._pairings = shuffler.draw(rng, _CHAINS * _STEPS)
        self._values = to_floats(shuffler.count(self._pairings))
        # Each round: the probability of reaching its threshold, and its sorted sample.
        self._rounds = [(1.0, np.sort(self._values))]
        self._thresholds = [-np.inf]
        self._finished = False

    @property
    def nbytes(self) -> int:
        """The memory that it holds so far, in bytes."""
        return self._pairings.nbytes + self._values.nbytes * (1 + len(self._rounds))

    def sf(self, observed: float) -> float:
        """Return a conservative estimate of P(N >= observed)."""
        with self._lock:
            while not self._finished and self._next_threshold() <= observed:
                self._add_round()
        index = int(np.searchsorted(self._thresholds, observed, side="right")) - 1
        probability, sample = self._rounds[index]
        reached = len(sample) - int(np.searchsorted(sample, observed))
        share = max(reached, _MIN_SURVIVORS) / len(sample)
        return float(probability * share * np.exp(_SAFETY * np.sqrt(index)))

    def _next_threshold(self) -> float:
        """Return the upper _KEPT_SHARE quantile of the latest sample."""
        sample = self._rounds[-1][1]
        threshold = sample[int(len(sample) * (1 - _KEPT_SHARE))]
        if threshold == sample[0]:  # an atom at the minimum: step just past it
            threshold = sample[
                min(np.searchsorted(sample, threshold, "right"), len(sample) - 1)
            ]
        return float(threshold)

    def _add_round(self) -> None:
        """Sample above the next threshold, or finish if no progress is possible."""
        threshold = self._next_threshold()
        survivors = np.flatnonzero(self._values >= threshold)
        if (
            not _MIN_SURVIVORS <= len(survivors) < len(self._values)
            or len(self._rounds) > _MAX_ROUNDS
        ):
            self._finished = True
            return
        probability = self._rounds[-1][0] * len(survivors) / len(self._values)
        starts = self._rng.choice(survivors, _CHAINS)
        self._run_chains(self._pairings[starts], self._values[starts], threshold)
        self._rounds.append((probability, np.sort(self._values)))
        self._thresholds.append(threshold)

    def _run_chains(self, pairings: Ints, values: Floats, threshold: float) -> None:
        """Replace the sample by the states of Metropolis chains above the threshold.

        They start from ``pairings`` (_CHAINS, n_placed), whose N is ``values``. Steps
        alternate between moving one placed row and moving about an eighth of them.
        """
        for step in range(_STEPS):
            proposed, n_swaps = pairings.copy(), 1 + step % 2 * (pairings.shape[1] // 8)
            uniforms = self._rng.random((n_swaps, 4, _CHAINS))
            _swap(uniforms, self._shuffler.n_rows, proposed)
            proposed_values = to_floats(self._shuffler.count(proposed))
            accepted = proposed_values >= threshold
            part = slice(step * _CHAINS, (step + 1) * _CHAINS)
            self._pairings[part] = pairings = np.where(
                accepted[:, np.newaxis], proposed, pairings
            )
            self._values[part] = values = np.where(accepted, proposed_values, values)


@kernel
def _swap(uniforms: Floats, n: int, pairings: Ints) -> None:
    """Make a symmetric proposal in each of ``pairings`` (n_chains, n_placed), in place.

    ``uniforms`` is (n_swaps, 4, n_chains). Each swap moves one placed row by a uniform
    or a log-uniform distance. If another placed row is there, the two trade places.
    """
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
