"""Forward selection: each pick is the column that adds most to the earlier ones.

From a table to its picks: the scores, the steps and where they stop.

The best of all pairs, tested against what the single columns leave.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basis.response import n_mean_responses, response_matrix
from .._basis.sums import significant
from .._input.features import Features
from .._jit import Floats, Ints, Mask
from .._measures.measure import Scores
from .._measures.multiscale.measure import Multiscale
from .._null.tester import Tester
from .._parallel import Engine
from .._selection.diagnostics import screen
from .._selection.rules import best_first
from .._tables.target import Target
from .._validation import check_choice, is_number, require
from .interactions import Partners
from .model import Fit, Term
from .pair_scan import check_scan_size, is_cheap_to_scan, scan_all
from .pair_test import PairTest
from .screen import Candidate, Screen, log_pvalues_by_groups
from .table import BinnedTable

_SHORTLIST = 6
# The odds that a column matters grow as this power of its evidence alone. That decides
# only where the residuals say little, as on a few rows of many genes.
_PRIOR = 4.0
_PAIRS_SHARE = 0.2  # of alpha
# Past so many terms a new fit starts on what the old one leaves, so that the cost of
# a step stops growing.
_MAX_TERMS = 40

_N_RESAMPLES = 9999
_FINALISTS = 8  # the best columns by score, of which one must pass for a first pick
_MAX_MARK_VALUES = 50_000_000

_MAX_OWN_EFFECTS = 30
_OWN_EFFECTS_ALPHA = 0.2  # lenient: a needless term costs less than a missing one
_SPARE_LEADS = 100  # the scan's order is rough, so more are tested than are wanted


class Proposal(NamedTuple):
    """The next pick, and whether it, any column or any pair adds more than chance."""

    column: int
    passes: bool
    column_adds: bool
    pair_adds: bool


class Steps:
    """The picks so far, and the fit of the target's marks on them.

    With ``must_pass``, only columns that pass the test by groups are on the shortlist.
    """

    def __init__(
        self,
        table: BinnedTable,
        targets: list[Target],
        alone: Scores,
        alpha: float,
        interactions: str | None,
        must_pass: bool,
    ) -> None:
        self.table, self._alone, self._interactions = table, alone, interactions
        self._must_pass = must_pass
        self.picks: list[int] = []
        self.gains: list[float] = []
        self.fit = Fit(
            response_matrix(targets), n_mean_responses(targets), table.design
        )
        self.whole = self.fit.beyond_sums()
        self.partners = Partners(
            table, self.whole, self.picks, alpha * _PAIRS_SHARE, self._fit_term
        )
        self.level = alpha * (1 - _PAIRS_SHARE * bool(interactions)) / table.n_columns

        self._open = alone.scorable & (table.n_bins > 1)
        self._fingerprints: set[bytes] = set()
        self._candidates: dict[int, Candidate] = {}
        self._screen, left = Screen(table), self.fit.residuals
        self._rough = self._screen.gains(left, np.zeros((table.n_rows, 1)))
        self._log_odds = _PRIOR * np.log1p(np.maximum(self._rough, 0) / left.scale)
        self._energy = left.unexplained
        self._scanned = self._searched_again = False

    def propose(self) -> Proposal:
        """Choose the next pick, and change no earlier one."""
        if self._interactions == "all" and not self._scanned:
            self.partners.search_all(self.fit)
            self._scanned, self._searched_again = True, not self.picks
        proposal = self._choose()
        if proposal.column_adds or proposal.pair_adds:
            self._searched_again = False
        elif self._interactions and not self._searched_again:
            # Less noise is left now than in the first scans, so weaker pairs may show.
            self._searched_again = True
            if self._interactions == "all":
                self.partners.search_all(self.fit)
            else:
                for pick in self.picks[:-1]:
                    self.partners.search_with(pick, self.fit)
            self.partners.fit_pairs_of_picks(self.fit)
            proposal = self._choose()
        return proposal

    def _choose(self) -> Proposal:
        with_pick, in_twos = self.partners.credits(self.fit)
        prior = self.fit.residuals.scale * self._log_odds * self._screen.unexplained
        values = self._rough + prior if self.picks else self._alone.scores
        shortlist = []
        if self._must_pass:
            logs = log_pvalues_by_groups(self.table, self.fit.residuals)
            shortlist = self._best_open(values, logs <= math.log(self.level))
        shortlist = shortlist or self._best_open(values, self._open)
        if not shortlist:
            return Proposal(self._leftover(), False, False, False)
        credited = [c for c in sorted({*with_pick, *in_twos}) if self._is_open(c)]
        columns = np.array(sorted({*shortlist, *credited}))
        self._candidates = {c: self._candidate(c) for c in columns.tolist()}
        weighed = [candidate.weigh() for candidate in self._candidates.values()]

        own = np.array([gain.value for gain in weighed])
        paired, halves = (
            np.array([credit.get(column, -np.inf) for column in columns])
            for credit in (with_pick, in_twos)
        )
        totals = np.maximum(own, np.maximum(own, 0) + paired) + prior[columns]
        if not self.picks:  # the score is fairer to rare classes
            totals[columns != shortlist[0]] = -np.inf
        passes = np.array([gain.log_pvalue <= math.log(self.level) for gain in weighed])
        if self._must_pass:
            totals[~passes & (paired == -np.inf)] = -np.inf
        order = np.lexsort(
            (-significant(own), -significant(np.maximum(totals, halves)))
        )
        best = int(columns[order[0]])
        own_test = bool(passes[order[0]]) or best in credited
        return Proposal(best, own_test, bool(passes.any()), bool(credited))

    def _best_open(self, values: Floats, among: Mask) -> list[int]:
        best: list[int] = []
        candidates = np.flatnonzero(self._open & among)
        order = np.argsort(-significant(values[candidates]), kind="stable")
        for column in candidates[order]:
            if self._is_open(column):
                best.append(int(column))
            if len(best) == _SHORTLIST:
                break
        return best

    def _candidate(self, column: int) -> Candidate:
        if column not in self._candidates:
            self._candidates[column] = Candidate(self.table.column(column), self.fit)
        return self._candidates[column]

    def _is_open(self, column: int) -> bool:
        """Close a column that turns out to be a copy of a pick."""
        if self._open[column] and self.picks:
            known = self._candidate(column).fingerprint in self._fingerprints
            if known:
                self._open[column] = False
                del self._candidates[column]
        return bool(self._open[column])

    def _leftover(self) -> int:
        """Return the best of the copies, or else a column that holds nothing."""
        order = best_first(self._alone.scores, self._alone.scorable)
        return int(order[~np.isin(order, self.picks)][0])

    def add(self, number: int) -> float:
        """Make a column the next pick; return the log p-value of what it adds alone."""
        is_new = self._is_open(number)
        self.picks.append(number)
        self._open[number] = False
        self.gains.append(0.0)
        if not is_new:
            return 0.0
        if len(self.fit.terms) >= _MAX_TERMS:
            self.fit = self.fit.restarted()
            self._candidates.clear()
        candidate = self._candidate(number)
        self._fingerprints.add(candidate.fingerprint)
        gain, newest = candidate.weigh(), candidate.new_in_trend()
        self._fit_term(candidate.as_pick(gain.size), (number,))
        if self._interactions:
            self.partners.search_with(number, self.fit)
        self._rough = self._screen.gains(self.fit.residuals, newest)
        return gain.log_pvalue

    def _fit_term(self, term: Term, columns: tuple[int, ...]) -> None:
        """Fit a term of some picks, and credit the latest of them."""
        before = self.fit.residuals.unexplained
        self.fit.add(term)
        gain = max(before - self.fit.residuals.unexplained, 0) / self._energy
        self.gains[max(map(self.picks.index, columns))] += gain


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
        alone = screen(self.engine, Multiscale(counted=False), features, targets)
        design = targets[0].design
        by_groups = stops and design.groups is not None
        tests_first = stops and not by_groups and not len(keep)
        first = self._for_first_pick(features, targets, alone, tests_first)
        table = BinnedTable(features, design, self.engine)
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
        n_rows, n_marks = features.n_rows, n_mean_responses(targets)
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
        worth = targets[0].n_rows / targets[0].design.kish_weight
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


def best_pairs(
    features: Features, targets: list[Target], top: int, seed: int, engine: Engine
) -> tuple[Ints, Floats]:
    """Return pairs of column numbers, best first, and the logs of their p-values."""
    shape = features.n_rows, features.n_columns, n_mean_responses(targets)
    check_scan_size(*shape, "Use ForwardSelector(interactions='picks'), or screen")
    forward, none = Forward(_OWN_EFFECTS_ALPHA, None, seed, engine), np.empty(0, int)
    steps = forward.select(features, targets, none, _MAX_OWN_EFFECTS, stops=True).steps
    table, left = steps.table, steps.fit.beyond_sums()

    pairs = scan_all(table, left, top + _SPARE_LEADS, engine).pairs
    tests = (PairTest(table.column(a), table.column(b), steps.whole) for a, b in pairs)
    logs = np.array([test.weigh(left).log_pvalue for test in tests]).round(8)
    order = np.lexsort((pairs[:, 1], pairs[:, 0], logs))[:top]
    return pairs[order], logs[order]
