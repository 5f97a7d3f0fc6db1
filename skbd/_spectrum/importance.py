"""The multiscale evidence under importance weights.

The grids have no known mean under such weights, so this reads boxes alone, up to the
one that holds all functions of x. Each term loses its rows' products with themselves,
which leaves it a mean of zero however the weights depend on x or y.
"""

import numpy as np

from .._jit import Floats, Mask
from .._tables.codes import Codes
from .._tables.target import Target
from .boxes import Y_SIZES
from .chance import allowance, points_of_boxes
from .column import CodedColumn
from .functions import functions_of
from .score import on_scale
from .target import BinnedTarget
from .units import ByCell

_X_SIZES = 2 ** np.arange(5)
_ROWS_OF_PRIOR = 30  # effective rows, from which a level's own mean weight is believed


def weighted_scores(block: Codes, wanted: Mask, target: Target) -> Floats:
    """Score the wanted columns of a block."""
    y = BinnedTarget.of(target.counts, target.nominal)
    # A target that is a feature may have gaps; they are a last bin, without functions.
    bins = np.append(y.bin_of, len(y.sizes)).astype(np.int32)[target.ranks]
    cells = ByCell(bins, np.empty((bins.max() + 1, 0)), target.design)

    def of_table(table: Floats, nominal: bool, gap_bin: int) -> float:
        return _evidence(table[:, : len(y.sizes)], nominal, gap_bin, y)

    evidence = np.zeros(len(wanted))
    for number in np.flatnonzero(wanted).tolist():
        column = CodedColumn.of(block, number)
        table = cells.table(column, len(column.sizes))
        evidence[number] = of_table(table, column.nominal, column.gap_bin)
    diagonal = np.eye(len(cells.totals))[:, :, np.newaxis] * cells.totals
    return on_scale(evidence, np.array(of_table(diagonal, y.nominal, -1)))


def _evidence(table: Floats, nominal: bool, gap_bin: int, y: BinnedTarget) -> float:
    occupied = table[:, :, 0].sum(axis=1) > 0
    gap_bin = occupied.sum() - 1 if gap_bin >= 0 and occupied[gap_bin] else -1
    w, w2 = table[occupied, :, 1], table[occupied, :, 2]
    sizes, total, shares = w.sum(axis=1), w.sum(), y.sizes / y.sizes.sum()
    g = (np.eye(len(shares)) - shares) / np.sqrt(shares) if y.nominal else y.basis.T
    sums, squares = w @ g, w2 @ g**2

    expected = sizes
    if nominal:  # a small level's own weight would tell whether it drew heavy rows
        counts = table[occupied, :, 0].sum(axis=1)
        mean = total / counts.sum()
        prior = _ROWS_OF_PRIOR * w2.sum() / (total * mean)
        expected = counts * (sizes + prior * mean) / (counts + prior)

    # Sums of squared correlations, by the box of x and the function of y.
    boxes, x_sizes = (
        [(1 / expected) @ (sums**2 - squares) / total],
        [max(len(sizes) - 1, 1)],
    )
    if not nominal:
        f = functions_of(sizes, False, gap_bin, _X_SIZES[-1]).T
        running = (((f @ sums) ** 2 - f**2 @ squares) / total**2).cumsum(axis=0)
        smaller = _X_SIZES[len(f) > _X_SIZES]
        boxes, x_sizes = [*running[smaller - 1], *boxes], [*smaller, *x_sizes]
    ends = np.array([len(g)]) if y.nominal else np.minimum(Y_SIZES, g.shape[1])
    y_sizes = ends - y.nominal
    n = total**2 * y_sizes / squares.sum(axis=0).cumsum()[ends - 1]  # effective rows

    df = np.outer(x_sizes, y_sizes)
    z = points_of_boxes(*df.shape)
    excess = n * np.cumsum(boxes, axis=1)[:, ends - 1] - allowance(df, z)
    logged = n * np.log1p(np.maximum(excess, 0) / n)
    return float(np.where(excess > 0, logged, excess).max())
