"""The multiscale measure: t*, G tests and smooth tests, from one ranking of a column.

See docs/theory.md, "The score", and docs/p-values.md, "The multiscale test".
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._basis.null_model import AdjustedTarget
from ..._input.features import DenseBlock, SparseBlock
from ..._jit import Checkpoint, Floats, Mask
from ..._null.deferred import PValues
from ..._null.permutation.distribution import shuffled_statistics
from ..._null.permutation.pattern import Pattern
from ..._null.score.basis import BasisChoice
from ..._null.score.crossing import Terms
from ..._null.tester import Tester
from ..._tables.crossing import Block, rank_against
from ..._tables.tables import Margins
from ..._tables.target import Target
from ..measure import Rescorer, Scores
from ..t_star import TStar, spectral_scores
from . import by_terms
from .pvalues import smooth_test_pvalues, with_missing, with_smooth_tests
from .score import Spectrum, binned, multiscale_scores
from .smooth_tests import X_ORDERS

# t* has this share in the score. It tells a copy from a column with the same bins.
T_STAR_SHARE = 1e-3
# A shuffle whose p-value is within this factor of the observed one counts as a hit.
_SAME_DRAW = 1 + 1e-6


@dataclass(frozen=True)
class Multiscale:
    """Information at the best of many scales. Without a tester, p-values stay 1.

    Unless ``with_t_star``, t* is left at 0, which lowers a score by up to a thousandth.
    Unless it ``tests_t_star``, that p-value is left at 1, which gives an upper bound.
    """

    tester: Tester | None = None
    method: str = "auto"
    with_t_star: bool = True
    tests_t_star: bool = True
    basis_choice = BasisChoice(
        int(X_ORDERS[-1]), reads_missing=True, has_fine_scales=True
    )

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block."""
        target = _with_missing_as_level(target)
        if not target.varies:
            return Scores.blank(block.n_columns)
        if self.tester is None or self.tester.method != "permutation":
            return self._by_formula(block, target, checkpoint)[0]

        formula = replace(self, tester=Tester("asymptotic", 1, 0))
        scores, margins = formula._by_formula(block, target, checkpoint)
        self._shuffle(formula, scores, margins, target, checkpoint)
        return scores

    def untested(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score each column as far as that needs no terms."""
        untested = replace(self, tester=None)
        if isinstance(target, AdjustedTarget):
            t_star = TStar(method=self.method, with_t_star=self.with_t_star)
            result = t_star.untested(block, target, checkpoint)
            n_missing = target.design.n_counted(len(target.order)) - result.n_rows
            result.scorable[np.minimum(n_missing, result.n_rows) > 1] = target.varies
            result.scores[~result.scorable] = 0
            return result
        target = _with_missing_as_level(target)
        if not target.design.importance:
            return untested(block, target, checkpoint)
        result = untested(block, target.unweighted, checkpoint)
        if self.with_t_star and result.scorable.any():
            weighted = TStar()(block, target, checkpoint)
            result.statistics[:] = weighted.statistics * (result.with_itself > 0)
        return result

    def rescorer(self, target: Target) -> Rescorer | None:
        """Score by the smooth tests, under importance weights or an adjustment."""
        is_adjusted = isinstance(target, AdjustedTarget)
        if not (is_adjusted or target.design.importance) or len(target.counts) < 2:
            return None
        smooth_scores = by_terms.SmoothScores(target)
        share = 0.0 if is_adjusted else by_terms.closeness_to_equal(target)

        def rescore(terms: Terms, unweighted: Floats) -> Floats:
            t_star = spectral_scores(terms)
            scores = smooth_scores(terms) * (1 - T_STAR_SHARE * (1 - t_star))
            return share * unweighted + (1 - share) * scores

        return rescore

    def score_test(self, terms: Terms) -> Floats:
        """Combine the tests of t* and of all scales."""
        return by_terms.pvalues(terms)

    def _by_formula(
        self, block: Block, target: Target, checkpoint: Checkpoint
    ) -> tuple[Scores, Margins]:
        """Score and test without shuffles; return the columns' level counts too."""
        ranked = rank_against(block, target)
        y, of_target = binned(target)
        spectrum = Spectrum.of(ranked.listing(), y)
        crossed = ranked.crossed()
        tester = self.tester if self.tests_t_star else None
        t_star = TStar(method=self.method, tester=tester, with_t_star=self.with_t_star)
        result = t_star.of_tables(crossed, target, checkpoint)

        scores = _blend(multiscale_scores(spectrum, of_target), result.scores, target)
        result.scores[:] = np.where(result.scorable, scores, 0)
        if self.tester is not None:
            live = result.scorable
            smooth = (values[live] for values in smooth_test_pvalues(spectrum))
            result.set_pvalues(
                live, PValues.of(with_smooth_tests, result.pvalues_at(live), *smooth)
            )

        incomplete = (result.n_rows > 0) & (result.n_rows < target.n_present)
        if incomplete.any():
            assert not isinstance(block, SparseBlock)
            is_missing = DenseBlock(block.is_missing(incomplete), nominal=False)
            _add_missingness(
                result, incomplete, self._by_formula(is_missing, target, checkpoint)[0]
            )
        return result, crossed.feature

    def _shuffle(
        self,
        formula: "Multiscale",
        scores: Scores,
        x: Margins,
        target: Target,
        checkpoint: Checkpoint,
    ) -> None:
        """Replace each p-value by the share of shuffles whose own is as small."""
        assert self.tester is not None
        n_resamples, seed = self.tester.n_resamples, self.tester.seed
        formula = replace(formula, method="auto")

        def statistic(block: Block, target: Target) -> Floats:
            checkpoint()
            return formula(block, target, checkpoint).pvalues

        alike = defaultdict(list)
        for column in np.flatnonzero(scores.scorable).tolist():
            alike[x.of(column).tobytes()].append(column)
        y = Pattern(target.counts, target.nominal)
        for columns in alike.values():
            pattern = Pattern(x.of(columns[0]), x.nominal)
            n_missing = target.n_present - int(scores.n_rows[columns[0]])
            draw = partial(
                shuffled_statistics,
                statistic,
                pattern,
                x.nominal,
                n_missing,
                y,
                n_resamples,
                seed,
            )
            key = bytes([x.nominal]) + pattern.digest + y.digest
            with self.tester.distributions.using(key, draw) as draws:
                hits = np.searchsorted(draws, scores.pvalues[columns] * _SAME_DRAW)
            scores.pvalues[columns] = (hits + 1) / (n_resamples + 1)
            scores.floored[columns] = hits == 0

    def between_features(self) -> "Multiscale":
        """Return the same score, untested."""
        return replace(self, tester=None)

    def lower_bound_factors(self, scores: Scores, n_rows: int) -> Floats:
        """Return zeros, since no score is negative."""
        return np.zeros(len(scores.scores))


def _with_missing_as_level(target: Target) -> Target:
    """Make missing values a second level of a target that has only one."""
    if len(target.counts) > 1 or target.complete:
        return target
    return Target.from_ranks(target.ranks + 1, True, target.design)


def _blend(scores: Floats, t_star: Floats, target: Target) -> Floats:
    """Give t* its share, and scale by the share of rows that have a target."""
    share = target.n_present / target.n_rows
    return np.asarray(scores * share * (1 - T_STAR_SHARE * (1 - t_star / share)))


def _add_missingness(result: Scores, incomplete: Mask, of_missingness: Scores) -> None:
    """Merge in the results of the missingness indicators of the incomplete columns."""
    both_vary = result.scorable[incomplete] & of_missingness.scorable
    parts = result.pvalues_at(incomplete), of_missingness.pvalues_at(), both_vary
    result.set_pvalues(incomplete, PValues.of(with_missing, *parts))
    result.scores[incomplete] = np.maximum(
        result.scores[incomplete], of_missingness.scores
    )
    result.floored[incomplete] |= of_missingness.floored
    result.scorable[incomplete] |= of_missingness.scorable
