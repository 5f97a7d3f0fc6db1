"""The default measure: exact t*, from a block of columns to scores and p-values.

It tabulates each column against y, counts N, and divides by the number of quadruples.
See docs/theory.md, "Definition".
"""

from dataclasses import dataclass, replace

import numpy as np

from .._counts.diagonal import count_with_itself
from .._counts.dispatch import count_tables
from .._counts.self_pairs import self_pair_bias
from .._jit import Checkpoint, Floats, Ints
from .._jit.wide import to_floats, to_integers
from .._null.score_test import T_STAR
from .._null.tester import Observed, Tester
from .._tables.bins import BinnedBlock
from .._tables.crossing import Block, Crossed, rank_against
from .._tables.target import Target
from .._validation import MIN_ROWS, check_choice, check_flag
from .measure import Scores

_EXACT_QUADRUPLES = 9_000  # up to so many rows, n^4 and N are exact as floats


@dataclass(frozen=True)
class TStar:
    """Exact t*, normalised or raw. Without a tester, the p-values are left at 1.

    Unless ``with_t_star``, t* is left at 0, and only the columns' margins are read.
    """

    normalize: bool = True
    method: str = "auto"
    tester: Tester | None = None
    statistic: str = "u"
    with_t_star: bool = True
    emphasis = T_STAR

    def __post_init__(self) -> None:
        check_flag("normalize", self.normalize)
        check_choice("statistic", self.statistic, ("u", "v"))
        check_choice("method", self.method, ("auto", "heller", "naive"))

    def __call__(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score and test each column of a block."""
        if target.n_present < MIN_ROWS:  # a nearly empty column, as the target
            return Scores.blank(block.n_columns)
        crossed = rank_against(block, target).crossed()
        return self.of_tables(crossed, target, checkpoint)

    def untested(
        self, block: Block, bins: BinnedBlock, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Score each column under groups or importance weights."""
        result = replace(self, tester=None)(block, target, checkpoint)
        if target.design.importance:
            # Weights make ties of their own, so the plain rows say what can be scored.
            plain = TStar(with_t_star=False)(block, target.unweighted, checkpoint)
            result = result._replace(n_rows=plain.n_rows, scorable=plain.scorable)
            result.scores[~plain.scorable] = result.statistics[~plain.scorable] = 0
        return result

    def of_tables(
        self, crossed: Crossed, target: Target, checkpoint: Checkpoint
    ) -> Scores:
        """Score and test tables, each of which holds some of the target's rows."""
        tables, totals, x, y = crossed
        n_rows, v = tables.n_rows, self.statistic == "v"
        if self.with_t_star:
            count_tables(tables, self.method, v, checkpoint, totals)
        else:
            totals[:] = 0  # sparse tables come with a part of N

        statistics = _per_quadruple(totals, n_rows, v)
        if target.design.importance and self.with_t_star:
            statistics -= self_pair_bias(x, y, n_rows, target)
        x_with_itself = _per_quadruple(count_with_itself(x, n_rows), n_rows, False)
        y_with_itself = _per_quadruple(count_with_itself(y, n_rows), n_rows, False)
        result = Scores.blank(len(n_rows))._replace(
            statistics=statistics,
            n_rows=n_rows,
            n_levels=x.n_levels(),
            with_itself=x_with_itself,
            scorable=(x_with_itself > 0) & (y_with_itself > 0),
        )
        live = np.flatnonzero(result.scorable)
        ceilings = x_with_itself[live], y_with_itself[live]
        if self.normalize:
            result.scores[live] = normalise(statistics[live], *ceilings)
            result.scores[live] *= n_rows[live] / target.n_rows
        else:
            result.scores[:] = statistics
        if self.tester is not None and len(live):
            margins = x.subset(live), y.subset(live)
            pairs = Observed(
                totals[live], statistics[live], n_rows[live], *margins, *ceilings
            )
            pvalues, result.floored[live] = self.tester.pvalues(pairs, checkpoint)
            result.set_pvalues(live, pvalues)
        return result

    def between_features(self) -> "TStar":
        """Return the normalised score, untested."""
        return replace(self, normalize=True, tester=None)

    def lower_bound_factors(self, scores: Scores, n_rows: int) -> Floats:
        """Bound how far below zero a column's normalised t* with another can lie."""
        # The V-statistic is never negative and adds at most `slack` to t*.
        slack = (4 * n_rows - 6) / ((n_rows - 2) * (n_rows - 3))
        factors = np.sqrt(
            slack / np.where(scores.with_itself > 0, scores.with_itself, np.inf)
        )
        return np.where(scores.n_rows < n_rows, 1e9, factors)


def normalise(
    statistics: Floats, x_with_itself: Floats, y_with_itself: Floats
) -> Floats:
    """Divide t* by its largest possible size, given t*(x, x) and t*(y, y) > 0."""
    return np.asarray(
        np.clip(statistics / np.sqrt(x_with_itself * y_with_itself), -1, 1)
    )


def _per_quadruple(totals: Ints, n_rows: Ints, v: bool) -> Floats:
    """Divide N by the number of quadruples, with a single rounding."""
    small = n_rows.max() <= _EXACT_QUADRUPLES
    n, kind = np.maximum(n_rows, MIN_ROWS), np.float64 if small else object
    first, second = (n * n, n * n) if v else (n * (n - 1), (n - 2) * (n - 3))
    quadruples = first.astype(kind) * second.astype(kind)
    counts = to_floats(totals) if small else to_integers(totals)
    return np.where(n_rows < MIN_ROWS, 0.0, (counts / quadruples).astype(np.float64))
