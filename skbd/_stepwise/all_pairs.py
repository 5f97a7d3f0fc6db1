"""Step 5: the scan of all pairs of columns, by matrix products in tiles.

It gives the normal scores of `pair_scan`. A score is divided by the larger of two
variances, so the expected variance alone gives an upper bound. The observed one, which
costs as much again, is worked out only for the pairs that this bound leaves in the
running. See Method in docs/forward.md.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._input.features import chunks
from .._jit import Checkpoint, Floats, Ints, Mask, kernel
from .._parallel import Engine, Task
from .constants import MAX_CHEAP_SCAN, MIN_ROWS_TO_SCAN
from .pair_scan import mean_squares, normal_score, pair_functions
from .pair_test import n_pair_functions
from .residuals import Residuals
from .table import BinnedTable

Singles = NDArray[np.float32]

# Limits on time: a larger scan of all pairs would take many minutes.
_MAX_COLUMNS, _MAX_PRODUCTS = 20_000, 10**12
# The scan goes in tiles. Larger ones suit BLAS, and take more memory. These and the
# next two are guesses that only affect speed.
_TILE_COLUMNS, _TILE_VALUES = 384, 2**26
_TILE_ROWS = 2048
_STRIP = 64  # a tile against itself goes in strips, to leave out most of one triangle
# The best pairs are first sought above a score that so many times their number would
# reach by chance.
_SURPLUS = 8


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
        order = np.lexsort((pairs[:, 1], pairs[:, 0], -z))[:count]
        return cls(pairs[order], z[order])


_NO_PAIRS = ScoredPairs(np.empty((0, 2), dtype=np.int64), np.empty(0))


class _Run:
    """Some columns, which make one side of a tile of pairs."""

    def __init__(self, numbers: Ints, codes: list[Any], tables: list[Floats]) -> None:
        self.numbers, self._codes = numbers, codes
        self._tables = tables  # each column's functions, (n_bins, n_functions)
        self._n_bins, self.counts = np.array([f.shape for f in tables]).T.copy()
        self._starts = self.counts.cumsum() - self.counts
        self._values = np.concatenate(tables, axis=None, dtype=np.float32)

    @classmethod
    def of(cls, table: BinnedTable, numbers: Ints) -> "_Run":
        """Take these columns of a table."""
        each = numbers.tolist()
        tables = [pair_functions(table, number) for number in each]
        return cls(numbers, list(map(table.codes_for_task, each)), tables)

    def subset(self, is_kept: Mask) -> "_Run":
        """Keep some of the columns."""
        places = np.flatnonzero(is_kept).tolist()
        codes = [self._codes[i] for i in places]
        return _Run(self.numbers[places], codes, [self._tables[i] for i in places])

    def by_column(self, values: Singles) -> Singles:
        """Sum (n_functions, k) over each column's functions: (n_columns, k)."""
        sums: Singles = values[self._starts]
        for i in range(1, self.counts.max()):
            more = self.counts > i
            sums[more] += values[self._starts[more] + i]
        return sums

    def on(self, rows: slice) -> Singles:
        """Return all functions on some rows, (n_functions, n_rows)."""
        codes = np.array([codes[rows] for codes in self._codes], dtype=np.int32)
        spread = np.empty((self.counts.sum(), codes.shape[1]), dtype=np.float32)
        _spread(self._values, self._n_bins, self.counts, codes, spread)
        return spread


@kernel
def _spread(
    values: Singles, n_bins: Ints, counts: Ints, codes: Ints, out: Singles
) -> None:
    """Look up each row's functions, in the columns' tables laid end to end."""
    start = function = 0
    for column in range(len(codes)):
        count = counts[column]
        for i in range(count):
            for row in range(codes.shape[1]):
                place = np.uint64(start + codes[column, row] * count + i)
                out[np.uint64(function + i), row] = values[place]
        start, function = start + n_bins[column] * count, function + count


class _Scan(NamedTuple):
    """What all tiles share: residuals, (n_responses, n_rows), and what to return."""

    values: Singles  # scaled so that a sum is expected to have the variance 1
    root_squares: Singles  # (n_rows,): the root of their `mean_squares`
    inflation: float
    n_best: int
    least_z: float


def best_of_all(
    table: BinnedTable, residuals: Residuals, count: int, engine: Engine
) -> ScoredPairs:
    """Return the best so many of all pairs, however low they score."""
    share = _SURPLUS * count / math.comb(table.n_tested, 2)
    if share < 0.5 and residuals.width == 1:  # with more, the bound saves little
        found = scan_all(table, residuals, count, -ndtri(share), engine)
        if len(found.z) == count:
            return found
    return scan_all(table, residuals, count, -np.inf, engine)


def scan_all(
    table: BinnedTable, residuals: Residuals, count: int, least_z: float, engine: Engine
) -> ScoredPairs:
    """Return the best so many of the pairs that score above ``least_z``."""
    variance = residuals.null_mean / residuals.width * residuals.total
    scan = _Scan(
        (residuals.weighted.T / math.sqrt(variance)).astype(np.float32, "C"),
        np.sqrt(mean_squares(residuals) / variance).astype(np.float32),
        residuals.largest_eigenvalue,
        count,
        float(least_z),
    )
    counts = {number: pair_functions(table, number).shape[1] for number in table.tied}
    takes_part = table.n_bins > 1
    takes_part[[number for number in counts if not counts[number]]] = False
    if len(columns := np.flatnonzero(takes_part)) < 2:
        return _NO_PAIRS
    n_functions = max([n_pair_functions(bool(table.nominal.any())), *counts.values()])
    for_sums = math.isqrt(_TILE_VALUES // residuals.width) // n_functions
    width = min(max(min(_TILE_VALUES // table.n_rows, for_sums), 16), _TILE_COLUMNS)
    runs = list(chunks(columns, width))
    tasks = (
        Task(b, (_Run.of(table, a), None if a is b else _Run.of(table, b)), scan)
        for a, b in combinations_with_replacement(runs, 2)
    )
    best = _NO_PAIRS
    n_columns = sum(len(run) * (place + 1) for place, run in enumerate(runs))
    for _, _, found in engine.run(_scan_tile, tasks, n_columns):
        if len(found.z):
            pairs = np.vstack([best.pairs, found.pairs])
            best = ScoredPairs.best(pairs, np.append(best.z, found.z), count)
    return best


def _scan_tile(
    runs: tuple[_Run, _Run | None], scan: _Scan, checkpoint: Checkpoint
) -> ScoredPairs:
    """Return the best pairs of two runs of columns; of one, if the second is None."""
    a, b = runs[0], runs[1] or runs[0]
    squares = _squared_sums(a, b, scan, checkpoint)
    may_pass: Any = _normal_scores(squares, a, b, scan) > scan.least_z
    of_a, of_b = may_pass.any(axis=1), may_pass.any(axis=0)
    if not of_a.any():
        return _NO_PAIRS
    if a is b:
        of_a = of_b = of_a | of_b
    squares = squares[of_a.repeat(a.counts)][:, of_b.repeat(b.counts)]
    a, b = (a.subset(of_a),) * 2 if a is b else (a.subset(of_a), b.subset(of_b))
    squares /= np.maximum(_observed_variances(a, b, scan, checkpoint), 1)
    z = _normal_scores(squares, a, b, scan)
    is_found = z > scan.least_z
    if np.count_nonzero(is_found) > scan.n_best:
        is_found = z >= np.partition(z, -scan.n_best, axis=None)[-scan.n_best]
    i, j = is_found.nonzero()
    pairs = np.column_stack([a.numbers[i], b.numbers[j]])
    return ScoredPairs.best(pairs, z[i, j].astype(np.float64), scan.n_best)


def _by_rows(
    a: _Run, b: _Run, n_rows: int, checkpoint: Checkpoint
) -> Iterator[tuple[slice, Singles, Singles]]:
    """Yield some rows at a time, with the functions of both runs on them."""
    for start in range(0, n_rows, _TILE_ROWS):
        checkpoint()
        f = a.on(rows := slice(start, start + _TILE_ROWS))
        yield rows, f, f if a is b else b.on(rows)


def _squared_sums(a: _Run, b: _Run, scan: _Scan, checkpoint: Checkpoint) -> Singles:
    """Return sum(f g r)^2, added over the responses r, by function of a and of b."""
    width, n_rows = scan.values.shape
    sums = np.zeros((width, a.counts.sum(), b.counts.sum()), dtype=np.float32)
    strip = _STRIP if a is b else sums.shape[1]
    for rows, f, g in _by_rows(a, b, n_rows, checkpoint):
        for total, response in zip(sums, scan.values[:, rows], strict=True):
            for i in range(0, len(f), strip):
                total[i : i + strip, i:] += (f[i : i + strip] * response) @ g[i:].T
    return np.asarray(np.einsum("rfg,rfg->fg", sums, sums))


def _observed_variances(
    a: _Run, b: _Run, scan: _Scan, checkpoint: Checkpoint
) -> Singles:
    """Return sum(f^2 g^2 r^2) in the same way, with the mean r^2 of the responses."""
    variances = np.zeros((a.counts.sum(), b.counts.sum()), dtype=np.float32)
    for rows, f, g in _by_rows(a, b, len(scan.root_squares), checkpoint):
        for side in (f,) if a is b else (f, g):
            side *= side
            side *= scan.root_squares[rows]
        variances += f @ g.T
    return variances


def _normal_scores(squared_z: Singles, a: _Run, b: _Run, scan: _Scan) -> Singles:
    """Turn z^2 by function into normal scores by column, with each pair once."""
    by_pair = b.by_column(a.by_column(squared_z).T.copy()).T
    n_functions = np.outer(a.counts, b.counts)
    if a is b:
        n_functions = np.triu(n_functions, 1)
    return np.asarray(
        normal_score(by_pair, n_functions, scan.inflation, len(scan.values))
    )
