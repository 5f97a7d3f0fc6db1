"""Forward selection: each pick is the column that adds most to the earlier ones."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints
from ..._scan.coded import CodedTable
from ..._scan.measure import Scores
from ..._spectrum.functions import CodedColumn
from ..._spectrum.marks import n_mean_marks, target_marks
from ..._tables.target import Target
from ..rules import best_first
from .fit import Fit
from .gains import Gain, Screen, column_term, weigh_column
from .partners import Partners
from .residuals import Residuals
from .terms import Term

_SHORTLIST = 6
# The odds that a column matters grow as this power of its evidence alone. That decides
# only where the residuals say little, as on a few rows of many genes.
_PRIOR = 2.0
_PRIOR_SHARE = 0.0
_PAIRS_SHARE = 0.2  # of alpha
# Past so many terms a new fit starts on what the old one leaves, so that the cost of
# a step stops growing.
_MAX_TERMS = 40
_DIGITS = 9  # sums follow the order of the rows, and rounding hides that order


class Proposal(NamedTuple):
    """The next pick, and whether any column or any pair adds more than chance."""

    column: int
    column_adds: bool
    pair_adds: bool


class Steps:
    """The picks so far, and the fit of the target's marks on them."""

    def __init__(
        self,
        table: CodedTable,
        target: Target,
        alone: Scores,
        alpha: float,
        interactions: str | None,
    ) -> None:
        self.table, self._alone, self._interactions = table, alone, interactions
        self.picks: list[int] = []
        self.gains: list[float] = []
        self.fit = Fit(target_marks(target), n_mean_marks(target))
        self.whole = self.fit.beyond_sums
        self.partners = Partners(table, self.whole, self.picks, alpha * _PAIRS_SHARE)
        self.level = alpha * (1 - _PAIRS_SHARE * bool(interactions)) / table.n_columns

        self._open = alone.scorable & (table.n_bins > 1)
        self._fingerprints: set[bytes] = set()
        self._weighed: dict[int, Gain] = {}
        self._screen, left = Screen(table), self.fit.residuals
        self._rough = self._screen.gains(left, np.zeros((table.n_rows, 1)))
        self._log_odds = _PRIOR * np.log1p(np.maximum(self._rough, 0) / left.unit)
        self._energy = left.mean_energy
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
        unit = self.fit.residuals.unit
        prior = unit * self._log_odds * self._screen.unexplained**_PRIOR_SHARE
        values = self._rough + prior if self.picks else self._alone.scores
        shortlist = self._best_open(values, _SHORTLIST)
        if not shortlist:
            return Proposal(self._leftover(), False, False)
        credited = [c for c in sorted({*with_pick, *in_twos}) if self._is_open(c)]
        self._weighed = {
            column: weigh_column(self.table.column(column), self.fit)
            for column in sorted({*shortlist, *credited})
        }
        totals = {}
        for column, gain in self._weighed.items():
            totals[column] = gain.value + prior[column]
            if not self.picks and column != shortlist[0]:  # the score has the first word
                totals[column] = -math.inf
            if column in with_pick:
                totals[column] = max(gain.value, 0) + prior[column] + with_pick[column]
            if column in in_twos:
                totals[column] = max(totals[column], in_twos[column] + max(gain.value, 0) / 100)
        least = min(gain.log_pvalue for gain in self._weighed.values())
        best = int(_rounded(np.array(list(totals.values()))).argmax())
        return Proposal(list(totals)[best], least <= math.log(self.level), bool(credited))

    def _best_open(self, values: Floats, count: int) -> list[int]:
        best: list[int] = []
        seen: set[bytes] = set()
        candidates = np.flatnonzero(self._open)
        for column in candidates[np.argsort(-_rounded(values[candidates]), kind="stable")]:
            if self._is_open(column):
                best.append(int(column))
            if len(best) == count:
                break
        return best

    def _is_open(self, column: int) -> bool:
        """Close a column that turns out to be a copy of a pick."""
        if self._open[column] and self.picks:
            known = _fingerprint(self.table.column(column)) in self._fingerprints
            self._open[column] = not known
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
        before = self.fit.residuals.mean_energy
        log_pvalue = self._fit_column(number) if is_new else 0.0
        self.gains.append(max(before - self.fit.residuals.mean_energy, 0) / self._energy)
        return log_pvalue

    def _fit_column(self, number: int) -> float:
        column = self.table.column(number)
        self._fingerprints.add(_fingerprint(column))
        if len(self.fit.terms) >= _MAX_TERMS:
            self.fit = Fit(self.fit.residuals.values, self.fit.n_means)
        fit = self.fit
        gain = self._weighed.get(number) or weigh_column(column, fit)
        trend = Term.of(column.codes, column.functions(1), 0.0)
        newest = trend.values[trend.codes] - fit.predict(fit.against(trend))
        newest /= np.sqrt(np.mean(newest**2) + 1e-3)
        fit.add(column_term(column, gain.size, fit.residuals))
        if self._interactions:
            self.partners.search_with(number, fit)
        self._rough = self._screen.gains(fit.residuals, newest)
        self._weighed = {}
        return gain.log_pvalue


def _rounded(values: Floats) -> Floats:
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(_DIGITS), exponent))


def _fingerprint(column: CodedColumn) -> bytes:
    """Return what columns share if they split the rows in the same way."""
    codes, n_bins = column.codes, len(column.sizes)
    rows = np.arange(len(codes), dtype=np.int32)
    last_row = np.zeros(n_bins, dtype=np.int32)
    np.maximum.at(last_row, codes, rows)
    if column.nominal or 2 * n_bins <= len(codes):
        return hashlib.sha256(last_row[codes].data).digest()
    # Bins of single rows split any column alike, so their order must agree too.
    in_order = min(last_row.tobytes(), last_row[::-1].tobytes())
    return hashlib.sha256(last_row[codes].tobytes() + in_order).digest()
