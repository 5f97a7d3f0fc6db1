"""An awkward table, and every way to hand its Parquet files to skbd."""

import datetime
import warnings
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.dataset as ds
from numpy.testing import assert_array_equal

SOURCES = {
    "path": lambda folder: folder,
    "dataset": lambda folder: ds.dataset(folder),
    "polars": lambda folder: pl.scan_parquet(list(map(str, files_in(folder)))),
    "duckdb": lambda folder: duckdb.read_parquet(list(map(str, files_in(folder)))),
    "dask": lambda folder: dd.read_parquet(folder),
}
# Older versions can neither scan files whose categories differ, nor stream every query.
IS_OLD_POLARS = tuple(map(int, pl.__version__.split(".")[:2])) < (1, 32)


def files_in(folder):
    return sorted(folder.iterdir(), key=lambda path: int(path.stem.split("-")[1]))


def awkward_frame(n_rows=240, seed=0):
    """Return columns of every type that depend on the column y, most with gaps."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=n_rows)

    def near(scale=1):
        return (y + rng.normal(size=n_rows)) * scale

    def with_gaps(values):
        return pd.Series(values).mask(rng.random(n_rows) < 0.1)

    days, grades = near(20).astype(int).tolist(), ["low", "middle", "high"]
    start = datetime.date(2020, 6, 1)
    return pd.DataFrame(
        {
            "float": with_gaps(near()),
            "a.b": near().astype(np.float32),
            "^y$": near(3).astype(np.int8),
            'it\'s "big"': near(50).astype(np.int64) + 2**60,
            "y": y,
            "count": with_gaps(near(4).round()).astype("Int64"),
            "flag": near() > 1,
            "word": with_gaps(np.array(list("qwerty"))[near(2).astype(int) % 6]),
            "spelled": [f"{value:.2f}" for value in near()],
            "shop": pd.Categorical([f"shop {int(v)}" for v in np.sort(near(2))]),
            "grade": pd.cut(near(), [-99, -1, 1, 99], labels=grades),
            "price": [
                Decimal(int(cents)) / 100 + Decimal("0.00") for cents in near(90)
            ],
            "day": [start + datetime.timedelta(day) for day in days],
            "moment": with_gaps(
                pd.to_datetime(near(1e6).astype(int), unit="s", utc=True)
            ),
            "noise": rng.random(n_rows),
        }
    )


def write_parts(frame, folder, n_files=3, **options):
    """Write consecutive rows to part-0.parquet, ..., each with its own categories."""
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), n_files)):
        part = frame.iloc[rows].copy()
        if "shop" in part:
            part["shop"] = part["shop"].cat.remove_unused_categories()
        part.to_parquet(folder / f"part-{number}.parquet", row_group_size=50, **options)
    return folder


def with_warnings(function, *args, **kwargs):
    """Return the result of a call, and the text of the warnings that skbd gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*args, **kwargs)
    return result, [str(w.message) for w in caught if "Skbd" in w.category.__name__]


def assert_same_fit(first, second):
    """Compare all public attributes of two fitted selectors, bit for bit."""
    first._resolve()  # or dir would not list what is deferred
    names = [n for n in dir(first) if n.endswith("_") and not n.startswith("_")]
    assert "ranking_" in names
    for name in names:
        a, b = getattr(first, name), getattr(second, name)
        if hasattr(a, "get_support"):
            assert_same_fit(a, b)
        else:
            np.testing.assert_equal(a, b, err_msg=name)
    assert_array_equal(first.get_support(), second.get_support())
