"""The choice of the covariates' terms, by what they explain of y.

The bias of the test is the product of what the space misses of x and of y. So it is
enough to miss nothing of y, which is known before any column is read. A screen finds
the covariates and pairs of covariates that may have more to explain. Their `Block` with
the least p-value joins the space, and so on until none passes. No step depends on the
order of the covariates. See docs/theory.md, "Covariates".
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from .._jit import Floats, Ints
from .blocks import (
    Block,
    Unexplained,
    dense_blocks,
    level_blocks,
    product_terms,
    step_blocks,
)
from .projection import Projection
from .term_screen import Family, Kind, TermScreen

# benchmarks/covariates.py measures the level, the power and the time that follow from
# these constants. They were set on its designs, and on its sweep with other seeds.

# The sizes of a family's blocks, in functions of each covariate. The next few are
# tested at once, since a rough surface can have little in its lowest terms.
_SIZES = {
    Kind.ALONE: (1, 2, 3, 5, 8, 16, 32, 64, 128, 256, 512),
    Kind.PRODUCTS: (1, 2, 4, 6, 8, 11, 14, 17, 20),
    Kind.STEP: (1, 2, 3, 4),
    Kind.LEVELS: (1,),
    Kind.SLOPES: (1, 2, 4, 8),
}
_LOOK_AHEAD = 2
# Any block past the next has at most so many terms and values, which bounds time and
# memory; but that may always be the least number of terms.
_MAX_AHEAD, _AHEAD_VALUES, _LEAST_AHEAD = 64, 2**21, 16
# Terms are chosen up to this share of the rows that the starting terms leave. To bound
# time and memory, dense ones also stop at so many terms, or at so many values in all,
# though never below the least number of terms for each covariate, counting three or
# more.
_SHARE_OF_ROWS, _MAX_TERMS, _MAX_VALUES, _LEAST_TERMS = 1 / 2, 320, 2**23, 8
# From so many rows, a round ends before a block with less than this share of the
# largest excess in it. Guesses.
_ROWS_TO_RENEW, _STALE_SHARE = 20_000, 0.25
# A column that follows the covariates as y does is biased by about the excess
# chi-squared of the missed blocks over the root of n, in standard errors. From this
# bias on, blocks of this p-value that find no room make the test unsafe.
_UNSAFE_BIAS, _UNSAFE_PVALUE = 0.5, 1e-5

# From a space to its linear map with y's fitted index, and to y's responses: those of
# its mean, and the others.
Completion = Callable[[Projection], tuple[Projection, tuple[Floats, Floats]]]


class _Demands(NamedTuple):
    """What a block must show to be taken."""

    alpha: float  # shared by the families of a kind; a chosen one goes on at this level
    ratio: float  # the least chi-squared for each degree of freedom
    bias: float  # the least that leaving it out could cause; see _UNSAFE_BIAS


# The demands for y's mean are lenient, since a needless term costs far less than a
# missing one. Its other responses are sharp functions of a well-fitted index, which
# would take terms without end.
_FOR_MEAN, _FOR_OTHERS = _Demands(0.1, 1.3, 0.1), _Demands(0.005, 2.0, 0.35)


class _Offer(NamedTuple):
    """A family's best block, and how many were taken in this round before its test."""

    block: Block
    family: Family
    n_earlier: int


class TermChoice:
    """A growing ``space``, which starts with ``size`` functions of each covariate.

    The data are worth ``n`` rows, which are independent unless they share a number in
    ``units``. ``max_terms`` is the budget of a fit on picks, which most sparse terms
    count towards too; such a fit does not look for blocks that it misses. After `run`,
    ``runners_up`` lists the families that came closest to adding to y's mean.
    """

    def __init__(
        self,
        space: Projection,
        screen: TermScreen,
        size: int,
        n: int,
        units: Ints | None,
        max_terms: int | None = None,
    ) -> None:
        self.space, self._screen, self._n, self._units = space, screen, n, units
        self.runners_up: list[Family] = []
        self._taken = screen.start_sizes(size)
        self._pending: list[Block] = []  # taken in this round, and not yet in the space
        self._chosen: set[Family] = set()
        self._missed: dict[Family, float] = {}  # the excess that found no room
        self._most_terms = space.n_terms + _SHARE_OF_ROWS * max(n - space.n_terms, 0)
        least = _LEAST_TERMS * max(screen.n_covariates, 3)
        affordable = max(_MAX_VALUES // space.n_rows, least)
        self._budget = min(affordable, max_terms or _MAX_TERMS)
        self._max_terms, self._n_spent = max_terms, 0

    def run(self, complete: Completion) -> bool:
        """Add the blocks that y needs, and tell whether there was room for its mean's.

        The fitted index is renewed after each round. The mean of y comes first, since a
        good index explains much of the other responses.
        """
        (projection, responses), missed = complete(self.space), 0.0
        for part, demands in enumerate((_FOR_MEAN, _FOR_OTHERS)):
            while len(responses[part]) and self._round(
                projection, responses[part], demands
            ):
                del projection  # to free its memory first
                while self._pending:
                    self.space = self._pending.pop(0).add(self.space)
                projection, responses = complete(self.space)
            missed = missed if part else sum(self._missed.values())
        return missed < _UNSAFE_BIAS * math.sqrt(self._n)

    def _round(
        self, projection: Projection, responses: Floats, demands: _Demands
    ) -> bool:
        """Take the blocks that pass, the best first; tell whether there were any."""
        self._missed = {}
        if self._max_terms is not None and self._n_spent >= self._budget - 3:
            return False
        if not (left := Unexplained(projection, responses, self._units)).width:
            return False
        screened = self._screen.screen(left, self._taken)
        if demands is _FOR_MEAN:
            self.runners_up = list(
                filter(self._may_reserve, (s.family for s in screened))
            )
        families = self._screen.shortlist(screened, left, self._taken, demands.alpha)
        offer_of = partial(self._offers, families, demands)
        waiting = [offer for family in families for offer in offer_of(family, left)]
        while waiting and left.width:
            waiting.sort(key=lambda offer: -offer.block.log_pvalue)
            best = waiting.pop()
            if self._is_index_stale(best.block):
                break
            # If the residuals have changed since its test, it must pass again.
            is_fresh = best.n_earlier == len(self._pending)
            for block, family, _ in [best] if is_fresh else offer_of(best.family, left):
                self._pending.append(block)
                self._taken[family] = block.size
                self._chosen.add(family)
                self._n_spent += block.n_terms * self._is_budgeted(family)
                left = Unexplained(block.add(left.projection), responses, self._units)
                waiting += offer_of(family, left) if left.width else []
        return bool(self._pending)

    def _is_index_stale(self, block: Block) -> bool:
        """Tell whether a block may only make up for an index that is out of date.

        On few rows such blocks seldom pass, and renewing the index would cost more.
        """
        largest = max((each.excess for each in self._pending), default=0)
        is_long = self.space.n_rows >= _ROWS_TO_RENEW
        return is_long and block.excess < _STALE_SHARE * largest

    def _may_reserve(self, family: Family) -> bool:
        """Leave out terms by level for numbers, unless y shows them to be levels."""
        if family.kind is Kind.SLOPES:
            return Family(Kind.LEVELS, family.a) in self._taken
        return family.kind is not Kind.LEVELS or family.a.is_factor

    def _offers(
        self,
        least_sizes: dict[Family, int],
        demands: _Demands,
        family: Family,
        left: Unexplained,
    ) -> Iterator[_Offer]:
        """Yield the most significant block of a family, if one passes and has room."""
        goes_on = family in self._chosen and family.kind is not Kind.STEP
        level = demands.alpha * (1 if goes_on else self._screen.share_of_alpha(family))
        passing = [
            block
            for block in self._test(family, least_sizes[family], left)
            if block.log_pvalue <= math.log(level)
            and block.excess >= (demands.ratio - 1) * block.n_terms * left.width
            and block.excess >= demands.bias * math.sqrt(self._n)
        ]
        passing.sort(key=lambda block: block.log_pvalue)
        self._missed.pop(family, None)
        if fitting := [b for b in passing if b.n_terms <= self._room(family)]:
            yield _Offer(fitting[0], family, len(self._pending))
        elif passing and passing[0].log_pvalue < math.log(_UNSAFE_PVALUE):
            self._missed[family] = passing[0].excess

    def _room(self, family: Family) -> float:
        """Return how many more terms of a family's kind the space can take."""
        room = self._most_terms - self.space.n_terms
        room -= sum(block.n_terms for block in self._pending)
        if self._is_budgeted(family):
            return min(room, self._budget - self._n_spent)
        return room

    def _is_budgeted(self, family: Family) -> bool:
        """Tell whether a family's terms count towards the budget.

        Terms by level are sparse, and count only under ``max_terms``. Even then the
        levels of a number do not, since it may stand for any number of sites.
        """
        if self._max_terms is None:
            return family.kind not in (Kind.LEVELS, Kind.SLOPES)
        return family.kind is not Kind.LEVELS or family.a.is_factor

    def _test(self, family: Family, least_size: int, left: Unexplained) -> list[Block]:
        """Test a family's next blocks, at least up to the size that the screen saw."""
        (kind, a, b), taken = family, self._taken.get(family, 0)
        if not (later := [size for size in _SIZES[kind] if size > taken]):
            return []
        if kind is Kind.STEP:
            return step_blocks(a, b, later[0], left)
        sizes = later[: max(_LOOK_AHEAD, sum(size <= least_size for size in later))]
        if kind in (Kind.LEVELS, Kind.SLOPES):
            n_intercepts = self._screen.n_intercepts(a, self._taken)
            least = a.n_levels - n_intercepts * (b is None)
            if self._max_terms is not None and least > self._room(family):
                return []
            return level_blocks(a, b, taken, sizes, n_intercepts, left)
        terms, counts = product_terms(a, b, taken, sizes)
        # The first block is tested even without room, to see whether it is missed.
        first = min(counts.values(), default=0) * (self._max_terms is None)
        ahead = min(_MAX_AHEAD, max(_AHEAD_VALUES // self.space.n_rows, _LEAST_AHEAD))
        most = max(first, min(self._room(family), ahead))
        return dense_blocks(terms, {s: c for s, c in counts.items() if c <= most}, left)
