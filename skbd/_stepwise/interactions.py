"""Step 5: the interaction search, which finds candidate pairs and judges them.

See Method in docs/forward.md. Nothing here changes the model or the picks: `Search`
holds the candidate pairs, and acts on what these methods return.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from scipy.special import ndtri

from .all_pairs import scan_all
from .constants import MAX_CANDIDATE_PAIRS, NEAR_MISS, PAIRS_OF_ALL, PAIRS_WITH_A_PICK
from .model import Model
from .pair_scan import scan_with
from .pair_test import PairColumn, PairTest
from .residuals import Residuals
from .table import BinnedTable

Pair = tuple[int, int]  # column numbers, the lower first

# Room for the tests of the pairs that one step keeps and finds; it only saves time.
_CACHED_TESTS = 24


class PairReview(NamedTuple):
    """What the significant candidate pairs would add, by column that is not picked."""

    with_pick: dict[int, float]  # the gain of a pair whose other column is a pick
    without_pick: dict[int, float]  # half the gain of a pair that needs two picks
    retained: set[Pair]  # the candidates that are worth another test


class InteractionSearch:
    """Scans and tests for the pairs of a table, at the family-wise level ``alpha``.

    ``null_residuals`` are those of the model without terms. ``test(pair)`` gives the
    pair's `PairTest`.
    """

    def __init__(
        self, table: BinnedTable, null_residuals: Residuals, alpha: float
    ) -> None:
        @lru_cache(_CACHED_TESTS)
        def column(number: int) -> PairColumn:
            return PairColumn(table.column(number), null_residuals)

        def test(pair: Pair) -> PairTest:
            return PairTest(column(pair[0]), column(pair[1]), null_residuals)

        self._table, self.alpha = table, alpha
        self.test = lru_cache(_CACHED_TESTS)(test)

    def threshold(self, n_picks: int) -> float:
        """Return Bonferroni's level for pairs with one of so many picks; 0 for all."""
        width = self._table.n_tested
        return self.alpha / max(width * (n_picks or (width - 1) / 2), 1)

    def log_pvalue(self, pair: Pair, model: Model) -> float:
        """Test a pair against the model's single-index residuals."""
        return self.test(pair).evidence(model.single_index_residuals()).log_pvalue

    def among_all(self, model: Model) -> set[Pair]:
        """Return the candidates from a scan of all pairs."""
        residuals, table = model.single_index_residuals(), self._table
        found = scan_all(table, residuals, PAIRS_OF_ALL, self._least_z(0), table.engine)
        return {(a, b) for a, b in found.pairs.tolist()}

    def with_pick(self, pick: int, picks: list[int], model: Model) -> set[Pair]:
        """Return the candidates from a scan of one pick's pairs with every column."""
        residuals = model.single_index_residuals(n_steps=0)
        z = scan_with(self._table, pick, residuals).round(9)
        # Another pick need only pass at alpha, which is the lower threshold.
        (passing,) = (z > -ndtri(self.alpha)).nonzero()
        best = sorted(passing.tolist(), key=z.__getitem__, reverse=True)
        least_z = self._least_z(len(picks))
        of_picks = [column for column in best if column in picks]
        of_others = [c for c in best if c not in picks and z[c] > least_z]
        columns = of_picks[:PAIRS_WITH_A_PICK] + of_others[:PAIRS_WITH_A_PICK]
        return {(min(column, pick), max(column, pick)) for column in columns}

    def _least_z(self, n_picks: int) -> float:
        """Return the normal score from which a scanned pair becomes a candidate."""
        return float(-ndtri(min(self.threshold(n_picks) * NEAR_MISS, self.alpha)))

    def review(self, pairs: set[Pair], picks: list[int], model: Model) -> PairReview:
        """Test the candidate pairs against the current model."""
        with_pick: dict[int, float] = {}
        without_pick: dict[int, float] = {}
        margins = {}  # the logarithm of the p-value over its threshold
        for pair in sorted(pairs):
            unpicked = [column for column in pair if column not in picks]
            has_pick = len(unpicked) < 2
            log_pvalue, gain = self.test(pair).evidence(model.single_index_residuals())
            threshold = self.threshold(len(picks) if has_pick else 0)
            margins[pair] = round(log_pvalue - math.log(threshold), 6)
            if margins[pair] <= 0:
                gains = with_pick if has_pick else without_pick
                for column in unpicked:
                    gains[column] = max(gains.get(column, 0), gain / len(unpicked))
        near = [pair for pair in margins if margins[pair] <= math.log(NEAR_MISS)]
        retained = sorted(near, key=margins.__getitem__)[:MAX_CANDIDATE_PAIRS]
        return PairReview(with_pick, without_pick, set(retained))
