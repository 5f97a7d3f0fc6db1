"""Selection of columns that are scored one at a time, as `BergsmaDassiosSelector` does.

`Univariate.select` scores the columns, applies the `Rules`, and warns of what the rules
could not see. See docs/user-guide.md.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from .._basis.dataset import Dataset
from .._jit import Floats, Ints, Mask
from .._measures.measure import Measure, Scores
from .._null.caveats import warn_of_pvalues, warn_of_whole_weights
from .._null.deferred import PValues
from .._parallel import Engine
from .diagnostics import score_and_warn
from .dropped import warn_of_dropped_features
from .redundancy import pick_greedily
from .rules import (
    Rules,
    adjust_among,
    best_first,
    least_count,
    n_tests_to_pass,
    picks_first,
)


class Screening(NamedTuple):
    """The columns' scores and p-values, all columns best first, and those to keep.

    ``adjusted`` holds the corrected p-values that the choice was made on. It and
    ``pvalues`` are provisional where more resampling could not change the choice.
    """

    scores: Scores
    pvalues: PValues
    adjusted: Floats
    order: Ints
    kept: Ints


@dataclass(frozen=True)
class Univariate:
    """Scores each column alone with ``measure``, and keeps those that pass ``rules``.

    ``level`` is the significance level at which the p-values will be read, or None if
    they decide nothing.
    """

    rules: Rules
    measure: Measure
    engine: Engine
    level: float | None

    def select(self, dataset: Dataset, keep: Ints) -> Screening:
        """Choose among the columns of a dataset. Those in ``keep`` always pass."""
        rules, is_tested = self.rules, dataset.is_tested
        cap = rules.cap(is_tested, keep)
        least = least_count(rules.min_features_to_select, rules.k, is_tested, keep)
        scores = score_and_warn(self.engine, self.measure, dataset)
        pvalues, adjusted = self._decisive(scores.pvalues_at(), scores.scorable)

        passing = rules.passing(scores.scores, adjusted) & is_tested
        passing[keep] = True
        order = picks_first(keep, best_first(scores.scores, scores.scorable))
        allowed = order[(is_tested | passing)[order]]
        kept = allowed[:cap][passing[allowed[:cap]]]
        if (weight := rules.redundancy) > 0:
            pick = partial(
                pick_greedily, dataset, scores, weight, self.measure, self.engine
            )
            kept = pick(passing, keep, cap)
            if len(kept) < least:
                kept = pick(is_tested | passing, kept, least)
            order = picks_first(kept, order)
        elif len(kept) < least:
            kept = picks_first(kept, allowed)[:least]
        return Screening(scores, pvalues, adjusted, order, kept)

    def final_pvalues(self, pvalues: PValues, scorable: Mask) -> tuple[Floats, Floats]:
        """Run any deferred resampling; return the p-values, raw and corrected.

        Only the ``scorable`` columns count as tests: the others cannot be findings.
        """
        final = pvalues.resolve(self.engine.quiet().call_each)
        return final, adjust_among(final, self.rules.correction, scorable)

    def warn_of_caveats(
        self, dataset: Dataset, screening: Screening, n_forced: int, by_t_star: bool
    ) -> None:
        """Warn if the p-values or the scores may have misled the choice.

        The first ``n_forced`` columns were kept on request. ``by_t_star`` says that
        the measure is t*, and not the multiscale one.
        """
        scores, targets = screening.scores, dataset.targets
        if self.level is not None:
            adjusted = screening.adjusted[scores.scorable]
            n_tests = n_tests_to_pass(adjusted, self.level, self.rules.correction)
            warn_of_pvalues(dataset, scores.n_levels, self.level, n_tests)
        elif not by_t_star:
            warn_of_whole_weights(dataset, uses_pvalues=False)
        is_raw = dataset.design.weights is None and dataset.null_model is None
        if by_t_star and is_raw and len(targets) == 1:
            warn_of_dropped_features(
                dataset.features, targets[0], scores, screening.kept, n_forced
            )

    def _decisive(self, pvalues: PValues, scorable: Mask) -> tuple[PValues, Floats]:
        """Return p-values that are exact enough to decide, raw and corrected."""
        if self.level is None:
            return pvalues, pvalues.values
        adjusted = adjust_among(pvalues.values, self.rules.correction, scorable)
        # Lowering p-values that pass already would change no decision.
        if (adjusted[pvalues.pending()] > self.level).any():
            final, adjusted = self.final_pvalues(pvalues, scorable)
            return PValues.final(final), adjusted
        return pvalues, adjusted
