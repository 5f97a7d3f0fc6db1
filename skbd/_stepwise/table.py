"""The bins of a whole table, which every step of forward selection reads again."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basis.column import BinnedColumn
from .._basis.functions import BlockFunctions
from .._basis.null_model import AdjustedTarget
from .._input.design import Design
from .._input.features import (
    Features,
    ValueBlock,
)
from .._input.temporary import TemporaryFolder
from .._jit import Checkpoint, Floats, Ints
from .._measures.measure import Measure, Scores, score_block
from .._parallel import Engine, Result, Task
from .._tables.bins import BinnedBlock, bin_and_sort, bin_block
from .._tables.target import Target, row_numbers
from .bin_files import BinFile, CodesInFile, folder_for_bins
from .constants import NOMINAL_PAIR_FUNCTIONS, SIZES

# A guess that bounds memory: results for a block grow with its width.
_MAX_WIDTH = 1024
# A block may always keep so many bytes of functions. Memory against time; a guess.
_FREE_BYTES = 2**19
# The functions that blocks lack are kept for so many columns. The same; a guess.
_MAX_OTHER_FUNCTIONS = 32
# Testing a column takes about as long as so many passes of the screen, as profiled.
_PASSES_IN_A_TEST = 100
_N_FUNCTIONS = max(int(SIZES[-1]), NOMINAL_PAIR_FUNCTIONS)
# A checksum of rows reads so many columns, a guess at enough to tell classes apart. It
# is a multiplicative hash, by 2^64 over the golden ratio.
_CHECKSUM_COLUMNS, _MULTIPLIER = 64, np.uint64(0x9E3779B97F4A7C15)


class TableBlock:
    """A ``binned`` block, with the functions that the screen and the scans take.

    ``n`` is the total weight of the rows. If the block's codes are in a ``file``,
    ``binned`` has none until the block is `opened`.
    """

    def __init__(
        self, binned: BinnedBlock, n: int, file: BinFile | None = None
    ) -> None:
        self.binned, self.n, self.file = binned, n, file
        self.kept: BlockFunctions | None = None

    def opened(self) -> "TableBlock":
        """Return the block with its codes, which stay mapped while the result lasts."""
        if self.file is None:
            return self
        return TableBlock(self.binned._replace(codes=self.file.mapped()), self.n)

    def functions(self) -> BlockFunctions:
        """Return them; they are kept unless they would outweigh the bins."""
        if self.kept is not None:
            return self.kept
        block = self.binned
        f = BlockFunctions.of(block.bins, self.n, _N_FUNCTIONS, block.missing_bin)
        if f.values.nbytes <= max(block.codes.nbytes, _FREE_BYTES):
            self.kept = f._replace(values=f.values.copy())
        return f


class BinnedTable:
    """The bins of every column, read once and then used at each step.

    The ``covariates`` count as columns of one bin, which take part in nothing. Given a
    ``measure`` and ``targets``, the pass that bins the columns also scores each alone,
    from the same sort; those scores are ``marginal``. The codes of a large stored table
    lie in temporary files, which last as long as this object.
    """

    def __init__(
        self,
        features: Features,
        design: Design,
        engine: Engine,
        covariates: Any = (),
        measure: Measure | None = None,
        targets: Sequence[Target] = (),
    ) -> None:
        self.n_rows, self.n_columns = n, width = features.n_rows, features.n_columns
        self.design, self.engine = design, engine.quiet()
        self.n_bins = np.empty(width, dtype=np.int64)
        self.nominal = np.empty(width, dtype=bool)
        self.blocks: list[tuple[Ints, TableBlock]] = []
        self._places = np.empty((2, width), dtype=np.int64)  # block, and place in it
        self._views: dict[int, BinnedColumn] = {}
        self._other_functions: dict[tuple[int, int], Floats] = {}
        self.marginal = Scores.blank(width, len(targets))

        # Tasks get a copy that does not keep the folder, as a back end may hold them.
        self._folder = folder_for_bins(features, engine)
        work = partial(_bin_and_score, measure, copy(self._folder))
        # One empty column stands for all; ``of_all`` spreads results to the others.
        self.distinct, self.of_all = features.without_empty(np.arange(width))
        requests = [(0, (n, design, list(targets)), self.distinct)]
        max_width = min(engine.block_width(len(self.distinct), n), _MAX_WIDTH)
        for _, columns, (block, scores) in engine.map_blocks(
            work, features, requests, len(self.distinct), max_width
        ):
            if scores is not None:
                self.marginal.fill(columns, scores)
            self._places[0, columns] = len(self.blocks)
            self._places[1, columns] = np.arange(len(columns))
            self.n_bins[columns] = block.binned.bins.n_levels()
            self.nominal[columns] = block.binned.bins.nominal
            self.blocks.append((columns, block))
        if len(self.distinct) < width:
            same = self.distinct[self.of_all]
            self._places, self.n_bins = self._places[:, same], self.n_bins[same]
            self.nominal = self.nominal[same]
            self.marginal = Scores._make(field[same] for field in self.marginal)
        n_values = sum(int(block.binned.starts[-1]) for _, block in self.blocks)
        self._for_passes = engine.for_pass(n_values)
        self.n_bins[list(covariates)], self.n_tested = 1, width - len(covariates)
        self.has_trend = ~self.nominal | (self.n_bins <= 2)
        # Each column's `BinnedColumn.n_untied`.
        self.n_untied = self.n_bins.copy()
        for number in np.flatnonzero(~self.has_trend).tolist():
            self.n_untied[number] = self._stored(number).n_untied
        self.tied: list[int] = np.flatnonzero(self.n_untied < self.n_bins).tolist()

    def _stored(self, number: int) -> BinnedColumn:
        """Return a view of a column, which has no codes if they are in a file."""
        if number not in self._views:
            block, place = self._places[:, number].tolist()
            self._views[number] = BinnedColumn.of(self.blocks[block][1].binned, place)
        return self._views[number]

    def column(self, number: int) -> BinnedColumn:
        """Return one column, with a code for every row."""
        block, place = self._places[:, number].tolist()
        if (file := self.blocks[block][1].file) is not None:
            return self._stored(number)._replace(codes=file.column(place, self.n_rows))
        return self._stored(number).dense(self.n_rows)

    def codes_for_task(self, number: int) -> Ints | CodesInFile:
        """Return a column's codes or, if they are in a file, a reference to them."""
        block, place = self._places[:, number].tolist()
        if (file := self.blocks[block][1].file) is not None:
            return CodesInFile(file, place, self.n_rows)
        return self.column(number).codes

    def functions(self, number: int, limit: int) -> Floats:
        """Return a column's `BinnedColumn.functions`, from its block's if it can."""
        block, place = self._places[:, number].tolist()
        kept, n_bins = self.blocks[block][1].kept, int(self.n_bins[number])
        if kept is None:
            return self._stored(number).functions(limit)
        if limit > _N_FUNCTIONS or self.n_untied[number] < min(limit, n_bins):
            if (number, limit) not in self._other_functions:
                if len(self._other_functions) >= _MAX_OTHER_FUNCTIONS:
                    self._other_functions.popitem()
                functions = self._stored(number).functions(limit)
                self._other_functions[number, limit] = functions
            return self._other_functions[number, limit]
        start, count = int(kept.starts[place]), min(int(kept.counts[place]), limit)
        return np.asarray(kept.values[start : start + n_bins, :count])

    def renumbered(self, target: Target) -> Target:
        """Order the classes by a checksum of their rows in X, not by their names.

        Where classes are pooled, that decides which of equal size go together.
        """
        keys = np.zeros(self.n_rows, dtype=np.uint64)
        for number in range(min(self.n_columns, _CHECKSUM_COLUMNS)):
            column = self.column(number)
            codes = column.size_ranks[column.codes] if column.nominal else column.codes
            keys = (keys + codes.astype(np.uint64)) * _MULTIPLIER
            keys ^= keys >> np.uint64(29)
        sums = np.zeros(len(target.counts), dtype=np.uint64)
        repeats = self.design.repeats
        np.add.at(
            sums,
            target.ranks,
            keys if repeats is None else keys * repeats.astype(np.uint64),
        )
        numbers = np.argsort(np.argsort(sums)).astype(np.int32)
        return Target.from_ranks(numbers[target.ranks], True, self.design)

    def map(
        self,
        work: Callable[[TableBlock, Any, Checkpoint], Sequence[NDArray[Any]]],
        shared: Any,
        is_quick: bool = True,
    ) -> list[NDArray[Any]]:
        """Gather the arrays that ``work`` returns for each block, by distinct column.

        Indexing one with ``of_all`` gives it a row for every column.
        """
        engine = self._for_passes if is_quick else self.engine
        tasks = (Task(columns, block, shared) for columns, block in self.blocks)
        gathered: list[NDArray[Any]] = []
        for _, columns, parts in engine.run(
            partial(_on_opened, work), tasks, len(self.distinct)
        ):
            gathered = gathered or [
                np.empty((len(self.distinct), *part.shape[1:]), part.dtype)
                for part in parts
            ]
            for whole, part in zip(gathered, parts, strict=True):
                whole[self.distinct.searchsorted(columns)] = part
        return gathered

    def map_columns(
        self,
        work: Callable[[BinnedBlock, Ints, Any, Checkpoint], Floats],
        shared: Any,
        columns: Sequence[int] | Ints,
    ) -> Floats:
        """Return a number for each of some columns, which takes about a test's time.

        ``work`` gets a block, the places in it of the wanted columns, and ``shared``.
        """
        blocks, places = self._places[:, np.asarray(columns, dtype=np.intp)]
        by_block = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
        tasks = (
            Task(own, (self.blocks[blocks[own[0]]][1], places[own]), shared)
            for own in by_block
        )
        engine = self.engine.for_pass(len(places) * self.n_rows * _PASSES_IN_A_TEST)
        results = np.empty(len(places))
        for _, own, part in engine.run(partial(_on_places, work), tasks, len(places)):
            results[own] = part
        return results


class Duplicates:
    """The set of columns that have the `BinnedColumn.fingerprint` of an added one.

    Columns whose bins differ in size need no fingerprint.
    """

    def __init__(self, table: BinnedTable) -> None:
        self._fingerprint = cache(lambda number: table.column(number).fingerprint())
        self._sizes = cache(
            lambda number: np.sort(table.column(number).sizes).tobytes()
        )
        self._by_sizes: dict[bytes, list[int]] = {}

    def add(self, number: int) -> None:
        """Add a column, and with it its copies."""
        self._by_sizes.setdefault(self._sizes(number), []).append(number)

    def __contains__(self, number: int) -> bool:
        if not (alike := self._by_sizes.get(self._sizes(number))):
            return False
        return self._fingerprint(number) in map(self._fingerprint, alike)


def _bin_and_score(
    measure: Measure | None,
    folder: TemporaryFolder | None,
    block: ValueBlock,
    shared: tuple[int, Design, list[Target]],
    checkpoint: Checkpoint,
) -> tuple[TableBlock, Scores | None]:
    """Bin a block, into a file if there is a ``folder``, and score it by any measure.

    ``shared`` holds the number of rows, the design and the targets.
    """
    n_rows, design, targets = shared
    rows, scores = row_numbers(n_rows, design), None
    if measure is None:
        binned = bin_block(block, rows)
    else:
        y, *others = targets
        is_plain = design.is_plain and not (others or isinstance(y, AdjustedTarget))
        binned, ready = bin_and_sort(block, rows, y if is_plain else None)
        scores = score_block(measure, ready, targets, checkpoint)
    if folder is None:
        return TableBlock(binned, rows.n_rows), scores
    without_codes = binned._replace(codes=binned.codes[:0].copy())
    file = BinFile.write(folder, binned.codes)
    return TableBlock(without_codes, rows.n_rows, file), scores


def _on_opened(
    work: Callable[[TableBlock, Any, Checkpoint], Result],
    block: TableBlock,
    shared: Any,
    checkpoint: Checkpoint,
) -> Result:
    return work(block.opened(), shared, checkpoint)


def _on_places(
    work: Callable[[BinnedBlock, Ints, Any, Checkpoint], Floats],
    wanted: tuple[TableBlock, Ints],
    shared: Any,
    checkpoint: Checkpoint,
) -> Floats:
    return work(wanted[0].opened().binned, wanted[1], shared, checkpoint)
