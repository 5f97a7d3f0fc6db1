"""The warning that rows are not independent, and where it must stay quiet."""

from functools import partial

import numpy as np
import pytest
from helpers import assert_same_results, fit
from scipy import signal
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris, load_wine

from skbd import (
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
    t_star_regression,
    t_star_test,
)

pytestmark = pytest.mark.filterwarnings(
    "error::skbd.SkbdWarning", "ignore:No features were selected"
)
USES = (
    partial(fit, alpha=0.05),
    ForwardSelector().fit,
    rank_features,
    rank_interactions,
    t_star_regression,
)


def autoregressions(rng):
    table = signal.lfilter([1], [1, -0.95], rng.normal(size=(500, 9)), axis=0)
    return table[:, 1:], table[:, 0]


def oversampled(rng, flags=False):
    X = rng.normal(size=(500, 70))
    rows = np.append(np.arange(500), rng.integers(25, size=450))
    return X[rows] > 0 if flags else X[rows], rows < 25


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (autoregressions, "not independent.*time_series=True.*groups"),
        (oversampled, "450 of 950 rows are copies.*before resampling"),
    ],
)
def test_each_use_of_pvalues_warns_once(rng, use, make, message):
    X, y = make(rng)
    with pytest.warns(SkbdWarning, match=message) as caught:
        use(X, y)
    assert sum(" rows are " in str(warning.message) for warning in caught) == 1


def test_the_remedies_and_a_fixed_k_are_quiet(rng):
    X, y = autoregressions(rng)
    ForwardSelector(2).fit(X, y)
    rank_features(X, y, time_series=True)
    with pytest.warns(SkbdWarning):
        warned = fit(X, y, k=3, alpha=1)
    with pytest.warns(SkbdWarning, match="not independent"):
        t_star_test(X[:, 0], y)
    assert_same_results(warned, fit(X, y, k=3))


def test_runs_of_one_subject(rng):
    subject = np.arange(600) // 15
    table = rng.normal(size=(40, 9))[subject] + 0.3 * rng.normal(size=(600, 9))
    X, y = np.column_stack([subject, table[:, 1:]]), table[:, 0]
    with pytest.warns(SkbdWarning, match="runs of one subject"):
        rank_features(X, y)
    rank_features(X, y, groups=subject)
    rank_features(X, y, covariates=[0])


def test_copies_of_many_flags(rng):
    with pytest.warns(SkbdWarning, match="450 of 950 rows are copies"):
        rank_features(*oversampled(rng, flags=True))


@pytest.mark.parametrize(
    "load", [load_iris, load_wine, load_diabetes, load_breast_cancer]
)
def test_sorted_tables_are_quiet(load):
    X, y = load(return_X_y=True)
    for rows in (np.arange(len(y)), np.argsort(y), *np.argsort(X[:, :4], axis=0).T):
        rank_features(X[rows], y[rows])
    assert len(rank_features(X[:, 1:], X[:, 0])) == X.shape[1] - 1


@pytest.mark.parametrize("n_classes", [2, 5])
def test_a_long_table_sorted_by_class_is_quiet(rng, n_classes):
    kind = np.arange(20_000) * n_classes // 20_000
    table = rng.permutation(n_classes)[kind, None] + rng.normal(size=(20_000, 6)) / 2
    assert rank_features(table[:, 1:], table[:, 0]).pvalues.max() < 1e-9


@pytest.mark.parametrize(("width", "share"), [(3, 0.5), (12, 0.5), (60, 0.02)])
def test_flags_that_coincide_are_quiet(rng, width, share):
    common = rng.normal(size=(3000, 1))
    X = rng.normal(size=(3000, width)) + common
    X = np.less(X, np.quantile(X, share))
    assert rank_features(X, common[:, 0] > 0).pvalues.max() < 0.01


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("n_rows", [1500, 20_000])
def test_a_few_dozen_sites_in_runs(rng, n_rows, censored):
    site = np.arange(n_rows) * 25 // n_rows
    for _ in range(20 if n_rows < 2000 else 2):
        X = rng.normal(size=(25, 8))[site] + rng.normal(size=(n_rows, 8))
        y = rng.exponential(size=n_rows) * np.exp(rng.normal(size=25))[site]
        if censored:
            end = rng.exponential(2, size=n_rows)
            y = np.rec.fromarrays([y < end, np.minimum(y, end)])
        with pytest.warns(SkbdWarning, match="runs of one subject or place"):
            rank_features(X, y)
    rank_features(X, y, groups=site)
