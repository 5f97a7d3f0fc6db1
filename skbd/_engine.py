"""The one parallel layer: blocks of columns through joblib."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ._input import Block, Features, RankedFeatures, Target
from ._kernels.jit import Ints
from ._limits import MIN_ROWS
from ._measure import Scores, measure
from ._null.pvalues import Tester
from ._options import Options

# Wider blocks save no time, and narrower ones keep the progress bar moving.
_MAX_WIDTH = 8192
_MAX_SLOW_WIDTH = 8
_MIN_SHARED_VALUES = 2**14


class _Stopped(Exception):
    """The caller has left, so the rest of a task is not wanted."""


@dataclass
class _Job:
    """What the tasks of one run share."""

    options: Options
    tester: Tester | None
    stopped: bool = False

    def checkpoint(self) -> None:
        """Let a thread go after Ctrl-C or an error; joblib cannot kill threads."""
        if self.stopped:
            raise _Stopped


@dataclass(frozen=True)
class _Task:
    """A block and its target.

    Dask's joblib back end scatters bare arrays, which are lost with their worker.
    Inside this object they travel with the task, which the scheduler can run again.
    """

    job: _Job
    key: int
    columns: Ints
    block: Block
    target: Target


def _run(task: _Task) -> tuple[int, Ints, Scores]:
    job = task.job
    if len(task.target.order) < MIN_ROWS:  # a column with gaps, standing as the target
        return task.key, task.columns, Scores.blank(len(task.columns))
    scores = measure(task.block, task.target, job.options, job.tester, job.checkpoint)
    return task.key, task.columns, scores


def scan(
    features: Features | RankedFeatures,
    requests: Iterable[tuple[int, Target, Ints]],
    n_pairs: int,
    options: Options,
    tester: Tester | None = None,
) -> Iterator[tuple[int, Ints, Scores]]:
    """Score columns against targets.

    Each request is a key, a target and ascending column numbers; ``n_pairs`` is the
    number of columns in all of them. Yields the key, columns and scores of each
    block, in any order.
    """
    job = _Job(options, tester)
    parallel = _parallel(options.n_jobs)
    slow = options.method != "auto"
    n_workers = effective_n_jobs(parallel.n_jobs)
    width = _MAX_SLOW_WIDTH if slow else _MAX_WIDTH
    if n_workers > 1:
        smallest = 1 if slow else _MIN_SHARED_VALUES // features.n_rows
        width = min(width, max(n_pairs // (4 * n_workers), smallest, 1))
    tasks = (
        delayed(_run)(_Task(job, key, chunk, block, target))
        for key, target, columns in requests
        for chunk, block in features.blocks(columns, width, dense=slow)
    )
    with ExitStack() as stack:
        stack.callback(setattr, job, "stopped", True)
        bar = stack.enter_context(_progress_bar(n_pairs)) if options.verbose else None
        for key, columns, scores in parallel(tasks):
            if bar is not None:
                bar.update(len(columns))
            yield key, columns, scores


def score_columns(
    features: Features,
    target: Target,
    columns: Ints,
    options: Options,
    tester: Tester | None = None,
) -> Scores:
    """Score ascending ``columns`` against one target."""
    gathered = Scores.blank(len(columns))
    requests = [(0, target, columns)]
    for _, chunk, scores in scan(features, requests, len(columns), options, tester):
        slots = np.searchsorted(columns, chunk)
        for whole, part in zip(gathered, scores, strict=True):
            whole[slots] = part
    return gathered


def _parallel(n_jobs: int | None) -> Parallel:
    settings: dict[str, Any] = {
        "prefer": "threads",
        "batch_size": 1,
        "max_nbytes": None,
    }
    try:
        return Parallel(n_jobs, return_as="generator_unordered", **settings)
    except ValueError:  # a back end that returns all of its results at the end
        return Parallel(n_jobs, **settings)


def _progress_bar(total: int) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, desc="t*", unit="column")
