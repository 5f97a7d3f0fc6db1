"""Which law gives each column its p-value. docs/p-values.md states the rule."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._input.parameters import check_choice, check_resamples
from .._jit import Floats, Ints, Mask
from .._tables.tables import Margins
from .limit.cumulants import Variable
from .limit.finite_sample import approximate
from .limit.laws import SF, LimitLaws
from .limit.profile import FINE, QUICK, profile
from .resampling.law_cache import LawCache
from .resampling.pattern import Pattern
from .resampling.permutation import PermutationLaw

# After so many draws, a column whose p-value is above the bar needs no more.
_EARLY_STOPS = ((199, 0.15), (999, 0.08), (5999, 0.02))
# Below this, a formula replaces draws that would all fall short anyway.
_BEYOND_DRAWS = 1e-7
# The formula's far tail is multiplied by this where the law has large steps.
_STEP_ALLOWANCE = 3
# Below this, hits are few and their error is shared by all columns of a pattern, so
# one standard deviation is added.
_FEW_HITS = 0.005
# Between these, a formula that is too cautious is sharpened by splitting.
_SHARPEN_FROM, _SHARPEN_TO = 1e-3, 1e-8
# t*(x, x) above which ties move the law less than its approximation does.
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


class Tester:
    """Gives p-values, and keeps permutation laws for other columns to share."""

    def __init__(self, method: str, n_resamples: int, seed: int) -> None:
        check_choice("pvalue_method", method, ("auto", "asymptotic", "permutation"))
        check_resamples(n_resamples)
        self.method, self.n_resamples, self.seed = method, int(n_resamples), seed
        self.laws = LawCache()

    def __reduce__(self) -> Any:
        return Tester, (self.method, self.n_resamples, self.seed)

    def check_flips(self) -> None:
        """Refuse shuffles where they would give the wrong law."""
        if self.method == "permutation":
            raise ValueError(
                "pvalue_method='permutation' shuffles rows, which is not valid with "
                "groups or importance weights. Leave pvalue_method at 'auto'."
            )

    def pvalues(
        self, pairs: Observed, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Mask]:
        """Return p-values, and which of them more resamples could lower."""
        floored = np.zeros(len(pairs.n_rows), dtype=bool)
        if self.method == "asymptotic":
            return _asymptotic(pairs), floored
        if self.method == "auto":
            return self._auto(pairs, checkpoint)

        pvalues = np.empty(len(floored))
        for columns, law in self._by_law(pairs, ~floored):
            checkpoint()
            observed = pairs.totals[columns]
            if law.is_exact:
                pvalues[columns] = law.exact_sf(observed)
            else:
                hits = law.hits(observed, 0, self.n_resamples, checkpoint)
                pvalues[columns] = (hits + 1) / (self.n_resamples + 1)
                floored[columns] = hits == 0
        return pvalues, floored

    def _auto(
        self, pairs: Observed, checkpoint: Callable[[], None]
    ) -> tuple[Floats, Mask]:
        floored = np.zeros(len(pairs.n_rows), dtype=bool)
        n = pairs.n_rows.astype(np.float64)
        pvalues, smooth, too_cautious = approximate(
            _variable(pairs.x, pairs.n_rows, pairs.x_with_itself),
            _variable(pairs.y, pairs.n_rows, pairs.y_with_itself),
            n,
            n * pairs.statistics,
        )
        sharpen = too_cautious & (pvalues > _SHARPEN_TO)
        for columns, law in self._by_law(
            pairs, ~smooth | sharpen & (pvalues < _SHARPEN_FROM)
        ):
            checkpoint()
            observed = pairs.totals[columns]
            if law.is_exact and not smooth[columns[0]]:
                pvalues[columns] = law.exact_sf(observed)
                continue
            p = pvalues[columns]
            if not smooth[columns[0]]:
                p, floored[columns] = self._resample(
                    law, observed, _STEP_ALLOWANCE * p, checkpoint
                )
            far = np.flatnonzero(sharpen[columns] & (p < _SHARPEN_FROM))
            if len(far):
                sharper = np.maximum(law.far_sf(observed[far]), _SHARPEN_TO)
                floored[columns[far]] = False
                p[far] = np.minimum(p[far], sharper)
            pvalues[columns] = p
        return pvalues, floored

    def _resample(
        self,
        law: PermutationLaw,
        observed: Ints,
        formula: Floats,
        checkpoint: Callable[[], None],
    ) -> tuple[Floats, Mask]:
        """Draw in stages; the formula takes over where no draw reaches N."""
        pvalues, hits = formula.copy(), np.zeros(len(formula))
        active = np.flatnonzero(formula >= _BEYOND_DRAWS)
        stages = [stage for stage in _EARLY_STOPS if stage[0] < self.n_resamples]
        drawn = 0
        for stop, bar in (*stages, (self.n_resamples, 0.0)):
            if not len(active):
                break
            hits[active] += law.hits(observed[active], drawn, stop, checkpoint)
            pvalues[active] = (hits[active] + 1) / (stop + 1)
            active, drawn = active[pvalues[active] <= bar], stop
        cautious = np.minimum(pvalues * (1 + 1 / np.sqrt(hits + 1)), _FEW_HITS)
        pvalues = np.maximum(pvalues, cautious)
        floored = (hits == 0) & (formula > pvalues)
        return np.where(hits == 0, np.minimum(pvalues, formula), pvalues), floored

    def _by_law(
        self, pairs: Observed, wanted: Mask
    ) -> Iterator[tuple[Ints, PermutationLaw]]:
        """Group the wanted pairs by their two tie patterns."""
        groups: dict[tuple[bytes, int], list[int]] = defaultdict(list)
        for column in np.flatnonzero(wanted).tolist():
            key = pairs.x.of(column).tobytes(), pairs.y.spans[column, 0]
            groups[key].append(column)
        y_patterns: dict[int, Pattern] = {}
        for (_, y_start), columns in groups.items():
            if y_start not in y_patterns:
                y_patterns[y_start] = Pattern(pairs.y.of(columns[0]), pairs.y.nominal)
            x = Pattern(pairs.x.of(columns[0]), pairs.x.nominal)
            y = y_patterns[y_start]
            build = partial(PermutationLaw, x, y, self.seed)
            with self.laws.using(x.digest + y.digest, build) as law:
                yield np.array(columns), law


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
