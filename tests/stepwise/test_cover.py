"""``covered_by_``: why forward selection left a column out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

from skbd import FeatureRanking, ForwardSelector
from skbd._stepwise.given import Given


def table(n=800, seed=0):
    """Return a table in which y follows a, b and the shop, and each has an echo."""
    rng = np.random.default_rng(seed)
    a, b, noise, error, blur = rng.normal(size=(5, n))
    shop = rng.integers(4, size=n)
    X = pd.DataFrame(
        {
            "noise": noise,
            "a": a,
            "b": b,
            "shop": np.array(list("pqrs"))[shop],
            "near a": np.where(rng.random(n) < 0.1, np.nan, a + blur / 2),
            "b again": np.exp(b),
            "region": np.where(shop % 2, "north", "south"),
            "constant": 1.0,
        }
    )
    return X, 2 * a + 1.5 * b + np.array([0, 3, 1, 2])[shop] + error


COVERS = [-1, -1, -1, -1, 1, 2, 3, -1]


@pytest.mark.parametrize("k", ["auto", 3])
@pytest.mark.parametrize(
    "design",
    [
        {},
        {"groups": np.arange(800) // 2},
        {"sample_weight": np.linspace(0.5, 1.5, 800)},
        {"sample_weight": np.arange(800) % 3},
    ],
    ids=["plain", "groups", "importance", "repeats"],
)
def test_each_echo_is_covered_by_its_source(k, design):
    # Covered means failing at alpha itself, as an echo does only in 1 - alpha of
    # tables.
    selector = ForwardSelector(k, keep=["a", "b", "shop"], alpha=0.01)
    selector.fit(*table(), **design)
    assert selector.covered_by_[selector.ranking_ > 3].tolist() == [
        -1 if selector.get_support()[c] else COVERS[c] for c in (0, 4, 5, 6, 7)
    ]


def test_a_column_that_would_add_is_not_covered():
    selector = ForwardSelector(1).fit(*table())
    assert selector.covered_by_.tolist() == [-1, -1, -1, -1, 1, -1, -1, -1]


@pytest.mark.parametrize("keep", [None, ["shop"]])
def test_a_covariate_covers(keep):
    selector = ForwardSelector(covariates=["shop"], keep=keep).fit(*table())
    assert selector.covered_by_.tolist() == COVERS


def test_censored_targets_and_time_series():
    X, y = table()
    censored = np.rec.fromarrays([np.arange(800) % 4 > 0, np.exp(y)], names="e,t")
    assert ForwardSelector(3).fit(X, censored).covered_by_.tolist() == COVERS
    steps = np.random.default_rng(1).normal(size=(4, 600))
    x, blur, unrelated, error = signal.lfilter([1], [1, -0.9], steps)
    selector = ForwardSelector(time_series=True)
    selector.fit(np.column_stack([unrelated, x, x + blur / 2]), x + error / 2)
    assert selector.covered_by_.tolist() == [-1, -1, 1]


def test_sparse_columns_and_no_picks():
    rng = np.random.default_rng(0)
    X = rng.poisson(0.3, size=(1000, 4)) * [1, -1, 1, 1]
    X[:, 3] = X[:, 1] * (rng.random(1000) < 0.8)
    y = X[:, 1] + rng.normal(size=1000) / 2
    for container in (np.asarray, sparse.csr_array):
        selector = ForwardSelector().fit(container(X), y)
        assert selector.covered_by_.tolist() == [-1, -1, -1, 1]
    assert ForwardSelector(0).fit(X, y).covered_by_.tolist() == [-1] * 4


def test_the_report_names_the_pick():
    ranking = FeatureRanking.from_estimator(ForwardSelector().fit(*table()))
    named = ranking.to_pandas().set_index("feature")["covered_by"].dropna().to_dict()
    assert named == {"near a": "a", "b again": "b", "region": "shop"}
    assert "covered by" in str(ranking)


def test_the_fit_leaves_the_work_and_needs_no_x_for_it(monkeypatch):
    X, y = table()
    with monkeypatch.context() as patch:
        patch.delattr(Given, "alone")
        selector = ForwardSelector().fit(X, y)
    X.iloc[:, :3] = 0.0
    stored = pickle.dumps(selector)
    assert pickle.loads(stored).covered_by_.tolist() == COVERS
    assert len(stored) < 4000


def test_series_that_only_drift_alike_do_not_cover_each_other():
    walks = np.random.default_rng(0).normal(size=(600, 9)).cumsum(axis=0)
    X = np.column_stack([walks[:, :8], walks[:, 0] + walks[:, 8] / 3])
    selector = ForwardSelector(time_series=True).fit(
        X, X[:, 0] + np.cos(np.arange(600))
    )
    assert selector.picks_.tolist() == [0]
    assert selector.covered_by_.tolist() == [-1] * 8 + [0]


def test_the_stars_of_the_picks_do_not_wait_for_it(monkeypatch):
    selector = ForwardSelector(4).fit(*table())
    with monkeypatch.context() as patch:
        patch.delattr(Given, "alone")
        assert selector._beyond_chance.tolist() == [True, True, True, False]
    assert "covered_by_" not in dir(selector)
    assert selector.covered_by_[5] == 2
