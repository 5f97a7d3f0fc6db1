"""The loop of forward stepwise regression, which owns all of its state.

It follows the five steps of Method in docs/forward.md:

1. regress the response matrix on the picks (model.py);
2. screen every column against the residuals (screen.py);
3. work out exact gains for a shortlist (shortlist.py);
4. choose by gain and prior odds (`Search.choose`);
5. look for interactions, and fit those among the picks (interactions.py).
"""

import math
from typing import NamedTuple

import numpy as np

from .._basis.dataset import Dataset
from .._basis.response import n_mean_responses, response_matrix
from .._basis.sums import round_significant
from .._jit import Floats, Mask
from .._measures.measure import Scores
from .._selection.rules import best_first
from .adjusted import AdjustedModel
from .constants import (
    MAX_MODEL_FUNCTIONS,
    MAX_RESPONSES_BY_GROUP,
    MAX_TERMS,
    PAIRS_SHARE,
    PRIOR_POWER,
    SHORTLIST,
)
from .design_matrix import Term
from .interactions import InteractionSearch, Pair, PairReview
from .model import Model
from .screen import log_pvalues_by_groups, projected_lengths, screen_columns
from .shortlist import Candidate, Evidence, score_candidates
from .table import BinnedTable, Duplicates


class Choice(NamedTuple):
    """The next pick, and what the tests against the residuals say."""

    column: int
    candidates: list[int]  # the shortlist that it was chosen from, with it first
    in_pair: bool  # it is in a significant pair
    any_column_passes: bool  # some column on the shortlist is, alone
    any_pair_passes: bool


def empty_model(dataset: Dataset, table: BinnedTable) -> Model:
    """Return the model without picks."""
    targets = dataset.targets
    n_means = n_mean_responses(targets)
    n_unpooled = n_means if table.design.groups is None else MAX_RESPONSES_BY_GROUP
    if sum(len(y.counts) for y in targets if y.nominal) > max(
        min(n_means, n_unpooled), 2
    ):
        targets = [table.renumbered(y) if y.nominal else y for y in targets]
    responses = response_matrix(targets)
    if dataset.null_model is None:
        return Model(responses, n_means, table.design)
    return AdjustedModel(responses, n_means, targets, dataset.null_model)


class Search:
    """The picks so far, their model, and the candidate pairs.

    Call `choose` and `add` in turn. ``marginal`` holds each column's score alone. With
    ``must_pass``, only columns that pass the test by groups enter the shortlist.
    """

    def __init__(
        self,
        table: BinnedTable,
        dataset: Dataset,
        marginal: Scores,
        alpha: float,
        interactions: str | None,
        must_pass: bool,
    ) -> None:
        self.table, self._marginal = table, marginal
        self._interactions, self._must_pass = interactions, must_pass
        # Bonferroni's level for a single column.
        self.level = alpha * (1 - PAIRS_SHARE * bool(interactions)) / table.n_tested

        self.picks: list[int] = []
        self.gains: list[float] = []  # as shares of the responses' variance
        self.pairs: list[Pair] = []  # the significant interactions among the picks
        self._eligible = marginal.scorable & (table.n_bins > 1)
        self._copies = Duplicates(table)
        self._shortlist: dict[int, Candidate] = {}
        self._evidence: dict[int, Evidence] = {}  # of those, until the model changes
        self._is_tested = dataset.is_tested

        self.model, self._lengths = empty_model(dataset, table), None
        if dataset.null_model is not None and dataset.null_model.moves_columns:
            assert isinstance(self.model, AdjustedModel)
            self._lengths = projected_lengths(table, self.model.projection)
        null = self.model.residuals
        self._null_mean_square = null.mean_square
        no_trend, untouched = np.zeros((table.n_rows, 1)), np.ones(table.n_columns)
        self._screening = screen_columns(
            table, null, untouched, no_trend, self._lengths
        )
        self._new_trend: Floats | None = None  # of a pick that the screen has not seen
        evidence = np.maximum(self._screening.gains, 0) / null.null_scale
        self._marginal_bonus = PRIOR_POWER * np.log1p(evidence)

        self.interaction_search = InteractionSearch(
            table, self.model.single_index_residuals(), alpha * PAIRS_SHARE
        )
        self._candidate_pairs: set[Pair] = set()
        self._scanned_all = False
        self._rescanned = False  # since anything last passed

    def choose(self) -> Choice:
        """Choose the next pick. This may scan for pairs, and fit those of the picks."""
        self._screen()
        if self._interactions == "all" and not self._scanned_all:
            self._candidate_pairs |= self.interaction_search.among_all(self.model)
            self._scanned_all, self._rescanned = True, not self.picks
        choice = self._step()
        if choice.any_column_passes or choice.any_pair_passes:
            self._rescanned = False
        elif self._interactions and not self._rescanned:
            # Less noise is left now than in the first scans, so weaker pairs may show.
            self._rescanned = True
            self._rescan_pairs()
            choice = self._step()
        return choice

    def second_of_pairs(self) -> set[int]:
        """Return the later pick of each significant pair."""
        return {max(pair, key=self.picks.index) for pair in self.pairs}

    def add(self, column: int) -> None:
        """Make a column the next pick."""
        is_new = self._is_new(column)
        self.picks.append(column)
        self.gains.append(0.0)
        self._eligible[column] = False
        known, self._evidence = self._evidence, {}
        if not is_new:
            return
        self._screen()
        matrix = self.model.matrix
        if matrix.n_terms >= MAX_TERMS or matrix.n_functions >= MAX_MODEL_FUNCTIONS:
            self.model, self._shortlist, known = self.model.restarted(), {}, {}
        self._copies.add(column)
        candidate = self._candidate(column)
        evidence = known.get(column) or score_candidates([candidate], self.model)[0]
        self._new_trend = candidate.residual_trend()
        self._fit(candidate.as_term(evidence.n_functions), (column,))
        if self._interactions:
            self._scan_pairs_with(column)

    def _screen(self) -> None:
        """Screen the columns again, if a pick has been fitted since."""
        if self._new_trend is not None:
            self._screening = screen_columns(
                self.table,
                self.model.residuals,
                self._screening.tolerance,
                self._new_trend,
                self._lengths,
            )
            self._new_trend = None

    def _step(self) -> Choice:
        """Review the candidate pairs, draw up the shortlist, and choose from both."""
        review = self.interaction_search.review(
            self._candidate_pairs, self.picks, self.model
        )
        self._candidate_pairs = review.retained
        prior = self._prior()
        best = self._best_of_screen(prior)
        if not best:
            return Choice(self._best_leftover(), [], False, False, False)
        paired = filter(self._is_new, {*review.with_pick, *review.without_pick})
        self._shortlist = {c: self._candidate(c) for c in sorted({*best, *paired})}
        if list(self._evidence) != list(self._shortlist):  # a rescan may change nothing
            evidence = score_candidates(list(self._shortlist.values()), self.model)
            self._evidence = dict(zip(self._shortlist, evidence, strict=True))
        return self._best_of_shortlist(review, prior, best[0])

    def _prior(self) -> Floats:
        """Return each column's bonus for its marginal evidence, on the scale of a gain.

        It acts as log prior odds, and fades as the picks come to explain the column.
        """
        scale = self.model.residuals.null_scale
        return np.asarray(scale * self._marginal_bonus * self._screening.tolerance)

    def _best_of_screen(self, prior: Floats) -> list[int]:
        """Return the columns for the shortlist, best first."""
        values = self._screening.gains + prior if self.picks else self._marginal.scores
        if self._must_pass:
            logs = log_pvalues_by_groups(self.table, self.model.residuals)
            if passing := self._best_new(values, logs <= math.log(self.level)):
                return passing
        return self._best_new(values, self._eligible)

    def _best_new(self, values: Floats, among: Mask) -> list[int]:
        """Return the best few columns that are neither picks nor copies of one."""
        columns = np.flatnonzero(self._eligible & among)
        order = np.argsort(-round_significant(values[columns]), kind="stable")
        best: list[int] = []
        for column in map(int, columns[order]):
            if self._is_new(column):
                best.append(column)
            if len(best) == SHORTLIST:
                break
        return best

    def _best_of_shortlist(
        self, review: PairReview, prior: Floats, best_marginal: int
    ) -> Choice:
        """Choose by gain, alone or in a pair, plus the log prior odds."""
        level, columns, keys = math.log(self.level), list(self._evidence), []
        for column, (alone, _, log_pvalue) in self._evidence.items():
            total = alone
            if column in review.with_pick:
                total = max(alone, max(alone, 0) + review.with_pick[column])
            elif self._must_pass and log_pvalue > level:
                total = -math.inf
            # At first the marginal score decides, which is fairer to rare classes.
            if not self.picks and column != best_marginal:
                total = -math.inf
            without_pick = review.without_pick.get(column, -math.inf)
            keys.append((max(total + prior[column], without_pick), alone))
        keys = round_significant(np.array(keys)).tolist()
        best = columns[keys.index(max(keys))]
        paired = {*review.with_pick, *review.without_pick}.intersection(columns)
        passes = any(each.log_pvalue <= level for each in self._evidence.values())
        return Choice(
            best, sorted(columns, key=best.__ne__), best in paired, passes, bool(paired)
        )

    def _best_leftover(self) -> int:
        """Return the best copy of a pick, or else a column that holds nothing."""
        order = best_first(self._marginal.scores, self._marginal.scorable)
        return int(order[~np.isin(order, self.picks) & self._is_tested[order]][0])

    def _is_new(self, column: int) -> bool:
        """Tell whether a column varies, and is neither a pick nor a copy of one."""
        return bool(self._eligible[column]) and column not in self._copies

    def _candidate(self, column: int) -> Candidate:
        """Return a candidate; one from the last shortlist has cached its products."""
        known = self._shortlist.get(column)
        return known or Candidate(self.table, column, self.model)

    def _fit(self, term: Term, columns: tuple[int, ...]) -> None:
        """Add a term of some picks to the model, and credit the latest of them."""
        explained, self._evidence = self.model.add(term), {}
        latest = max(map(self.picks.index, columns))
        # On few rows the mean square can rise, which no pick is charged for, and then
        # fall again. So the falls alone could add up to more than all of it.
        left = max(1 - math.fsum(self.gains), 0)
        self.gains[latest] += min(explained / self._null_mean_square, left)

    def _scan_pairs_with(self, pick: int) -> None:
        found = self.interaction_search.with_pick(pick, self.picks, self.model)
        self._candidate_pairs |= found
        self._fit_pairs_of_picks()

    def _rescan_pairs(self) -> None:
        if self._interactions == "all":
            self._candidate_pairs |= self.interaction_search.among_all(self.model)
        else:
            for pick in self.picks[:-1]:
                self._scan_pairs_with(pick)
        self._fit_pairs_of_picks()

    def _fit_pairs_of_picks(self) -> None:
        """Fit the candidate pairs whose columns are both picked, the strongest first.

        Or else a near-copy of one of the two would win through their interaction. A
        pair is fitted at a lenient level, and reported only at Bonferroni's.
        """
        search, n_picks = self.interaction_search, len(self.picks)
        picked = sorted(p for p in self._candidate_pairs if set(p) <= set(self.picks))
        self._candidate_pairs -= set(picked)
        first = {pair: search.log_pvalue(pair, self.model) for pair in picked}
        for place, pair in enumerate(sorted(picked, key=lambda p: round(first[p], 6))):
            lenient = math.log(search.alpha / n_picks)
            if first[pair] > lenient or pair in self.pairs:
                continue
            log_pvalue = search.log_pvalue(pair, self.model) if place else first[pair]
            if log_pvalue <= lenient:
                self._fit(search.test(pair).as_term(), pair)
            if log_pvalue <= math.log(search.threshold(n_picks)):
                self.pairs.append(pair)
