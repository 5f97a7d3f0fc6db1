"""From a table to its picks: the scores, the steps and where they stop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._input.features import Features
from ..._input.parameters import check_choice, is_number, require
from ..._jit import Ints, Mask
from ..._null.pvalues import Tester
from ..._scan.coded import CodedTable
from ..._scan.engine import Engine
from ..._scan.measure import Scores
from ..._scan.multiscale import Multiscale
from ..._spectrum.marks import n_mean_marks
from ..._tables.target import Target
from ..rules import best_first
from .pair_scan import check_scan_size, is_cheap_to_scan
from .steps import Steps

_N_RESAMPLES = 9999
_TESTED_ALONE = 8  # the best columns by score, of which one must pass for a first pick


class Selection(NamedTuple):
    """Each column alone, the steps taken, and which added more than chance would."""

    alone: Scores
    steps: Steps
    beyond_chance: Mask


@dataclass(frozen=True)
class Forward:
    """Forward selection; the fields are documented on the selector."""

    alpha: float
    interactions: str | None
    seed: int
    engine: Engine

    def __post_init__(self) -> None:
        valid = is_number(self.alpha) and 0 < self.alpha <= 1
        require(valid, "alpha", "a number in (0, 1]", self.alpha)
        check_choice("interactions", self.interactions, ("auto", "all", "picks", None))

    def select(
        self, features: Features, target: Target, keep: Ints, cap: int, stops: bool
    ) -> Selection:
        """Take ``keep`` and then more, up to ``cap`` or, if it ``stops``, to chance."""
        shape = features.n_rows, features.n_columns, n_mean_marks(target)
        interactions = self.interactions
        if interactions == "auto":
            interactions = "all" if is_cheap_to_scan(*shape) else "picks"
        elif interactions == "all":
            check_scan_size(*shape, "Use interactions='picks', or screen")

        alone = self.engine.screen(Multiscale(), features, target)
        table = CodedTable(features, self.engine)
        steps = Steps(table, target, alone, self.alpha, interactions)
        beyond_chance = []
        cap = min(cap, features.n_columns)
        with self.engine.progress(None if stops else cap, "pick") as advance:
            for column in keep.tolist():
                beyond_chance.append(steps.add(column) <= np.log(self.alpha))
                advance(1)
            while len(steps.picks) < cap:
                column, column_adds, pair_adds = steps.propose()
                if stops and not steps.picks:
                    column_adds = (
                        self._least_pvalue(features, target, alone) <= steps.level
                    )
                if stops and not (column_adds or pair_adds):
                    break
                steps.add(column)
                beyond_chance.append(column_adds or pair_adds)
                advance(1)
        return Selection(alone, steps, np.array(beyond_chance, dtype=bool))

    def _least_pvalue(self, features: Features, target: Target, alone: Scores) -> float:
        """Test columns alone by the multiscale test, which is sharp on rare classes."""
        best = np.sort(best_first(alone.scores, alone.scorable)[:_TESTED_ALONE])
        measure = Multiscale(Tester("auto", _N_RESAMPLES, self.seed))
        tested = self.engine.quiet().score(measure, features, target, best)
        return float(tested.pvalues.min())
