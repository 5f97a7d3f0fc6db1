"""The walk down the columns that keeps the first of each set of near-copies.

Its result is that of a loop over `t_star_matrix`. But a column is counted exactly only
against the kept columns that the `Screen` cannot rule out, and no square matrix is
held. See docs/near-copies.md.
"""

from collections import defaultdict
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from .._basis.dataset import Dataset
from .._input.features import CATEGORY
from .._jit import Floats, Ints
from .._measures.measure import Scores
from .._measures.t_star import TStar
from .._parallel import Engine
from .._tables.crossing import as_target
from .quadruples import Screen

# The columns that are screened against all later ones at once. More make the matrix
# product faster, and waste it on columns that the first of them cover. A guess.
_BATCH = 256


class Cover(NamedTuple):
    """Each column's kept near-copy or -1, and their normalised t* or NaN."""

    covered_by: Ints
    closeness: Floats


def cover_near_copies(
    dataset: Dataset,
    order: Ints,
    n_forced: int,
    threshold: float,
    screen: Screen,
    engine: Engine,
) -> Cover:
    """Cover each column in ``order`` by the first kept one that reaches ``threshold``.

    The first ``n_forced`` are kept in any case.
    """
    features, design = dataset.features, dataset.design.ungrouped()
    cover = Cover(np.full(features.n_columns, -1), np.full(features.n_columns, np.nan))
    recodings = _recodings(dataset, screen.margins)
    is_open = np.zeros(features.n_columns, dtype=bool)  # neither kept nor covered yet
    is_open[order[n_forced:]] = True

    def keep(column: int, candidates: Ints) -> None:
        """Keep a column, and cover the open candidates that are close to it."""
        is_open[column] = False
        close = recodings[column][is_open[recodings[column]]]
        cover.closeness[close], cover.covered_by[close] = 1, column
        is_open[close] = False
        if not len(candidates := np.sort(candidates[is_open[candidates]])):
            return
        counter = engine.for_pass(len(candidates) * features.n_rows)
        target = as_target(features, column, design)
        scores = counter.score(TStar(), features, [target], candidates).scores
        close = candidates[scores >= threshold]
        cover.closeness[close] = scores[scores >= threshold]
        cover.covered_by[close], is_open[close] = column, False

    waiting = order[screen.margins.scorable[order]]
    with engine.progress(len(waiting), "column") as advance:
        while len(waiting):
            possible = screen.possible(waiting[:_BATCH], waiting)
            for column, row in zip(waiting.tolist(), possible, strict=False):
                if cover.covered_by[column] < 0:
                    keep(column, waiting[row])
            later = waiting[_BATCH:][cover.covered_by[waiting[_BATCH:]] < 0]
            advance(len(waiting) - len(later))
            waiting = later
    return cover


def _recodings(dataset: Dataset, margins: Scores) -> dict[int, Ints]:
    """List for each column those that group the rows alike, if either is nominal.

    t* reads a category's codes as ordered, and so scores them below 1. Missing values
    count as a level, since codes often give them one. Columns with fewer than two rows
    a level are left out: an identifier matches any measurement one to one.
    """
    features = dataset.features
    n_rows = dataset.design.n_counted(features.n_rows)
    n_levels = margins.n_levels + (margins.n_rows < n_rows)
    is_nominal = features.readings().codes == CATEGORY
    # Of two levels, any recoding is monotone.
    may_be = margins.scorable & (n_levels > 2) & (2 * n_levels <= n_rows)
    may_be &= np.isin(n_levels, n_levels[may_be & is_nominal])
    by_grouping = defaultdict(list)
    for column, values, _ in features.each_column(np.flatnonzero(may_be), dense=True):
        _, first_rows, codes = np.unique(values, return_index=True, return_inverse=True)
        by_grouping[blake2b(first_rows[codes].tobytes()).digest()].append(column)
    recodings: dict[int, Ints] = defaultdict(lambda: np.empty(0, dtype=np.intp))
    for alike in map(np.array, by_grouping.values()):
        nominal = alike[is_nominal[alike]]
        recodings |= {c: alike if is_nominal[c] else nominal for c in alike.tolist()}
    return recodings
