"""Where forward selection stops: the test of each pick, given the earlier ones.

The search tests against the residuals of an additive fit. Ranks do not add up, so a
column that only echoes two picks finds something there. Here the earlier picks are
covariates in the multiscale score test, which lets no echo through. See "How many" in
docs/forward.md.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._basis.covariates import TooManyTerms
from .._basis.dataset import Dataset
from .._basis.null_model import NullModel
from .._jit import Mask
from .._measures.multiscale.measure import Multiscale
from .._null.score.crossing import cross
from .._null.score.response import Response
from .._tables.target import Target
from .search import Search


class Step(NamedTuple):
    """What the search found when it added a pick."""

    level: float  # at which the pick is to be tested
    log_pvalue: float  # against the residuals
    has_passed: bool  # in a pair or, as the first pick, by the marginal test


class PickTests:
    """Tests the picks of a finished search, each when first asked.

    Of X it keeps only the picks' bins and their ``ranks``.
    """

    def __init__(
        self,
        dataset: Dataset,
        search: Search,
        steps: list[Step],
        ranks: Callable[[], list[Target]],
        alpha: float,
    ) -> None:
        self._targets, self._null_model = dataset.targets, dataset.null_model
        self._levels, self._known = [step.level for step in steps], dict[int, bool]()
        in_pairs = {max(map(search.picks.index, pair)) for pair in search.pairs}
        for place, (level, log_pvalue, has_passed) in enumerate(steps):
            if has_passed or place in in_pairs:
                self._known[place] = True
            elif not place and self._null_model is None:  # nothing to condition on
                self._known[place] = log_pvalue <= math.log(level)
            elif log_pvalue >= math.log(alpha):  # even the lenient test finds nothing
                self._known[place] = False
        open_places = set(range(len(steps))) - set(self._known)
        needed = search.picks[: max(open_places, default=-1) + 1]
        self._columns = [search.table.column(pick) for pick in needed]
        self._ranks = ranks

    def passes(self, place: int) -> bool:
        """Tell whether a pick adds to the earlier ones."""
        if place not in self._known:
            self._known[place] = self._pvalue(place) <= self._levels[place]
        return self._known[place]

    def n_to_keep(self, least: int) -> int:
        """Count the picks up to the last one that passes, and at least ``least``."""
        places = range(len(self._levels) - 1, least - 1, -1)
        return next((place + 1 for place in places if self.passes(place)), least)

    def stars(self, n_picks: int) -> Mask:
        """Mark those of the first picks that pass."""
        return np.array([self.passes(place) for place in range(n_picks)], dtype=bool)

    def _pvalue(self, place: int) -> float:
        """Return Bonferroni's p-value over the targets."""
        column, design = self._columns[place], self._targets[0].design
        known = [] if self._null_model is None else self._null_model.covariates
        try:
            model = NullModel(known + self._ranks()[:place], self._targets)
        except TooManyTerms:
            return 1.0
        measure, least = Multiscale(), 1.0
        for target in self._targets:
            response = Response.of(model.adjust(target))
            for _, terms in cross({0: column}, measure.basis_choice, response):
                least = min(least, measure.score_test(terms)[0])
        return max(least, design.least_pvalue) * len(self._targets)
