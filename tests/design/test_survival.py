"""Censored targets."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_results, fit
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skbd import (
    BergsmaDassiosSelector,
    FeatureRanking,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
    t_star,
    t_star_classif,
    t_star_regression,
    t_star_test,
)
from skbd._basis.survival import CensoredTarget
from skbd._input.design import PLAIN

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])
both = pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def structured(event, time):
    return np.array(
        list(zip(event, time, strict=True)), [("died", "?"), ("days", "f8")]
    )


def censored(time, end):
    return structured(time <= end, np.minimum(time, end))


def residuals(time, event, index=None):
    times = CensoredTarget.of(time, event, PLAIN).times
    return times.martingales(np.zeros(len(time)) if index is None else index).residuals


def test_the_first_sum_is_the_log_rank_observed_less_expected():
    """The values are from compare_survival of scikit-survival."""
    rng = np.random.RandomState(0)  # its streams never change
    for in_days, expected in ((False, -14.725913157143026), (True, -8.963190152929172)):
        flag = rng.rand(80) < 0.4
        time, event = rng.exponential(10, 80) * (1 + flag), rng.rand(80) < 0.7
        time = np.ceil(time) if in_days else time
        assert residuals(time, event)[0] @ flag == pytest.approx(expected, rel=1e-12)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 30))
def test_martingale_residuals_against_their_definition(seed, n_times):
    rng = np.random.default_rng(seed)
    time, event = rng.integers(n_times, size=15), np.append(True, rng.random(14) < 0.6)
    risk, expected = np.exp(index := rng.normal(size=15)), np.zeros((3, 15))
    for row in np.flatnonzero(event):
        u = np.mean(time[event] < time[row]) + np.mean(time[event] == time[row]) / 2
        at_risk = risk * (time >= time[row])
        change = (np.arange(15) == row) - at_risk / at_risk.sum()
        expected += np.outer(np.cos(np.pi * np.arange(3) * u), change)
    assert_allclose(residuals(time, event, index), expected, atol=1e-12)


@measures
@pytest.mark.parametrize("case", ["plain", "90%", "by the column", "days", "flags"])
def test_pvalues_hold_their_level(rng, measure, case):
    pvalues = []
    for n in (60, 200, 600) * 2:
        X, cause = rng.normal(size=(n, 100)), rng.normal(size=n)
        time, end = rng.exponential(size=n), rng.exponential(2, n)
        if case == "90%":
            end *= np.sort(time / end)[n // 10]
        elif case == "by the column":
            X, end = X + cause[:, None] / 2, end * np.exp(cause)
        elif case == "days":
            time, end = np.ceil(5 * time), np.ceil(5 * end)
        X = X > 1.6 if case == "flags" else X
        pvalues.append(fit(X, censored(time, end), measure=measure).pvalues_)
    assert 0.003 < np.mean(np.array(pvalues) < 0.05) < 0.065
    assert np.sum(np.array(pvalues) < 0.001) <= 2


def test_a_u_and_crossing_hazards_are_found(rng):
    X = rng.normal(size=(400, 10))
    time = rng.exponential(size=400) ** np.exp(0.4 * X[:, 0]) * np.exp(
        -0.5 * X[:, 1] ** 2
    )
    selector = fit(
        X, censored(time, rng.exponential(2, 400)), measure="multiscale", alpha=0.01
    )
    assert selector.get_support(indices=True).tolist() == [0, 1]


def study(rng, n=700):
    """Column 0 moves the censoring, and 1 the hazard; 2 echoes both, 3 copies 1."""
    X = rng.normal(size=(n, 6))
    X[:, 2], X[:, 3] = X[:, :3] @ [1, 1, 0.5], X[:, 1] + 0.4 * X[:, 3]
    time = rng.exponential(np.exp(-X[:, 1] - X[:, 4] / 2))
    return X, censored(time, rng.exponential(np.exp(-2 * X[:, 0])))


def test_forward_takes_the_causes_alone(rng):
    selectors = [ForwardSelector().fit(*study(rng, 1500)) for _ in range(6)]
    assert sum(selector.picks_.tolist() == [1, 4] for selector in selectors) >= 5
    assert (
        1
        > selectors[0].gains_.sum()
        > selectors[0].gains_[0]
        > selectors[0].gains_[1]
        > 0
    )


@measures
def test_an_echo_of_a_covariate_and_the_censoring(rng, measure):
    X, y = study(rng, 3000)
    selector = fit(X, y, covariates=[1], alpha=0.01, measure=measure)
    assert selector.get_support(indices=True).tolist() == [4]


@both
def test_every_form_of_y_reads_alike(rng, Selector):
    X, y = study(rng, 200)
    event, time = y["died"], np.ceil(y["days"] * 50)
    expected = Selector(2).fit(X, structured(event, time))
    assert expected.target_type_ == "survival"
    for form in (
        np.rec.fromarrays([time.astype(int), event], names="t,e"),
        np.column_stack([time, event]),
        np.column_stack([event, np.sqrt(time)]).tolist(),
        pd.DataFrame({"t": pd.to_timedelta(time, unit="D"), "e": pd.array(event)}),
        pl.DataFrame({"e": event.astype(int), "t": time}),
    ):
        again = Selector(2, target_type="survival").fit(X, form)
        assert_allclose(again.scores_, expected.scores_, rtol=0, atol=0)
    report = repr(FeatureRanking.from_estimator(pickle.loads(pickle.dumps(expected))))
    assert f"Target read as survival, on 200 rows with {event.sum()} events." in report


@measures
def test_every_way_in_agrees(rng, threads, measure):
    (X, y), rows = study(rng, 200), rng.permutation(200)
    selector = fit(X, y, measure=measure)
    assert_same_results(fit(X, y, measure=measure, n_jobs=2), selector)
    again = t_star_regression(sparse.csr_array(X[rows]), y[rows], measure=measure)
    assert_allclose(again, (selector.scores_, selector.pvalues_), 1e-6, 1e-9)
    statistic = t_star(X[:, 1], residuals(y["days"], y["died"])[0])
    expected = pytest.approx((statistic, selector.pvalues_[1]))
    assert t_star_test(X[:, 1], y, measure=measure) == expected
    frame = pd.DataFrame(X).add_prefix("x").assign(t=y["days"], e=y["died"])
    ranking = rank_features(frame, ["t", "e"], target_type="survival", measure=measure)
    assert_allclose(ranking.pvalues, selector.pvalues_[np.argsort(selector.ranking_)])
    assert SelectKBest(t_star_regression, k=2).fit(X, y).get_support()[1]

    weights, options = (
        rng.integers(4, size=200),
        {"measure": measure, "covariates": [4]},
    )
    assert_allclose(
        t_star_regression(X, y, sample_weight=weights, **options),
        t_star_regression(X.repeat(weights, axis=0), y.repeat(weights), **options),
        1e-5,
        1e-9,
    )


@pytest.mark.parametrize("design", ["groups", "sample_weight"])
def test_groups_and_importance(rng, design):
    groups = np.arange(600) // (6 if design == "groups" else 1)
    table = rng.normal(size=(600, 302))[groups] + rng.normal(size=(600, 302)) / 2
    y = censored(
        rng.exponential(np.exp(table[:, 0] + table[:, 1])), rng.exponential(3, 600)
    )
    rows = {design: groups if design == "groups" else 10 ** rng.random(600)}
    pvalues = t_star_regression(table[:, 1:], y, **rows)[1]
    assert pvalues[0] < 1e-5
    assert 0.01 < np.mean(pvalues[1:] < 0.05) < 0.08
    assert ForwardSelector().fit(table[:, 1:20], y, **rows).picks_.tolist() == [0]


def test_pairs(rng):
    X = rng.normal(size=(1000, 8))
    time = rng.exponential(np.exp(X[:, 0] + X[:, 1] + X[:, 2] * X[:, 3] / 2))
    ranking = rank_interactions(X, censored(time, rng.exponential(3, 1000)))
    assert ranking.pairs[ranking.adjusted_pvalues < 0.01].tolist() == [[2, 3]]


@both
def test_in_front_of_a_cox_model(rng, Selector):
    models = pytest.importorskip("sksurv.linear_model")  # not on the oldest versions
    pipeline = make_pipeline(Selector(), models.CoxPHSurvivalAnalysis())
    grid = {f"{Selector.__name__.lower()}__k": [1, 4]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(*study(rng))
    assert search.best_score_ > 0.7


def test_two_columns_that_look_censored_are_questioned(rng):
    X, y = study(rng)
    frame = pd.DataFrame({"time": y["days"], "event": y["died"]})
    with pytest.warns(SkbdWarning, match="two targets.*target_type='survival'"):
        assert fit(X[:, :2], frame, k=1).get_support().tolist() == [True, False]
    assert fit(X[:, :2], frame, k=1, target_type="survival").get_support()[1]
    with pytest.warns(SkbdWarning, match="pass a structured array"):
        t_star_regression(X, frame)
    with pytest.raises(ValueError, match="pass a structured array"):
        t_star_test(X[:, 0], frame)


TIME, EVENT = np.arange(1.0, 13), np.arange(12) % 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ((TIME, EVENT * 0), "no events in 12 rows"),
        ((TIME, TIME == 3), r"only 1 event\(s\).*minimum of 3"),
        ((TIME - 3, EVENT), "negative time in 2 row.*position 0"),
        ((np.where(EVENT, TIME, np.nan), EVENT), "missing time in 6 row.*drop_targets"),
        ((TIME, np.where(TIME > 1, EVENT, np.nan)), "missing event flag in 1 row"),
        ((TIME, EVENT + 1), "0 and 1.*column 1 of y holds 1, 2.*event == 2"),
        ((TIME, TIME % 3), "holds 0, 1, 2.*competing causes pick one"),
        ((TIME, np.where(EVENT, "dead", "alive")), "holds 'alive', 'dead'"),
        ((pd.date_range("2020", periods=12), EVENT), "numbers or durations.*subtract"),
        ((TIME - 1, TIME, EVENT), "y has 3. Start and stop"),
        ((TIME,), "y has 1"),
        ((TIME[:5], EVENT[:5]), "X has 12 rows, but y has 5"),
        ((TIME * 0 + 2, EVENT * 0 + 1), "constant"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(ValueError, match=message):
        fit(
            TIME[:, None],
            pd.DataFrame(dict(enumerate(columns))),
            target_type="survival",
        )


def test_missing_times_can_be_dropped_and_other_refusals(rng):
    X, y = study(rng, 100)
    holes = y.copy()
    holes["days"][:3] = np.nan
    assert_same_results(fit(X, holes, nan_policy="drop_targets"), fit(X[3:], y[3:]))
    for options in (
        {"time_series": True},
        {"normalize": False},
        {"pvalue_method": "permutation"},
    ):
        with pytest.raises(ValueError, match=f"{next(iter(options))}.*censored target"):
            fit(X, y, **options)
    with pytest.raises(ValueError, match="censored target, not a set of classes"):
        t_star_classif(X, y)
    with pytest.raises(ValueError, match="covariate 6 is a copy of the target"):
        fit(np.column_stack([X, y["days"]]), y, covariates=[6])
