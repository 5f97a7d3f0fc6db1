"""Rows in time order."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_results, fit
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
    t_star_classif,
    t_star_regression,
    t_star_test,
)
from skbd._basis.time_series import CosineTransform
from skbd._input.design import Design

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])
both = pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def series(rng, rho, n, width):
    return signal.lfilter([1], [1, -rho], rng.normal(size=(n, width)), axis=0)


@settings(max_examples=30)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=6), st.integers(0, 99))
def test_the_transform_is_that_of_each_series(lengths, seed):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(lengths)), lengths))
    values, expected = rng.normal(size=len(groups)), []
    for group, n in enumerate(lengths):
        for k in range(n):
            wave = np.cos(np.pi * k * (np.arange(n) + 0.5) / n)
            expected.append(
                (k / n, wave @ values[groups == group] / np.linalg.norm(wave))
            )
    transform = CosineTransform(Design(series=groups), len(groups))
    coefficients = transform(values[None])
    found = zip(transform.frequencies, coefficients[0], strict=True)
    assert_allclose(sorted(found), sorted(expected), atol=1e-12)
    assert_allclose(transform.inverse(coefficients)[0], values, atol=1e-12)


def test_a_prime_length_is_cut_in_two(rng):
    values, transform = rng.normal(size=(2, 1031)), CosineTransform(Design(), 1031)
    assert np.flatnonzero(transform.frequencies == 0).tolist() == [0, 1024]
    assert_allclose(transform.inverse(transform(values)), values, atol=1e-12)


def unrelated(kind, rng, n, width):
    if kind == "growth":
        return np.exp(rng.normal(1, 1, (n, width)).cumsum(axis=0) / n)
    if kind == "spells":
        drifting = series(rng, 0.95, n, width)
        return 1.0 * np.greater(drifting, np.quantile(drifting, 0.9, axis=0))
    if kind == "shifts":
        is_after = np.arange(n)[:, None] > n * rng.uniform(0.1, 0.9, width)
        return 3 * is_after + rng.normal(size=(n, width))
    return series(rng, kind, n, width)


@measures
@pytest.mark.parametrize("kind", [0, 0.9, 1, "growth", "spells", "shifts"])
def test_pvalues_hold_their_level(rng, measure, kind):
    tables = (unrelated(kind, rng, n, 61) for n in (100, 200, 400) * 3)
    pvalues = np.array(
        [
            fit(t[:, 1:], t[:, 0], measure=measure, time_series=True).pvalues_
            for t in tables
        ]
    )
    assert np.mean(pvalues < 0.05) < 0.08
    assert np.sum(pvalues < 0.001) <= 3


def test_forward_picks_nothing_from_unrelated_series(rng):
    tables = (series(rng, rho, 300, 31) for rho in (0.95, 1) * 5)
    selector = ForwardSelector(time_series=True)
    assert sum(len(selector.fit(t[:, 1:], t[:, 0]).picks_) > 0 for t in tables) <= 1


@both
@pytest.mark.parametrize("rho", [0.95, 1])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_three_drivers_come_first(rng, Selector, rho, missing):
    table = series(rng, rho, 500, 41)
    y, X = table[:, :4].sum(axis=1), table[:, 1:]
    X[rng.random(X.shape) < missing] = np.nan
    selector = Selector(3, time_series=True).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]


def test_independent_rows_lose_little_power(rng):
    y = rng.normal(size=300)
    X = 0.16 * y[:, None] + rng.normal(size=(300, 300))
    plain, filtered = (fit(X, y, time_series=flag) for flag in (False, True))
    assert np.mean(filtered.pvalues_ < 0.05) > np.mean(plain.pvalues_ < 0.05) - 0.05
    assert_array_equal(filtered.statistics_, plain.statistics_)


@both
@pytest.mark.parametrize("target", ["two classes", "nominal", "many", "several"])
def test_other_targets_and_categories(rng, Selector, target):
    table = series(rng, 0.95, 800, 13)
    X, y = pd.DataFrame(table[:, 2:]).add_prefix("x"), table[:, 2] + table[:, 0] / 2
    X["state"] = pd.Categorical((table[:, 1] * 8).round())
    y = {
        "two classes": y > 0,
        "nominal": np.array(list("bca"))[np.digitize(y, [-2, 2])],
        "many": pd.Categorical((y * 1.5).round()),
        "several": np.column_stack([y, series(rng, 1, 800, 1)]),
    }[target]
    selector = Selector(alpha=0.01, time_series=True).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0]


def test_shared_seasons_need_the_month(rng):
    month = np.arange(360) % 12
    table = 2 * np.sin(np.pi * month / 6)[:, None] + series(rng, 0.7, 360, 202)
    X, y = np.column_stack([month, table[:, 1:]]), table[:, 0] + table[:, 1]
    options = {"time_series": True, "categorical_features": [0]}
    selector = fit(X, y, covariates=[0], **options)
    assert selector.pvalues_[1] < 1e-9
    assert np.mean(selector.pvalues_[2:] < 0.05) < 0.08
    assert ForwardSelector(covariates=[0], **options).fit(X, y).picks_.tolist() == [1]


def test_own_lags_as_covariates(rng):
    driver, noise, *others = rng.normal(size=(5, 400))
    y = signal.lfilter([1], [1, -0.9], driver + noise)
    lag = np.append(np.nan, y[:-1])
    X = np.column_stack([lag, lag + others[0], driver, others[1]])
    selector = fit(X, y, alpha=0.01, covariates=[0], time_series=True)
    assert selector.get_support(indices=True).tolist() == [2]


@both
@pytest.mark.parametrize("by_date", [False, True])
def test_each_group_is_a_series(rng, Selector, by_date):
    walks = series(rng, 1, 150, 8 * 21).reshape(1200, 21)  # interleaved, by date
    shop, date = np.arange(1200) % 8, np.arange(1200) // 8
    walks += (
        5 * rng.normal(size=8)[shop, None] + by_date * rng.normal(size=150)[date, None]
    )
    X, y = np.column_stack([walks[:, 1:], date]), walks[:, 0] + walks[:, 1]
    options = {"covariates": [20] * by_date, "categorical_features": [20] * by_date}
    selector = Selector(alpha=0.01, time_series=True, **options)
    scores = selector.fit(X, y, groups=shop).scores_
    assert selector.get_support(indices=True).tolist() == [0]
    rows = np.argsort(-shop, kind="stable")
    assert_allclose(
        selector.fit(X[rows], y[rows], groups=shop[rows]).scores_, scores, atol=1e-8
    )


@measures
def test_every_way_in_agrees(rng, threads, measure):
    table = series(rng, 0.9, 200, 7)
    X, y = np.maximum(table[:, 1:], 0), table[:, 0] + table[:, 1]
    options = {"measure": measure, "time_series": True}
    selector = fit(X, y, **options)
    assert_same_results(fit(X, y, n_jobs=2, **options), selector)
    results = selector.scores_, selector.pvalues_
    assert_allclose(t_star_regression(sparse.csr_array(X), y, **options), results, 1e-6)
    assert_allclose(t_star_regression(X[::-1], y[::-1], **options), results, 1e-5, 1e-9)
    assert t_star_test(X[:, 0], y, **options).pvalue == pytest.approx(results[1][0])
    assert t_star_classif(X, y > 0, **options)[1].argmin() == 0
    assert "200 rows in time order" in repr(rank_features(X, y, **options))

    holes = np.insert(X, [5, 90], 9, axis=0), np.insert(y, [5, 90], np.nan)
    assert_same_results(fit(*holes, nan_policy="drop_targets", **options), selector)


def test_pairs(rng):
    table = series(rng, 0.9, 800, 11)
    X, y = table[:, 1:], table[:, 0] + table[:, 1]
    assert rank_interactions(X, y, time_series=True).adjusted_pvalues[0] > 0.05
    ranking = rank_interactions(X, y + X[:, 3] * X[:, 4], time_series=True)
    assert ranking.pairs[ranking.adjusted_pvalues < 0.01].tolist() == [[3, 4]]


def test_redundancy(rng):
    a, b, other, noise = series(rng, 1, 400, 4).T
    X = np.column_stack([a, -a, b, other])
    selector = fit(X, 2 * a + b + noise / 2, k=2, redundancy=1, time_series=True)
    assert selector.get_support(indices=True).tolist() == [0, 2]


@both
def test_in_a_search(rng, Selector):
    table = series(rng, 1, 400, 9)
    X, y = pd.DataFrame(table[:, 1:]).add_prefix("x"), table[:, 1] + table[:, 0] / 3
    pipeline = make_pipeline(Selector(time_series=True), Ridge())
    grid = {f"{Selector.__name__.lower()}__k": [1, 4]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3), error_score="raise")
    assert search.fit(X, y).best_estimator_[0].ranking_[0] == 1


DAYS = pd.date_range("2020", periods=60)


@pytest.mark.parametrize("days", [DAYS, DAYS.strftime("%d %b %Y")])
def test_shuffled_dates_are_questioned(rng, days):
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=list("aby")).assign(day=days)
    born = rng.permutation(days)
    rank_features(frame.assign(born=born), "y", time_series=True)
    rank_features(frame.assign(day=born).set_index(DAYS), "y", time_series=True)
    shuffled = frame.sample(frac=1, random_state=0, ignore_index=True)
    with pytest.warns(SkbdWarning, match="dates in column 'day' go back and forth"):
        rank_features(shuffled, "y", time_series=True)


@pytest.mark.parametrize("index", [range(60), DAYS, DAYS.astype(str)])
def test_an_index_out_of_order_is_questioned(rng, index):
    frame = pd.DataFrame(rng.normal(size=(60, 3)), index, list("aby"))
    rank_features(frame, "y", time_series=True)
    rank_features(frame[::-1], "y", time_series=True)
    twice = pd.concat([frame, frame + 1], keys=["p", "q"])
    rank_features(twice, "y", time_series=True, groups=np.arange(120) // 60)
    with pytest.warns(SkbdWarning, match="index is out of order.*shuffle=False"):
        rank_features(frame.sample(frac=1, random_state=0), "y", time_series=True)


def test_a_target_that_only_rises_shows_nothing(rng):
    with pytest.warns(SkbdWarning, match="only rises or only falls.*differences"):
        selector = fit(series(rng, 1, 100, 5), np.arange(100) / 3, time_series=True)
    assert_array_equal(selector.pvalues_, 1)


def test_refusals(table):
    X, y = table
    for options, message in [
        ({"pvalue_method": "permutation"}, "'permutation' shuffles.*time_series"),
        ({"normalize": False}, "normalize=False.*time_series"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(X, y, time_series=True, **options)
    with pytest.raises(ValueError, match=r"at least 20 rows.*spectrum; got 19"):
        fit(X[:19], y[:19], time_series=True)
    with pytest.raises(
        ValueError, match="time_series=True does not take sample_weight"
    ):
        ForwardSelector(time_series=True).fit(X, y, np.ones(120))
    with pytest.raises(ValueError, match="time_series must be True or False"):
        fit(X, y, time_series="date")
