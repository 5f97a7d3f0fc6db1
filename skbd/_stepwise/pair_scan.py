"""Step 5: the scans for candidate pairs, among all pairs or those with one column.

See Method in docs/forward.md. Both scans sum the squared score statistics of a pair's
products, with neither main effect taken out, and turn that into a normal score.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._basis.column import BinnedColumn
from .._basis.sums import RowValues, bin_sums, moments
from .._jit import Checkpoint, Floats, Ints
from .._parallel import Engine, Task
from .constants import MAX_CHEAP_SCAN, MIN_ROWS_TO_SCAN
from .pair_test import n_pair_functions, pair_functions
from .residuals import Residuals
from .table import BinnedTable, TableBlock

# Limits on time: a larger scan of all pairs would take many minutes.
_MAX_COLUMNS, _MAX_PRODUCTS = 20_000, 10**12
# The scan goes in tiles. Larger ones suit BLAS, and take more memory; these are guesses
# that only affect speed.
_TILE_COLUMNS, _TILE_VALUES = 384, 2**26
_TILE_ROWS = 2048
_STRIP = 128  # a tile against itself goes in strips, to leave out most of one triangle


def is_cheap_to_scan(
    n_rows: int, n_columns: int, n_responses: int, n_effective: float
) -> bool:
    """Tell whether ``interactions="auto"`` scans all pairs."""
    return (
        n_effective >= MIN_ROWS_TO_SCAN
        and n_columns * (n_responses + 1) <= MAX_CHEAP_SCAN
        and _n_products(n_rows, n_columns, n_responses) <= _MAX_PRODUCTS
    )


def check_scan_size(n_rows: int, n_columns: int, n_responses: int, remedy: str) -> None:
    """Refuse a scan of all pairs that would take many minutes."""
    if (
        n_columns > _MAX_COLUMNS
        or _n_products(n_rows, n_columns, n_responses) > _MAX_PRODUCTS
    ):
        classes = f" and {n_responses:,} classes or targets" * (n_responses > 1)
        raise ValueError(
            f"A scan of all pairs has a limit of {_MAX_COLUMNS:,} columns, and of "
            f"{_MAX_PRODUCTS:.0e} for pairs times rows times classes, but X has "
            f"{n_columns:,} columns, {n_rows:,} rows{classes}. {remedy} the columns or "
            "sample the rows first."
        )


def _n_products(n_rows: int, n_columns: int, n_responses: int) -> int:
    return n_columns * (n_columns - 1) // 2 * n_rows * n_responses


class ScoredPairs(NamedTuple):
    """Pairs with their normal scores, best first."""

    pairs: Ints  # (n_pairs, 2): column numbers, the lower first
    z: Floats

    @classmethod
    def best(cls, pairs: Ints, z: Floats, count: int) -> "ScoredPairs":
        """Keep so many; of equal scores, the earlier pair."""
        pairs, z = np.sort(pairs[z > -np.inf], axis=1), z[z > -np.inf]
        order = np.lexsort((pairs[:, 1], pairs[:, 0], -z))[:count]
        return cls(pairs[order], z[order])

    def above(self, least_z: float) -> set[tuple[int, int]]:
        """Return the pairs that score higher."""
        return {(a, b) for a, b in self.pairs[self.z > least_z].tolist()}


def _normal_score(
    squared_z: Any, n_functions: Any, inflation: float, width: int
) -> Any:
    """Turn a sum of squares to a normal score, after Wilson and Hilferty.

    It has ``n_functions * width`` terms, whose variance correlation may inflate.
    """
    n_terms = np.maximum(n_functions, 1).astype(squared_z.dtype) * width
    spread = 2 * inflation / (9 * n_terms)
    z = (np.cbrt(squared_z / n_terms) - 1 + spread) / np.sqrt(spread)
    return np.where(n_functions > 0, z, -np.inf)


def _squares(residuals: Residuals) -> Floats:
    """Return each row's mean squared residual as a term of a variance: (n_rows, 1)."""
    return residuals.design.weighted_square(
        (residuals.values**2).mean(axis=1, keepdims=True)
    )


class _OneColumn(NamedTuple):
    """The fixed column of `scan_with`, multiplied into the residuals.

    ``values`` holds f_i times each residual, and then f_i^2 times `_squares`.
    """

    values: RowValues
    n_functions: int
    variance: float  # of a sum, by the model
    inflation: float


def _pair_functions(table: BinnedTable, number: int) -> Floats:
    return table.functions(number, n_pair_functions(table.nominal[number]))


def scan_with(table: BinnedTable, fixed: int, residuals: Residuals) -> Floats:
    """Return the normal score of each column's pair with a ``fixed`` one."""
    by_bin = _pair_functions(table, fixed).T
    functions = by_bin.take(table.column(fixed).codes, axis=1)[..., np.newaxis]
    if not len(functions):
        return np.full(table.n_columns, -np.inf)
    values = RowValues.of(
        *(functions * residuals.weighted), *(functions**2 * _squares(residuals))
    )
    shared = _OneColumn(
        values,
        len(functions),
        residuals.total * residuals.null_mean / residuals.width,
        residuals.largest_eigenvalue,
    )
    (z,) = table.map(_score_block, shared)
    # The kernel takes levels in the order of their names, where sizes are equal.
    limit = np.minimum(table.n_bins, n_pair_functions(True))
    for number in np.flatnonzero(table.n_untied < limit).tolist():
        z[number] = _score_column(table.column(number), shared)
    z[fixed] = z[table.n_bins == 1] = -np.inf
    return z


def _score_block(block: TableBlock, fixed: _OneColumn, _: Checkpoint) -> tuple[Floats]:
    f, limit = block.functions(), n_pair_functions(block.binned.bins.nominal)
    sums = moments(block.binned, f, fixed.values, limit, fixed.n_functions).products
    return (_scores(sums, np.minimum(f.counts, limit), fixed),)


def _score_column(column: BinnedColumn, fixed: _OneColumn) -> float:
    """Do for one column what `_score_block` does."""
    d, f = fixed.n_functions, pair_functions(column)
    parts = [bin_sums(column.codes, len(f), lanes).T for lanes in fixed.values.lanes]
    by_bin = np.concatenate(parts)[: fixed.values.width]
    sums = np.vstack([by_bin[:-d] @ f, by_bin[-d:] @ f**2])
    return float(_scores(sums[np.newaxis], np.array([f.shape[1]]), fixed)[0])


def _scores(sums: Floats, n_functions: Ints, fixed: _OneColumn) -> Floats:
    """Return the normal scores, (n_columns,), given `Moments.products`."""
    d = fixed.n_functions
    width = fixed.values.width // d - 1
    squared = (sums[:, :-d].reshape(len(sums), d, width, -1) ** 2).sum(axis=2)
    total = (squared / np.maximum(sums[:, -d:], fixed.variance)).sum(axis=(1, 2))
    return np.asarray(_normal_score(total, d * n_functions, fixed.inflation, width))


class _Tile(NamedTuple):
    """A run of columns: one side of a tile of pairs."""

    numbers: Ints
    codes: list[Ints]
    functions: list[Floats]  # (n_bins, n_functions)


class _Scan(NamedTuple):
    """What all tiles share: the residuals, (n_responses, n_rows), and `_squares`."""

    values: NDArray[np.float32]  # scaled to give a sum the variance 1
    squares: NDArray[np.float32]
    inflation: float
    n_best: int


def scan_all(
    table: BinnedTable, residuals: Residuals, count: int, engine: Engine
) -> ScoredPairs:
    """Return the best so many of all pairs, by matrix products in tiles."""
    variance = residuals.variances.mean() * residuals.total
    values = (residuals.weighted.T / np.sqrt(variance)).astype(np.float32, "C")
    scan = _Scan(
        values,
        (_squares(residuals)[:, 0] / variance).astype(np.float32),
        residuals.largest_eigenvalue,
        count,
    )
    varying = np.flatnonzero(table.n_bins > 1)
    tied = varying[(table.n_untied < table.n_bins)[varying]]
    counts = np.array([_pair_functions(table, c).shape[1] for c in tied], int)
    varying = np.setdiff1d(varying, tied[counts == 0])
    best = ScoredPairs(np.empty((0, 2), dtype=np.int64), np.empty(0))
    if len(varying) < 2:
        return best
    n_functions = counts.max(initial=n_pair_functions(bool(table.nominal.any())))
    for_sums = math.isqrt(_TILE_VALUES // residuals.width) // n_functions
    width = min(max(min(_TILE_VALUES // table.n_rows, for_sums), 16), _TILE_COLUMNS)
    runs = np.array_split(varying, -(-len(varying) // width))

    def tile(numbers: Ints) -> _Tile:
        codes = [table.column(number).codes for number in numbers]
        return _Tile(numbers, codes, [_pair_functions(table, c) for c in numbers])

    tasks = (
        Task(b, (tile(a), None if a is b else tile(b)), scan)
        for a, b in combinations_with_replacement(runs, 2)
    )
    n_columns = sum(len(run) * (place + 1) for place, run in enumerate(runs))
    for _, _, found in engine.run(_scan_tiles, tasks, n_columns):
        pairs = np.vstack([best.pairs, found.pairs])
        best = ScoredPairs.best(pairs, np.append(best.z, found.z), count)
    return best


class _Functions:
    """The functions of a tile's columns, spread over a run of rows at a time."""

    def __init__(self, tile: _Tile) -> None:
        self._codes = tile.codes
        self._tables = [f.T.astype(np.float32, "C") for f in tile.functions]
        self.counts = np.array([len(table) for table in self._tables])
        self.starts = np.cumsum(self.counts) - self.counts

    def by_column(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """Sum (n_functions, k) over each column's functions: (n_columns, k)."""
        sums: NDArray[np.float32] = values[self.starts]
        for i in range(1, self.counts.max()):
            more = self.counts > i
            sums[more] += values[self.starts[more] + i]
        return sums

    def on(self, rows: slice) -> NDArray[np.float32]:
        """Return all functions on some rows, (n_functions, n_rows)."""
        shape = self.counts.sum(), len(self._codes[0][rows])
        spread = np.empty(shape, dtype=np.float32)
        for start, table, codes in zip(
            self.starts, self._tables, self._codes, strict=True
        ):
            table.take(codes[rows], 1, spread[start : start + len(table)], "clip")
        return spread


def _scan_tiles(
    tiles: tuple[_Tile, _Tile | None], scan: _Scan, checkpoint: Checkpoint
) -> ScoredPairs:
    """Return the best pairs of two runs of columns; of one, if the second is None."""
    first, second = tiles[0], tiles[1] or tiles[0]
    a = _Functions(first)
    b = a if second is first else _Functions(second)
    (width, n), shape = scan.values.shape, (a.counts.sum(), b.counts.sum())
    sums, observed = np.zeros((width, *shape), np.float32), np.zeros(shape, np.float32)
    strip = _STRIP if a is b else shape[0]

    def add(total: Any, f: Any, g: Any, response: Any) -> None:
        for start in range(0, len(f), strip):
            stop = start + strip
            total[start:stop, start:] += (f[start:stop] * response) @ g[start:].T

    for start in range(0, n, _TILE_ROWS):
        checkpoint()
        rows = slice(start, start + _TILE_ROWS)
        f, values = a.on(rows), scan.values[:, rows]
        g = f if a is b else b.on(rows)
        for total, response in zip(sums, values, strict=True):
            add(total, f, g, response)
        np.square(f, out=f)
        add(observed, f, f if a is b else np.square(g, out=g), scan.squares[rows])

    squared_z = np.square(sums, out=sums).sum(axis=0) / np.maximum(observed, 1)
    by_pair = b.by_column(a.by_column(squared_z).T.copy()).T
    n_functions = np.outer(a.counts, b.counts)
    if a is b:
        n_functions = np.triu(n_functions, 1)
    z = _normal_score(by_pair, n_functions, scan.inflation, width).ravel()
    least = (
        np.partition(z, -scan.n_best)[-scan.n_best] if scan.n_best < len(z) else -np.inf
    )
    i, j = np.divmod(found := np.flatnonzero(z >= least), len(second.numbers))
    pairs = np.column_stack([first.numbers[i], second.numbers[j]])
    return ScoredPairs.best(pairs, z[found].astype(np.float64), scan.n_best)
