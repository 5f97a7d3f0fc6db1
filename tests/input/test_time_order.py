"""The warning that a time series is out of order, for each way to hold a time."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from skbd import SkbdWarning, rank_features
from skbd._input.arguments import resolved
from skbd._input.column import exact_floats
from skbd._input.reading import read_features
from skbd._input.time_order import index_levels

N = 60
DAYS = pd.date_range("2021-01-01", periods=N)
# The clocks go back an hour, so as text these are not sorted.
AUTUMN = pd.date_range("2021-10-30 22:00", periods=N, freq="20min", tz="Europe/Paris")
TIMES = {
    "naive": DAYS,
    "zoned": AUTUMN,
    "NaT last": DAYS[:-2].append(pd.DatetimeIndex([None, None])),
    "NaT within": DAYS.where(np.arange(N) % 9 != 4),
    "date objects": pd.Index(DAYS.date),
    "zoned objects": pd.Index(list(AUTUMN), dtype=object),
    "ISO text": pd.Index(DAYS.strftime("%Y-%m-%d")),
    "ISO text with offsets": pd.Index([time.isoformat() for time in AUTUMN]),
    "other text": pd.Index(DAYS.strftime("%d %b %Y")),
    "Arrow dates": pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
}
ONLY_INDEXES = {
    "months as text": pd.Index(
        pd.period_range("2001-01", periods=N, freq="M").map(str)
    ),
    "periods": DAYS.to_period("D"),
    "durations": DAYS - DAYS[0],
    "NaN last": pd.Index([*range(N - 1), np.nan]),
    "nullable": pd.Index([*range(N - 1), None], dtype="Int64"),
    "categorical": pd.CategoricalIndex(DAYS, categories=DAYS[::-1]),
    "categorical text": pd.CategoricalIndex(DAYS.strftime("%Y-%m-%d")),
    "ordered": pd.CategoricalIndex(
        *[[f"week {i}" for i in range(N)]] * 2, ordered=True
    ),
}
RNG = np.random.default_rng(0)
FRAME, Y = pd.DataFrame({"x": RNG.normal(size=N)}), RNG.normal(size=N)
SHUFFLED = RNG.permutation(N)


def order_warnings(X, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkbdWarning)
        rank_features(X, Y, time_series=True, **options)
    return [str(w.message) for w in caught if "time order" in str(w.message)]


@pytest.mark.parametrize("name", TIMES | ONLY_INDEXES)
def test_an_index(name):
    frame = FRAME.set_axis((TIMES | ONLY_INDEXES)[name])
    assert not order_warnings(frame)
    assert not order_warnings(frame.iloc[::-1])
    (message,) = order_warnings(frame.iloc[SHUFFLED])
    assert "index is out of order" in message


@pytest.mark.parametrize("name", TIMES)
def test_a_column(name, container):
    frame = FRAME.assign(when=TIMES[name])
    assert not order_warnings(container(frame))
    shuffled = frame.iloc[SHUFFLED].reset_index(drop=True)
    (message,) = order_warnings(container(shuffled))
    assert "dates in column 'when' go back and forth" in message


def test_the_message_skips_a_missing_time():
    frame = FRAME.set_axis([1, 2, 7, np.nan, 3, *range(10, N + 5)])
    assert "(3.0 follows 7.0)" in order_warnings(frame)[0]


@pytest.mark.parametrize("label", ["id{}".format, str, lambda i: (i, i), complex])
def test_names_have_no_order(label):
    index = pd.Index([label(i) for i in SHUFFLED], tupleize_cols=False)
    assert not order_warnings(FRAME.set_axis(index))


@pytest.mark.parametrize("name", [*TIMES, "periods", "durations"])
def test_times_keep_their_spacing(name, container):
    rows = [0, 1, 2, 5, 6, 20]
    times = (TIMES | ONLY_INDEXES)[name][rows]
    frame = pd.DataFrame({"when": times}, index=times)
    (level,) = index_levels(frame)
    found = [exact_floats(level.values)]
    if name != "periods":
        with resolved(container(frame), None, None, None) as given:
            columns = read_features(given.X).each_column(np.arange(1))
            found += [values for _, values, _ in columns]
    for values in found:
        assert (values - values[0]) / (values[1] - values[0]) == pytest.approx(rows)
