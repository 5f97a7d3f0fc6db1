"""The selector and the score functions inside scikit-learn."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from numpy.testing import assert_array_equal
from sklearn import feature_selection
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    t_star_classif,
    t_star_regression,
)


@pytest.mark.filterwarnings("ignore:No features were selected")  # some fit noise
@estimator_checks.parametrize_with_checks(
    [
        BergsmaDassiosSelector(),
        BergsmaDassiosSelector(method="heller"),
        BergsmaDassiosSelector(k=1, redundancy=1.0, nan_policy="raise"),
        ForwardSelector(),
        ForwardSelector(k=2, interactions=None, nan_policy="raise"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
@pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
def test_checks_that_check_estimator_leaves_out(name, Selector):
    getattr(estimator_checks, name)("selector", Selector(k=2))


@pytest.fixture
def wine():
    return load_wine(return_X_y=True, as_frame=True)


def test_grid_search_with_a_cached_pipeline(wine, tmp_path):
    steps = [("select", BergsmaDassiosSelector()), ("model", GaussianNB())]
    grid = {"select__k": [1, 5], "select__redundancy": [0, 1]}
    plain = GridSearchCV(Pipeline(steps), grid, cv=3).fit(*wine)
    assert plain.best_params_["select__k"] == 5
    assert plain.best_score_ > 0.9
    for _ in range(2):
        cached = GridSearchCV(Pipeline(steps, memory=str(tmp_path)), grid, cv=3)
        means = cached.fit(*wine).cv_results_["mean_test_score"]
        assert_array_equal(means, plain.cv_results_["mean_test_score"])
    assert any(tmp_path.rglob("output.pkl"))


def test_grid_search_over_forward_picks(wine):
    pipeline = Pipeline([("select", ForwardSelector()), ("model", GaussianNB())])
    search = GridSearchCV(pipeline, {"select__k": [1, "auto"]}, cv=3).fit(*wine)
    assert search.best_params_["select__k"] == "auto"
    assert search.best_score_ > 0.9


def test_column_transformer(wine):
    X, y = wine
    transformer = make_column_transformer(
        (BergsmaDassiosSelector(k=1), ["ash", "proline", "hue"]),
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    pd.testing.assert_frame_equal(transformer.fit_transform(X, y), X[["proline"]])


@pytest.mark.parametrize("name", ["SelectFdr", "SelectFpr", "SelectFwe"])
@pytest.mark.parametrize("score", [t_star_classif, t_star_regression])
def test_selection_by_pvalue(rng, name, score):
    X = rng.normal(size=(300, 8))
    y = np.abs(X[:, 3]).round()
    selector = getattr(feature_selection, name)(score, alpha=0.001).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [3]


def test_select_k_best_pickles(wine, threads):
    selector = feature_selection.SelectKBest(partial(t_star_classif, n_jobs=2), k=3)
    selector = pickle.loads(pickle.dumps(selector)).fit(*wine)
    assert_array_equal(selector.get_support(), fit(*wine, k=3).get_support())


def test_clone_and_pickle_keep_the_output_setting(wine):
    X, y = wine[0].astype({"proline": "int16"}), wine[1]
    selector = clone(BergsmaDassiosSelector(k=2).set_output(transform="pandas"))
    selector = pickle.loads(pickle.dumps(selector.fit(X, y)))
    pd.testing.assert_frame_equal(selector.transform(X), X[["flavanoids", "proline"]])


def test_a_fitted_selector_keeps_no_training_data(rng):
    selector = fit(rng.random((20_000, 3)), rng.random(20_000), redundancy=1)
    assert len(pickle.dumps(selector)) < 2000


def test_a_failed_fit_changes_nothing(table):
    selector = fit(*table, k=2)
    with pytest.raises(TypeError):
        selector.fit(np.full((120, 3), {}), table[1])
    assert selector.transform(table[0]).shape == (120, 2)


def test_inverse_transform_allows_gaps(table):
    X, selector = table[0], fit(*table, k=10)
    widened = selector.inverse_transform(selector.transform(X))
    assert np.isnan(widened).any()
    assert_array_equal(widened, np.where(selector.get_support(), X, 0))


def test_not_fitted():
    with pytest.raises(NotFittedError):
        BergsmaDassiosSelector().transform(np.eye(4))
