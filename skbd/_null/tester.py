"""The test of t* on independent rows: which null distribution gives each p-value.

A corrected limit distribution serves where it is accurate, and enumeration or shuffles
elsewhere. See "The rule behind auto" in docs/p-values.md.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._jit import Checkpoint, Floats, Ints, Mask
from .._tables.tables import Margins
from .._validation import check_choice, check_resamples
from .deferred import PValues
from .limit.finite_sample import Variable, approximate
from .limit.laws import SF, LimitLaws
from .limit.profile import FINE, QUICK, profile
from .permutation.distribution import DistributionCache, PermutationDistribution
from .permutation.pattern import PackedCounts, Pattern

# These trade time against accuracy. Each is a guess, and benchmarks/calibration.py
# checks the level that they give together.
# After so many draws, a column whose p-value is above the bound needs no more.
_EARLY_STOPS = ((199, 0.15), (999, 0.08), (5999, 0.02))
# Below this, a formula replaces draws that would all fall short anyway.
_BEYOND_DRAWS = 1e-7
# The formula's far tail is multiplied by this where the distribution has large steps.
_STEP_ALLOWANCE = 3
# Below this, hits are few and their error is shared by all columns of a pattern, so
# one standard deviation is added.
_FEW_HITS = 0.005
# Between these, a formula that is too cautious is sharpened by splitting.
_SHARPEN_FROM, _SHARPEN_TO = 1e-3, 1e-8
# t*(x, x) above which ties move the distribution less than its approximation does.
_PRACTICALLY_UNTIED = 2 / 3 * (1 - 1e-4)


class Observed(NamedTuple):
    """Pairs to test, each with a positive t*(x, x) and t*(y, y)."""

    totals: Ints
    statistics: Floats
    n_rows: Ints
    x: Margins
    y: Margins
    x_with_itself: Floats
    y_with_itself: Floats


class _Alike(NamedTuple):
    """Pairs with the same level counts, which share a distribution."""

    places: list[int]
    x: PackedCounts
    y: PackedCounts
    totals: Ints  # of the whole block


class _Refined(NamedTuple):
    """P-values after enumeration or shuffles, each (n_pairs,)."""

    pvalues: Floats
    far: Mask  # it is still to be sharpened
    floored: Mask  # more resamples could lower it


class Tester:
    """Gives p-values, and keeps permutation distributions for other columns to share.

    The default method ``defers`` "all" of its resampling, or only the "sharpening" of
    far tails, which can but lower a p-value.
    """

    def __init__(
        self, method: str, n_resamples: int, seed: int, defers: str | None = None
    ) -> None:
        check_choice("pvalue_method", method, ("auto", "asymptotic", "permutation"))
        check_resamples(n_resamples)
        self.method, self.n_resamples, self.seed = method, int(n_resamples), seed
        self.defers, self.distributions = defers, DistributionCache()

    def __reduce__(self) -> Any:
        return Tester, (self.method, self.n_resamples, self.seed, self.defers)

    def refuse_permutation(self) -> None:
        """Refuse shuffles where a score test is needed."""
        if self.method == "permutation":
            raise ValueError(
                "pvalue_method='permutation' shuffles rows, which is not valid with "
                "groups, importance weights, covariates, time_series or a censored "
                "target. Leave pvalue_method at "
                "'auto'."
            )

    def pvalues(self, pairs: Observed, checkpoint: Checkpoint) -> tuple[PValues, Mask]:
        """Return p-values, and which of them more resamples could lower."""
        floored = np.zeros(len(pairs.n_rows), dtype=bool)
        if self.method == "asymptotic":
            return PValues.final(_asymptotic(pairs)), floored
        if self.method == "auto":
            return self._auto(pairs, checkpoint)

        pvalues = np.empty(len(floored))
        every = np.ones_like(floored)
        patterns = _alike(pairs, every)
        for columns, observed, distribution in self._distributions_of(patterns, every):
            checkpoint()
            if distribution.is_exact:
                pvalues[columns] = distribution.exact_sf(observed)
            else:
                hits = distribution.hits(observed, 0, self.n_resamples, checkpoint)
                pvalues[columns] = (hits + 1) / (self.n_resamples + 1)
                floored[columns] = hits == 0
        return PValues.final(pvalues), floored

    def _auto(self, pairs: Observed, checkpoint: Checkpoint) -> tuple[PValues, Mask]:
        n = pairs.n_rows.astype(np.float64)
        formula = approximate(
            _variable(pairs.x, pairs.n_rows, pairs.x_with_itself),
            _variable(pairs.y, pairs.n_rows, pairs.y_with_itself),
            n,
            n * pairs.statistics,
        )
        rough = ~formula.accurate
        sharpen = formula.conservative & (formula.sf > _SHARPEN_TO)
        wanted = rough | sharpen & (formula.sf < _SHARPEN_FROM)
        patterns, columns = _alike(pairs, wanted), np.flatnonzero(wanted).tolist()
        refine = partial(self._refine, patterns, formula.sf, rough, sharpen)
        finish = partial(self._sharpen, patterns)
        if self.defers == "all":
            task = partial(_in_turn, refine, finish)
            return PValues.until(task, formula.sf, columns), np.zeros(len(n), bool)
        refined = refine(checkpoint)
        if self.defers is None:
            return PValues.final(finish(refined, checkpoint)), refined.floored
        far = np.flatnonzero(refined.far).tolist()
        pvalues = PValues.until(partial(finish, refined), refined.pvalues, far)
        return pvalues, refined.floored

    def _refine(
        self,
        patterns: list[_Alike],
        formula: Floats,
        rough: Mask,
        sharpen: Mask,
        checkpoint: Checkpoint,
    ) -> _Refined:
        """Use the permutation distribution where the formula is ``rough``."""
        pvalues, floored = formula.copy(), np.zeros(len(formula), dtype=bool)
        for columns, observed, distribution in self._distributions_of(patterns, rough):
            checkpoint()
            if distribution.is_exact:
                pvalues[columns] = distribution.exact_sf(observed)
            else:
                cautious = _STEP_ALLOWANCE * formula[columns]
                pvalues[columns], floored[columns] = self._resample(
                    distribution, observed, cautious, checkpoint
                )
        far = sharpen & (pvalues < _SHARPEN_FROM)
        return _Refined(pvalues, far, floored & ~far)

    def _sharpen(
        self, patterns: list[_Alike], refined: _Refined, checkpoint: Checkpoint
    ) -> Floats:
        """Lower the p-values that are far in the tail, if they are too cautious."""
        pvalues, far = refined.pvalues.copy(), refined.far
        for columns, observed, distribution in self._distributions_of(patterns, far):
            checkpoint()
            sharper = np.maximum(distribution.far_sf(observed), _SHARPEN_TO)
            pvalues[columns] = np.minimum(pvalues[columns], sharper)
        return pvalues

    def _resample(
        self,
        distribution: PermutationDistribution,
        observed: Ints,
        formula: Floats,
        checkpoint: Checkpoint,
    ) -> tuple[Floats, Mask]:
        """Draw in stages; the formula takes over where no draw reaches N."""
        pvalues, hits = formula.copy(), np.zeros(len(formula))
        (active,) = (formula >= _BEYOND_DRAWS).nonzero()
        stages = [stage for stage in _EARLY_STOPS if stage[0] < self.n_resamples]
        drawn = 0
        for stop, bound in (*stages, (self.n_resamples, 0.0)):
            if not len(active):
                break
            hits[active] += distribution.hits(observed[active], drawn, stop, checkpoint)
            pvalues[active] = so_far = (hits[active] + 1) / (stop + 1)
            active, drawn = active[so_far <= bound], stop
        cautious = np.minimum(pvalues * (1 + 1 / np.sqrt(hits + 1)), _FEW_HITS)
        pvalues, unreached = np.maximum(pvalues, cautious), hits == 0
        floored = unreached & (formula > pvalues)
        return np.where(unreached & ~floored, formula, pvalues), floored

    def _distributions_of(
        self, patterns: list[_Alike], wanted: Mask
    ) -> Iterator[tuple[Ints, Ints, PermutationDistribution]]:
        """Yield each group's ``wanted`` places, their N and their distribution."""
        y_patterns: dict[PackedCounts, Pattern] = {}
        for alike, x_counts, y_counts, totals in patterns:
            if not len(places := np.compress(wanted[alike], alike)):
                continue
            if y_counts not in y_patterns:
                y_patterns[y_counts] = y_counts.pattern()
            x, y = x_counts.pattern(), y_patterns[y_counts]
            build = partial(PermutationDistribution, x, y, self.seed)
            with self.distributions.using(x.digest + y.digest, build) as distribution:
                yield places, totals[places], distribution


def _in_turn(
    refine: Callable[[Checkpoint], _Refined],
    sharpen: Callable[[_Refined, Checkpoint], Floats],
    checkpoint: Checkpoint,
) -> Floats:
    return sharpen(refine(checkpoint), checkpoint)


def _alike(pairs: Observed, wanted: Mask) -> list[_Alike]:
    """Group the wanted pairs by their two tie patterns."""
    places: dict[tuple[bytes, int], list[int]] = defaultdict(list)
    for column in np.flatnonzero(wanted).tolist():
        places[pairs.x.of(column).tobytes(), pairs.y.spans[column, 0]].append(column)
    of_y = {start: columns[0] for (_, start), columns in places.items()}
    y = {
        start: PackedCounts.of(pairs.y.of(column).tobytes(), pairs.y.nominal)
        for start, column in of_y.items()
    }
    return [
        _Alike(columns, PackedCounts.of(x, pairs.x.nominal), y[start], pairs.totals)
        for (x, start), columns in places.items()
    ]


def _variable(margins: Margins, n_rows: Ints, with_itself: Floats) -> Variable:
    ordered = (margins.n_levels() > 2) & (not margins.nominal)
    untied = (
        ordered
        & (with_itself > _PRACTICALLY_UNTIED)
        & (margins.n_levels() > n_rows / 2)
    )
    return Variable(profile(margins, n_rows, untied, QUICK), with_itself, ordered)


def _asymptotic(pairs: Observed) -> Floats:
    x, y = (
        profile(m, pairs.n_rows, (m.n_levels() == pairs.n_rows) & (not m.nominal), FINE)
        for m in (pairs.x, pairs.y)
    )
    return LimitLaws.of(x, y, FINE).evaluate(pairs.n_rows * pairs.statistics)[:, SF]
