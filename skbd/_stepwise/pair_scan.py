"""When a scan of all pairs is cheap, and when it is refused.

Find the pairs that deserve a test: among all pairs, or those with one partner.

Both give each pair the sum of its squared z, with neither column's own effect taken
out, and turn that into a standard normal score.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._basis.functions import BinnedColumn
from .._basis.sums import RowValues, moments
from .._jit import Checkpoint, Floats, Ints
from .._parallel import Engine, Task
from .._tables.bins import BinnedBlock
from .model import Residuals
from .pair_test import n_pair_functions, pair_functions
from .table import BinnedTable

_MAX_COLUMNS, _MAX_PRODUCTS = 20_000, 10**12
# A cheap scan takes at most a few sorts of the table. On few rows it finds nothing.
_CHEAP_COLUMNS_BY_MATRICES, _MIN_USEFUL_ROWS = 2000, 100

_TILE_COLUMNS, _TILE_VALUES = 384, 2**26
_TILE_ROWS = 2048
_STRIP = 128  # a tile against itself goes in strips, to leave out most of one triangle


def is_cheap_to_scan(n_rows: int, n_columns: int, n_marks: int, worth: float) -> bool:
    """Tell whether all pairs are worth a scan that nobody asked for.

    The rows are ``worth`` so many plain ones.
    """
    return (
        worth >= _MIN_USEFUL_ROWS
        and n_columns * (n_marks + 1) <= _CHEAP_COLUMNS_BY_MATRICES
        and _n_products(n_rows, n_columns, n_marks) <= _MAX_PRODUCTS
    )


def check_scan_size(n_rows: int, n_columns: int, n_marks: int, remedy: str) -> None:
    """Refuse a scan of all pairs that would take many minutes."""
    if (
        n_columns > _MAX_COLUMNS
        or _n_products(n_rows, n_columns, n_marks) > _MAX_PRODUCTS
    ):
        classes = f" and {n_marks:,} classes or targets" * (n_marks > 1)
        raise ValueError(
            f"A scan of all pairs has a limit of {_MAX_COLUMNS:,} columns, and of "
            f"{_MAX_PRODUCTS:.0e} for pairs times rows times classes, but X has "
            f"{n_columns:,} columns, {n_rows:,} rows{classes}. {remedy} the columns or "
            "sample the rows first."
        )


def _n_products(n_rows: int, n_columns: int, n_marks: int) -> int:
    return n_columns * (n_columns - 1) // 2 * n_rows * n_marks


class Leads(NamedTuple):
    """Pairs of column numbers, the lower first, and their scores, best first."""

    pairs: Ints
    z: Floats

    @classmethod
    def best(cls, pairs: Ints, z: Floats, count: int) -> "Leads":
        """Keep so many; of equal scores, the earlier pair."""
        pairs, z = np.sort(pairs[z > -np.inf], axis=1), z[z > -np.inf]
        order = np.lexsort((pairs[:, 1], pairs[:, 0], -z))[:count]
        return cls(pairs[order], z[order])


def _normal_score(squared_z: Any, n_functions: Any, crowding: float, width: int) -> Any:
    """Turn chi-squared to normal, after Wilson and Hilferty."""
    n_terms = np.maximum(n_functions, 1).astype(squared_z.dtype) * width
    spread = 2 * crowding / (9 * n_terms)
    z = (np.cbrt(squared_z / n_terms) - 1 + spread) / np.sqrt(spread)
    return np.where(n_functions > 0, z, -np.inf)


def _squares(left: Residuals) -> Floats:
    """Return what each row adds to the variance of a sum, averaged over the marks."""
    return left.design.weighted_square((left.values**2).mean(axis=1, keepdims=True))


class _Partner(NamedTuple):
    marks: RowValues
    n_functions: int
    total: int
    variance: float
    crowding: float


def scan_with(table: BinnedTable, partner: int, left: Residuals) -> Floats:
    """Score each column's pair with one partner, in a pass over the bins."""
    column = table.column(partner)
    functions = pair_functions(column)[column.codes].T[..., np.newaxis]
    if not len(functions):
        return np.full(table.n_columns, -np.inf)
    marks = RowValues.of(*(functions * left.weighted), *(functions**2 * _squares(left)))
    shared = _Partner(
        marks, len(functions), left.total, left.variances.mean(), left.crowding
    )
    (z,) = table.map(_score_block, shared)
    z[partner] = -np.inf
    return z


def _score_block(block: BinnedBlock, partner: _Partner, _: Checkpoint) -> tuple[Floats]:
    d, limit = partner.n_functions, n_pair_functions(block.bins.nominal)
    sums, _between, n_functions = moments(block, partner.marks, limit, n_squared=d)
    squared = (sums[:, :-d].reshape(len(sums), d, -1, limit) ** 2).sum(axis=2)
    observed = sums[:, -d:] / np.sqrt(partner.total)
    total = (squared / np.maximum(observed, partner.variance)).sum(axis=(1, 2))
    width = partner.marks.width // d - 1
    return (_normal_score(total, d * n_functions, partner.crowding, width),)


class _Tile(NamedTuple):
    numbers: Ints
    columns: list[BinnedColumn]


class _Scan(NamedTuple):
    marks: NDArray[np.float32]  # by mark and row, scaled to give a sum the variance 1
    squares: NDArray[np.float32]
    crowding: float
    n_leads: int


def scan_all(table: BinnedTable, left: Residuals, count: int, engine: Engine) -> Leads:
    """Return the best so many of all pairs, by matrix products in tiles."""
    variance = left.variances.mean() * left.total
    marks = (left.weighted.T / np.sqrt(variance)).astype(np.float32, "C")
    scan = _Scan(
        marks,
        (_squares(left)[:, 0] / variance).astype(np.float32),
        left.crowding,
        count,
    )
    varying = np.flatnonzero(table.n_bins > 1)
    leads = Leads(np.empty((0, 2), dtype=np.int64), np.empty(0))
    if len(varying) < 2:
        return leads
    n_functions = n_pair_functions(bool(table.nominal.any()))
    for_sums = math.isqrt(_TILE_VALUES // left.width) // n_functions
    width = min(max(min(_TILE_VALUES // table.n_rows, for_sums), 16), _TILE_COLUMNS)
    runs = np.array_split(varying, -(-len(varying) // width))

    def tile(numbers: Ints) -> _Tile:
        return _Tile(numbers, [table.column(number) for number in numbers])

    tasks = (
        Task(b, (tile(a), None if a is b else tile(b)), scan)
        for a, b in combinations_with_replacement(runs, 2)
    )
    n_columns = sum(len(run) * (place + 1) for place, run in enumerate(runs))
    for _, _, found in engine.run(_scan_tiles, tasks, n_columns):
        pairs = np.vstack([leads.pairs, found.pairs])
        leads = Leads.best(pairs, np.append(leads.z, found.z), count)
    return leads


class _Functions:
    """The functions of a tile's columns, spread over a run of rows at a time."""

    def __init__(self, tile: _Tile) -> None:
        self._codes = [column.codes for column in tile.columns]
        self._tables = [
            pair_functions(c).T.astype(np.float32, "C") for c in tile.columns
        ]
        self.counts = np.array([len(table) for table in self._tables])
        self.starts = np.cumsum(self.counts) - self.counts

    def on(self, rows: slice) -> NDArray[np.float32]:
        shape = self.counts.sum(), len(self._codes[0][rows])
        spread = np.empty(shape, dtype=np.float32)
        for start, table, codes in zip(
            self.starts, self._tables, self._codes, strict=True
        ):
            table.take(codes[rows], 1, spread[start : start + len(table)], "clip")
        return spread


def _scan_tiles(
    tiles: tuple[_Tile, _Tile | None], scan: _Scan, checkpoint: Checkpoint
) -> Leads:
    first, second = tiles[0], tiles[1] or tiles[0]
    a = _Functions(first)
    b = a if second is first else _Functions(second)
    (width, n), shape = scan.marks.shape, (a.counts.sum(), b.counts.sum())
    sums, observed = np.zeros((width, *shape), np.float32), np.zeros(shape, np.float32)
    strip = _STRIP if a is b else shape[0]

    def add(total: Any, f: Any, g: Any, mark: Any) -> None:
        for start in range(0, len(f), strip):
            stop = start + strip
            total[start:stop, start:] += (f[start:stop] * mark) @ g[start:].T

    for start in range(0, n, _TILE_ROWS):
        checkpoint()
        rows = slice(start, start + _TILE_ROWS)
        f, marks = a.on(rows), scan.marks[:, rows]
        g = f if a is b else b.on(rows)
        for total, mark in zip(sums, marks, strict=True):
            add(total, f, g, mark)
        np.square(f, out=f)
        add(observed, f, f if a is b else np.square(g, out=g), scan.squares[rows])

    squared_z = np.square(sums, out=sums).sum(axis=0) / np.maximum(observed, 1)
    by_pair = np.add.reduceat(np.add.reduceat(squared_z, a.starts, 0), b.starts, 1)
    n_functions = np.outer(a.counts, b.counts)
    if a is b:
        n_functions = np.triu(n_functions, 1)
    z = _normal_score(by_pair, n_functions, scan.crowding, width).ravel()
    bar = (
        np.partition(z, -scan.n_leads)[-scan.n_leads]
        if scan.n_leads < len(z)
        else -np.inf
    )
    i, j = np.divmod(found := np.flatnonzero(z >= bar), len(second.numbers))
    pairs = np.column_stack([first.numbers[i], second.numbers[j]])
    return Leads.best(pairs, z[found].astype(np.float64), scan.n_leads)
