"""A stored table gives the results of the same table in memory, and is read once."""

import datetime
from collections import Counter

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from stored_tables import (
    IS_OLD_POLARS,
    SOURCES,
    assert_same_fit,
    awkward_frame,
    with_warnings,
    write_parts,
)

import skbd
from skbd import BergsmaDassiosSelector, FeatureRanking, ForwardSelector, SkbdWarning
from skbd._input import parquet_files
from skbd._input.parquet import ParquetTable
from skbd._stepwise.constants import FINALISTS

pytestmark = pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")


@pytest.fixture(scope="module")
def frame():
    return awkward_frame()


@pytest.fixture(scope="module")
def folder(frame, tmp_path_factory):
    return write_parts(frame, tmp_path_factory.mktemp("stored") / "table")


@pytest.fixture
def reads(monkeypatch):
    """Count how often each column is read in full."""
    counts, read = Counter(), ParquetTable.read

    def counting(table):
        counts.update(each.name for each in table.fields)
        return read(table)

    monkeypatch.setattr(ParquetTable, "read", counting)
    return counts


def ranking_of(X, y="y", **options):
    ranking, said = with_warnings(skbd.rank_features, X, y, **options)
    return ranking.to_pandas(), said


def assert_same_ranking(stored, frame, **options):
    (first, said), (second, expected) = (
        ranking_of(X, **options) for X in (stored, frame)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert said == expected


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_results_of_the_frame(source, frame, folder):
    if source == "polars" and IS_OLD_POLARS:
        pytest.skip("polars cannot scan these files")
    stored = SOURCES[source](folder)
    if source == "duckdb":  # it reads categoricals as text
        frame = frame.astype({"grade": str})
    if source == "dask":  # it reads Python objects as text
        frame = stored.compute()
    if source == "polars":  # its categoricals have no order
        frame = stored.collect()
    assert_same_ranking(stored, frame)
    for selector in (BergsmaDassiosSelector(3, redundancy=1), ForwardSelector(4)):
        in_memory = clone(selector).fit(frame, "y")
        assert_same_fit(selector.fit(stored, "y"), in_memory)
    assert_array_equal(skbd.t_star_matrix(stored), skbd.t_star_matrix(frame))


def test_the_other_functions(frame, folder):
    first, second = (skbd.rank_interactions(X, "y") for X in (folder, frame))
    pd.testing.assert_frame_equal(
        first.to_pandas(), second.to_pandas(), check_exact=True
    )
    for score, y in ((skbd.t_star_regression, "y"), (skbd.t_star_classif, "flag")):
        assert_array_equal(score(str(folder), y), score(frame, y))


@pytest.mark.parametrize("selector", [BergsmaDassiosSelector, ForwardSelector])
@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({}, {"sample_weight": "repeats"}),
        ({}, {"sample_weight": "share", "groups": "site"}),
        ({"covariates": ["a.b", "word"]}, {}),
        ({"time_series": True}, {}),
        ({"target_type": "survival"}, {"y": ["share", "flag"]}),
        ({}, {"y": ["y", "a.b"]}),
        ({"nan_policy": "drop_targets"}, {"y": "float"}),
        ({"categorical_features": ["^y$", "word"], "keep": ["noise"]}, {}),
    ],
)
def test_study_designs(
    selector, options, arguments, frame, tmp_path, rng, narrow_blocks
):
    n = len(frame)
    frame = frame.assign(
        repeats=rng.integers(3, size=n), share=rng.random(n), site=np.arange(n) // 6
    )
    folder, arguments = write_parts(frame, tmp_path / "t"), {"y": "y"} | arguments
    stored, said = with_warnings(selector(4, **options).fit, folder, **arguments)

    named = [n for v in arguments.values() for n in ([v] if isinstance(v, str) else v)]
    values = {parameter: frame[names] for parameter, names in arguments.items()}
    fit = selector(4, **options).fit
    in_memory, expected = with_warnings(fit, frame.drop(columns=named), **values)
    assert_array_equal(stored.ranking_, in_memory.ranking_)
    assert_allclose(stored.scores_, in_memory.scores_, atol=1e-9)
    for name in ("pvalues_", "gains_"):
        if hasattr(stored, name):
            assert_allclose(getattr(stored, name), getattr(in_memory, name), rtol=1e-6)
    assert said == expected


@pytest.mark.parametrize("writer", ["pandas", "polars", "duckdb"])
def test_hive_keys_are_columns(writer, tmp_path, rng):
    n = 300
    year = np.repeat([-2, -1, 9, 10, 11], n // 5)
    region = np.tile(np.repeat([None, "east/west", "north"], n // 15), 5)
    frame = pd.DataFrame({"x": rng.random(n), "year": year, "region": region})
    frame.insert(0, "y", year + (region == "north") * 9 + rng.normal(size=n))
    keys, folder = ["year", "region"], tmp_path / "base=1"
    if writer == "pandas":
        frame.to_parquet(folder, partition_cols=keys)
    elif writer == "polars":  # which keeps the keys in the files too
        pl.from_pandas(frame).write_parquet(folder, partition_by=keys)
    else:
        duckdb.from_df(frame).write_parquet(str(folder), partition_by=keys)
    (folder / "_SUCCESS").touch()
    assert_same_ranking(folder, frame)
    if writer == "pandas":
        assert_same_ranking(ds.dataset(folder, partitioning="hive"), frame)
    selector = BergsmaDassiosSelector("all")
    loaded = selector.set_output(transform="pandas").fit_transform(folder, "y")
    assert_array_equal(loaded["year"], year)


def test_files_come_in_natural_order(tmp_path, rng):
    walks = pd.DataFrame(rng.normal(size=(240, 3)).cumsum(axis=0), columns=list("aby"))
    folder = write_parts(walks, tmp_path / "t", n_files=12)
    for stored in (folder, ds.dataset(folder), dd.read_parquet(folder)):
        assert_same_ranking(stored, walks, time_series=True)
    with pytest.warns(SkbdWarning, match="X and y are matched.*part-2 before part-10"):
        skbd.rank_features(folder, walks["y"])

    chosen = ds.dataset([str(folder / f"part-{number}.parquet") for number in (1, 0)])
    kept = BergsmaDassiosSelector("all").fit_transform(chosen, "y")
    assert_array_equal(kept[:20], walks.iloc[20:40, :2])


def test_a_time_series_out_of_order_is_warned_of(tmp_path, rng):
    days = pd.date_range("2020", periods=100)[rng.permutation(100)]
    frame = pd.DataFrame(rng.normal(size=(100, 2)), columns=["x", "y"])
    for shuffled, message in (
        (frame.set_index(days), "index is out of order"),
        (frame.assign(day=days), "dates in column 'day'"),
        (frame.assign(day=days.astype(str)), "dates in column 'day'"),
    ):
        shuffled.to_parquet(tmp_path / "t.parquet")
        with pytest.warns(SkbdWarning, match=message):
            skbd.rank_features(tmp_path / "t.parquet", "y", time_series=True)


@pytest.mark.parametrize("name", [None, "patient"])
def test_a_saved_index_is_no_feature(name, frame, tmp_path):
    frame = frame[["float", "count", "y"]].set_axis(np.argsort(frame["y"]).rename(name))
    folder = write_parts(frame, tmp_path / "t")
    for source in SOURCES if name is None else ("path", "dataset", "dask"):
        assert_same_ranking(stored := SOURCES[source](folder), frame)
        selector = BergsmaDassiosSelector(2).fit(stored, "y")
        assert selector.transform(stored).shape == (len(frame), 2)
    selector = BergsmaDassiosSelector(2).set_output(transform="pandas").fit(folder, "y")
    pd.testing.assert_frame_equal(selector.transform(folder), frame.drop(columns="y"))


def test_types_that_differ_between_files(tmp_path, rng):
    def ordered(codes, levels):
        return pa.DictionaryArray.from_arrays(
            pa.array(codes, "int8"), levels, ordered=True
        )

    y, codes = np.sort(rng.random(200)), np.arange(100)
    first = {
        "number": codes % 7,
        "late": pa.nulls(100),
        "grade": ordered(codes % 2, ["low", "high"]),
        "shop": pa.DictionaryArray.from_arrays(codes.astype("i1"), codes.astype(str)),
        "text": pa.array(["a", "b"] * 50).dictionary_encode(),
    }
    second = {
        "text": pa.array(["b", "c"] * 50, pa.large_string()),
        "number": codes % 5 + 0.5,
        "late": codes,
        "grade": ordered(codes // 34, ["low", "middle", "high"]),
        "shop": pa.DictionaryArray.from_arrays(
            (codes // 2 * 2).astype("i1"), (codes + 100).astype(str)
        ),
    }
    pq.write_table(pa.table({**first, "y": y[:100]}), tmp_path / "0.parquet")
    pq.write_table(pa.table({**second, "y": y[100:]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({**second, "y": y[100:]})[:0], tmp_path / "2.parquet")
    whole = pd.DataFrame(
        {name: [*pa.array(v).to_pylist(), *pa.array(second[name]).to_pylist()]
         for name, v in first.items()}
    )  # fmt: skip
    grades = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
    whole = whole.astype({"grade": grades, "shop": "category"}).assign(y=y)
    assert_same_ranking(tmp_path, whole)
    assert_same_ranking(ds.dataset(tmp_path), whole)


def test_queries_keep_the_types_that_parquet_lacks(rng):
    y = rng.normal(size=200)
    codes = np.digitize(y + rng.normal(size=200), [-1, 0, 1])
    frame = pd.DataFrame(
        {
            0: y,
            1: pd.Categorical(codes),
            2: pd.Categorical.from_codes(codes, [5, 1, 9, 3], ordered=True),
        }
    )
    assert_same_ranking(dd.from_pandas(frame, npartitions=3), frame, y=0)
    # The categories are not known before the query runs, and one partition is empty.
    lazy = dd.from_pandas(frame[[0, 1]].astype({1: int}), npartitions=4)
    lazy = lazy.astype({1: "category"}).map_partitions(lambda part: part.loc[60:])
    assert_same_ranking(lazy, frame[[0, 1]][60:], y=0)

    words = np.array(["20", "10", "40", "30"])[np.sort(codes)]
    enum = pl.DataFrame({"y": np.sort(y), "x": words}).cast(
        {"x": pl.Enum(["30", "20", "40", "10"])}
    )
    assert_same_ranking(enum.lazy(), enum)

    plain = pd.DataFrame({"y": y, "word": words, "hours": codes * 13})
    relation = duckdb.from_df(plain).project(
        "y, word::ENUM('10', '20', '30', '40') AS word, to_hours(hours) AS hours"
    )
    hours = plain["hours"] * datetime.timedelta(hours=1)
    assert_same_ranking(
        relation, plain.astype({"word": "category"}).assign(hours=hours)
    )


def test_datasets_that_are_queries(frame, folder, tmp_path):
    filtered = ds.dataset(folder).filter(ds.field("noise") < 0.5)
    assert_same_ranking(filtered, frame[frame["noise"] < 0.5])
    few = frame[["y", "a.b", "flag"]]
    assert_same_ranking(ds.dataset(pa.table(few)), few)
    assert_same_ranking(ds.dataset(folder, schema=pa.table(few).schema), few)


@pytest.mark.parametrize(
    "options",
    [{}, {"nan_policy": "raise"}, {"measure": "multiscale"}, {"time_series": True}],
)
def test_a_marginal_fit_reads_each_column_once(options, frame, tmp_path, reads):
    complete = frame.drop(columns=["day", "moment", "shop"]).dropna()
    folder = write_parts(complete, tmp_path / "t", index=False)
    selector = BergsmaDassiosSelector(alpha=0.05, **options).fit(folder, "y")
    str(FeatureRanking.from_estimator(selector))
    assert reads == Counter(complete.columns)


def test_forward_selection_reads_only_its_leaders_again(tmp_path, reads, rng):
    X = pd.DataFrame(rng.normal(size=(200, 60))).add_prefix("x")
    X.assign(y=X["x7"] + X["x9"] * X["x40"]).to_parquet(path := tmp_path / "t.parquet")
    selector = ForwardSelector().fit(path, "y")
    str(FeatureRanking.from_estimator(selector))
    assert sorted(selector.picks_) == [7, 9, 40]
    assert len(reads) == 61
    assert reads.total() <= 61 + FINALISTS + 3


def test_the_check_for_copied_rows_reads_few_columns(tmp_path, reads, rng):
    flags = pd.DataFrame(rng.random((150, 300)) < 0.5).add_prefix("x")
    pd.concat([flags, flags]).to_parquet(path := tmp_path / "t.parquet", index=False)
    with pytest.warns(SkbdWarning, match="150 of 300 rows are copies"):
        skbd.rank_features(path, "x0")
    assert sum(count > 1 for count in reads.values()) == 32


def test_transform_reads_only_the_kept_columns(frame, folder, reads):
    selector = BergsmaDassiosSelector(3, keep=["word", "day"]).fit(folder, "y")
    reads.clear()
    kept = selector.transform(folder)
    assert reads == Counter(selector.get_feature_names_out())
    assert pd.DataFrame(kept).equals(pd.DataFrame(selector.transform(pa.table(frame))))


@pytest.mark.parametrize("source", SOURCES)
def test_transform_returns_the_frame_that_was_asked_for(source, frame, folder):
    stored, names = SOURCES[source](folder), ["a.b", "^y$", 'it\'s "big"']
    selector = BergsmaDassiosSelector(3, keep=names).fit(frame, "y")
    expected = frame[names]
    as_pandas = selector.set_output(transform="pandas").transform(stored)
    pd.testing.assert_frame_equal(as_pandas.reset_index(drop=True), expected)
    as_polars = selector.set_output(transform="polars").transform(stored)
    assert as_polars.equals(pl.from_pandas(expected))
    nothing = BergsmaDassiosSelector(threshold=2).fit(frame, "y")
    assert nothing.transform(stored).shape == (len(frame), 0)


def test_footers_that_are_not_kept_are_parsed_again(frame, folder, monkeypatch):
    monkeypatch.setattr(parquet_files, "_CACHED_ENTRIES", 0)
    assert_same_ranking(folder, frame)


def test_a_uri(frame, folder):
    assert_same_ranking(folder.as_uri(), frame)
