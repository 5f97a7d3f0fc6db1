"""The one test of columns given other columns, on the bins that the search holds.

The columns that are given act as covariates, beside the dataset's own, in the
multiscale score test. They are read by their ranks, since a bin would leave some of a
strong effect for a near-copy to claim. The stop of forward selection, its stars,
``covered_by_`` and `ConditionalSelector` all ask this class. See "How many" in
docs/forward.md.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from .._basis.column import BinnedColumn
from .._basis.covariates import Covariate, TooManyTerms
from .._basis.dataset import Dataset
from .._basis.null_model import AdjustedTarget, NullModel, needs_null_model, unadjusted
from .._basis.sums import round_significant
from .._input.features import DenseBlock, Features, SparseBlock, ValueBlock
from .._jit import Checkpoint, Floats, Ints
from .._measures.measure import TINY, score_block
from .._measures.multiscale.measure import Multiscale
from .._measures.multiscale.score import binned
from .._null.score.basis import BasisChoice
from .._null.score.crossing import cross
from .._null.score.redraws import with_redraws
from .._null.score.response import Response
from .._null.tester import Tester
from .._tables.bins import BinnedBlock
from .._tables.crossing import dense_ranks
from .._tables.target import Target
from .constants import N_RESAMPLES, NOMINAL_PAIR_FUNCTIONS, ORDERED_PAIR_FUNCTIONS
from .table import BinnedTable

# The quick test takes so many functions of a column, as t* does, in an eighth of the
# time.
_QUICK = BasisChoice(4, reads_missing=True)


class Given:
    """Tests the columns of a ``table`` against the dataset's targets, given others.

    ``seed`` is for any shuffles of the test that is given nothing.
    """

    def __init__(self, table: BinnedTable, dataset: Dataset, seed: int) -> None:
        self.table, self._seed = table, seed
        self._features: Features | None = dataset.features
        self._targets = list(map(unadjusted, dataset.targets))
        known = [] if dataset.null_model is None else dataset.null_model.covariates
        self._covariates = dict(zip(dataset.covariates.tolist(), known, strict=True))
        self.covariates = list(self._covariates)  # the dataset's, by column number
        self._ranks: dict[int, tuple[Ints, bool]] = {}  # and whether it is nominal
        self._given_nothing = dataset.targets
        self._latest: tuple[list[int], Fitted | None] | None = None

    def detach(self, columns: list[int]) -> None:
        """Rank the columns that may yet be given, and then let go of X."""
        self._rank(columns)
        self._features = self._latest = None

    def _rank(self, columns: list[int]) -> None:
        """Read and rank those of some columns that are not ranked yet."""
        if new := sorted({*columns} - {*self._ranks, *self._covariates}):
            assert self._features is not None
            for numbers, block in self._features.blocks(np.array(new), len(new)):
                dense = DenseBlock(block.floats(), block.nominal)
                for number, ranks in zip(
                    numbers.tolist(), dense_ranks(dense), strict=True
                ):
                    self._ranks[number] = ranks, block.nominal

    def _read(self, columns: list[int]) -> list[Covariate]:
        """Return some columns as covariates."""
        self._rank(columns)
        for number in set(columns) - set(self._covariates):
            z = Target.from_ranks(*self._ranks.pop(number), self.table.design)
            self._covariates[number] = Covariate(z)
        return [self._covariates[number] for number in columns]

    def fit(
        self, given: Sequence[int], last: int | None = None, is_quick: bool = False
    ) -> "Fitted | None":
        """Fit the targets on some columns; None if the rows do not afford their terms.

        A ``last`` column is added to the fit on the others, whose terms stay. If that
        ``is_quick``, y chooses no terms for it.
        """
        given = [column for column in given if column not in self.covariates]
        if self._latest is None or self._latest[0] != given:
            self._latest = None  # to free its memory first
            self._latest = given, self._fit(given, self._given_nothing)
        fewer = self._latest[1]
        if last is None or fewer is None:
            return fewer
        fitted = self._fit([*given, last], fewer.targets, is_quick)
        del self._covariates[last]  # few columns are asked for twice
        return fitted

    def _fit(
        self, given: list[int], fewer: list[Target], is_quick: bool = False
    ) -> "Fitted | None":
        """Add the ``given`` columns to the null model of the targets in ``fewer``."""
        if not given:
            return Fitted(self.table, fewer, self._seed)
        try:
            model = NullModel(self._read([*self.covariates, *given]), self._targets)
        except TooManyTerms:
            return None
        targets: list[Target] = [model.with_picks(y, is_quick) for y in fewer]
        return Fitted(self.table, targets, self._seed)

    def pvalues(self, columns: Sequence[int] | Ints, given: Sequence[int]) -> Floats:
        """Return each column's p-value; 1 if no rows are left to show anything."""
        fitted = self.fit(given)
        return np.ones(len(columns)) if fitted is None else fitted.pvalues(columns)

    def alone(self) -> "Fitted":
        """Return the test of columns against the targets, without any covariates."""
        return self._by_design(self._targets)

    def against(self, other: int) -> "Fitted":
        """Return the test of columns against another column, which must vary."""
        column, design = self.table.column(other), self.table.design
        codes = column.codes.astype(np.int32)
        return self._by_design([Target.from_ranks(codes, column.nominal, design)])

    def _by_design(self, targets: list[Target]) -> "Fitted":
        if needs_null_model([], targets):
            targets = list(map(NullModel([], targets).adjust, targets))
        return Fitted(self.table, targets, self._seed)


class Fitted:
    """Some ``targets``, with any null model, against which columns are tested."""

    def __init__(self, table: BinnedTable, targets: list[Target], seed: int) -> None:
        self._table, self.targets, self._seed = table, targets, seed
        self._responses: list[Response] = []
        if isinstance(targets[0], AdjustedTarget) or table.design.needs_score_test:
            self._responses = list(map(Response.of, targets))

    def pvalues(self, columns: Sequence[int] | Ints, quick: bool = False) -> Floats:
        """Return the multiscale p-values; ``quick`` ones see only the smooth shapes."""
        if self._responses:
            return self._by_score_test(columns, self._responses, quick)
        tester = Tester("auto", N_RESAMPLES, self._seed)
        work = partial(_measured, Multiscale(tester, tests_t_star=not quick), "pvalues")
        return self._table.map_columns(work, self.targets, columns)

    def evidence(self, columns: Ints) -> Floats:
        """Return the multiscale scores on a scale that different targets share."""
        work = partial(_measured, Multiscale(with_t_star=False), "scores")
        scores = self._table.map_columns(work, self.targets, columns)
        return round_significant(scores * binned(unadjusted(self.targets[0]))[1])

    def pvalues_with(self, partner: int, columns: Sequence[int] | Ints) -> Floats:
        """Test whether columns act on y's mean together with a column that is given.

        Each residual of y's mean is multiplied by the partner's first functions. That
        is the weighted generalised covariance measure (Scheidegger et al. 2022).
        """
        column = self._table.column(partner)
        limit = NOMINAL_PAIR_FUNCTIONS if column.nominal else ORDERED_PAIR_FUNCTIONS
        functions = column.functions(limit).T[:, column.codes]
        responses = [response.times(functions) for response in self._responses]
        return self._by_score_test(columns, responses, quick=True)

    def _by_score_test(
        self, columns: Sequence[int] | Ints, responses: list[Response], quick: bool
    ) -> Floats:
        choice = _QUICK if quick else Multiscale.basis_choice
        least = self._table.map_columns(
            partial(_test_given, choice), responses, columns
        )
        floor = max(self._table.design.least_pvalue, TINY)
        return np.asarray(np.minimum(np.maximum(least, floor) * len(responses), 1))


def _measured(
    measure: Multiscale,
    field: str,
    block: BinnedBlock,
    places: Ints,
    targets: list[Target],
    checkpoint: Checkpoint,
) -> Floats:
    """Return a ``field`` of the `Scores` of some columns, read by their bins."""
    values = _bins_as_values(block, places, len(targets[0].ranks))
    scores = score_block(measure, values, targets, checkpoint)
    return np.asarray(getattr(scores, field))


def _test_given(
    choice: BasisChoice,
    block: BinnedBlock,
    places: Ints,
    responses: list[Response],
    checkpoint: Checkpoint,
) -> Floats:
    """Return the least p-value over the targets, for some columns of a block."""
    columns = {
        i: BinnedColumn.of(block, place) for i, place in enumerate(places.tolist())
    }
    least = np.ones(len(places))
    for response in responses:
        for batch, terms in cross(columns, choice, response):
            checkpoint()
            pvalues = Multiscale().score_test(terms)
            pvalues = with_redraws(
                pvalues, [columns[i] for i in batch], choice, response
            )
            least[batch] = np.minimum(least[batch], pvalues)
    return least


def _bins_as_values(block: BinnedBlock, places: Ints, n_rows: int) -> ValueBlock:
    """Return some columns with their bins' numbers as values; sparse ones stay so."""
    width, nominal = len(block.implied), block.bins.nominal
    if block.implied[0] < 0:
        codes = block.codes.reshape(width, -1)[places].T
        values = np.where(codes == block.missing_bin[places], np.nan, codes)
        return DenseBlock(values, nominal)
    shifted = block.codes - np.repeat(block.implied, np.diff(block.starts))
    parts = shifted.astype(float), block.rows[: len(shifted)], block.starts
    matrix = sparse.csc_array(parts, shape=(n_rows, width))[:, places]
    matrix.eliminate_zeros()
    return SparseBlock(matrix, nominal)
