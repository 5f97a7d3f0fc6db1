"""Forward selection: each pick is the column that adds most to the earlier ones."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Mask
from ..._scan.coded import CodedTable
from ..._scan.measure import Scores
from ..._spectrum.marks import n_mean_marks, target_marks
from ..._spectrum.rounding import significant
from ..._tables.target import Target
from ..rules import best_first
from .candidate import Candidate
from .fit import Fit
from .partners import Partners
from .screen import Screen, log_pvalues_by_groups
from .terms import Term

_SHORTLIST = 6
# The odds that a column matters grow as this power of its evidence alone. That decides
# only where the residuals say little, as on a few rows of many genes.
_PRIOR = 4.0
_PAIRS_SHARE = 0.2  # of alpha
# Past so many terms a new fit starts on what the old one leaves, so that the cost of
# a step stops growing.
_MAX_TERMS = 40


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
        table: CodedTable,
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
        self.fit = Fit(target_marks(targets), n_mean_marks(targets), table.design)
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
