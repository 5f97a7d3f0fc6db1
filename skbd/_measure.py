"""One block of columns against one target: counts, t*, scores and p-values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._input import Block, Target
from ._kernels.diagonal import count_with_itself
from ._kernels.jit import Floats, Ints, Mask
from ._kernels.methods import count_tables
from ._kernels.wide import to_floats, to_integers
from ._limits import MIN_ROWS
from ._null.pvalues import Observed, Tester
from ._options import Options

_EXACT_QUADRUPLES = 9_000  # up to so many rows, n^4 and N are exact as floats


class Scores(NamedTuple):
    """Results, one entry a column."""

    statistics: Floats
    normalised: Floats
    pvalues: Floats
    floored: Mask  # more resamples could lower the p-value
    n_rows: Ints  # rows where both values are present
    own: Floats  # t* of the column with itself, on those rows

    @classmethod
    def blank(cls, size: int) -> "Scores":
        """Return the results of columns that hold nothing."""
        zeros = np.zeros(size)
        floored, n_rows = zeros.astype(bool), zeros.astype(np.int64)
        return cls(zeros, zeros.copy(), zeros + 1, floored, n_rows, zeros.copy())

    def ranked_by(self, normalize: bool) -> Floats:
        """Return the normalised score or raw t*."""
        return self.normalised if normalize else self.statistics


def measure(
    block: Block,
    target: Target,
    options: Options,
    tester: Tester | None,
    checkpoint: Callable[[], None],
) -> Scores:
    """Score a block; without a tester, the p-values are left at 1."""
    tables, totals, x, y = block.cross(target)
    n_rows = tables.n_rows
    v = options.statistic == "v"
    count_tables(tables, options.method, v, checkpoint, totals)

    statistics = _per_quadruple(totals, n_rows, v)
    x_own = _per_quadruple(count_with_itself(x, n_rows), n_rows, False)
    y_own = _per_quadruple(count_with_itself(y, n_rows), n_rows, False)
    scores = Scores.blank(len(n_rows))._replace(
        statistics=statistics, n_rows=n_rows, own=x_own
    )
    live = np.flatnonzero((x_own > 0) & (y_own > 0))
    present = n_rows[live] / len(target.ranks)
    scores.normalised[live] = normalise(statistics[live], x_own[live], y_own[live])
    scores.normalised[live] *= present
    if tester is not None and len(live):
        pairs = Observed(
            totals[live],
            statistics[live],
            n_rows[live],
            x._replace(spans=x.spans[live]),
            y._replace(spans=y.spans[live]),
            x_own[live],
            y_own[live],
        )
        scores.pvalues[live], scores.floored[live] = tester.pvalues(pairs, checkpoint)
    return scores


def normalise(statistics: Floats, x_own: Floats, y_own: Floats) -> Floats:
    """Divide t* by its largest possible size, given t*(x, x) and t*(y, y) > 0."""
    return np.asarray(np.clip(statistics / np.sqrt(x_own * y_own), -1, 1))


def _per_quadruple(totals: Ints, n_rows: Ints, v: bool) -> Floats:
    """Divide N by the number of quadruples, with a single rounding."""
    small = n_rows.max() <= _EXACT_QUADRUPLES
    n = np.maximum(n_rows, MIN_ROWS).astype(np.float64 if small else object)
    quadruples = n * n * n * n if v else n * (n - 1) * (n - 2) * (n - 3)
    counts = to_floats(totals) if small else to_integers(totals)
    return np.where(n_rows < MIN_ROWS, 0.0, (counts / quadruples).astype(np.float64))
