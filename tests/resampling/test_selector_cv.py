"""SelectorCV: its curve, its choice, and the models that judge."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skbd import BergsmaDassiosSelector, FeatureRanking, ForwardSelector, SelectorCV
from skbd._resampling import ridge


@pytest.fixture
def two_of_eight(rng):
    X = rng.normal(size=(200, 8))
    return X, X[:, 2] + X[:, 5] + 0.5 * rng.normal(size=200)


def curve(selector):
    return selector.cv_results_["mean_test_score"]


def quick(**options):
    return SelectorCV(BergsmaDassiosSelector(), cv=2, **options)


def test_two_true_columns_among_thirty():
    extra = []
    for rng in map(np.random.default_rng, range(4)):
        X = rng.normal(size=(400, 30))
        y = X[:, 0] + np.sin(2 * X[:, 1]) + 0.7 * rng.normal(size=400)
        kept = SelectorCV(cv=3).fit(X, y).get_support()
        assert kept[:2].all()
        extra.append(kept[2:].sum())
    assert np.median(extra) == 0
    assert sum(n > 2 for n in extra) <= 1


def test_a_pair_that_acts_only_together(rng):
    X = rng.normal(size=(400, 10))
    selector = SelectorCV(cv=3).fit(X, X[:, 3] * X[:, 7] > 0)
    assert selector.get_support(indices=True).tolist() == [3, 7]
    assert curve(selector)[0] < 0.05 < 0.4 < curve(selector)[1]


def test_the_curve_is_flat_on_wide_noise(rng):
    X, y = rng.normal(size=(100, 1000)), rng.normal(size=100)
    assert np.abs(curve(SelectorCV(max_features=6).fit(X, y))).max() < 0.05


@pytest.mark.filterwarnings("ignore:The rows are not independent")
def test_traits_of_groups_tell_nothing_of_new_groups(rng):
    groups = np.repeat(np.arange(60), 6)
    X, y = rng.normal(size=(60, 8))[groups], rng.normal(size=60)[groups]
    assert curve(SelectorCV().fit(X, y, groups=groups)).max() < 0.08
    assert curve(SelectorCV().fit(X, y)).max() > 0.4


def test_it_climbs_to_many_weak_columns_and_stops_after_few(rng):
    X = rng.normal(size=(1500, 300))
    assert quick().fit(X, X[:, :128].sum(axis=1)).n_features_ >= 128
    few = quick().fit(X, X[:, :3].sum(axis=1))
    assert few.n_features_ == 3
    assert few.cv_results_["n_features"].tolist()[-5:] == [12, 16, 24, 32, 48]


def test_a_short_table_is_tried_up_to_256_columns_unless_asked(rng):
    y = rng.normal(size=40)
    X = rng.normal(size=(40, 400)) + 0.4 * y[:, np.newaxis]
    for limit, most in ((None, 256), (1.0, 400)):
        selector = quick(max_features=limit, tol=0).fit(X, y)
        assert selector.cv_results_["n_features"][-1] == most


def test_the_attributes_follow_from_the_curve(two_of_eight):
    for tol in (0, 0.002, 0.9):
        selector = SelectorCV(cv=3, tol=tol).fit(*two_of_eight)
        results, means = selector.cv_results_, curve(selector)
        splits = [results[f"split{fold}_test_score"] for fold in range(3)]
        assert_allclose(means, np.mean(splits, axis=0))
        assert_allclose(results["std_test_score"], np.std(splits, axis=0))
        k = results["n_features"][means >= means.max() - tol].min()
        plain = ForwardSelector(k).fit(*two_of_eight)
        assert selector.n_features_ == k
        assert_array_equal(selector.selector_.picks_, plain.picks_)
        assert_array_equal(selector.get_support(), plain.get_support())
        assert_array_equal(selector.ranking_, np.maximum(plain.ranking_ - k + 1, 1))
    assert k == 1


def test_the_built_in_model_against_a_plain_ridge(rng, monkeypatch):
    monkeypatch.setattr(ridge, "_PENALTIES", [30.0])
    monkeypatch.setattr(ridge, "_CHUNK_VALUES", 1)
    X = rng.integers(2, size=(90, 3))
    y = X @ [3, 2, 1] + rng.normal(size=90)
    train, test = np.arange(60), np.arange(60, 90)
    selector = SelectorCV(
        ForwardSelector(keep=[0], interactions=None), cv=[(train, test)]
    )
    z = ndtri((rankdata(y) - 0.5) / 90)
    scaled = 2 * X / np.sqrt([1, 1.25, 1.5])  # later columns pay more
    expected = []
    for k in (1, 2, 3):
        predicted = Ridge(30).fit(scaled[train, :k], z[train]).predict(scaled[test, :k])
        errors = [
            ((z[test] - each) ** 2).sum() for each in (predicted, z[train].mean())
        ]
        expected.append(1 - errors[0] / errors[1])
    assert_allclose(curve(selector.fit(X, y)), expected)


def test_weights_give_the_curve_of_repeated_rows(two_of_eight, rng):
    (X, y), weights = two_of_eight, rng.integers(0, 4, 200)
    y, fold = np.digitize(y, [0, 1.5]), np.arange(200) % 2

    def fit(X, y, fold, weights=None):
        splits = [
            (np.flatnonzero(fold == f), np.flatnonzero(fold != f)) for f in (0, 1)
        ]
        return curve(SelectorCV(cv=splits).fit(X, y, weights))

    repeated = (np.repeat(each, weights, axis=0) for each in (X, y, fold))
    assert_allclose(fit(X, y, fold, weights), fit(*repeated))


def test_text_gaps_and_an_identifier(rng):
    shop, x = rng.integers(20, size=600), rng.normal(size=600)
    is_blank = rng.random(600) < 0.3
    y = rng.normal(size=20)[shop] + 2 * is_blank + 0.3 * rng.normal(size=600)
    X = pd.DataFrame({"id": [f"row {i}" for i in range(600)], "noise": x, "one": 1})
    X["shop"], X["blank"] = [f"shop {s}" for s in shop], np.where(is_blank, np.nan, x)
    selector = SelectorCV(cv=3).fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["shop", "blank"]
    assert curve(selector)[-1] > 0.8


@pytest.mark.parametrize("target", ["censored", "several", "series", "importance"])
def test_other_targets_and_designs(two_of_eight, rng, target):
    X, y = two_of_eight
    y = {
        "censored": np.rec.fromarrays([rng.random(200) < 0.8, np.exp(y)]),
        "several": np.column_stack([X[:, 2] + rng.normal(size=200), y > 0]),
    }.get(target, y)
    weights = rng.random(200) + 0.5 if target == "importance" else None
    selector = SelectorCV(
        ForwardSelector(time_series=target == "series"), cv=3, tol=0.02
    )
    assert selector.fit(X, y, weights).get_support(indices=True).tolist() == [2, 5]
    assert 0.25 < curve(selector).max() < 0.95


def test_targets_with_gaps_are_judged_on_their_own_rows(two_of_eight, rng):
    X = two_of_eight[0]
    y = X[:, [2, 5]] + 0.3 * rng.normal(size=(200, 2))
    y[X[:, 0] > 0, 0] = y[X[:, 0] <= 0, 1] = np.nan
    selector = quick(tol=0.02).set_params(selector__nan_policy="omit_targets").fit(X, y)
    assert selector.get_support(indices=True).tolist() == [2, 5]
    assert curve(selector).max() > 0.8


def test_the_options_of_the_selector_apply(two_of_eight):
    def fit(selector, **options):
        return SelectorCV(selector, cv=2, tol=0.02, **options).fit(*two_of_eight)

    forced = fit(ForwardSelector(k=1, keep=[0, 1, 3, 4, 6]))
    assert forced.cv_results_["n_features"].tolist() == [5, 6, 8]
    adjusted = fit(ForwardSelector(covariates=[2]))
    assert adjusted.get_support(indices=True).tolist() == [5]
    assert curve(adjusted)[0] > 0.7  # the covariate is in every model
    assert fit(ForwardSelector(min_features_to_select=5)).n_features_ == 5
    assert fit(None, max_features=0.2).cv_results_["n_features"].tolist() == [1]
    filtered = fit(BergsmaDassiosSelector(alpha=1e-4))
    assert np.ptp(curve(filtered)[1:]) == 0
    assert fit(BergsmaDassiosSelector(threshold=0.99)).n_features_ == 1


@pytest.mark.parametrize("kind", [ForwardSelector, BergsmaDassiosSelector])
def test_an_estimator_scores_as_a_pipeline_would(two_of_eight, kind):
    X, y = two_of_eight[0], np.where(two_of_eight[1] > 0, "yes", "no")
    model, options = LogisticRegression(), {"scoring": "roc_auc"}
    options["cv"] = StratifiedKFold(2, shuffle=True, random_state=1)
    results = SelectorCV(kind(), model, **options).fit(X, y).cv_results_
    for place, k in enumerate(results["n_features"]):
        expected = cross_val_score(make_pipeline(kind(k), model), X, y, **options)
        found = [results[f"split{fold}_test_score"][place] for fold in (0, 1)]
        assert_allclose(found, expected)


def test_an_estimator_gets_what_transform_gives_on_the_rows_in_use(two_of_eight, rng):
    X = pd.DataFrame(two_of_eight[0], columns=list("abcdefgh")).assign(
        w=list("xy") * 100
    )
    y = pd.Series(two_of_eight[1]).mask(np.arange(200) < 20)
    weights, seen = pd.Series(rng.random(200) + 0.5), []

    class Spy(BaseEstimator):
        def fit(self, X, y, sample_weight):
            seen.append((X, y, sample_weight))
            return self

        def score(self, X, y, sample_weight):
            return len(X.columns)

    forward, groups = ForwardSelector(nan_policy="drop_targets"), np.arange(200) // 5
    selector = SelectorCV(forward, Spy(), cv=GroupKFold(2)).set_output(
        transform="pandas"
    )
    assert selector.fit(X, y, weights, groups).n_features_ == 9
    for columns, target, sample_weight in seen:
        rows = columns.index
        assert rows.min() >= 20
        assert np.isin(np.bincount(groups[rows]), (0, 5)).all()
        pd.testing.assert_frame_equal(columns, X.loc[rows, columns.columns])
        assert_array_equal(target, y[rows])
        assert_array_equal(sample_weight, weights[rows])


def test_weights_reach_the_last_step_of_a_pipeline(two_of_eight, rng):
    weights, scaler = rng.random(200), StandardScaler(with_mean=False, with_std=False)
    plain, piped = (
        curve(quick(estimator=model).fit(*two_of_eight, weights))
        for model in (Ridge(50), make_pipeline(scaler, Ridge(50)))
    )
    assert_allclose(piped, plain)
    with pytest.raises(ValueError, match="KNeighborsRegressor does not take sample_w"):
        quick(estimator=KNeighborsRegressor()).fit(*two_of_eight, weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selector": SelectKBest()}, "selector must be a ForwardSelector or a Berg"),
        ({"selector": ForwardSelector(alpha=2)}, "^alpha must be"),
        ({"selector": ForwardSelector(keep=[9])}, "^keep"),
        ({"estimator": Ridge}, "estimator must be an instance"),
        ({"scoring": "r2"}, "needs an estimator"),
        ({"estimator": Ridge(), "scoring": ["r2"]}, "scoring must be one scorer"),
        ({"estimator": Ridge(), "scoring": "accuracy"}, "fold 1 of 5.*scoring fits a"),
        ({"estimator": Ridge(), "scoring": lambda *_: np.nan}, "cannot be averaged"),
        ({"estimator": LogisticRegression()}, r"not be fitted on column \d.*Unknown"),
        ({"cv": 1}, "cv must be"),
        ({"cv": "5"}, "cv must be"),
        ({"cv": []}, "cv gave no folds"),
        ({"cv": [(range(9), [200])]}, "Fold 1 of cv is not a pair of arrays"),
        ({"cv": [(range(9), [])]}, "no rows to be scored on"),
        ({"cv": [([0, 1], [2])]}, r"In fold 1 of 1: There are 2 sample\(s\)"),
        ({"cv": GroupKFold()}, "could not split the rows"),
        ({"cv": KFold(300)}, "could not split the rows"),
        ({"tol": -1}, "tol must be"),
        ({"max_features": 1.5}, "max_features must be"),
        ({"selector": ForwardSelector(keep=[0, 1]), "max_features": 1}, "ask for 2"),
    ],
)
def test_bad_parameters(two_of_eight, options, message):
    with pytest.raises((ValueError, TypeError), match=f"(?s){message}"):
        SelectorCV(**options).fit(*two_of_eight)


def test_an_estimator_that_cannot_take_text_is_told_how(two_of_eight):
    X = pd.DataFrame({"word": np.where(two_of_eight[1] > 0, "up", "down")})
    with pytest.raises(ValueError, match=r"fitted on column 'word'.*Put an encoder"):
        quick(estimator=Ridge()).fit(X, two_of_eight[1])


def test_the_report(two_of_eight):
    selector = SelectorCV(cv=2, tol=0.02).fit(*two_of_eight)
    ranking = pickle.loads(pickle.dumps(FeatureRanking.from_estimator(selector)))
    assert ranking.names[:2].tolist() == [f"x{c}" for c in selector.selector_.picks_]
    scores = ranking.to_pandas()["mean_test_score"].dropna()
    assert scores.index.tolist() == [1, 2, 3, 4, 6, 8]
    assert_array_equal(scores, curve(selector))
    assert f"{scores[2]:.4f} with the chosen 2" in repr(ranking)
    means, choice = ranking.plot().lines
    assert_array_equal(means.get_ydata(), scores)
    assert list(choice.get_xdata()) == [2, 2]
