"""Forward selection from a dataset to its picks, and the ranking of pairs.

This sets up the `Search`, and decides where it stops; see docs/forward.md.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._basis.dataset import Dataset
from .._basis.response import n_mean_responses
from .._jit import Floats, Ints
from .._measures.measure import Scores
from .._measures.multiscale.measure import T_STAR_SHARE, Multiscale
from .._null.tester import Tester
from .._parallel import Engine
from .._selection.diagnostics import with_warnings
from .._selection.rules import best_first
from .._validation import check_choice, is_number, require
from .all_pairs import best_of_all, check_scan_size, is_cheap_to_scan
from .constants import (
    FINALISTS,
    MAIN_EFFECTS_ALPHA,
    MAX_MAIN_EFFECTS,
    N_RESAMPLES,
    SPARE_PAIRS,
)
from .given import Given
from .search import Search
from .stop import Step, any_passes, n_to_keep
from .table import BinnedTable

# A limit on memory: the response matrix takes 400 MB, and a fit holds a few copies.
_MAX_RESPONSE_VALUES = 50_000_000
# Scoring a column takes about as long as so many passes of the screen, as profiled.
_PASSES_IN_A_SCORE = 25


def check_target_shape(y: Any, sample_weight: Any, nan_policy: str) -> None:
    """Refuse too many targets before they are read, if all rows will be used."""
    shape: tuple[int, ...] = getattr(y, "shape", ())
    uses_all_rows = sample_weight is None and nan_policy in ("omit", "raise")
    if uses_all_rows and len(shape) == 2 and shape[1] > 2:  # two may be one censored
        _check_responses(*shape)


def _check_responses(n_rows: int, n_means: int) -> None:
    if n_rows * n_means > _MAX_RESPONSE_VALUES:
        raise ValueError(
            f"Joint selection has a limit of {_MAX_RESPONSE_VALUES:,} for rows times "
            f"targets (or their classes), but got {n_rows:,} times {n_means:,}. Sample "
            "the rows, or use BergsmaDassiosSelector."
        )


class Selection(NamedTuple):
    """Each column's marginal score, the finished search, and the test given its picks.

    The search may have gone past the ``picks``. ``levels`` holds the p-value at which
    each of those passes, which is 1 if it came as one of a significant pair.
    """

    marginal: Scores
    search: Search
    given: Given
    picks: list[int]
    levels: list[float]


@dataclass(frozen=True)
class Forward:
    """Forward selection; the fields are documented on `ForwardSelector`."""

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
        dataset: Dataset,
        keep: Ints,
        max_features: int,
        stops: bool,
        least: int = 0,
        asks_given: bool = True,
    ) -> Selection:
        """Add the columns to ``keep``, and then the best candidate at each step.

        That ends at ``max_features`` or, if it ``stops``, at the last step at which a
        candidate passes, but not before ``least`` picks. Unless it ``asks_given``, the
        quicker test against the search's residuals decides what passes.
        """
        features, design = dataset.features, dataset.design
        interactions = self._interactions_for(dataset)
        measure, covariates = Multiscale(with_t_star=False), dataset.covariates
        table = BinnedTable(
            features, design, self.engine, covariates, measure, dataset.targets
        )
        marginal = with_warnings(dataset, table.marginal)
        by_groups = stops and design.groups is not None
        tests_first = stops and not by_groups and not len(keep)
        # The p-value of t* is slow, and is needed only if the others leave doubt.
        tester = Tester("auto", N_RESAMPLES, self.seed) if tests_first else None
        first = self._finalists(
            dataset, marginal, Multiscale(tester, tests_t_star=False)
        )
        search = Search(table, dataset, first, self.alpha, interactions, by_groups)
        given, asks_given = Given(table, dataset, self.seed), asks_given and stops
        # Columns that cannot show dependence are no tests.
        of_given = search.level * table.n_tested / max(marginal.scorable.sum(), 1)
        level = of_given if asks_given else search.level
        n_candidates = int(dataset.is_tested.sum() + (~dataset.is_tested[keep]).sum())
        max_features, steps = min(max_features, n_candidates), []
        paired: set[int] = set()
        with self.engine.progress(None if stops else max_features, "pick") as advance:
            for column in keep.tolist():
                search.add(column)
                paired |= {column} & search.second_of_pairs()
                steps.append(Step(self.alpha, []))
                advance(1)
            while len(search.picks) < max_features:
                choice = search.choose()
                step = Step(level, choice.candidates, choice.in_pair)
                goes_on = choice.any_column_passes or choice.any_pair_passes
                if tests_first and not search.picks:
                    if first.pvalues.min() > level:
                        first = self._finalists(dataset, marginal, Multiscale(tester))
                    goes_on = first.pvalues.min() <= level or choice.any_pair_passes
                    step = step._replace(has_passed=goes_on)
                elif asks_given and not goes_on:
                    goes_on = any_passes(given, step, search.picks)
                    step = step._replace(has_passed=goes_on, candidates=[])
                if stops and not goes_on:
                    max_features = least
                    if len(search.picks) >= least:
                        break
                search.add(choice.column)
                if choice.in_pair or choice.column in search.second_of_pairs():
                    paired.add(choice.column)
                steps.append(step)
                advance(1)
        picks = search.picks
        if asks_given:
            places = map(picks.index, search.second_of_pairs())
            least = max(least, len(keep), *(place + 1 for place in places))
            picks = picks[: n_to_keep(given, steps, picks, least)]
        levels = [
            1.0 if pick in paired else self.alpha if pick in keep else of_given
            for pick in picks
        ]
        return Selection(marginal, search, given, picks, levels)

    def _interactions_for(self, dataset: Dataset) -> str | None:
        """Resolve "auto", and refuse what is too large."""
        features, targets = dataset.features, dataset.targets
        n_rows, n_means = features.n_rows, n_mean_responses(targets)
        if len(targets) > 1:
            _check_responses(n_rows, n_means)
        shape = n_rows, features.n_columns, n_means
        if self.interactions == "all":
            check_scan_size(*shape, "Use interactions='picks', or screen")
        if self.interactions != "auto":
            return self.interactions
        n_effective = targets[0].n_rows / dataset.design.kish_weight
        return "all" if is_cheap_to_scan(*shape, n_effective) else "picks"

    def _finalists(
        self, dataset: Dataset, marginal: Scores, measure: Multiscale
    ) -> Scores:
        """Complete the best marginal scores with t* and any p-values, for a first pick.

        The multiscale test is fairer to rare classes than a test against residuals.
        """
        order = best_first(marginal.scores, marginal.scorable)
        leading = marginal.scores[order[: FINALISTS + 1]]
        is_close = leading[1:] >= leading[:-1] * (1 - 2 * T_STAR_SHARE)
        if measure.tester is None and not is_close.any():
            return marginal  # t* could not change their order
        best = np.sort(order[:FINALISTS])
        first = Scores._make(field.copy() for field in marginal)
        features, targets = dataset.features, dataset.targets
        engine = self.engine.for_pass(len(best) * features.n_rows * _PASSES_IN_A_SCORE)
        first.fill(best, engine.score(measure, features, targets, best))
        first.clear(dataset.covariates)
        return first


def best_pairs(
    dataset: Dataset, top: int, seed: int, engine: Engine
) -> tuple[Ints, Floats, Ints, int]:
    """Fit the main effects, and return the ``top`` pairs with their log p-values.

    The pairs, (top, 2), are column numbers, best first. Then come each column's number
    of levels, and the number of pairs whose columns both vary, which are the tests.
    """
    features = dataset.features
    shape = features.n_rows, features.n_columns, n_mean_responses(dataset.targets)
    check_scan_size(*shape, "Use ForwardSelector(interactions='picks'), or screen")
    forward, none = Forward(MAIN_EFFECTS_ALPHA, None, seed, engine), np.empty(0, int)
    marginal, search, *_ = forward.select(
        dataset, none, MAX_MAIN_EFFECTS, stops=True, asks_given=False
    )

    residuals = search.model.single_index_residuals()
    pairs = best_of_all(search.table, residuals, top + SPARE_PAIRS, engine).pairs
    test = search.interaction_search.log_pvalue
    logs = np.array([test((a, b), search.model) for a, b in pairs.tolist()]).round(8)
    order = np.lexsort((pairs[:, 1], pairs[:, 0], logs))[:top]
    n_pairs = math.comb(np.count_nonzero(search.table.n_bins > 1), 2)
    return pairs[order], logs[order], marginal.n_levels, max(n_pairs, 1)
