"""SelectorCV and StabilitySelector inside scikit-learn, joblib and Dask."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks
from stored_tables import SOURCES, awkward_frame, write_parts
from test_parallel import cluster  # noqa: F401

from skbd import (
    BergsmaDassiosSelector,
    FeatureRanking,
    ForwardSelector,
    SelectorCV,
    StabilitySelector,
)

both = pytest.mark.parametrize(
    "selector",
    [SelectorCV(cv=2, max_features=4), StabilitySelector(n_resamples=4, k=3)],
    ids=["SelectorCV", "StabilitySelector"],
)


def assert_same_report(first, second):
    a, b = (FeatureRanking.from_estimator(each).to_pandas() for each in (first, second))
    pd.testing.assert_frame_equal(a, b, check_exact=True)


# The checks fit noise, on tables with classes of a few rows.
@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:y has a class")
@estimator_checks.parametrize_with_checks(
    [
        SelectorCV(ForwardSelector(interactions=None), cv=2, max_features=3),
        StabilitySelector(n_resamples=2),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@both
def test_threads_and_the_progress_bar(table, selector, threads, capsys):
    shared = clone(selector).set_params(n_jobs=2, verbose=1).fit(*table)
    assert_same_report(shared, clone(selector).fit(*table))
    printed = capsys.readouterr().err
    assert "2/2" in printed or "4/4" in printed
    assert "column" not in printed


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
def test_dask(cluster):  # noqa: F811
    frame = awkward_frame()
    for selector in (
        SelectorCV(BergsmaDassiosSelector(), cv=2),
        StabilitySelector(BergsmaDassiosSelector(3), n_resamples=4),
    ):
        with parallel_config(backend="dask"):
            shared = clone(selector).set_params(n_jobs=2).fit(frame, "y")
        assert_same_report(shared, selector.fit(frame, "y"))


@both
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_warning_comes_once(table, selector, n_jobs):
    X = pd.DataFrame({"x": table[0][:, 0], "z": table[0][:, 1], "y": table[1]})
    X["price"] = [f"${value:.2f}" for value in table[0][:, 12] + 9]
    found = []
    for each in (ForwardSelector(2), clone(selector).set_params(n_jobs=n_jobs)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            each.fit(X, table[1])
        found.append([str(warning.message) for warning in caught])
    assert len(found[0]) == 2
    assert found[1] == found[0]


@both
@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("source", ["path", "polars"])
def test_stored_tables_and_named_columns(tmp_path, selector, source):
    frame = awkward_frame().drop(columns=["shop", "grade"])  # polars loses their order
    frame["site"] = np.arange(240) // 6
    write_parts(frame, tmp_path / "table")
    stored = clone(selector).fit(
        SOURCES[source](tmp_path / "table"), "y", groups="site"
    )
    X = frame.drop(columns=["y", "site"])
    plain = clone(selector).fit(X, frame["y"], groups=frame["site"])
    assert_same_report(stored, plain)
    assert stored.transform(frame).shape == plain.transform(X).shape
    assert stored.selector_.transform(frame).shape[0] == 240


def test_an_estimator_and_a_splitter_on_a_stored_table(tmp_path, rng):
    frame = pd.DataFrame(rng.random((80, 4)), columns=list("abcw"))
    frame["y"] = frame["a"] + frame["c"]
    frame.to_parquet(path := tmp_path / "table.parquet")
    selector = SelectorCV(estimator=Ridge(0.01), cv=KFold(2))
    stored = clone(selector).fit(path, "y", "w")
    assert_same_report(stored, selector.fit(frame[list("abc")], frame["y"], frame["w"]))
    assert stored.get_feature_names_out().tolist() == ["a", "c"]


@both
def test_a_grid_over_the_wrapped_selector(rng, selector):
    X = rng.random((100, 4))
    inner = clone(selector).set_params(selector=BergsmaDassiosSelector(2))
    pipeline = Pipeline([("select", inner), ("model", Ridge(0.01))])
    grid = {"select__selector__measure": ["t_star", "multiscale"]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise")
    assert search.fit(X, X[:, 1] + X[:, 3]).best_score_ > 0.9
    default = clone(selector).set_params(selector__keep=[0])
    assert default.fit(X, X[:, 1]).get_support()[0]


@both
def test_metadata_routing(table, rng, selector):
    X, y = np.nan_to_num(table[0]), table[1]
    metadata = {"sample_weight": rng.random(120) + 0.5, "groups": np.arange(120) // 2}

    def facts(step):
        model = Ridge().set_fit_request(sample_weight=True)
        Pipeline([("select", step), ("model", model)]).fit(X, y, **metadata)
        attrs = FeatureRanking.from_estimator(step).to_pandas().attrs
        return attrs.get("weight_type"), attrs.get("n_groups")

    with config_context(enable_metadata_routing=True):
        assert facts(clone(selector)) == (None, 60)
        asks = clone(selector).set_fit_request(sample_weight=True)
        assert facts(asks) == ("importance", 60)
        inner = ForwardSelector().set_fit_request(sample_weight=True)
        assert facts(clone(selector).set_params(selector=inner)) == ("importance", 60)


@both
def test_a_pickle_holds_no_training_data(rng, selector):
    X = rng.random((5000, 4))
    fitted = clone(selector).fit(X, X[:, 0] + rng.random(5000))
    stored = pickle.dumps(fitted)
    assert len(stored) < 5000
    assert_same_report(pickle.loads(stored), fitted)
