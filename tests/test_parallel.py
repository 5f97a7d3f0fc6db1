"""Every back end gives the serial result, and none outlives its caller."""

import itertools
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from helpers import assert_same_results, fit, output_of, start_python
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from skbd import BergsmaDassiosSelector, ForwardSelector, t_star_matrix
from skbd._counts import dispatch
from skbd._parallel import Engine, Task

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture
def cluster():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as local,
        Client(local) as client,
    ):
        yield client


def assert_back_end_agrees(backend, table, capsys):
    X, y = table
    frame = pd.DataFrame(X).assign(word=np.where(y > 0, "a", "b")).rename(columns=str)
    for data in (X, frame, sparse.csr_array(X)):
        serial, matrix = fit(data, y, k=3, redundancy=1), t_star_matrix(data)
        with parallel_config(backend=backend):
            shared = fit(data, y, k=3, redundancy=1, n_jobs=2, verbose=1)
            assert_array_equal(t_star_matrix(data, n_jobs=2), matrix)
        assert_same_results(shared, serial)
        assert f"{data.shape[1]}/{data.shape[1]}" in capsys.readouterr().err

    forward = ForwardSelector(3).fit(frame, y)
    with parallel_config(backend=backend):
        shared = ForwardSelector(3, n_jobs=2).fit(frame, y)
    assert_array_equal(shared.picks_, forward.picks_)
    assert_array_equal(shared.gains_, forward.gains_)

    for design in ({"covariates": ["2", "6"]}, {"time_series": True}):
        with parallel_config(backend=backend):
            shared = fit(frame, y, n_jobs=2, **design)
        assert_allclose(shared.pvalues_, fit(frame, y, **design).pvalues_, rtol=1e-6)


def test_threads(table, threads, capsys):
    assert_back_end_agrees("threading", table, capsys)


def test_processes(table, narrow_blocks, capsys):
    assert_back_end_agrees("loky", table, capsys)


def test_no_n_jobs_follows_parallel_config(table, threads):
    with parallel_config(n_jobs=2):
        shared = fit(*table)
    assert_same_results(shared, fit(*table))


def test_the_named_back_end_does_the_work():
    tasks = [Task(np.arange(1), None, None)] * 4
    with parallel_config(backend="loky"):
        results = list(Engine(2).run(lambda *_: os.getpid(), tasks, 4))
    assert len(results) == 4
    assert os.getpid() not in [pid for *_, pid in results]


def test_dask(cluster, table, narrow_blocks, capsys):
    assert_back_end_agrees("dask", table, capsys)


def test_dask_receives_each_block_once(cluster, narrow_blocks, rng, monkeypatch):
    X, y = rng.random((5000, 30)), rng.random(5000)
    shipped = []

    def record(block):
        if np.shares_memory(block.values, X):  # not the scheduler passing it on
            shipped.append(block.values[0].tolist())
        return vars(block)

    monkeypatch.setattr(
        "skbd._input.features.DenseBlock.__getstate__", record, raising=False
    )
    with parallel_config(backend="dask"):
        fit(X, y)
    assert sorted(np.concatenate(shipped)) == sorted(X[0])


def test_dask_survives_the_loss_of_a_worker(cluster, narrow_blocks, rng):
    X, y = rng.random((4000, 120)), rng.random(4000)
    pids = cluster.run(os.getpid)

    class Saboteur(SchedulerPlugin):
        """Kills a worker of this test's cluster, once, while it holds a task."""

        finished, victim = 0, None

        def transition(self, key, start, finish, *args, **kwargs):
            self.finished += finish == "memory"
            worker = getattr(scheduler.tasks.get(key), "processing_on", None)
            if self.finished >= 3 and worker and not self.victim:
                self.victim = worker.address
                os.kill(pids[self.victim], getattr(signal, "SIGKILL", signal.SIGTERM))

    scheduler, saboteur = cluster.cluster.scheduler, Saboteur()
    scheduler.add_plugin(saboteur)
    with parallel_config(backend="dask"):
        survivor = fit(X, y, method="heller")
    assert saboteur.victim is not None
    assert saboteur.victim not in scheduler.workers
    assert_same_results(survivor, fit(X, y))


def test_threads_that_each_use_threads(table, threads):
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: fit(*table, n_jobs=2), range(4)))
    for selector in fits:
        assert_same_results(selector, fit(*table))


def test_inside_a_parallel_grid_search(rng):
    X = rng.random((4000, 40))  # wide enough for several blocks in another process
    y = X[:, 3] + X[:, 31]
    assert Engine(2).block_width(40, 2000) < 20

    def means(n_jobs):
        model = make_pipeline(
            BergsmaDassiosSelector(n_jobs=n_jobs), KNeighborsRegressor()
        )
        grid = {"bergsmadassiosselector__k": [1, 4]}
        search = GridSearchCV(model, grid, cv=2, n_jobs=n_jobs, error_score="raise")
        return search.fit(X, y).cv_results_["mean_test_score"]

    assert_array_equal(means(2), means(None))


@posix_only
def test_a_fit_and_then_forks():
    program = """
import multiprocessing, warnings, joblib, numpy as np, skbd
warnings.simplefilter("error", UserWarning)
X = np.random.default_rng(0).random((9000, 9))
def scores(_):
    return skbd.t_star_regression(X, X.sum(axis=1), n_jobs=2)[0].tolist()
first = scores(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    forked = pool.map(scores, range(2))
with joblib.parallel_config(backend="multiprocessing"):
    print([*forked, scores(0)] == [first] * 3)
"""
    assert output_of(start_python(program)).strip() == "True"


@posix_only
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_heller(rng, monkeypatch, n_jobs):
    X, y = rng.random((200_000, 2)), rng.random(200_000)  # 600 steps a column
    original, steps = dispatch.heller_steps, itertools.count()
    threads = set(threading.enumerate())

    def interrupted(*ranks):
        for step in original(*ranks):
            if next(steps) == 4:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            yield step

    monkeypatch.setattr(dispatch, "heller_steps", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fit(X, y, method="heller", n_jobs=n_jobs)
    finally:
        signal.signal(signal.SIGINT, previous)
    for worker in set(threading.enumerate()) - threads:
        worker.join()
    assert 4 < next(steps) < 300
