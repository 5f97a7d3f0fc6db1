"""The multiscale measure: t* and the spectrum, from one ranking of each column."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._basis.response import BinnedTarget
from ..._input.features import DenseBlock, SparseBlock
from ..._jit import Checkpoint, Floats, Mask
from ..._null.deferred import PValues
from ..._null.permutation.distribution import shuffled_statistics
from ..._null.permutation.pattern import Pattern
from ..._null.score_test import MULTISCALE, flip_pvalues
from ..._null.tester import Tester
from ..._tables.bins import BinnedBlock
from ..._tables.crossing import Block, rank_against
from ..._tables.tables import Margins
from ..._tables.target import Target
from ..measure import Scores
from ..t_star import TStar
from .pvalues import box_pvalues, with_boxes, with_missing
from .score import Spectrum, multiscale_scores, weighted_scores

# t* has this share in the score. It tells a copy from a column with the same bins.
_T_STAR_SHARE = 1e-3
_SAME_DRAW = 1 + 1e-6


@dataclass(frozen=True)
class Multiscale:
    """Information at the best of many scales. Without a tester, p-values stay 1.

    Unless ``counted``, t* is left at 0, which lowers a score by up to a thousandth.
    """

    tester: Tester | None = None
    method: str = "auto"
    counted: bool = True

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block."""
        target = _with_gaps_if_constant(target)
        if not target.varies:
            return Scores.blank(block.n_columns)
        if self.tester is None or self.tester.method != "permutation":
            return self._by_formula(block, target, checkpoint)[0]

        formula = replace(self, tester=Tester("asymptotic", 1, 0))
        scores, margins = formula._by_formula(block, target, checkpoint)
        self._shuffle(formula, scores, margins, target, checkpoint)
        return scores

    def by_flips(
        self, block: Block, codes: BinnedBlock, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Do the same under groups or importance weights, given the block's bins."""
        untested, target = replace(self, tester=None), _with_gaps_if_constant(target)
        if not target.design.importance:
            result = untested(block, target, checkpoint)
        else:
            result = replace(untested, counted=False)(
                block, target.unweighted, checkpoint
            )
            if result.scorable.any():
                t_star = TStar(counted=self.counted)(block, target, checkpoint)
                scores = weighted_scores(codes, result.scorable, target)
                result.scores[:] = (
                    _blend(scores, t_star.scores, target) * result.scorable
                )
                result.statistics[:] = t_star.statistics * (result.with_itself > 0)
        if self.tester is not None:
            self.tester.check_flips()
            result.pvalues[:] = flip_pvalues(
                codes, result.scorable, target, MULTISCALE, checkpoint
            )
        return result

    def _by_formula(
        self, block: Block, target: Target, checkpoint: Checkpoint
    ) -> tuple[Scores, Margins]:
        ranked = rank_against(block, target)
        y = BinnedTarget.of(target.counts, target.nominal)
        spectrum = Spectrum.of(ranked.listing(), y)
        crossed = ranked.crossed()
        t_star = TStar(method=self.method, tester=self.tester, counted=self.counted)
        result = t_star.of_tables(crossed, target, checkpoint)

        scores = _blend(multiscale_scores(spectrum, target, y), result.scores, target)
        result.scores[:] = np.where(result.scorable, scores, 0)
        if self.tester is not None:
            live = result.scorable
            boxes = (values[live] for values in box_pvalues(spectrum))
            result.set_pvalues(
                live, PValues.of(with_boxes, result.pvalues_at(live), *boxes)
            )

        gappy = (result.n_rows > 0) & (result.n_rows < target.n_present)
        if gappy.any():
            assert not isinstance(block, SparseBlock)
            is_missing = DenseBlock(block.is_missing(gappy), nominal=False)
            _add_gaps(
                result, gappy, self._by_formula(is_missing, target, checkpoint)[0]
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
            with self.tester.distributions.using(key, draw) as law:
                hits = np.searchsorted(law, scores.pvalues[columns] * _SAME_DRAW)
            scores.pvalues[columns] = (hits + 1) / (n_resamples + 1)
            scores.floored[columns] = hits == 0

    def between_features(self) -> "Multiscale":
        """Return the same score, untested."""
        return replace(self, tester=None)

    def reach(self, scores: Scores, n_rows: int) -> Floats:
        """Return zeros, since no score is negative."""
        return np.zeros(len(scores.scores))


def _with_gaps_if_constant(target: Target) -> Target:
    """Let the gaps vary in a column of one value that stands as the target."""
    if len(target.counts) > 1 or target.complete:
        return target
    return Target.from_ranks(target.ranks + 1, True, target.design)


def _blend(scores: Floats, t_star: Floats, target: Target) -> Floats:
    """Give t* its share, and scale by the share of rows that have a target."""
    share = target.n_present / target.n_rows
    return np.asarray(scores * share * (1 - _T_STAR_SHARE * (1 - t_star / share)))


def _add_gaps(result: Scores, gappy: Mask, of_gaps: Scores) -> None:
    """Let "present or not" speak for a column too."""
    both_vary = result.scorable[gappy] & of_gaps.scorable
    parts = result.pvalues_at(gappy), of_gaps.pvalues_at(), both_vary
    result.set_pvalues(gappy, PValues.of(with_missing, *parts))
    result.scores[gappy] = np.maximum(result.scores[gappy], of_gaps.scores)
    result.floored[gappy] |= of_gaps.floored
    result.scorable[gappy] |= of_gaps.scorable
