"""From a table to its picks: the scores, the steps and where they stop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._input.features import Features
from ..._input.parameters import check_choice, is_number, require
from ..._jit import Ints, Mask
from ..._null.tester import Tester
from ..._scan.coded import CodedTable
from ..._scan.engine import Engine
from ..._scan.measure import Scores
from ..._scan.multiscale import Multiscale
from ..._spectrum.marks import n_mean_marks
from ..._tables.target import Target
from ..rules import best_first
from .scan_size import check_scan_size, is_cheap_to_scan
from .steps import Steps

_N_RESAMPLES = 9999
_FINALISTS = 8  # the best columns by score, of which one must pass for a first pick
_MAX_MARK_VALUES = 50_000_000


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
        self,
        features: Features,
        targets: list[Target],
        keep: Ints,
        cap: int,
        stops: bool,
    ) -> Selection:
        """Take ``keep`` and then more, up to ``cap`` or, if it ``stops``, to chance."""
        interactions = self._interactions_for(features, targets)
        alone = self.engine.screen(Multiscale(counted=False), features, targets)
        design = targets[0].design
        by_groups = stops and design.groups is not None
        tests_first = stops and not by_groups and not len(keep)
        first = self._for_first_pick(features, targets, alone, tests_first)
        table = CodedTable(features, design, self.engine)
        steps = Steps(table, targets, first, self.alpha, interactions, by_groups)
        beyond_chance = []
        cap = min(cap, features.n_columns)
        with self.engine.progress(None if stops else cap, "pick") as advance:
            for column in keep.tolist():
                beyond_chance.append(steps.add(column) <= np.log(self.alpha))
                advance(1)
            while len(steps.picks) < cap:
                column, passes, column_adds, pair_adds = steps.propose()
                if tests_first and not steps.picks:
                    column_adds = first.pvalues.min() <= steps.level
                    passes |= first.pvalues[column] <= steps.level
                if stops and not (column_adds or pair_adds):
                    break
                steps.add(column)
                beyond_chance.append(passes)
                advance(1)
        return Selection(alone, steps, np.array(beyond_chance, dtype=bool))

    def _interactions_for(
        self, features: Features, targets: list[Target]
    ) -> str | None:
        """Settle "auto", and refuse what is too large."""
        n_rows, n_marks = features.n_rows, n_mean_marks(targets)
        if len(targets) > 1 and n_rows * n_marks > _MAX_MARK_VALUES:
            raise ValueError(
                f"Joint selection has a limit of {_MAX_MARK_VALUES:,} for rows times "
                f"targets (or their classes), but got {n_rows:,} times {n_marks:,}. "
                "Sample the rows, or use BergsmaDassiosSelector."
            )
        shape = n_rows, features.n_columns, n_marks
        if self.interactions == "all":
            check_scan_size(*shape, "Use interactions='picks', or screen")
        if self.interactions != "auto":
            return self.interactions
        worth = targets[0].n_rows / targets[0].design.unit
        return "all" if is_cheap_to_scan(*shape, worth) else "picks"

    def _for_first_pick(
        self, features: Features, targets: list[Target], alone: Scores, tested: bool
    ) -> Scores:
        """Give the best columns their full score, and a test fair to rare classes."""
        best = np.sort(best_first(alone.scores, alone.scorable)[:_FINALISTS])
        tester = Tester("auto", _N_RESAMPLES, self.seed) if tested else None
        first = Scores._make(field.copy() for field in alone)
        first.fill(
            best, self.engine.quiet().score(Multiscale(tester), features, targets, best)
        )
        return first
