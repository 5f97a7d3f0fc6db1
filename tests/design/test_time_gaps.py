"""Time series with gaps, and series that were filled in."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from numpy.testing import assert_allclose

from skbd import BergsmaDassiosSelector, ForwardSelector, SkbdWarning


def walks(rng, *shape):
    return rng.normal(size=shape).cumsum(axis=0)


def assert_level(pvalues):
    assert np.mean(np.less(pvalues, 0.05)) < 0.08
    assert np.mean(np.less(pvalues, 0.001)) < 0.006


@pytest.mark.parametrize(
    "shown_by", ["missing y", "index", "dates", "one of two targets"]
)
def test_a_missing_year_is_not_one_step(rng, shown_by):
    days = pd.date_range("2020-01-01", periods=450)
    is_known, pvalues = np.arange(450) // 150 != 1, []
    for _ in range(12):
        X, y, options = pd.DataFrame(walks(rng, 450, 50)), walks(rng, 450), {}
        if shown_by == "missing y":
            y, options = np.where(is_known, y, np.nan), {"nan_policy": "drop_targets"}
        elif shown_by == "one of two targets":
            y = np.column_stack([np.where(is_known, y, np.nan), rng.normal(size=450)])
            options = {"nan_policy": "omit_targets"}
        else:
            X = X.set_index(days) if shown_by == "index" else X.assign(day=days)
            X, y = X[is_known].rename(columns=str), y[is_known]
            X = X.reset_index(drop=shown_by == "dates") if shown_by == "dates" else X
        pvalues.append(fit(X, y, time_series=True, **options).pvalues_[:50])
    assert_level(pvalues)


def test_a_panel_whose_series_each_lack_a_stretch(rng):
    month, shop = np.divmod(np.arange(400), 8)
    selector, pvalues = BergsmaDassiosSelector(time_series=True), []
    for _ in range(12):
        table, start = walks(rng, 50, 8, 51).reshape(400, 51), rng.integers(5, 33, 8)
        frame = pd.DataFrame(table, index=pd.MultiIndex.from_arrays([shop, month]))
        rows = (month < start[shop]) | (month >= start[shop] + 12)
        y = frame.pop(50)
        pvalues.append(selector.fit(frame[rows], y[rows], groups=shop[rows]).pvalues_)
    assert_level(pvalues)


@pytest.mark.parametrize("frequency", ["B", "MS", "h"])
def test_weekends_and_months_are_no_gaps(rng, frequency):
    X, y = walks(rng, 200, 5), walks(rng, 200)
    dated = pd.DataFrame(X, pd.date_range("2020-01-01", periods=200, freq=frequency))
    assert_allclose(*(fit(t, y, time_series=True).pvalues_ for t in (dated, X)))


@pytest.mark.parametrize("how", ["ffill", "interpolate"])
def test_series_that_were_filled_in_are_warned_of(rng, how):
    monthly = pd.DataFrame(
        walks(rng, 30, 6), pd.date_range("2020", periods=30, freq="MS")
    )
    daily = getattr(monthly.resample("D").asfreq(), how)()
    y = daily.pop(5)
    with pytest.warns(
        SkbdWarning, match="filled forward.*rows on which y was observed"
    ):
        fit(daily, y, time_series=True)
    fit(walks(rng, len(y), 3), y, time_series=True)  # daily columns are safe, and quiet


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("kind", ["ordered", "classes", "covariates"])
def test_a_panel_scores_alike_interleaved_or_listed(rng, kind):
    shop, table = np.arange(72) % 6, walks(rng, 12, 6, 6).reshape(72, 6)
    table[:, 1], table[::5, 2] = rng.integers(25, size=72), np.nan
    table[shop == 0, 3] = np.nan
    X, y = table[:, :5], table[:, 5] + table[:, 0]
    y = rng.integers(20, size=72).astype(str) if kind == "classes" else y
    selector = BergsmaDassiosSelector(
        measure="multiscale",
        time_series=True,
        categorical_features=[1],
        target_type="nominal" if kind == "classes" else "ordinal",
        covariates=[4] * (kind == "covariates"),
    )
    listed = np.argsort(-shop, kind="stable")
    first = selector.fit(X, y, groups=shop).scores_, selector.pvalues_
    selector.fit(X[listed], y[listed], groups=shop[listed])
    assert_allclose((selector.scores_, selector.pvalues_), first, rtol=1e-4, atol=1e-8)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("interactions", ["auto", "all", "picks", None])
@pytest.mark.parametrize("n", [30, 60, 500])
def test_a_lag_as_covariate_and_kept(rng, n, interactions):
    X = rng.normal(size=(n + 1, 4))
    y = (X[:, 1] + X[:, 2] + X[:, 0] / 5).cumsum()
    X[1:, 0] = y[:-1]
    options = {"covariates": [0], "keep": [0], "interactions": interactions}
    for time_series in (False, True):
        selector = ForwardSelector(3, time_series=time_series, **options)
        assert set(selector.fit(X[1:], y[1:]).picks_) == {0, 1, 2}
        assert selector.set_params(k="auto").fit(X[1:], y[1:]).picks_[0] == 0


@pytest.mark.parametrize("dates", ["constant", "twice a day", "one missing"])
def test_a_gap_shows_beside_awkward_dates(rng, dates):
    X, y, days = pd.DataFrame(walks(rng, 200, 3)), walks(rng, 200), np.arange(200.0)
    days[100:] += 2000
    expected = fit(X.set_index(days), y, time_series=True).pvalues_
    assert not np.allclose(expected, fit(X, y, time_series=True).pvalues_)
    if dates == "constant":
        X = X.set_index(days).assign(day=pd.Timestamp("2020"))
    else:
        days = (
            days // 2
            if dates == "twice a day"
            else np.where(days == 2101, np.nan, days)
        )
        X = X.assign(day=pd.to_datetime(days, unit="D"))
    selector = fit(X.rename(columns=str), y, time_series=True)
    assert_allclose(selector.pvalues_[:3], expected)
