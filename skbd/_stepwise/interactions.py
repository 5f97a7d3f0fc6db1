"""The pairs that forward selection keeps in view, and which of them it believes."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from .model import Fit, Residuals, Term
from .pair_scan import Leads, scan_all, scan_with
from .pair_test import PairEvidence, PairTest
from .table import BinnedTable

Pair = tuple[int, int]

_LEADS_OF_A_PICK, _LEADS_OF_ALL, _MAX_LEADS = 4, 6, 8
_NEAR_MISS = 100  # a lead stays in view while its p-value is within this of the gate


class Partners:
    """Leads from scans, tested afresh at each step against a Bonferroni gate."""

    def __init__(
        self,
        table: BinnedTable,
        whole: Residuals,
        picks: list[int],
        alpha: float,
        fit_term: Callable[[Term, Pair], None],
    ) -> None:
        self._fit_term = fit_term
        self._table, self._whole, self._picks, self._alpha = table, whole, picks, alpha
        self._leads: set[Pair] = set()
        self._tests: dict[Pair, PairTest] = {}
        self.found: list[Pair] = []  # pairs of picks

    def _gate(self, has_pick: bool) -> float:
        width = self._table.n_columns
        n_pairs = width * (len(self._picks) if has_pick else (width - 1) / 2)
        return self._alpha / max(n_pairs, 1)

    def _follow(self, leads: Leads, has_pick: bool) -> None:
        bar = -ndtri(min(self._gate(has_pick) * _NEAR_MISS, self._alpha))
        self._leads.update((a, b) for a, b in leads.pairs[leads.z > bar].tolist())

    def _weigh(self, pair: Pair, fit: Fit) -> PairEvidence:
        if pair not in self._tests:
            first, second = map(self._table.column, pair)
            self._tests[pair] = PairTest(first, second, self._whole)
        return self._tests[pair].weigh(fit.beyond_sums())

    def search_all(self, fit: Fit) -> None:
        """Look for leads among all pairs."""
        table = self._table
        self._follow(
            scan_all(table, fit.beyond_sums(), _LEADS_OF_ALL, table.engine), False
        )

    def search_with(self, pick: int, fit: Fit) -> None:
        """Look for the partners of a pick, and fit those that are picks themselves.

        Or else a near-copy of one of the two would win through their interaction.
        """
        z = scan_with(self._table, pick, fit.beyond_sums(n_steps=0)).round(9)
        pairs = np.column_stack([np.arange(len(z)), np.full(len(z), pick)])
        picks = np.array(self._picks)
        bar = -ndtri(self._alpha)
        among = Leads.best(pairs[picks], z[picks], _LEADS_OF_A_PICK)
        self._leads.update((a, b) for a, b in among.pairs[among.z > bar].tolist())
        z[picks] = -np.inf
        self._follow(Leads.best(pairs, z, _LEADS_OF_A_PICK), True)
        self.fit_pairs_of_picks(fit)

    def fit_pairs_of_picks(self, fit: Fit) -> None:
        """Add the terms of the leads that are picked, as far as they hold."""
        picked = [pair for pair in self._leads if set(pair) <= set(self._picks)]
        self._leads.difference_update(picked)
        tests = {pair: self._weigh(pair, fit).log_pvalue for pair in sorted(picked)}
        for place, pair in enumerate(sorted(tests, key=lambda p: round(tests[p], 6))):
            gate = math.log(self._alpha / len(self._picks))
            if tests[pair] > gate or pair in self.found:
                continue
            log_pvalue = self._weigh(pair, fit).log_pvalue if place else tests[pair]
            if log_pvalue <= gate:
                self._fit_term(self._tests[pair].term, pair)
            if log_pvalue <= math.log(self._gate(True)):
                self.found.append(pair)

    def credits(self, fit: Fit) -> tuple[dict[int, float], dict[int, float]]:
        """Return what columns add with a pick, and half of what they add in twos."""
        with_pick: dict[int, float] = {}
        in_twos: dict[int, float] = {}
        margins = {}
        for pair in sorted(self._leads):
            waiting = [column for column in pair if column not in self._picks]
            log_pvalue, gain = self._weigh(pair, fit)
            margins[pair] = round(
                log_pvalue - math.log(self._gate(len(waiting) < 2)), 6
            )
            credit = with_pick if len(waiting) < 2 else in_twos
            for column in waiting if margins[pair] <= 0 else ():
                credit[column] = max(credit.get(column, 0), gain / len(waiting))
        near = [pair for pair in margins if margins[pair] <= math.log(_NEAR_MISS)]
        self._leads = set(sorted(near, key=margins.__getitem__)[:_MAX_LEADS])
        self._tests = {pair: self._tests[pair] for pair in self._leads}
        return with_pick, in_twos
