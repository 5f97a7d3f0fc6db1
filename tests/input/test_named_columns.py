"""y, sample_weight and groups may name columns of X, which are then no features."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from stored_tables import assert_same_fit

import skbd
from skbd import BergsmaDassiosSelector, ForwardSelector

NAMED = {"y": "y", "sample_weight": "w", "groups": "site"}


@pytest.fixture
def frame(rng):
    X = pd.DataFrame(rng.normal(size=(120, 3)), columns=list("abc"))
    X.insert(1, "y", X["b"] + X["c"] ** 2)
    return X.assign(w=rng.random(120), site=[f"s{i // 3}" for i in range(120)])


@pytest.mark.parametrize("selector", [BergsmaDassiosSelector, ForwardSelector])
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, pa.table])
def test_names_give_the_results_of_values(selector, container, frame):
    X, before = container(frame), frame.copy()
    values = {parameter: frame[name] for parameter, name in NAMED.items()}
    expected = selector(2).fit(frame[list("abc")], **values)
    named = pickle.loads(pickle.dumps(selector(2).fit(X, **NAMED)))
    assert_same_fit(named, expected)
    for columns in (frame.columns, list("abc"), ["y", *"abc"]):
        assert_array_equal(
            named.transform(container(frame[columns])), frame[["b", "c"]]
        )
    assert_array_equal(selector(2).fit_transform(X, **NAMED), frame[["b", "c"]])
    pd.testing.assert_frame_equal(frame, before)


def test_other_extra_columns_are_still_refused(frame):
    selector = BergsmaDassiosSelector(2).fit(frame, **NAMED)
    with pytest.raises(ValueError, match="extra"):
        selector.transform(frame.assign(extra=1))
    selector.fit(frame[list("abc")], frame["y"])  # a new fit forgets the names
    with pytest.raises(ValueError, match="site"):
        selector.transform(frame)


def test_functions_take_names(frame):
    X, values = frame[list("abc")], {p: frame[name] for p, name in NAMED.items()}
    for function in (skbd.rank_features, skbd.rank_interactions, skbd.feature_effects):
        assert repr(function(frame, **NAMED)) == repr(function(X, **values))
    score = skbd.t_star_regression
    assert_array_equal(score(frame, **NAMED), score(X, **values))


def test_one_column_may_serve_twice(frame):
    selector = BergsmaDassiosSelector(1).fit(frame, "w", sample_weight="w")
    assert selector.feature_names_in_.tolist() == ["a", "y", "b", "c", "site"]


def test_values_are_not_taken_for_names():
    X = pd.DataFrame(np.arange(30.0).reshape(5, 6) % 7, columns=list("abcdef"))
    selector = BergsmaDassiosSelector().fit(X, list("ababb"), sample_weight=2)
    assert selector.n_features_in_ == 6


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": "Y"}, ValueError, "y='Y' is not a column.*Did you mean 'y'"),
        ({"y": ["y", "z"]}, ValueError, "y='z' is not a column"),
        ({"y": "y", "groups": "sites"}, ValueError, "groups='sites'.*mean 'site'"),
        ({"y": "y", "sample_weight": "v"}, ValueError, "sample_weight='v' is not a"),
        ({"y": "y", "sample_weight": "site"}, ValueError, "must hold numbers"),
        ({"y": "y", "sample_weight": "balanced"}, ValueError, "compute_sample_weight"),
        ({**NAMED, "y": [*"abcy"]}, ValueError, "no column besides those"),
        ({"y": pl.LazyFrame({"y": [1]})}, TypeError, "y is lazy.*pass its name"),
    ],
)
def test_refusals(arguments, error, message, frame):
    with pytest.raises(error, match=message):
        BergsmaDassiosSelector().fit(frame, **arguments)


def test_a_dask_series_beside_a_table_in_memory_is_computed(frame):
    X, y = frame[list("abc")], frame["y"]
    lazy = BergsmaDassiosSelector().fit(X, dd.from_pandas(y, npartitions=2))
    assert_same_fit(lazy, BergsmaDassiosSelector().fit(X, y))
