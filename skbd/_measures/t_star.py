"""The default measure: exact t*, from a block of columns to scores and p-values.

It tabulates each column against y, counts N, and divides by the number of quadruples.
See docs/theory.md, "Definition".
"""

from dataclasses import dataclass, replace

import numpy as np

from .._basis.null_model import AdjustedTarget
from .._basis.response import N_FUNCTIONS
from .._counts.diagonal import count_with_itself
from .._counts.dispatch import count_tables
from .._counts.self_pairs import self_pair_bias
from .._jit import Checkpoint, Floats, Ints
from .._jit.wide import to_floats, to_integers
from .._null.score.basis import BasisChoice, Weights, outer
from .._null.score.crossing import Terms
from .._null.tester import Observed, Tester
from .._tables.crossing import Block, Crossed, rank_against
from .._tables.target import Target
from .._validation import MIN_ROWS, check_choice, check_flag
from .measure import Rescorer, Scores

_EXACT_QUADRUPLES = 9_000  # up to so many rows, n^4 and N are exact as floats
_DECIMALS = 9  # rounding to these hides the order in which floats were summed
# The terms give all of a weak t*, but only a part of t*(x, x) for an ordered x. So
# their RV coefficient is scaled down by this for each untied variable, and by less as
# its sixth power nears 1. Both were fitted to normalised t* on normal data of 20,000
# rows.
_UNTIED_SLOPE, _POWER_TO_ONE = 0.75, 6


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
    basis_choice = BasisChoice(N_FUNCTIONS, reads_missing=False)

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

    def untested(self, block: Block, target: Target, checkpoint: Checkpoint) -> Scores:
        """Score each column exactly, with its weights."""
        result = replace(self, tester=None)(block, target, checkpoint)
        if target.design.importance:
            # Weights make ties of their own, so the plain rows say what can be scored.
            plain = TStar(with_t_star=False)(block, target.unweighted, checkpoint)
            result = result._replace(n_rows=plain.n_rows, scorable=plain.scorable)
            result.scores[~plain.scorable] = result.statistics[~plain.scorable] = 0
        return result

    def rescorer(self, target: Target) -> Rescorer | None:
        """Let the exact scores stand, unless the target is adjusted."""
        if not isinstance(target, AdjustedTarget):
            return None
        if not self.normalize:
            raise ValueError(
                "normalize=False ranks by raw t*, which cannot be adjusted for "
                "covariates, time_series or a censored target. Leave it out;"
                " raw t* is in statistics_."
            )
        return lambda terms, _: spectral_scores(terms)

    def score_test(self, terms: Terms) -> Floats:
        """Test the leading terms of t*, with their weights in it."""
        x, y = terms.weights()
        logs = terms.log_pvalues([outer(x.spectrum, y.spectrum)])[:, 0]
        return np.exp(logs.round(_DECIMALS))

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


def spectral_scores(terms: Terms) -> Floats:
    """Return normalised t* from its leading terms, less chance: (n_columns,).

    On projected functions this is an RV coefficient of the two sides' residuals.
    """
    (x, y), (totals, variances, _, norms) = terms.weights(), terms.moments
    excess = (outer(x.spectrum, y.spectrum) * (totals**2 - variances)).sum(axis=(1, 2))
    rv = np.clip(excess / np.where(norms > 0, norms, np.inf), -1, 1)
    slope = _slope(x) * _slope(y)
    scores = rv * (slope + (1 - slope) * rv**_POWER_TO_ONE)
    return np.asarray(scores.round(_DECIMALS + 1))


def _slope(side: Weights) -> float:
    """Return one variable's factor in the ratio of a weak t* to its RV coefficient."""
    n_cosines = 1 if side.nominal else side.spectrum.shape[-1]
    return float(np.interp(n_cosines, [1, N_FUNCTIONS], [1, _UNTIED_SLOPE]))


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
