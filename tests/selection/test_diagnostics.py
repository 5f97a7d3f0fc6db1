"""The warning that names measure="multiscale": when it comes, and when not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from scipy import sparse
from sklearn import datasets

from skbd import SkbdWarning


def said(X, y, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkbdWarning)
        fit(X, y, **options)
    return [str(warning.message) for warning in caught]


def flag_and_separator(rng, n, rate):
    y = np.arange(n) < n * rate
    flag = np.where(y, np.arange(n) % 3 == 0, rng.random(n) < rate / 10)
    return pd.DataFrame({"flag": flag, "number": rng.random(n) + y}), y


@pytest.mark.parametrize(("n", "rate"), [(2000, 0.03), (3000, 0.01), (12_000, 0.001)])
def test_a_dropped_separator_of_a_rare_class(rng, n, rate):
    X, y = flag_and_separator(rng, n, rate)
    (message,) = said(X, y, k=1)
    assert message.startswith("Dropped column 'number', with far more information")
    assert "column 'flag': t* gives little weight to rare classes. Use" in message
    assert "measure='multiscale'" in message
    for options in ({"k": 2}, {"k": 0}, {"k": 1, "measure": "multiscale"}):
        assert said(X, y, **options) == []


def test_sparse_input_gaps_and_dropped_targets(rng):
    X, y = flag_and_separator(rng, 3000, 0.01)
    X, y = X.to_numpy(float), np.where(rng.random(3000) < 0.05, np.nan, y)
    X[100::9, 1] = np.nan
    (message,) = said(sparse.csr_array(-X), y, k=1, nan_policy="drop_targets")
    assert message.startswith("Dropped column 1,")


def test_one_warning_names_all_markers_of_a_small_class(rng):
    y = np.repeat([0, 1, 2], [970, 970, 60])
    X = rng.normal(size=(2000, 7))
    X[:, :5] += 0.4 * (y == 1)[:, None]
    X[:, 5:] += 4 * (y == 2)[:, None]
    (message,) = said(X, y, k=3)
    assert message.startswith("Dropped columns 5, 6,")


def test_a_dropped_category_of_many_levels(rng):
    shop = rng.integers(200, size=3000)
    y = rng.normal(size=200)[shop] + 0.5 * rng.normal(size=3000)
    X = pd.DataFrame({"id": [f"r{i}" for i in range(3000)]})
    X["number"], X["shop"] = y + 2 * rng.normal(size=3000), pd.Categorical(shop)
    (message,) = said(X, y, k=1)
    assert message.startswith("Dropped column 'shop',")
    assert "weight to categories with many levels." in message


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.5])
def test_quiet_where_t_star_has_the_order_right(rng, rate):
    X = rng.normal(size=(4000, 30))
    risk = X @ np.linspace(1, 0, 30) ** 4 + rng.normal(size=4000)
    X = np.column_stack([X, rng.integers([12, 100, 2000], size=(4000, 3))])
    y, nominal = risk > np.quantile(risk, 1 - rate), [30, 31, 32]
    for k in (1, 3, 10, 25):
        assert said(X, y, k=k, categorical_features=nominal) == []


def test_quiet_on_a_copy_that_redundancy_drops(rng):
    X, y = flag_and_separator(rng, 3000, 0.01)
    X = np.column_stack([X["number"], -X["number"], rng.random(3000) + y / 5])
    assert said(X, y, k=2, redundancy=1) == []


@pytest.mark.parametrize("name", ["breast_cancer", "diabetes", "digits", "wine"])
def test_quiet_on_ordinary_tables(name):
    assert said(*getattr(datasets, f"load_{name}")(return_X_y=True), k=3) == []
