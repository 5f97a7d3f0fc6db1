"""Lazy queries run once, bad files get a clear error, and nothing stays on disk."""

import gc
import hashlib
import os
import pickle
import shutil
import sys
import warnings

import dask
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from helpers import output_of, start_python
from joblib import parallel_config
from numpy.testing import assert_array_equal
from stored_tables import IS_OLD_POLARS, SOURCES, assert_same_fit, write_parts

import skbd
from skbd import BergsmaDassiosSelector, ForwardSelector, SkbdWarning, _parallel
from skbd._input.parquet import ParquetTable
from skbd._stepwise import bin_files
from skbd._stepwise.search import Search


@pytest.fixture
def frame(rng):
    X = pd.DataFrame(rng.normal(size=(300, 5)), columns=list("abcde"))
    return X.assign(y=X["a"] + X["b"] * X["c"], copy=X["a"] + 0.1 * X["e"])


@pytest.fixture
def folder(frame, tmp_path):
    return write_parts(frame, tmp_path / "table")


@pytest.fixture(autouse=True)
def temp(tmp_path, monkeypatch):
    """Send all bins and queries to a folder, which the collector does not empty."""
    path = tmp_path / "it's; --temp"
    path.mkdir()
    monkeypatch.setattr(bin_files, "_MAX_HELD", 0)
    gc.disable()
    with parallel_config(temp_folder=str(path)):
        yield path
    gc.enable()


def shuffling_queries(frame, runs, connection):
    """Return lazy forms of a frame that count their runs, each in another order."""

    def order(n_rows):
        runs.append(n_rows)
        return np.random.default_rng(len(runs)).permutation(n_rows)

    connection.create_function(
        "shuffled",
        lambda v: pa.array(order(len(v))),
        ["DOUBLE"],
        "BIGINT",
        type="arrow",
    )
    table = pl.from_pandas(frame)
    return {
        "polars": table.lazy().map_batches(
            lambda t: t[order(len(t))], projection_pushdown=False
        ),
        "duckdb": connection.from_df(frame).order("shuffled(y)"),
        "dask": dd.from_pandas(frame, npartitions=1).map_partitions(
            lambda t: t.iloc[order(len(t))], meta=frame[:0]
        ),
    }


@pytest.mark.parametrize("engine", ["polars", "duckdb", "dask"])
def test_a_query_runs_once(engine, frame, temp, narrow_blocks):
    if engine == "polars" and IS_OLD_POLARS:
        pytest.skip("polars cannot stream this query")
    connection = duckdb.connect()
    query = shuffling_queries(frame, runs := [], connection)[engine]
    selector = BergsmaDassiosSelector(2)
    kept = selector.fit_transform(query, "y")
    assert runs == [300]
    assert_same_fit(selector, BergsmaDassiosSelector(2).fit(frame, "y"))
    assert sorted(map(tuple, kept)) == sorted(map(tuple, selector.transform(frame)))

    forward = ForwardSelector().fit(query, "y")
    assert_array_equal(
        forward.covered_by_, ForwardSelector().fit(frame, "y").covered_by_
    )
    with pytest.raises(ValueError, match="y='Y' is not a column"):
        forward.fit(query, "Y")
    assert runs == [300, 300]
    pickle.dumps(forward)
    assert not os.listdir(temp)


def test_joins_and_duplicates(frame):
    keyed = frame.reset_index()
    left, right = keyed.drop(columns="y"), keyed[["index", "y"]]
    expected = BergsmaDassiosSelector().fit(frame, "y")
    lazy = pl.from_pandas(left).lazy().join(pl.from_pandas(right).lazy(), on="index")
    relation = duckdb.from_df(left).set_alias("l").join(duckdb.from_df(right), "index")
    merged = dd.from_pandas(left, 3).merge(dd.from_pandas(right, 2), on="index")
    for query in (
        lazy.drop("index"),
        pl.from_pandas(pd.concat([frame, frame])).lazy().unique(),
        relation.project("* EXCLUDE (index)"),
        merged.drop(columns="index"),
    ):
        assert_same_fit(BergsmaDassiosSelector().fit(query, "y"), expected)
        with pytest.warns(SkbdWarning, match="X and y are matched.*reorder the rows"):
            BergsmaDassiosSelector().fit(query, frame["d"].to_numpy() > 0)
    with warnings.catch_warnings():  # a sort settles the order
        warnings.simplefilter("error", SkbdWarning)
        for query in (lazy.sort("a"), relation.order("a"), merged.sort_values("a")):
            BergsmaDassiosSelector().fit(query, frame["d"].to_numpy() > 0)


@pytest.mark.filterwarnings("error::skbd.SkbdWarning")
@pytest.mark.parametrize("source", SOURCES)
def test_a_plain_scan_takes_y_by_position(source, frame, tmp_path):
    X, y = frame.drop(columns="y"), frame["y"]
    stored = SOURCES[source](write_parts(X, tmp_path / "JOIN"))
    assert_same_fit(
        BergsmaDassiosSelector().fit(stored, y), BergsmaDassiosSelector().fit(X, y)
    )


def test_a_separate_lazy_y_is_refused(folder):
    lazy = dd.read_parquet(folder)
    for y in (lazy["y"], lazy[["y"]], pl.scan_parquet(folder).select("y")):
        with pytest.raises(TypeError, match="Make y a column of X, and pass its name"):
            skbd.rank_features(lazy, y)


def test_bins_in_files_give_the_same_picks_and_go_when_read(frame, folder, temp):
    digests = {f: hashlib.sha256(f.read_bytes()).digest() for f in folder.iterdir()}
    selector = ForwardSelector().fit(folder, "y")
    assert sum(file.stat().st_size for file in temp.glob("*/*")) == 300 * 6
    assert selector.interactions_.tolist() == [[1, 2]]
    assert selector.covered_by_.max() >= 0
    assert not os.listdir(temp)
    assert_same_fit(selector, ForwardSelector().fit(frame, "y"))
    assert {
        f: hashlib.sha256(f.read_bytes()).digest() for f in folder.iterdir()
    } == digests


def test_bins_go_with_their_selector_or_function(folder, temp):
    selector = ForwardSelector(2).fit(folder, "y")
    selector.fit(folder, "y")
    assert len(os.listdir(temp)) == 1
    del selector
    skbd.rank_interactions(folder, "y")
    assert not os.listdir(temp)


def test_bins_go_at_exit_and_not_with_a_fork(folder, temp):
    program = f"""
import gc, os, skbd, skbd._stepwise.bin_files as files
files._MAX_HELD = 0
selector = skbd.ForwardSelector(2).fit({str(folder)!r}, "y")
if hasattr(os, "fork"):
    if not (child := os.fork()):
        del selector
        os._exit(0)
    os.waitpid(child, 0)
print(len(os.listdir(os.environ["JOBLIB_TEMP_FOLDER"])))
"""
    assert output_of(start_python(program, JOBLIB_TEMP_FOLDER=str(temp))).strip() == "1"
    assert not os.listdir(temp)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("place", [(_parallel, "_run"), (Search, "choose")])
def test_nothing_stays_after_a_failure(
    error, n_jobs, place, frame, temp, monkeypatch, narrow_blocks
):
    original, calls = getattr(*place), []

    def failing(*arguments):
        calls.append(len(os.listdir(temp)))
        if len(calls) == 2:
            raise error
        return original(*arguments)

    monkeypatch.setattr(*place, failing)
    with pytest.raises(error) as caught:  # which keeps the traceback alive
        ForwardSelector(3, n_jobs=n_jobs).fit(pl.from_pandas(frame).lazy(), "y")
    assert caught.traceback
    assert calls[0] == 2  # the query's result, and the bins
    assert not os.listdir(temp)


def test_a_query_that_fails_leaves_nothing(temp):
    query = pl.LazyFrame({"x": list("abcde"), "y": range(5)}).cast({"x": pl.Int8})
    with pytest.raises(pl.exceptions.InvalidOperationError):
        skbd.rank_features(query, "y")
    assert not os.listdir(temp)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
def test_a_full_temporary_folder(temp, tmp_path, rng):
    """A limit on the size of files stands in for a full disk."""
    path = tmp_path / "long.parquet"
    pd.DataFrame(rng.random((40_000, 3)), columns=list("aby")).to_parquet(path)
    program = f"""
import resource, dask.dataframe, duckdb, polars, skbd, skbd._stepwise.bin_files as files
path, files._MAX_HELD = {str(path)!r}, 0
skbd.ForwardSelector(1).fit(path, "y")  # any kernels are cached before the limit
resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
for read in polars.scan_parquet, duckdb.read_parquet, dask.dataframe.read_parquet, str:
    try:
        skbd.ForwardSelector(1).fit(read(path), "y")
    except OSError as error:
        print(error)
"""
    said = output_of(start_python(program, JOBLIB_TEMP_FOLDER=str(temp))).splitlines()
    assert said == [said[0]] * 4
    assert f"{str(temp)!r} is full" in said[0]
    assert "temp_folder=" in said[0]
    assert not os.listdir(temp)


def test_bins_that_cannot_fit_are_refused_first(folder, temp, monkeypatch):
    usage = shutil.disk_usage(temp)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match=r"MB free, but the bins of X.*temp_folder="):
        ForwardSelector().fit(folder, "y")
    assert not os.listdir(temp)


def test_a_missing_temporary_folder(frame, temp):
    temp.rmdir()
    with pytest.raises(OSError, match=r"Cannot write to the temp.*temp_folder="):
        skbd.rank_features(pl.from_pandas(frame).lazy(), "y")


def test_paths_that_are_no_parquet(frame, folder, tmp_path):
    frame.to_csv(tmp_path / "t.csv.gz")
    (tmp_path / "empty").mkdir()
    (tmp_path / "delta" / "_delta_log").mkdir(parents=True)
    (tmp_path / "cut.parquet").write_bytes(
        (folder / "part-0.parquet").read_bytes()[:-9]
    )
    (folder / "README").write_text("The table of orders.")
    for name, error, message in (
        ("nowhere", FileNotFoundError, "no file or folder '.*nowhere'"),
        ("*.parquet", FileNotFoundError, "For a pattern"),
        ("empty", FileNotFoundError, "empty' holds no Parquet file"),
        ("delta", ValueError, "scan_delta"),
        ("t.csv.gz", ValueError, "t.csv.gz' is not a Parquet file.*scan_csv"),
        ("cut.parquet", ValueError, "cut.parquet' is truncated.*copy it again"),
        ("table", ValueError, "README' is not a Parquet file.*move it out"),
    ):
        with pytest.raises(error, match=message):
            skbd.rank_features(tmp_path / name, "y")


def test_damage_within_a_file(folder):
    data = (file := folder / "part-1.parquet").read_bytes()
    file.write_bytes(data[:4] + bytes(200) + data[204:])
    with pytest.raises(ValueError, match=r"part-1\.parquet' is truncated or damaged"):
        skbd.rank_features(folder, "y")


@pytest.mark.parametrize("source", ["path", "dataset"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="b"), "part-2.parquet' lacks column 'b'"),
        (lambda t: t.astype({"c": str}), "column 'c' is .*string in .*part-2.parquet"),
        (lambda t: t.assign(d=2**60 + 1), "Column 'd' of .*part-2.parquet' cannot be"),
    ],
)
def test_schemas_that_disagree(source, change, message, frame, folder):
    change(frame).to_parquet(folder / "part-2.parquet")
    with pytest.raises(ValueError, match=f"{message}.*union_by_name"):
        skbd.rank_features(SOURCES[source](folder), "y")


def test_a_further_column_and_a_contrary_order(frame, folder, tmp_path):
    frame.assign(new=1).to_parquet(folder / "part-2.parquet")
    with pytest.raises(ValueError, match=r"part-2\.parquet' adds column 'new'"):
        skbd.rank_features(folder, "y")
    assert len(skbd.rank_features(ds.dataset(folder), "y")) == 6

    for number, levels in enumerate((["lo", "hi"], ["hi", "lo"], ["lo", "hi"])):
        grade = pd.Categorical(["lo", "hi"] * 150, levels, ordered=True)
        frame.assign(grade=grade).to_parquet(folder / f"part-{number}.parquet")
    with pytest.raises(ValueError, match=r"disagree on the order.*'grade'"):
        skbd.rank_features(folder, "y")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file, frame: frame[100:200][::-1].to_parquet(file), "changed while"),
        (lambda file, frame: file.write_bytes(b"PAR1"), "changed while"),
        (lambda file, frame: file.unlink(), "is gone"),
    ],
)
def test_files_that_change_during_the_fit(change, message, frame, folder, monkeypatch):
    read, file = ParquetTable.read, folder / "part-1.parquet"
    os.utime(file, (0, 0))  # or the clock may not have moved on

    def changing(table):
        if "y" not in table.names:
            change(file, frame)
        return read(table)

    monkeypatch.setattr(ParquetTable, "read", changing)
    with pytest.raises(OSError, match=f"part-1.parquet' {message}"):
        skbd.rank_features(folder, "y")


@pytest.mark.parametrize("source", SOURCES)
def test_nested_columns(source, frame, tmp_path, temp):
    (folder := tmp_path / "nested").mkdir()
    nested = frame.assign(tags=[[1, 2]] * 300, point=[{"x": 1}] * 300)
    pq.write_table(pa.table(nested), folder / "part-0.parquet")
    with (
        dask.config.set({"dataframe.convert-string": False}),  # or they become text
        pytest.raises(TypeError, match=r"columns 'tags', 'point'.*nested.*drop"),
    ):
        skbd.rank_features(SOURCES[source](folder), "y")
    assert not os.listdir(temp)


def test_repeated_names(tmp_path):
    pq.write_table(pa.table([[1] * 4] * 3, names=list("xxy")), tmp_path / "t.parquet")
    for X in (tmp_path / "t.parquet", duckdb.sql("SELECT 1 x, 2 x, 3 y")):
        with pytest.raises(ValueError, match=r"must be unique.*'x'"):
            skbd.rank_features(X, "y")


def test_missing_values_are_refused_on_request(frame, folder):
    strict = BergsmaDassiosSelector(1, nan_policy="raise").fit(folder, "y")
    frame.assign(a=np.inf).to_parquet(folder / "part-2.parquet")
    for call in (lambda: strict.transform(folder), lambda: strict.fit(folder, "y")):
        with pytest.raises(ValueError, match="NaN or infinity in column 'a'"):
            call()


def test_without_pyarrow(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"table'.*pip install 'skbd\[parquet\]'"):
        skbd.rank_features(folder, "y")
