"""Conditional selection: the columns that each add to all the others, and substitutes.

It starts from a forward list. A backward step drops a pick that fails given the others,
and a forward step adds a column that passes given the picks. The thresholds are those
of a correction over all columns, which is what allows for the search. See Method in
docs/conditional.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .._selection.rules import adjust
from .constants import PAIRS_SHARE
from .given import Fitted, Given
from .interactions import Pair

# After a test of all columns, forward steps try only so many of the best until none
# passes, and then all again. It only saves time.
_POOL = 16
# A rival of a pick has a p-value of at most this given the other picks, and of at most
# the pick's own to this power. It is a substitute unless the pick adds to it at this
# level over the number of rivals. Lower values of all three lengthen the lists and miss
# fewer causes. They were set on the tuning half of benchmarks/conditional.py.
_RIVAL_LEVEL, _RIVAL_POWER, _SUBSTITUTE_LEVEL = 0.01, 0.3, 0.01
# The quick test serves a pick if its p-value is at most the full one to this power.
_QUICK_POWER = 0.8


class Findings(NamedTuple):
    """The result; the arrays have a value for every column."""

    picks: list[int]
    pairs: list[Pair]
    pvalues: Floats
    adjusted: Floats
    is_complete: bool  # the rows afforded a test of the other columns


class ConditionalSearch:
    """Forward and backward steps over the ``tested`` columns, at the level ``alpha``.

    The columns in ``keep`` are never dropped. ``pairs`` are the interactions that the
    forward search found, or None if it did not look for any. ``advance`` is called once
    for each test given some picks.
    """

    def __init__(
        self,
        given: Given,
        tested: Ints,
        keep: list[int],
        pairs: list[Pair] | None,
        alpha: float,
        correction: str | None,
        advance: Callable[[int], object],
    ) -> None:
        self._given, self._tested, self._keep = given, tested, keep
        self._pairs, self._alpha, self._correction = pairs or [], alpha, correction
        self._advance, self._n_tests = advance, max(len(tested), 1)
        # Pairs get their share of alpha, and each column has half of its pairs.
        self._alone_factor = 1 if pairs is None else 1 / (1 - PAIRS_SHARE)
        self._pair_factor = max(self._n_tests - 1, 1) / 2 / PAIRS_SHARE
        self._known: dict[tuple[frozenset[int], int, int | None], float] = {}

    def run(self, start: list[int]) -> Findings:
        """Alternate the two steps until neither changes the picks, or they repeat."""
        picks, seen = self._backward(start), set()
        while True:
            others = np.setdiff1d(self._tested, picks)
            fitted = self._fit(picks)
            pvalues = np.ones(len(others)) if fitted is None else fitted.pvalues(others)
            if frozenset(picks) in seen:
                break
            seen.add(frozenset(picks))
            pool = np.argsort(pvalues, kind="stable")[:_POOL]
            longer = self._forward(picks, others[pool], pvalues[pool])
            after = self._backward(longer)
            if set(after) == set(
                picks
            ):  # the later ones may have cost the first its place
                after = self._backward(longer[: len(picks) + 1])
            if set(after) == set(picks):
                break
            picks = after
        return self._findings(picks, others, pvalues, fitted is not None)

    def _fit(
        self, picks: list[int], last: int | None = None, is_quick: bool = False
    ) -> Fitted | None:
        self._advance(1)
        return self._given.fit(sorted(picks), last, is_quick)

    def _factor(self, rank: int) -> float:
        """Return what the correction multiplies the p-value of this rank by."""
        pvalues, rank = np.ones(self._n_tests), min(max(rank, 1), self._n_tests)
        pvalues[:rank] = np.append(np.zeros(rank - 1), tiny := 1e-100)
        return float(adjust(pvalues, self._correction)[rank - 1] / tiny)

    def _count(self, picks: list[int]) -> int:
        """Count the picks that are findings; those in ``keep`` are not."""
        return len(set(picks) - set(self._keep))

    def _forward(self, picks: list[int], pool: Ints, pvalues: Floats) -> list[int]:
        """Add the best of a pool while it passes; ``pvalues`` are given the picks."""
        picks = list(picks)
        while len(pool):
            best = int(pvalues.argmin())
            factor = self._alone_factor * self._factor(self._count(picks) + 1)
            if pvalues[best] * factor > self._alpha:
                break
            picks.append(int(pool[best]))
            pool = np.delete(pool, best)
            if (fitted := self._fit(picks)) is None:
                break
            pvalues = fitted.pvalues(pool)
        return picks

    def _backward(self, picks: list[int]) -> list[int]:
        """Drop the least significant pick while it fails given the others.

        Once one is dropped, those that had passed wait until no other fails.
        """
        picks, suspects = list(picks), list[int]()
        while everyone := [pick for pick in picks if pick not in self._keep]:
            level = self._alpha / self._factor(len(everyone))
            pvalues = {c: self._weighted(c, picks) for c in suspects or everyone}
            failing = sorted(
                (c for c in pvalues if pvalues[c] > level), key=pvalues.__getitem__
            )
            if not failing and not suspects:
                break
            if failing:
                picks.remove(failing.pop())
            suspects = failing
        return picks

    def _pvalue(self, pick: int, picks: list[int], partner: int | None = None) -> float:
        """Test a pick given the others, alone or together with one of them."""
        others = [other for other in picks if other != pick]
        if (key := (frozenset(others), pick, partner)) not in self._known:
            self._known[key] = _test(self._fit(others), [pick], partner)[0]
        return self._known[key]

    def _pairs_of(self, pick: int, picks: list[int]) -> dict[int, float]:
        """Return the p-value of each pair of a pick, by its partner.

        Each column of a pair must add to all other picks, so the larger p-value counts.
        """
        partners = (a + b - pick for a, b in self._pairs if pick in (a, b))
        return {
            b: max(self._pvalue(pick, picks, b), self._pvalue(b, picks, pick))
            for b in partners
            if b in picks
        }

    def _weighted(self, pick: int, picks: list[int]) -> float:
        """Return a pick's least p-value, each over its share of alpha."""
        in_pairs = min(self._pairs_of(pick, picks).values(), default=1)
        alone = self._pvalue(pick, picks)
        return min(alone * self._alone_factor, in_pairs * self._pair_factor, 1)

    def _findings(
        self, picks: list[int], others: Ints, of_others: Floats, is_complete: bool
    ) -> Findings:
        pvalues, weighted = np.ones((2, self._given.table.n_columns))
        pvalues[others], count, pairs = of_others, self._count(picks), []
        level = self._alpha / self._factor(count)
        for pick in set(picks) & set(self._tested.tolist()):
            in_pairs = self._pairs_of(pick, picks)
            pvalues[pick] = min([self._pvalue(pick, picks), *in_pairs.values()])
            weighted[pick] = self._weighted(pick, picks)
            passing = (b for b, p in in_pairs.items() if p * self._pair_factor <= level)
            pairs += [(pick, b) for b in passing if pick < b]
        # A column that is not picked is adjusted as the next pick would be.
        adjusted = np.minimum(pvalues * self._alone_factor * self._factor(count + 1), 1)
        # Where the steps went round in a circle, it did not hold its place as a pick.
        adjusted[others] = np.maximum(
            adjusted[others], min(self._alpha * (1 + 1e-9), 1)
        )
        found = np.isin(self._tested, np.setdiff1d(picks, self._keep))
        of_tested = adjust(np.where(found, weighted[self._tested], 1), self._correction)
        adjusted[self._tested[found]] = of_tested[found]
        return Findings(picks, sorted(pairs), pvalues, adjusted, is_complete)

    def substitutes(self, pick: int, picks: list[int]) -> Ints:
        """Return the columns that could stand in a pick's place, the closest first.

        If a column is the real cause and the pick its proxy, then it is strong given
        the other picks, and the pick adds nothing once it is given too.
        """
        in_pairs = self._pairs_of(pick, picks)
        partner = min(in_pairs, key=in_pairs.__getitem__, default=None)
        if partner is not None and in_pairs[partner] >= self._pvalue(pick, picks):
            partner = None
        others = [other for other in picks if other != pick]
        own = self._pvalue(pick, picks, partner)
        # The quick tests will do, unless they miss most of the pick's own effect.
        quick = _test(self._fit(others), [pick], partner, quick=True)[0]
        is_quick = bool(quick <= own**_QUICK_POWER)
        columns = np.setdiff1d(self._tested, picks)
        pvalues = _test(self._fit(others), columns, partner, is_quick)
        level = (max(own, quick) if is_quick else own) ** _RIVAL_POWER
        best = np.argsort(pvalues, kind="stable")
        rivals = columns[best[pvalues[best] <= min(level, _RIVAL_LEVEL)]]
        given_rival = np.ones(len(rivals))
        for place, rival in enumerate(rivals.tolist()):
            fitted = self._fit(others, rival, is_quick and partner is None)
            tests = (_test(fitted, [pick], way, is_quick) for way in {None, partner})
            given_rival[place] = min(each[0] for each in tests)
        order = np.argsort(-given_rival, kind="stable")
        stands_in = given_rival[order] * len(rivals) > _SUBSTITUTE_LEVEL
        return np.asarray(rivals[order[stands_in]])


def _test(
    fitted: Fitted | None,
    columns: list[int] | Ints,
    partner: int | None,
    quick: bool = False,
) -> Floats:
    """Test columns alone or with a partner; all fail if the rows afforded no fit."""
    if fitted is None:
        return np.ones(len(columns))
    if partner is None:
        return fitted.pvalues(columns, quick)
    return fitted.pvalues_with(partner, columns)
