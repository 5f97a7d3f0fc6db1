"""Stored tables: time, memory, and what passes through the caller of a cluster.

    python stored.py [speed workers queries width cap cluster s3 peers]

It needs Linux, the extras ``test`` and ``benchmarks``, and 10 GB in the temporary
folder. ``s3`` needs ``moto_server`` (pip install "moto[server]"), and ``peers`` uses
pyspark and Java if they are there. Every server listens on the loopback address only.
"""

import importlib.util
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import print_table, run_named, seconds
from joblib import parallel_config

from skbd import BergsmaDassiosSelector, ForwardSelector, SkbdWarning

SELECTORS = {
    "BergsmaDassiosSelector(10)": partial(BergsmaDassiosSelector, 10),
    "ForwardSelector(10)": partial(ForwardSelector, 10, interactions="picks"),
}
N_TRUE, CAP = 10, 3 * 10**9
warnings.simplefilter("ignore", SkbdWarning)


@contextmanager
def stored(n_rows, n_columns, n_files=1, mixed=False):
    """Lend a folder of files in which y is a sum over the first ten float64 columns.

    A ``mixed`` table also has integers, text, categories, times and missing values.
    """
    rng, n = np.random.default_rng(0), n_rows // n_files
    words = pa.array([f"word {number}" for number in range(50)])
    kinds = [
        lambda x: x,
        lambda x: (x * 1000).astype(np.int64),
        lambda x: pa.array(x.astype(np.float32), mask=x > 0.9),
        lambda x: words.take((x * 50).astype(int)),
        lambda x: words.take((x * 50).astype(int)).dictionary_encode(),
        lambda x: (x * 1e12).astype("datetime64[ms]"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for part in range(n_files):
            X = rng.random((n_columns, n))
            columns = {"y": X[:N_TRUE].sum(axis=0) + rng.normal(size=n)}
            for number, x in enumerate(X):
                columns[f"x{number}"] = kinds[number % len(kinds) * mixed](x)
            path = Path(folder, f"part-{part}.parquet")
            pq.write_table(pa.table(columns), path, use_dictionary=mixed)
        del X, x, columns
        yield folder


def warm_up():
    with stored(5000, 30, mixed=True) as folder:
        for selector in SELECTORS.values():
            selector().fit(folder, "y")


def speed():
    """Set a fit on files beside the faster of two ways to load them and then fit."""

    def rows():
        for shape in (10**6, 40, 1), (40_000, 1000, 20), (400_000, 48, 4, True):
            with stored(*shape) as folder:
                loaders = (
                    partial(pq.read_table, folder, use_threads=False),
                    lambda: pq.read_table(folder, use_threads=False).to_pandas(),
                )
                for name, selector in SELECTORS.items():
                    fit = selector().fit
                    loaded = min(seconds(lambda: fit(load(), "y")) for load in loaders)  # noqa: B023
                    direct = seconds(partial(fit, folder, "y"), 2)
                    times = (f"{s:.2f}" for s in (loaded, direct, direct / loaded))
                    yield shape, name, *times

    pa.set_cpu_count(1)
    warm_up()
    header = "rows, columns, files", "selector", "load and fit, s", "stored, s", "ratio"
    print_table(header, rows())


def workers(shapes=((50_000, 1000), (10**6, 64))):
    """Compare the gain from a second thread with its gain on sorting."""
    warm_up()
    columns = np.random.default_rng(0).random((32, 10**6))

    def sort(n_jobs):
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(lambda column: np.argsort(column)[0], columns))

    def gain(function):
        one, two = (seconds(partial(function, n_jobs), 2) for n_jobs in (1, 2))
        return f"{one / two:.2f}"

    def rows():
        yield "np.argsort", columns.shape[::-1], gain(sort)
        for shape in shapes:
            with stored(*shape) as folder:
                for name, selector in SELECTORS.items():
                    yield name, shape, gain(partial(fit, selector, folder))

    def fit(selector, folder, n_jobs):
        selector(n_jobs=n_jobs).fit(folder, "y")

    print_table(("work", "rows, columns", "gain from two threads"), rows())


def peak_gigabytes(pid="self"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def _fit_under_cap(name, folder, source):
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    warm_up()
    X = folder
    if source != "path":
        module, reader = source.rsplit(".", 1)
        X = getattr(importlib.import_module(module), reader)(f"{folder}/*.parquet")
    idle, start = peak_gigabytes(), time.process_time()
    kept = SELECTORS[name]().fit(X, "y").get_support(indices=True)
    spent = time.process_time() - start
    return f"{idle:.2f}", f"{peak_gigabytes():.2f}", f"{spent:.0f}", sum(kept < N_TRUE)


def fit_under_cap(name, folder, source="path"):
    """Fit in a new process, to which the system refuses more than CAP bytes of data."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_fit_under_cap, name, folder, source).result()


MEMORY = "before, GB", "peak resident, GB", "CPU s", "true columns of 10"


def width():
    def rows():
        for shape in (100_000, 100), (100_000, 1000), (4_000_000, 12):
            with stored(*shape, 5) as folder:
                yield shape, *fit_under_cap("BergsmaDassiosSelector(10)", folder)

    print_table(("rows, columns", *MEMORY), rows())


def cap():
    """Fit a table of 8 GB, a million rows by a thousand columns."""
    with stored(10**6, 1000, 20) as folder:
        rows = ((name, *fit_under_cap(name, folder)) for name in SELECTORS)
        print_table(("selector", *MEMORY), rows)


def queries():
    """Fit a table of 1 GB from each kind of lazy scan."""
    sources = (
        "polars.scan_parquet",
        "duckdb.read_parquet",
        "dask.dataframe.read_parquet",
    )
    with stored(250_000, 500, 10) as folder:
        fit = partial(fit_under_cap, "BergsmaDassiosSelector(10)", folder)
        print_table(("source", *MEMORY), ((s, *fit(s)) for s in ("path", *sources)))


@contextmanager
def on_cluster():
    """Lend the client of a scheduler and two workers, each a process of its own."""
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        SubprocessCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        parallel_config(backend="dask"),
    ):
        client.wait_for_workers(2)
        yield client


@contextmanager
def traffic():
    """Count the bytes that this process reads from files, receives and sends."""

    def read_from_files():
        return int(Path("/proc/self/io").read_text().split()[1])

    def counting(name, kind):
        def method(*arguments):
            counts[kind] += (
                n_bytes := getattr(socket.socket.__base__, name)(*arguments)
            )
            return n_bytes

        return method

    counts = {"read": -read_from_files(), "received": 0, "sent": 0}
    socket.socket.recv_into = counting("recv_into", "received")
    socket.socket.send = counting("send", "sent")
    try:
        yield counts
    finally:
        del socket.socket.recv_into, socket.socket.send
        counts["read"] += read_from_files()


def cluster():
    """Give the caller's traffic as shares of the table; kill a worker in a refit."""
    n_rows, n_columns = 100_000, 2000

    def rows(client, folder):
        for name, selector in SELECTORS.items():
            with traffic() as counts:
                whole = selector().fit(folder, "y")
            shares = [n / (8 * n_rows * n_columns) for n in counts.values()]
            client.wait_for_workers(2)
            victim, pid = next(iter(client.run(os.getpid).items()))
            threading.Timer(3, os.kill, (pid, signal.SIGKILL)).start()
            survivor = selector().fit(folder, "y")
            assert victim not in client.nthreads()
            is_same = all(
                np.array_equal(getattr(whole, a), getattr(survivor, a))
                for a in ("scores_", "ranking_")
            )
            yield name, *(f"{s:.2%}" for s in (*shares, sum(shares))), is_same

    warm_up()
    with stored(n_rows, n_columns, 4) as folder, on_cluster() as client:
        header = "selector", "read", "received", "sent", "all", "same after a kill"
        print_table(header, rows(client, folder))


def s3():
    """Fit through a server that speaks S3, in this process and on a cluster."""
    import pyarrow.dataset
    import pyarrow.fs

    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = ["moto_server", "-H", "127.0.0.1", "-p", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        stored(100_000, 100, 4) as folder,
        subprocess.Popen(command, **quiet) as server,
    ):
        try:
            for _ in range(300):
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.2)
            filesystem = pyarrow.fs.S3FileSystem(
                access_key="dummy",
                secret_key="dummy",
                region="us-east-1",
                endpoint_override=f"127.0.0.1:{port}",
                scheme="http",
                allow_bucket_creation=True,
            )
            filesystem.create_dir("bucket/table")
            pyarrow.fs.copy_files(
                folder, "bucket/table", destination_filesystem=filesystem
            )
            uri = (
                "s3://dummy:dummy@bucket/table?region=us-east-1&scheme=http"
                f"&endpoint_override=127.0.0.1:{port}"
            )
            dataset = pyarrow.dataset.dataset("bucket/table", filesystem=filesystem)
            local = {n: s().fit(folder, "y").scores_ for n, s in SELECTORS.items()}

            def same(X):
                fits = {n: s().fit(X, "y").scores_ for n, s in SELECTORS.items()}
                return all(np.array_equal(fits[name], local[name]) for name in fits)

            rows = [("URI", "serial", same(uri)), ("dataset", "serial", same(dataset))]
            with on_cluster():
                rows += [("URI", "Dask", same(uri)), ("dataset", "Dask", same(dataset))]
            print_table(("X", "workers", "same scores as from disk"), rows)
        finally:
            server.terminate()


def _by_skbd(name, folder):
    warm_up()
    start = time.perf_counter()
    kept = SELECTORS[name](n_jobs=2).fit(folder, "y").get_feature_names_out()
    return time.perf_counter() - start, peak_gigabytes(), kept


def _by_mrmr(folder):
    import mrmr.polars
    import polars

    polars.pearson_corr = polars.corr  # the name that mrmr 0.2.8 calls
    start = time.perf_counter()
    frame = polars.read_parquet(folder)
    kept = mrmr.polars.mrmr_regression(
        frame, target_column="y", K=10, show_progress=False
    )
    return time.perf_counter() - start, peak_gigabytes(), kept


def _by_spark(folder):
    from pyspark.ml.feature import UnivariateFeatureSelector, VectorAssembler
    from pyspark.sql import SparkSession

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", False)
    spark = builder.config("spark.driver.memory", "2g").getOrCreate()
    selector = UnivariateFeatureSelector(
        featuresCol="x", labelCol="y", outputCol="kept"
    )
    selector.setFeatureType("continuous").setLabelType("continuous")

    def select(frame):
        names = frame.columns[1:]
        vectors = VectorAssembler(inputCols=names, outputCol="x").transform(frame)
        model = selector.setSelectionThreshold(10).fit(vectors)
        return [names[number] for number in model.selectedFeatures]

    select(spark.read.parquet(folder).limit(1000))
    start = time.perf_counter()
    kept = select(spark.read.parquet(folder))
    spent = time.perf_counter() - start
    java = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()[0]
    peak = peak_gigabytes() + peak_gigabytes(java)
    spark.stop()
    return spent, peak, kept


def peers():
    """Time each on two cores from files to ten names, after any start-up."""
    methods = {name: partial(_by_skbd, name) for name in SELECTORS}
    methods["mrmr on polars"] = _by_mrmr
    if importlib.util.find_spec("pyspark"):
        methods["Spark's UnivariateFeatureSelector"] = _by_spark

    def rows(folder):
        for name, method in methods.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                spent, peak, kept = pool.submit(method, folder).result()
            n_true = sum(int(column[1:]) < N_TRUE for column in kept)
            yield name, f"{spent:.1f}", f"{peak:.2f}", n_true

    with stored(250_000, 200, 4) as folder:
        header = "method", "s", "peak resident, GB", "true columns of 10"
        print_table(header, rows(folder))


if __name__ == "__main__":
    if sys.platform != "linux":
        sys.exit("This benchmark reads /proc, so it needs Linux.")
    run_named(speed, workers, queries, width, cap, cluster, s3, peers)
