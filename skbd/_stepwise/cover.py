"""Why a column was left out: which pick or covariate already tells what it does.

Such a column depends on y by itself, and not given the picks. Both are multiscale tests
on the columns' bins. See "Why a column was dropped" in docs/forward.md.
"""

from collections.abc import Callable

import numpy as np

from .._basis.covariates import TooManyTerms
from .._basis.dataset import Dataset
from .._basis.null_model import NullModel, needs_null_model, unadjusted
from .._basis.sums import round_significant
from .._input.design import PLAIN, Design
from .._jit import Floats, Ints
from .._measures.multiscale.measure import Multiscale
from .._measures.multiscale.score import binned
from .._null.tester import Tester
from .._tables.target import Target
from .binned_features import BinnedFeatures
from .constants import N_RESAMPLES
from .table import BinnedTable


class Cover:
    """Works out ``covered_by_`` on demand, given the ``picks`` and their ``ranks``.

    Of X it keeps those and the bins.
    """

    def __init__(
        self,
        dataset: Dataset,
        table: BinnedTable,
        picks: list[int],
        ranks: Callable[[], list[Target]],
        alpha: float,
        seed: int,
    ) -> None:
        self._table, self._features = table, BinnedFeatures(table)
        self._engine = table.engine.quiet()  # a copy, which looks at joblib anew
        self._level, self._seed = alpha / table.n_tested, seed
        self._targets = list(map(unadjusted, dataset.targets))
        model, self._n_picks = dataset.null_model, len(picks)
        self._ranks, self._covariates = ranks, [] if model is None else model.covariates
        self._columns = [*picks, *dataset.covariates.tolist()]

    def covered_by(self) -> Ints:
        """Return each column's pick or covariate, or -1: (n_columns,)."""
        covered_by = np.full(self._table.n_columns, -1, dtype=np.intp)
        variables = [*self._ranks()[: self._n_picks], *self._covariates]
        by_column = dict(zip(self._columns, variables, strict=True))
        known, given = list(by_column), list(by_column.values())
        columns = np.setdiff1d(np.flatnonzero(self._table.n_bins > 1), known)
        if known and len(columns):
            columns = columns[self._pvalues(columns, []) <= self._level]
        if known and len(columns):
            columns = columns[self._pvalues(columns, given) > self._level]
            evidence = np.array([self._evidence(columns, other) for other in known])
            best = np.take(known, round_significant(evidence).argmax(axis=0))
            covered_by[columns] = np.where(evidence.max(axis=0) > 1, best, -1)
        return covered_by

    def _pvalues(self, columns: Ints, given: list[Target]) -> Floats:
        """Test columns against the targets, given some variables."""
        if needs_null_model(given, targets := self._targets):
            try:
                model = NullModel(given, targets)
            except TooManyTerms:  # the picks leave no rows on which to show more
                return np.ones(len(columns))
            targets = list(map(model.adjust, targets))
        measure = Multiscale(Tester("auto", N_RESAMPLES, self._seed))
        return self._engine.score(measure, self._features, targets, columns).pvalues

    def _evidence(self, columns: Ints, known: int) -> Floats:
        """Return the columns' multiscale evidence on another; above 1 beats chance."""
        column, design = self._table.column(known), self._table.design
        if not design.time_series:  # of the other designs, only repeats matter here
            design = PLAIN if design.repeats is None else Design(design.repeats)
        z = Target.from_ranks(column.codes.astype(np.int32), column.nominal, design)
        if not z.varies:
            return np.zeros(len(columns))
        targets: list[Target] = [
            NullModel([], [z]).adjust(z) if design.time_series else z
        ]
        measure = Multiscale(with_t_star=False)
        scores = self._engine.score(measure, self._features, targets, columns)
        return scores.scores * binned(z)[1]
