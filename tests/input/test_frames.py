"""pandas, polars and Arrow input, and data frames as output."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_array_equal
from polars.testing import assert_frame_equal as assert_polars_equal
from sklearn import config_context

from skbd import BergsmaDassiosSelector, t_star, t_star_matrix

RNG = np.random.default_rng(0)
CODES = RNG.integers(4, size=80)
Y = CODES + RNG.normal(size=80)
MISSING = np.arange(80) % 9 == 0
WORDS = ["low", "medium", "high", "extreme"]
LEVELS = {
    "int": [-3, 0, 1, 100],
    "big": [2**60 + i for i in range(4)],
    "float": [-1.5, 0.0, 0.25, 8.0],
    "bool": [False, False, True, True],
    "decimal": [1 + Decimal(i) / 10**20 for i in range(4)],
    "date": [datetime.date(2020 + i, 5 - i, 1) for i in range(4)],
    "stamp": [datetime.datetime(2020, 1, 1, 0, 0, 0, i) for i in range(4)],
    "time": [datetime.time(i) for i in range(4)],
    "span": [datetime.timedelta(seconds=i - 1) for i in range(4)],
    "text": WORDS,
    "bytes": [word.encode() for word in WORDS],
}


def dictionary(cells, ordered):
    indices = pa.array([cell and WORDS.index(cell) for cell in cells], pa.int8())
    return pa.DictionaryArray.from_arrays(indices, WORDS, ordered=ordered)


def pandas_as(dtype):
    return lambda cells: pd.Series(cells, dtype=dtype)


def polars_as(dtype):
    return lambda cells: pl.Series(cells, dtype=dtype)


def arrow(cells):
    return pa.chunked_array([pa.array(cells)[:30], pa.array(cells)[30:]])


def arrow_in_pandas(cells):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells)))


ANY_TYPE = [pandas_as(object), polars_as(None), arrow, arrow_in_pandas]
CASES = [
    *(
        (name, build, name in ("text", "bytes"))
        for name in LEVELS
        for build in ANY_TYPE
    ),
    ("int", pandas_as("Int8"), False),
    ("int", polars_as(pl.Int16), False),
    ("int", pandas_as("category"), True),
    ("int", pandas_as(pd.SparseDtype(float, 0)), False),
    ("big", pandas_as("Int64"), False),
    ("big", pandas_as("UInt64"), False),
    ("big", polars_as(pl.Int128), False),
    ("float", pandas_as("Float64"), False),
    ("float", pandas_as("float16"), False),
    ("bool", pandas_as("boolean"), False),
    ("date", pandas_as("period[D]"), False),
    ("stamp", pandas_as("datetime64[ns]"), False),
    ("stamp", pandas_as("datetime64[ns, UTC]"), False),
    ("span", pandas_as("timedelta64[ns]"), False),
    ("text", pandas_as(None), True),
    ("text", pandas_as("string"), True),
    ("text", pandas_as("category"), True),
    ("text", pandas_as(pd.CategoricalDtype(WORDS, ordered=True)), False),
    ("text", polars_as(pl.Categorical), True),
    ("text", polars_as(pl.Enum(WORDS)), False),
    ("text", lambda cells: pa.chunked_array([dictionary(cells, True)]), False),
    ("text", lambda cells: pa.chunked_array([dictionary(cells, False)]), True),
    ("text", lambda cells: arrow_in_pandas(dictionary(cells, True)), False),
]


def frame_of(series):
    if isinstance(series, pa.ChunkedArray):
        return pa.table({"x": series, "y": Y})
    return (pd if isinstance(series, pd.Series) else pl).DataFrame(
        {"x": series, "y": Y}
    )


@pytest.mark.parametrize(("name", "build", "nominal"), CASES)
@pytest.mark.parametrize("has_missing", [False, True])
def test_each_type_is_ranked_in_its_own_order(name, build, nominal, has_missing):
    missing = MISSING & has_missing
    series = build(
        [None if m else LEVELS[name][c] for c, m in zip(CODES, missing, strict=True)]
    )
    codes = np.where(missing, np.nan, CODES // 2 if name == "bool" else CODES)
    plain, listed = np.column_stack([codes, Y]), [nominal, False]
    expected = fit(plain, Y, categorical_features=listed)

    frame = frame_of(series)
    selector = fit(frame, Y)
    assert_same_results(selector, expected)
    assert selector.get_feature_names_out().tolist() == ["x", "y"]
    assert_array_equal(selector.transform(frame)[:, 1], Y)
    assert t_star(series, Y, nan_policy="omit") == expected.statistics_[0]
    assert t_star_matrix(frame)[0, 1] == expected.scores_[0]
    if not has_missing:
        kind = "nominal" if nominal else "ordinal"
        assert fit(Y[:, None], series, target_type=kind).scores_ == expected.scores_[0]


@pytest.mark.parametrize("library", [pd, pl])
def test_large_integers_and_nanoseconds_beside_floats(library):
    i = np.arange(60)
    columns = {"f": i / 7, "n": 2**53 + i, "t": np.datetime64("2024-01-01", "ns") + i}
    assert fit(library.DataFrame(columns), i).statistics_.tolist() == [2 / 3] * 3


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (pd.Categorical(CODES, ordered=True), "ordinal"),
        (pd.Categorical(CODES + 0.5), "nominal"),
        (pd.Series(CODES, dtype="Int64"), "nominal"),
        (pd.DataFrame({"y": Y}), "ordinal"),
        (pd.Index(Y), "ordinal"),
        (pl.Series(np.array(WORDS)[CODES], dtype=pl.Enum(WORDS)), "ordinal"),
        (pa.array(np.array(WORDS)[CODES]), "nominal"),
    ],
)
def test_target_types(y, expected):
    assert fit(Y[:, None], y).target_type_ == expected


def test_renaming_levels_changes_nothing():
    renamed = np.array(["b", "d", "a", "c"])[CODES]
    frame = pd.DataFrame({"a": np.array(WORDS)[CODES], "b": renamed}).mask(
        np.column_stack([MISSING, MISSING])
    )
    selector = fit(frame.assign(c=frame["b"].astype("category")), Y.round())
    assert len(set(selector.scores_)) == len(set(selector.pvalues_)) == 1


def test_identifiers_score_zero():
    selector = fit(pl.DataFrame({"id": [f"row {i}" for i in range(80)]}), Y)
    assert (selector.scores_[0], selector.pvalues_[0]) == (0, 1)


def test_thousands_of_levels(rng):
    city = rng.integers(5000, size=50_000)
    frame = pd.DataFrame(
        {"city": city, "noise": rng.permutation(city)}, dtype="category"
    )
    for y in (np.sin(city) + rng.normal(size=50_000), pd.Categorical(city % 2000)):
        signal, noise = fit(frame, y).pvalues_
        assert signal < 1e-20
        assert noise > 0.001


@pytest.mark.parametrize("build", ANY_TYPE)
@pytest.mark.parametrize("first", ["1", "?"])
def test_numbers_stored_as_text(build, first):
    frame = frame_of(build([first, *map(str, CODES[1:])]))
    with pytest.warns(UserWarning, match="numbers stored as text.*column 'x'"):
        selector = fit(frame, Y)
    assert_same_results(selector, fit(frame, Y, categorical_features=["x"]))


def test_categorical_features():
    frame = pd.DataFrame(
        {"a": CODES, "b": pd.Categorical(CODES), "c": np.array(WORDS)[CODES]}
    )
    ordered, nominal = t_star(CODES, Y), t_star(frame["c"], Y)
    assert fit(frame, Y).statistics_.tolist() == [ordered, nominal, nominal]
    for listed in (["a"], [0], [True, False, False], frame.columns[:1]):
        selector = fit(frame, Y, categorical_features=listed)
        assert selector.statistics_.tolist() == [nominal, ordered, nominal]
    selector = fit(frame, Y, categorical_features=None)
    assert selector.statistics_.tolist() == [ordered, ordered, nominal]


def test_rows_are_matched_by_position():
    frame, y = pd.DataFrame({"a": Y}), pd.Series(Y, index=RNG.permutation(80))
    with pytest.warns(UserWarning, match="same index labels in another order"):
        assert fit(frame, y).scores_[0] == 1
    with pytest.warns(UserWarning, match="x and y have the same index labels"):
        assert t_star(frame["a"], y) == 2 / 3
    assert fit(frame, y.set_axis(range(100, 180))).scores_[0] == 1


@pytest.fixture
def mixed():
    columns = {
        "half": Y.astype("float16"),
        "noise": np.random.default_rng(1).random(80),
        "small": CODES.astype("int8"),
        "flag": CODES > 1,
        "word": pd.Categorical(np.array(WORDS)[CODES], categories=WORDS),
        "incomplete": pd.array(np.where(MISSING, None, CODES), dtype="Int64"),
    }
    return pd.DataFrame(columns, index=[f"r{i}" for i in range(80)])


def test_pandas_output(mixed):
    before = mixed.copy()
    selector = BergsmaDassiosSelector(k=5).set_output(transform="pandas")
    kept = selector.fit_transform(mixed, Y)
    pd.testing.assert_frame_equal(kept, mixed.drop(columns="noise"))
    kept.iloc[0, 0] = 9
    pd.testing.assert_frame_equal(mixed, before)


def test_polars_output(mixed):
    frame = pl.from_pandas(mixed.astype({"half": "float32"}))
    with config_context(transform_output="polars"):
        kept = BergsmaDassiosSelector(k=5).fit_transform(frame, Y)
    assert_polars_equal(kept, frame.drop("noise"))


@pytest.mark.parametrize("container", ["pandas", "polars"])
@pytest.mark.parametrize("build", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("k", [0, 2])
def test_output_from_another_library(container, build, k):
    frame = build({"small": CODES.astype("int8"), "noise": Y[::-1].copy(), "y": Y})
    selector = BergsmaDassiosSelector(k=k).set_output(transform=container)
    kept = selector.fit_transform(frame, Y)
    assert type(kept).__module__.startswith(container)
    assert list(kept.columns) == ["small", "y"][:k]
    assert k == 0 or kept["small"].to_numpy().dtype == np.int8


def test_default_output_is_numeric_if_the_kept_columns_are(mixed):
    frame = mixed.assign(word="same")
    kept = fit(frame, Y, k=4).transform(frame)
    assert kept.dtype == np.float64
    assert_array_equal(np.isnan(kept[:, -1]), MISSING)


@pytest.mark.parametrize(
    ("frame", "error", "message"),
    [
        (pd.DataFrame({"z": Y * 1j}), ValueError, "Complex.*column 'z'"),
        (pl.DataFrame({"z": [[1]] * 80}), TypeError, "column 'z'.*nested"),
        (pd.DataFrame({"z": [[1]] * 80}), TypeError, "column 'z'"),
        (pd.DataFrame(np.eye(80, 2), columns=["z", "z"]), ValueError, "unique"),
    ],
)
def test_unusable_frames(frame, error, message):
    with pytest.raises(error, match=message):
        fit(frame, Y)


def test_missing_values_are_refused_by_name(mixed):
    with pytest.raises(ValueError, match="column 'incomplete'"):
        fit(mixed, Y, nan_policy="raise")


@pytest.mark.parametrize(
    "build", [*ANY_TYPE, pandas_as("category"), pandas_as("string")]
)
def test_an_empty_column(build):
    with pytest.warns(UserWarning, match="Fewer than 4.*column 'x'"):
        assert fit(frame_of(build([None] * 80)), Y).scores_.tolist() == [0, 1]
