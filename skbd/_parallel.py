"""The one parallel layer: blocks of columns through joblib.

Threads are the default, since kernels release the GIL. See docs/user-guide.md.
"""

import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend

from ._input.features import Features
from ._input.stored import ColumnRun, StoredFeatures
from ._jit import Checkpoint, Ints
from ._measures.measure import Measure, Scores, score_block
from ._tables.crossing import RankedFeatures
from ._tables.target import Target
from ._validation import is_integer, require

Result = TypeVar("Result")

# Guesses that only affect speed. Wider blocks save no time, and narrower ones keep the
# progress bar moving. Below so many values, a block is not worth a worker of its own.
_MAX_WIDTH = 8192
_MAX_SLOW_WIDTH = 8
_MIN_SHARED_VALUES = 2**14
# joblib looks for results every 10 ms, in which a quick pass reads so many values.
_MIN_PASS_VALUES = 2**23
# On Dask, a target of at least this many bytes is sent once, and not with each task.
# A smaller one is not worth a task of its own. A guess.
_MIN_SENT_ONCE = 2**16


class _Stopped(Exception):
    """The caller has left, so the rest of a task is not wanted."""


@dataclass
class _Job:
    """What the tasks of one run share."""

    work: Callable[[Any, Any, Checkpoint], Any]
    stopped: bool = False

    def checkpoint(self) -> None:
        """Let a thread go after Ctrl-C or an error; joblib cannot kill threads."""
        if self.stopped:
            raise _Stopped


@dataclass(frozen=True)
class Task:
    """A block, its column numbers, what it is set against, and the caller's key.

    Dask's joblib back end scatters bare arrays, which are lost with their worker.
    Inside this object they travel with the task, which the scheduler can run again.
    """

    columns: Ints
    block: Any
    target: Any
    key: int = 0


def _run(job: _Job, task: Task, sent: Any = None) -> tuple[int, Ints, Any]:
    """Do a task. ``sent`` is its target, if that was sent to the cluster by itself."""
    if _is_of_dask(sent, "Future"):  # with one worker left, joblib works in the caller
        sent = sent.result()
    target = task.target if sent is None else sent
    return task.key, task.columns, job.work(task.block, target, job.checkpoint)


def _calls(job: _Job, tasks: Iterable[Task], client: Any) -> Iterator[Any]:
    """Yield joblib's call for each task. ``client`` is Dask's, or None.

    Dask gets a large target once, as a task that unpickles it, and its workers pass it
    among themselves. Unlike scattered data, that can run again if they die.
    """
    target = future = None
    for task in tasks:
        if client is not None and task.target is not target:
            target, future = task.target, None
            if len(pickled := pickle.dumps(target)) >= _MIN_SENT_ONCE:
                with warnings.catch_warnings():  # Dask would advise scattering it
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = client.submit(_unpickle, pickled, pure=False)
            del pickled
        if future is None:
            yield delayed(_run)(job, task)
        else:
            yield delayed(_run)(job, replace(task, target=None), future)


def _unpickle(pickled: bytes) -> Any:
    """Load a target on a worker.

    Unlike `pickle.loads` itself, this makes the worker import skbd as it receives the
    task. Two of its threads could otherwise import the package at once.
    """
    return pickle.loads(pickled)


def _read_and_work(
    work: Callable[[Any, Any, Checkpoint], Result],
    run: ColumnRun,
    shared: tuple[Any, Ints | None],
    checkpoint: Checkpoint,
) -> tuple[list[tuple[Ints, Result]], dict[int, Any]]:
    """Load a run of stored columns, and work on each of its blocks.

    ``shared`` holds the target and the rows in use. Returns each block's places in the
    run with its result, and how the columns were read.
    """
    target, rows = shared
    checkpoint()
    loaded = run.load(rows)
    blocks = loaded.blocks(np.arange(loaded.n_columns), loaded.n_columns)
    results = [(places, work(block, target, checkpoint)) for places, block in blocks]
    return results, loaded.known_readings


@dataclass(frozen=True)
class Engine:
    """Runs work on blocks; the fields are documented on the selectors."""

    n_jobs: int | None = None
    verbose: int = 0

    def __post_init__(self) -> None:
        n_jobs, verbose = self.n_jobs, self.verbose
        valid = n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)
        require(valid, "n_jobs", "None or a non-zero integer", n_jobs)
        valid = isinstance(verbose, Integral) and int(verbose) >= 0
        require(valid, "verbose", "a non-negative integer", verbose)

    @cached_property
    def _n_jobs(self) -> int:
        """Resolve None by ``parallel_config``, which ``prefer="threads"`` skips."""
        return int(Parallel().n_jobs) if self.n_jobs is None else self.n_jobs

    def shares_memory(self) -> bool:
        """Tell whether the work is done in this process, serially or by threads."""
        backend = get_active_backend(prefer="threads")[0]
        return self._n_jobs == 1 or getattr(backend, "supports_sharedmem", False)

    def quiet(self) -> "Engine":
        """Return the same engine without a progress bar."""
        return replace(self, verbose=0)

    def for_pass(self, n_values: int) -> "Engine":
        """Return a quiet engine for one of many quick passes over so many values.

        It is serial where that takes less time than handing the pass to workers.
        """
        return Engine(self._n_jobs if n_values >= _MIN_PASS_VALUES else 1)

    def run(
        self,
        work: Callable[[Any, Any, Checkpoint], Result],
        tasks: Iterable[Task],
        n_columns: int,
    ) -> Iterator[tuple[int, Ints, Result]]:
        """Yield the key, columns and result of each task, in any order.

        ``n_columns`` is the number of columns in all tasks, for the progress bar.
        """
        job = _Job(work)
        if (n_jobs := self._n_jobs) == 1:
            results = (_run(job, task) for task in tasks)
        else:
            results = _parallel(n_jobs)(_calls(job, tasks, _dask_client()))
        try:
            with self.progress(n_columns, "column") as advance:
                for result in results:
                    advance(len(result[1]))
                    yield result
        finally:
            job.stopped = True

    def map_blocks(
        self,
        work: Callable[[Any, Any, Checkpoint], Result],
        features: Features | RankedFeatures,
        requests: Iterable[tuple[int, Any, Ints]],
        n_columns: int,
        max_width: int,
        dense: bool = False,
    ) -> Iterator[tuple[int, Ints, Result]]:
        """`run` work on blocks of columns; those of a stored table its workers read.

        Each request is a key, a target and ascending column numbers. ``max_width`` and
        ``dense`` are those of `Features.blocks`.
        """
        if not isinstance(features, StoredFeatures):
            blocks = (
                Task(chunk, block, target, key)
                for key, target, columns in requests
                for chunk, block in features.blocks(columns, max_width, dense)
            )
            yield from self.run(work, blocks, n_columns)
            return
        runs = (
            Task(chunk, run, shared, key)
            for key, target, columns in requests
            for shared in [(target, features.rows)]
            for chunk, run in features.runs(columns, max_width)
        )
        done = self.run(partial(_read_and_work, work), runs, n_columns)
        for key, chunk, (results, readings) in done:
            features.remember(chunk, readings)
            for places, result in results:
                yield key, chunk[places], result

    def call_each(
        self, functions: list[Callable[[Checkpoint], Result]]
    ) -> list[Result]:
        """Call functions of a checkpoint, and return their results in order."""
        tasks = (Task(np.arange(1), f, None, key) for key, f in enumerate(functions))
        results = {key: r for key, _, r in self.run(_call, tasks, len(functions))}
        return [results[key] for key in range(len(functions))]

    def block_width(self, n_columns: int, n_rows: int, slow: bool = False) -> int:
        """Return the widest block that still gives every worker several."""
        n_workers = self._n_jobs
        if n_workers != 1:
            with parallel_config(prefer="threads"):  # or joblib would ask its processes
                n_workers = effective_n_jobs(n_workers)
        width = _MAX_SLOW_WIDTH if slow else _MAX_WIDTH
        if n_workers > 1:
            smallest = 1 if slow else _MIN_SHARED_VALUES // n_rows
            width = min(width, max(n_columns // (4 * n_workers), smallest, 1))
        return int(width)

    def scan(
        self,
        measure: Measure,
        features: Features | RankedFeatures,
        requests: Iterable[tuple[int, list[Target], Ints]],
        n_pairs: int,
    ) -> Iterator[tuple[int, Ints, Scores]]:
        """Score columns against targets, a block at a time.

        Each request is a key, the targets and ascending column numbers; ``n_pairs`` is
        the number of columns in all of them.
        """
        slow = measure.method != "auto"
        width = self.block_width(n_pairs, features.n_rows, slow)
        work = partial(score_block, measure)
        return self.map_blocks(work, features, requests, n_pairs, width, dense=slow)

    def score(
        self, measure: Measure, features: Features, targets: list[Target], columns: Ints
    ) -> Scores:
        """Score ascending ``columns`` against the targets."""
        columns, of_all = features.without_empty(columns)
        gathered = Scores.blank(len(columns), len(targets))
        requests = [(0, targets, columns)]
        for _, chunk, scores in self.scan(measure, features, requests, len(columns)):
            gathered.fill(np.searchsorted(columns, chunk), scores)
        return Scores._make(field[of_all] for field in gathered)

    def progress(
        self, total: int | None, unit: str
    ) -> AbstractContextManager[Callable[[int], Any]]:
        """Lend a function that advances the progress bar, if there is one."""
        return _progress_bar(total, unit) if self.verbose else _NO_PROGRESS_BAR


_NO_PROGRESS_BAR = nullcontext(lambda steps: None)


@contextmanager
def _progress_bar(total: int | None, unit: str) -> Iterator[Callable[[int], Any]]:
    from tqdm import tqdm

    with tqdm(total=total, desc="t*", unit=unit) as bar:
        yield bar.update


def _call(
    function: Callable[[Checkpoint], Result], _: None, stop: Checkpoint
) -> Result:
    return function(stop)


def _dask_client() -> Any:
    """Return the client of joblib's back end if that is Dask's, or else None."""
    client = getattr(get_active_backend()[0], "client", None)
    return client if _is_of_dask(client, "Client") else None


def _is_of_dask(value: Any, name: str) -> bool:
    """Tell whether a value is of a class of ``distributed``, without importing that."""
    return isinstance(value, getattr(sys.modules.get("distributed"), name, ()))


def _parallel(n_jobs: int) -> Parallel:
    settings: dict[str, Any] = {
        "prefer": "threads",
        "batch_size": 1,
        "max_nbytes": None,
    }
    try:
        return Parallel(n_jobs, return_as="generator_unordered", **settings)
    except ValueError:  # a back end that returns all of its results at the end
        return Parallel(n_jobs, **settings)
