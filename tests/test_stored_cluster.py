"""On a cluster the workers read a stored table, and y is sent to them once."""

import os
import signal
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from joblib import parallel_config
from stored_tables import assert_same_fit, awkward_frame, write_parts

from skbd import BergsmaDassiosSelector, ForwardSelector, _parallel
from skbd._input.parquet import ParquetTable
from skbd._stepwise import bin_files
from skbd._tables.target import Target

pytestmark = pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")


@pytest.fixture(scope="module")
def cluster():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def temp(tmp_path):
    (path := tmp_path / "temp").mkdir()
    return path


@pytest.fixture
def on_dask(cluster, temp, narrow_blocks, monkeypatch):
    """Return a function that fits on the cluster, with all bins in files."""
    monkeypatch.setattr(bin_files, "_MAX_SENT", 0)
    monkeypatch.setattr(_parallel, "_MIN_SENT_ONCE", 0)

    def fit(selector, X, temp_folder=str(temp)):
        with (
            cluster.as_current(),
            parallel_config("dask", client=cluster, temp_folder=temp_folder),
        ):
            return selector.fit(X, "y")

    return fit


@pytest.fixture
def wide(rng):
    X = pd.DataFrame(rng.normal(size=(400, 40))).add_prefix("x")
    return X.assign(y=X["x7"] + X["x9"] * X["x30"])


def test_the_caller_reads_only_y_and_sends_it_once(on_dask, tmp_path, monkeypatch):
    frame = awkward_frame()
    folder = write_parts(frame, tmp_path / "t")
    expected = BergsmaDassiosSelector("all").fit(frame, "y")
    read, reads, sent = ParquetTable.read, [], []
    monkeypatch.setattr(
        ParquetTable, "read", lambda t: reads.extend(t.names) or read(t)
    )
    monkeypatch.setattr(
        Target, "__getstate__", lambda y: sent.append(y) or vars(y), raising=False
    )
    selector = on_dask(BergsmaDassiosSelector("all"), folder)
    assert reads == ["y"]
    assert len(sent) == 1
    assert_same_fit(selector, expected)
    np.testing.assert_equal(selector._as_read, expected._as_read)


def test_bins_stay_with_the_workers(on_dask, wide, temp, monkeypatch):
    column, places = bin_files.BinFile.column, set()

    def recording(file, place, n_rows):
        places.add((file.name, place))
        return column(file, place, n_rows)

    with monkeypatch.context() as patch:
        patch.setattr(bin_files.BinFile, "column", recording)
        patch.delattr(bin_files.BinFile, "mapped")  # in this process only
        selector = on_dask(ForwardSelector(3), dd.from_pandas(wide, npartitions=3))
    assert 3 <= len(places) < 40
    assert selector.interactions_.tolist() == [[9, 30]]
    assert_same_fit(selector, ForwardSelector(3).fit(wide, "y"))
    assert not os.listdir(temp)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_folder_that_is_not_shared(on_dask, wide, tmp_path, temp, monkeypatch):
    """The path leads to the working folder, which differs between the processes."""
    folder = write_parts(wide, tmp_path / "table")
    monkeypatch.chdir(tmp_path)
    for selector, X in (
        (ForwardSelector(), folder),
        (BergsmaDassiosSelector(), pl.scan_parquet(folder)),
    ):
        with pytest.raises(FileNotFoundError, match=r"is not shared.*temp_folder="):
            on_dask(selector, X, "/proc/self/cwd/temp")
        assert not os.listdir(temp)
    with pytest.raises(FileNotFoundError, match=r"part-0.*a worker cannot see it"):
        on_dask(BergsmaDassiosSelector(), "/proc/self/cwd/table")


def test_a_worker_that_dies_costs_a_retry(on_dask, cluster, wide, tmp_path, temp):
    pids, scheduler = cluster.run(os.getpid), cluster.cluster.scheduler

    class Saboteur(SchedulerPlugin):
        """Kills the worker of this test's cluster that holds y, while it has a task."""

        victim = None

        def transition(self, key, start, finish, *args, **kwargs):
            task = scheduler.tasks.get(key)
            if finish == "memory" and "unpickle" in key and not self.victim:
                self.victim = next(iter(task.who_has)).address
                os.kill(pids[self.victim], getattr(signal, "SIGKILL", signal.SIGTERM))

    scheduler.add_plugin(saboteur := Saboteur())
    survivor = on_dask(ForwardSelector(3), write_parts(wide, tmp_path / "t"))
    assert saboteur.victim is not None
    assert saboteur.victim not in scheduler.workers
    assert_same_fit(survivor, ForwardSelector(3).fit(wide, "y"))
    assert not os.listdir(temp)


def test_threads(wide, tmp_path, threads):
    folder = write_parts(wide, tmp_path / "t")
    for selector in (BergsmaDassiosSelector, ForwardSelector):
        assert_same_fit(selector(n_jobs=2).fit(folder, "y"), selector().fit(wide, "y"))
