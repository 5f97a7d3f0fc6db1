"""Every selector and function takes stored tables and named columns."""

import os
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from every_selector import every_selector, make
from joblib import parallel_config
from sklearn.linear_model import Ridge
from stored_tables import assert_same_fit, awkward_frame, with_warnings, write_parts

import skbd
from skbd._stepwise import bin_files

pytestmark = pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")


@pytest.fixture
def temp(tmp_path, monkeypatch):
    (path := tmp_path / "temp").mkdir()
    monkeypatch.setattr(bin_files, "_MAX_HELD", 0)
    with parallel_config(temp_folder=str(path)):
        yield path


@pytest.fixture
def frame():
    frame = awkward_frame().drop(
        columns=["grade", "shop"]
    )  # polars reads them otherwise
    return frame.assign(copy=frame["a.b"] * 2, w=np.sign(np.arange(len(frame)) % 9))


@every_selector
def test_selectors(kind, frame, tmp_path, temp):
    named = {"y": "y", "sample_weight": "w"}
    folder = write_parts(frame, tmp_path / "t")
    values = {parameter: frame[name] for parameter, name in named.items()}
    X = frame.drop(columns=list(named.values()))
    expected, warned = with_warnings(make(kind).fit, X, **values)
    report = repr(skbd.FeatureRanking.from_estimator(expected))
    for stored in (folder, pl.scan_parquet(folder)):
        selector = make(kind).set_output(transform="pandas")
        kept, said = with_warnings(selector.fit_transform, stored, **named)
        assert said == warned
        assert kept.columns.tolist() == expected.get_feature_names_out().tolist()
        assert_same_fit(selector, expected)  # which reads the public lazy attributes
        assert not os.listdir(temp)
        assert repr(skbd.FeatureRanking.from_estimator(selector)) == report
        assert len(pickle.loads(pickle.dumps(selector)).transform(X)) == len(X)


def test_a_model_judges_the_columns_of_a_stored_table(frame, tmp_path):
    frame = frame[["a.b", "^y$", "noise", "y"]]
    fits = [
        skbd.SelectorCV(estimator=Ridge(), cv=2).fit(X, "y")
        for X in (frame, write_parts(frame, tmp_path / "t"))
    ]
    assert_same_fit(*fits)


def test_near_copies_without_a_target(frame, tmp_path):
    folder = write_parts(frame, tmp_path / "t")
    assert_same_fit(*(skbd.RedundancyThreshold().fit(X) for X in (folder, frame)))


def test_effects_and_the_labelled_matrix(frame, tmp_path):
    tables = frame, write_parts(frame, tmp_path / "t")
    columns = ["float", "word", "price", "day", "moment", "flag", "count"]
    effects = (skbd.feature_effects(X, "y", columns, by="noise") for X in tables)
    pd.testing.assert_frame_equal(*(each.to_pandas() for each in effects))
    pd.testing.assert_frame_equal(
        *(skbd.t_star_matrix(X, as_frame=True) for X in tables)
    )
