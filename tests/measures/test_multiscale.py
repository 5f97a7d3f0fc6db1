"""What measure="multiscale" picks, what leaves it unchanged, and its level."""

import re
from functools import partial

import helpers
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import assert_same_results
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.feature_selection import SelectKBest, f_regression, mutual_info_regression

import skbd
from skbd._jit import compiler

fit = partial(helpers.fit, measure="multiscale")
quick = partial(fit, pvalue_method="asymptotic")


@pytest.mark.parametrize(("n", "rate"), [(2000, 0.05), (3000, 0.01), (12_000, 0.001)])
def test_a_separator_of_a_rare_class_beats_a_flag(rng, n, rate):
    y = np.arange(n) < n * rate
    flag = np.where(y, np.arange(n) % 3 == 0, rng.random(n) < rate / 10)
    X = np.column_stack([flag, rng.random(n) + y])
    selector = quick(X, y, k=1)
    assert selector.ranking_.tolist() == [2, 1]
    assert selector.scores_[1] > 0.6


@pytest.mark.parametrize(
    "sizes", [(970, 970, 60), (400,) * 9 + (100,), (50,) * 49 + (30,)]
)
def test_the_marker_of_a_small_class_comes_first(rng, sizes):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = rng.normal(size=(len(y), 6)) + 0.4 * (y % 2)[:, None]
    X[:, 5] = rng.normal(size=len(y)) + 4 * (y == len(sizes) - 1)
    assert quick(X, y).ranking_[5] == 1


@pytest.mark.parametrize("n_shops", [20, 200, 600])
def test_a_shop_beats_a_noisy_number_and_an_identifier_is_last(rng, n_shops):
    shop = rng.integers(n_shops, size=3000)
    y = rng.normal(size=n_shops)[shop] + 0.5 * rng.normal(size=3000)
    X = pd.DataFrame({"id": [f"r{i}" for i in range(3000)], "noise": rng.random(3000)})
    X["number"], X["shop"] = y + 2 * rng.normal(size=3000), pd.Categorical(shop)
    assert quick(X, y).ranking_.tolist() == [4, 3, 2, 1]


def test_blanks_are_a_level(rng):
    flag = rng.random(400) < 0.3
    y = flag + rng.normal(size=400)
    selector = fit(pd.DataFrame({"a": np.where(flag, "yes", None), "b": flag}), y)
    assert selector.scores_[0] == selector.scores_[1] > 0.01
    assert selector.pvalues_[0] == selector.pvalues_[1] < 1e-8


def test_gaps_and_values_both_count(rng):
    y, X = rng.normal(size=600), rng.normal(size=(600, 3))
    X[:, 1] += y
    X[y > 0.5, 0] = X[::3, 1:] = np.nan
    assert (fit(X, y).pvalues_ < 1e-6).tolist() == [True, True, False]


@pytest.mark.parametrize("n_levels", [2, 10, 5000])
def test_a_copy_scores_one_and_noise_about_zero(rng, n_levels):
    y = np.arange(5000) % n_levels * 1.5
    near = y + 2 * rng.normal(size=5000)
    X = np.column_stack([near, -y, rng.random(5000), np.ones(5000)])
    scores = quick(X, y).scores_
    assert scores[1] == 1 > scores[0]
    assert 0.002 > scores[2] > scores[3] == 0


def test_statistics_stay_raw_t_star(table):
    assert_array_equal(quick(*table).statistics_, helpers.fit(*table).statistics_)


@pytest.mark.parametrize("n_rows", [119, 120])
def test_monotone_maps_and_orders_change_nothing(table, rng, n_rows):
    X, y = (part[:n_rows] for part in table)
    expected, rows = fit(X, y), rng.permutation(n_rows)
    assert_same_results(fit(-np.exp(X[rows]), -(y[rows] ** 3)), expected)
    assert_array_equal(fit(X[:, ::-1], y).scores_[::-1], expected.scores_)


def test_renamed_levels_change_nothing(rng):
    y = rng.integers(7, size=500)
    X = (y[:, None] + rng.integers(5, size=(500, 20))) % 9
    options = {"categorical_features": np.arange(20) < 10}
    renamed = np.column_stack([rng.permutation(9)[X[:, :10]], X[:, 10:]])
    assert_same_results(
        fit(renamed, rng.permutation(7)[y], **options), fit(X, y, **options)
    )


def test_threads_and_kernels_change_nothing(table, threads):
    expected = quick(*table)
    assert_same_results(quick(*table, n_jobs=2), expected)
    assert_same_results(quick(*table, method="heller"), expected)


def test_dask_changes_nothing(table, narrow_blocks):
    X, y = table[0][:, :6], table[1]
    options = {"k": 3, "redundancy": 1}
    expected = quick(X, y, **options)
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            protocol="tcp://",  # so that tasks are still pickled
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
        parallel_config(backend="dask"),
    ):
        assert_same_results(quick(X, y, n_jobs=2, **options), expected)
        assert sum(
            client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )


def test_the_default_and_its_warning_need_no_multiscale_kernel(rng, monkeypatch):
    call, used = compiler._Kernel.__call__, set()

    def recording(kernel, *arguments):  # a kernel compiles on its first call
        used.add(kernel._function.__module__)
        return call(kernel, *arguments)

    monkeypatch.setattr(compiler._Kernel, "__call__", recording)
    y = np.arange(3000) < 30
    X = np.column_stack([np.arange(3000) < 10, rng.random(3000) + y])
    with pytest.warns(skbd.SkbdWarning, match="multiscale"):
        helpers.fit(X, y, k=1)
    helpers.fit(X, X[:, 1], redundancy=1)
    assert used
    assert not [name for name in used if re.search("_basis|multiscale|bins", name)]
    fit(X, y)
    assert "skbd._measures.multiscale.g_tests" in used


@pytest.mark.parametrize("nominal", [False, True])
@pytest.mark.parametrize("classes", [False, True])
def test_sparse_is_as_dense(table, nominal, classes):
    X, y = table
    X, y = np.where(np.abs(X) < 1, 0, X.round(1)), y.round() if classes else y
    options = {"categorical_features": [nominal] * 14, "redundancy": 1}
    assert_same_results(
        quick(sparse.csr_array(X), y, **options), quick(X, y, **options)
    )


def test_redundancy_puts_copies_last(table):
    X, y = table
    X = np.column_stack([X[:, :6], -X[:, :2]])
    assert set(quick(X, y, redundancy=0.1).ranking_[-2:]) == {7, 8}


def test_redundancy_sees_overlap_that_t_star_misses(rng):
    x, other = rng.uniform(-1, 1, (2, 2000))
    wave = np.sin(8 * np.pi * x)
    X = np.column_stack([x, wave + 0.1 * rng.normal(size=2000), other])
    y = wave + 0.8 * other + 0.5 * rng.normal(size=2000)
    assert quick(X, y, k=2).get_support().tolist() == [True, True, False]
    assert quick(X, y, k=2, redundancy=1).get_support()[2]


@pytest.mark.parametrize("mixed", [False, True])
def test_recall(rng, mixed):
    found = []
    for _ in range(6):
        X = rng.uniform(-1, 1, (400, 24))
        effects = X[:, :6].copy()
        if mixed:
            effects[:, 2:4] = 2 * np.abs(X[:, 2:4])
            effects[:, 4:6] = np.sin(4 * np.pi * X[:, 4:6])
        y = effects.sum(axis=1) + (1.5 if mixed else 4) * rng.normal(size=400)
        scores = (
            quick(X, y).scores_,
            helpers.fit(X, y).scores_,
            mutual_info_regression(X, y, random_state=0),
            f_regression(X, y)[0],
        )
        found.append([np.sum(np.argsort(-s)[:6] < 6) for s in scores])
    ours, t_star, *peers = np.mean(found, axis=0) / 6
    assert ours > max(t_star, *peers) if mixed else ours >= t_star - 0.05


def test_entry_points_agree(table):
    X, y = table[0][:, 2:5], table[1]
    expected, options = fit(X, y), {"measure": "multiscale"}
    wrapped = SelectKBest(partial(skbd.t_star_regression, **options), k=1).fit(X, y)
    assert_array_equal(wrapped.scores_, expected.scores_)
    assert_array_equal(
        skbd.t_star_classif(X, y > 0, **options)[0], fit(X, y > 0).scores_
    )
    assert skbd.rank_features(X, y, **options).scores[0] == expected.scores_.max()
    result = skbd.t_star_test(X[:, 0], y, **options)
    assert result == (expected.statistics_[0], expected.pvalues_[0])


def test_power_on_fine_patterns(rng):
    y = np.arange(100.0)
    x = rng.uniform(-1, 1, (100, 200))
    wave = np.sin(8 * np.pi * x) + 0.6 * rng.normal(size=x.shape)
    X = np.take_along_axis(x, wave.argsort(axis=0), axis=0)
    assert np.mean(fit(X, y).pvalues_ < 0.05) > 0.8
    assert np.mean(helpers.fit(X, y).pvalues_ < 0.05) < 0.2


def test_power_on_a_line_is_near_that_of_t_star(rng):
    y = np.arange(100.0)
    X = y[:, None] / 100 + rng.normal(size=(100, 1000))
    ours, t_star = (np.mean(f(X, y).pvalues_ < 0.05) for f in (fit, helpers.fit))
    assert 0.5 < t_star < ours + 0.15


def test_the_far_level_against_twenty_positives(rng):
    X, y = rng.random((40_000, 600), dtype=np.float32).T, np.arange(600) < 20
    assert 0.0005 < np.mean(fit(X, y).pvalues_ <= 0.001) < 0.0014


@pytest.mark.parametrize("target", ["number", "rare class"])
@pytest.mark.parametrize("feature", ["number", "rare flag", "category", "gaps"])
def test_level(rng, feature, target):
    X = rng.random((300, 4000))
    X = {
        "number": X,
        "rare flag": X < 0.02,
        "category": np.floor(12 * X**2),
        "gaps": np.where(rng.random(X.shape) < 0.3, np.nan, X),
    }[feature]
    y = np.arange(300.0) if target == "number" else np.arange(300) < 20
    p = fit(X, y, categorical_features=[feature == "category"] * 4000).pvalues_
    assert np.mean(p <= 0.05) <= 0.06
    assert np.mean(p <= 0.001) <= 0.003


def test_shuffles_take_in_the_whole_statistic(rng):
    x = np.linspace(0, 1, 100)
    y = np.sin(16 * np.pi * x) + 0.3 * rng.normal(size=100)
    options = {"pvalue_method": "permutation", "n_resamples": 199}
    assert skbd.t_star_test(x, y, measure="multiscale", **options).pvalue == 1 / 200
    assert skbd.t_star_test(x, y, **options).pvalue > 0.05


def test_shuffles_agree_with_the_formula_and_ignore_the_order(table, rng):
    X, y = table[0][:, [0, 5, 8, 10]], rng.permutation(table[1])
    options = {"pvalue_method": "permutation", "n_resamples": 999}
    shuffled = fit(X, y, **options)
    assert shuffled.pvalues_ == pytest.approx(fit(X, y).pvalues_, abs=0.12)
    assert_same_results(fit(sparse.csc_array(-X[::-1]), y[::-1], **options), shuffled)


def test_refusals(table):
    with pytest.raises(
        ValueError, match="measure must be one of 't_star', 'multiscale'"
    ):
        helpers.fit(*table, measure="mi")
    with pytest.raises(ValueError, match=r"normalize=False .* no meaning"):
        fit(*table, normalize=False)


@pytest.mark.parametrize(
    "name", ["t_star_classif", "t_star_regression", "t_star_test", "rank_features"]
)
def test_every_entry_point_refuses_an_unknown_measure(name):
    x = np.arange(20.0)
    with pytest.raises(ValueError, match="measure must be one of"):
        getattr(skbd, name)(x if "test" in name else x[:, None], x > 9, measure="mi")
