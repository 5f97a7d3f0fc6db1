"""A screen that rules out most pairs of columns as near-copies, without counting t*.

Four rows can be split into two pairs in three ways. A column gives each quadruple a
vector u in the plane, of length at most 1, that points to the split which it makes. The
normalised t* of two columns is the cosine E[u_x . u_y] / sqrt(S_x S_y), where
S = E[|u|^2], on the rows that both have. So a sample of quadruples estimates it for all
pairs in one matrix product. A pair is ruled out by a tail bound on that estimate or, if
its columns are mostly one value, by bounds that always hold. See docs/theory.md,
"Near-copies".
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._basis.dataset import Dataset
from .._input.design import Design
from .._input.features import SparseBlock
from .._input.rounding import is_rounding_noise
from .._jit import Checkpoint, Floats, Ints, Mask
from .._measures.measure import Scores
from .._measures.t_star import TStar
from .._parallel import Engine
from .._tables.target import Target, row_numbers

# Each of a pair's three tail bounds fails with a chance below exp(-this), or 1.4e-11.
_LOG_ODDS = 25.0
# The limits of the sample. The least leaves untied columns a margin of 0.17 below a
# threshold of 0.7. The others are guesses, which benchmarks/near_copies.py times.
_MIN_QUADRUPLES, _MAX_QUADRUPLES, _WIDE = 1024, 8192, 2000
_MAX_SKETCH_BYTES = 2**27  # of all columns, unless the least number takes more
# The values that are sampled at once, and the columns that are compared at once. Each
# is a few MB of work, and a guess.
_SAMPLED_VALUES, _TILE = 2**19, 1024
# A column that splits fewer of the sampled quadruples than this has too wide a margin,
# so the rows off its commonest value are listed. It only affects speed.
_FEW_SPLITS = 250
_ROUNDING = 1e-4  # the share by which the threshold is lowered, for float32

Singles = NDArray[np.float32]


class _Sketch(NamedTuple):
    """What the screen knows of each of k columns, from m quadruples.

    - ``vectors``, (k, 2, m): u as whole numbers; see `_AXES`.
    - ``complete``, (k, m): whether the column has all four values. If not, u is 0.
    - ``rare_rows``, sparse (k, n_rows): for a column that is ``mostly_one_value``, the
      rows with any other value; otherwise none.
    - ``present``, (k,): the weight of the rows that have a value.
    """

    vectors: NDArray[np.int8]
    complete: Mask
    rare_rows: Any
    mostly_one_value: Mask
    present: Floats
    nominal: Mask


# The squared length of one step along each of the two coordinates of `_Sketch.vectors`.
_AXES = np.array([[1 / 16], [3 / 16]], dtype=np.float32)


def _n_quadruples(n_rows: int, n_columns: int, threshold: float) -> int:
    """Choose the size of the sample, which only affects speed.

    A larger one narrows the margin. That pays at a low threshold, and on a long table,
    whose exact counts are dear. It costs most on a wide one, which has many pairs.
    """
    for_threshold = _MIN_QUADRUPLES * (0.7 / max(threshold, 0.1)) ** 2
    for_shape = n_rows * min(1, _WIDE / n_columns)
    affordable = min(_MAX_SKETCH_BYTES / (3 * n_columns), _MAX_QUADRUPLES)
    return int(max(min(max(for_threshold, for_shape), affordable), _MIN_QUADRUPLES))


def draw_quadruples(design: Design, n_rows: int, m: int, seed: int) -> Ints:
    """Draw rows, (4, m), as t* averages over them: a weight stands for repeats."""
    rng = np.random.default_rng(seed)
    units = np.empty((4, m), dtype=np.int64)
    for place in range(4):  # each skips the units that its quadruple has already
        units[place] = rng.integers(design.total(n_rows) - place, size=m)
        for taken in np.sort(units[:place], axis=0):
            units[place] += units[place] >= taken
    if design.weights is None:
        return units
    return np.searchsorted(np.cumsum(design.weights), units, side="right")


def _survey(
    block: Any, shared: tuple[Target, Ints], checkpoint: Checkpoint
) -> tuple[Scores, list[_Sketch]]:
    """Read the margins of a block's columns, and sketch those that split quadruples.

    ``shared`` holds the `row_numbers`, and the rows of the quadruples, (4, m). The
    columns are sketched a few at a time, since a sample can be larger than its column.
    """
    numbers, rows = shared
    margins = TStar(with_t_star=False).untested(block, numbers, checkpoint)
    margins.is_rounding[:] = is_rounding_noise(block)
    live = np.flatnonzero(margins.scorable)
    values = block.matrix if isinstance(block, SparseBlock) else block.floats()
    width = _SAMPLED_VALUES // rows.size
    return margins, [
        _sketch(values[:, run], block.nominal, rows, numbers.counts.astype(float))
        for run in np.split(live, range(width, len(live), width))
    ]


def _sketch(matrix: Any, nominal: bool, rows: Ints, weights: Floats) -> _Sketch:
    """Sketch the columns of a dense or sparse ``matrix`` on the quadruples ``rows``."""
    m = rows.shape[1]
    most_rare = len(weights) * np.sqrt(_FEW_SPLITS / (6 * m))  # a flag splits 6 p^2
    present = np.full(matrix.shape[1], weights.sum())
    if sparse.issparse(matrix):
        sampled = matrix.tocsr()[rows.ravel()].T.toarray(order="C")
        is_rare = np.diff(matrix.indptr) <= most_rare
        rare_rows = sparse.csr_array(matrix.T.astype(bool).multiply(is_rare[:, None]))
        rare_rows.eliminate_zeros()
    else:
        values = np.ascontiguousarray(matrix.T)
        sampled = values.take(rows.ravel(), axis=1)
        if (is_missing := np.isnan(values)).any():
            present -= is_missing @ weights
        # The bounds hold for any value, so the median of a few rows will do.
        commonest = np.sort(sampled[:, :31], axis=1)[:, 15:16]
        is_off = (values < commonest) | (values > commonest)
        is_rare = (is_off.sum(axis=1) <= most_rare) & ~np.isnan(commonest[:, 0])
        is_off[~is_rare] = False
        rare_rows = sparse.csr_array(
            is_off if is_rare.any() else is_off.shape, dtype=bool
        )

    a, b, c, d = sampled.reshape(-1, 4, m).swapaxes(0, 1)
    split = _equal_pairs if nominal else _separated
    first, second, third = split(a, b, c, d), split(a, c, b, d), split(a, d, b, c)
    complete = ~np.isnan(sampled).reshape(-1, 4, m).any(axis=1)
    vectors = np.stack([2 * first - second - third, second - third], axis=1)
    vectors *= complete[:, np.newaxis]
    is_nominal = np.full(len(vectors), nominal)
    return _Sketch(vectors, complete, rare_rows, is_rare, present, is_nominal)


def _separated(a: Floats, b: Floats, c: Floats, d: Floats) -> NDArray[np.int8]:
    """Return 2 where a and b lie both below or both above c and d, and otherwise 0."""
    is_below = (a < c) & (a < d) & (b < c) & (b < d)
    is_above = (a > c) & (a > d) & (b > c) & (b > d)
    return np.asarray(2 * (is_below | is_above).view(np.int8))


def _equal_pairs(a: Floats, b: Floats, c: Floats, d: Floats) -> NDArray[np.int8]:
    """Count how many of the pairs (a, b) and (c, d) are on one level."""
    return np.asarray((a == b).view(np.int8) + (c == d).view(np.int8))


class Screen:
    """Says which pairs of columns might have a normalised t* of ``threshold``.

    It reads X once. ``margins`` then holds each column's number of rows and of levels.
    Only the columns that it marks as scorable may be asked about.
    """

    def __init__(
        self, dataset: Dataset, threshold: float, engine: Engine, seed: int
    ) -> None:
        features, design = dataset.features, dataset.design.ungrouped()
        n_rows, n_columns = features.n_rows, features.n_columns
        self._m = _n_quadruples(n_rows, n_columns, threshold)
        rows = draw_quadruples(design, n_rows, self._m, seed)
        requests = [(0, (row_numbers(n_rows, design), rows), np.arange(n_columns))]
        width = engine.block_width(n_columns, n_rows)
        self.margins, chunks, parts = Scores.blank(n_columns), [], []
        for _, chunk, (margins, sketches) in engine.map_blocks(
            _survey, features, requests, n_columns, width
        ):
            self.margins.fill(chunk, margins)
            chunks.append(chunk[margins.scorable])
            parts += sketches
        self._sketch = _Sketch._make(map(_joined, zip(*parts, strict=True)))
        sketched = np.concatenate(chunks)
        self._places = np.full(n_columns, -1)
        self._places[sketched] = np.arange(len(sketched))

        self._threshold = threshold * (1 - _ROUNDING)
        self._weights = design.row_weights(n_rows)
        self._total = total = design.total(n_rows)
        present = self._sketch.present
        self._shares = (present / total).astype(np.float32)
        self._has_gaps = present < total
        complete = _falling(present, 4) / _falling(total, 4)
        # S is 3/2 of t*(x, x), which is an average over the complete quadruples only.
        sizes = 1.5 * self.margins.with_itself[sketched] * complete
        self._sizes = sizes.astype(np.float32)
        self._unsplit = complete - sizes
        self._n_rare = self._sketch.rare_rows @ self._weights

    def possible(self, first: Ints, second: Ints) -> Mask:
        """Mark the pairs, (len(first), len(second)), that only a count can rule out."""
        x, places = self._places[first], self._places[second]
        x_vectors = (self._sketch.vectors[x] * _AXES).reshape(len(x), -1)
        tiles = np.split(places, range(_TILE, len(places), _TILE))
        return np.hstack([self._tile(x, x_vectors, y) for y in tiles])

    def _tile(self, x: Ints, x_vectors: Singles, y: Ints) -> Mask:
        """Screen the sketched columns at places ``x`` against those at ``y``."""
        m, sizes, nominal = self._m, self._sizes, self._sketch.nominal
        # The score is the cosine times the share of rows that both columns have.
        cosine = self._threshold / np.minimum.outer(self._shares[x], self._shares[y])
        x_sizes, y_sizes = self._least_sizes(x, y), self._least_sizes(y, x).T
        needed = cosine * np.sqrt(x_sizes * y_sizes)  # the least E[u_x . u_y]
        if self._has_gaps[x].any() or self._has_gaps[y].any():
            needed = np.maximum(needed, self._needed_on_fewest_rows(x, y))

        # Bernstein's inequality, for a product that lies between -1/2 and 1.
        y_vectors = self._sketch.vectors[y].reshape(len(y), -1).astype(np.float32)
        estimate = x_vectors @ y_vectors.T / m
        variance = np.maximum(np.minimum.outer(sizes[x], sizes[y]) - needed**2, 0)
        margin = np.sqrt(2 * _LOG_ODDS / m * variance) + _LOG_ODDS / (2 * m)
        possible = (estimate >= needed - margin) & (cosine <= 1)

        # u_x . u_y is at most |u_x|, which is |u_x|^2, or if x is nominal up to twice
        # that. So a column that splits few quadruples is far from one that splits many.
        reach = sizes * np.where(nominal, 4, 1).astype(np.float32)
        possible &= reach[x, np.newaxis] >= cosine**2 * y_sizes
        possible &= reach[y] >= cosine**2 * x_sizes

        rare_x, rare_y = (self._sketch.mostly_one_value[side] for side in (x, y))
        if rare_x.any() and rare_y.any():
            both = np.ix_(rare_x, rare_y)
            possible[both] &= self._split_by_both(x[rare_x], y[rare_y]) >= needed[both]
        return np.asarray(possible)

    def _least_sizes(self, x: Ints, y: Ints) -> Singles:
        """Bound S of each column in ``x`` from below, on the rows of each in ``y``.

        It is known exactly where y has no gaps. Elsewhere Bernstein's inequality bounds
        it, given the mean of |u|^2 over the sampled quadruples that y has.
        """
        sizes, gappy = self._sizes[x, np.newaxis], self._has_gaps[y]
        if not gappy.any():
            return np.asarray(sizes)
        lengths = (np.square(self._sketch.vectors[x]) * _AXES).sum(axis=1)
        means = lengths @ self._sketch.complete[y[gappy]].astype(np.float32).T / self._m
        step = _LOG_ODDS / self._m
        least = np.repeat(sizes, len(y), axis=1)
        roots = np.maximum(np.sqrt(means + step / 6) - (step / 2) ** 0.5, 0)
        least[:, gappy] = np.minimum(roots**2, sizes)
        return least

    def _needed_on_fewest_rows(self, x: Ints, y: Ints) -> Singles:
        """Bound the least E[u_x . u_y] from below again, for columns with few ties.

        S is at least the share of quadruples that both columns have, less the share
        that the column has but does not split. The bound grows with the rows that both
        have, so it is taken where their gaps do not overlap.
        """
        n, present = self._total, self._sketch.present
        fewest = np.maximum(present[x, np.newaxis] + present[y] - n, 1)
        complete = _falling(fewest, 4) / _falling(n, 4)
        x_sizes = np.maximum(complete - self._unsplit[x, np.newaxis], 0)
        y_sizes = np.maximum(complete - self._unsplit[y], 0)
        needed = self._threshold * n / fewest * np.sqrt(x_sizes * y_sizes)
        return np.asarray(needed, dtype=np.float32)

    def _split_by_both(self, x: Ints, y: Ints) -> Floats:
        """Bound the share of quadruples that both of two columns split, from above.

        To be split, a quadruple needs two rows off the column's commonest value. Those
        of x and of y are the same two rows, or three, or four.
        """
        rare_rows, n = self._sketch.rare_rows, self._total
        both = (rare_rows[x].multiply(self._weights).tocsr() @ rare_rows[y].T).toarray()
        only_x, only_y = self._n_rare[x, np.newaxis] - both, self._n_rare[y] - both
        return np.asarray(
            6 * _falling(both, 2) / _falling(n, 2)
            + 24 * both * only_x * only_y / _falling(n, 3)
            + 6 * _falling(only_x, 2) * _falling(only_y, 2) / _falling(n, 4)
        )


def _joined(parts: tuple[Any, ...]) -> Any:
    """Stack dense or sparse arrays along their first axis."""
    is_sparse = sparse.issparse(parts[0])
    return sparse.vstack(parts, "csr") if is_sparse else np.concatenate(parts)


def _falling(n: Any, k: int) -> Any:
    """Return n (n - 1) ... (n - k + 1), the ordered draws of k from n, as floats."""
    return math.prod(n - float(taken) for taken in range(k))
