"""Rows that depend on each other within groups."""

from itertools import product

import numpy as np
import pytest
import sklearn
from helpers import fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
    t_star_regression,
    t_star_test,
)
from skbd._null.score.terms import GroupUnits, Powers

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])
both = pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])


def patients(rng, sizes, width, within=0.5):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(size=(len(sizes), width + 1))[groups]
    values += within * rng.normal(size=values.shape)
    return values[:, 1:], values[:, 0], groups


@pytest.mark.parametrize("seed", range(5))
def test_the_formula_follows_all_sign_flips(seed):
    sums = np.random.default_rng(seed).normal(size=(14, 3, 3))
    sums[:, 1, 1] += 0.9
    sums[:, 0], sums[:, :, 0] = 0.01, 0.01
    weights = np.outer([1, 1 / 4], [1, 1 / 4])
    terms = sums[:, 1:, 1:].reshape(14, 4)
    signs = np.array(list(product([1, -1], repeat=14)))
    flipped = (signs @ terms) ** 2 / (terms**2).sum(axis=0) @ weights.ravel()
    by_unit = sums.transpose(1, 2, 0)[np.newaxis]
    f, g, sizes = by_unit[:, 1:, 0], by_unit[:, 0, 1:], by_unit[0, 0, 0]
    units = GroupUnits(f, g, Powers(*np.ones((4, 1, 14))), sizes, by_unit[:, 1:, 1:], 0)
    formula = np.exp(units.log_pvalues([weights[np.newaxis]], 14 / 13)[0, 0])
    assert formula == pytest.approx(np.mean(flipped >= flipped[0]), rel=0.25, abs=2e-3)


@measures
@pytest.mark.parametrize("sizes", [[25] * 20, np.arange(40) % 8 * 3 + 1])
@pytest.mark.parametrize("within", [0, 0.5])
def test_pvalues_hold_their_level(rng, measure, sizes, within):
    X, y, groups = patients(rng, sizes, 600, within)
    X[:, 300:] = X[:, 300:] > 0.8
    plain = fit(X[:, :50], y, measure=measure, pvalue_method="asymptotic")
    grouped = BergsmaDassiosSelector(measure=measure).fit(X, y, groups=groups)
    assert np.mean(plain.pvalues_ < 0.05) > 0.5
    assert 0.005 < np.mean(grouped.pvalues_ < 0.05) < 0.075
    assert_array_equal(grouped.scores_[:50], plain.scores_)


@both
def test_a_real_effect_is_found_and_no_other(rng, Selector):
    X, y, groups = patients(rng, [10] * 80, 40)
    selector = Selector(alpha=0.01).fit(X, y + 2 * X[:, 3], groups=groups)
    assert selector.get_support(indices=True).tolist() == [3]
    assert Selector(alpha=0.01).fit(X, y + 2 * X[:, 3]).get_support().sum() > 5


def test_forward_skips_columns_that_gain_by_chance(rng):
    X, y, groups = patients(rng, [20] * 30, 20, within=0)
    X[:, 19] = rng.normal(size=600)
    assert ForwardSelector().fit(
        X, y + 0.6 * X[:, 19], groups=groups
    ).picks_.tolist() == [19]


def test_columns_of_few_patients_are_no_copies_of_each_other(rng):
    X = np.hstack([patients(rng, [10] * 30, 5, within=0)[0], rng.normal(size=(300, 5))])
    y = X[:, 3] + X[:, 4] + 0.2 * rng.normal(size=300)
    assert {3, 4} <= set(ForwardSelector(3).fit(X, y).picks_)


def test_one_group_that_dwarfs_the_rest(rng):
    X, y, groups = patients(rng, [300] + [4] * 50, 1)
    with pytest.warns(SkbdWarning, match="largest group holds 60% .* too few groups"):
        t_star_test(X[:, 0], y, groups=groups)


def test_pairs(rng):
    X, y, groups = patients(rng, [10] * 150, 15)

    def significant(y, groups):
        ranking = rank_interactions(X, y, groups=groups)
        return ranking.pairs[ranking.adjusted_pvalues < 0.01].tolist()

    assert len(significant(y, None)) > 5
    assert significant(y, groups) == []
    assert significant(y + X[:, 1] * X[:, 2], groups) == [[1, 2]]


@measures
def test_every_way_in_agrees(table, rng, measure):
    (X, y), groups, rows = table, rng.integers(30, size=120), rng.permutation(120)
    options = {"measure": measure, "categorical_features": [5]}
    expected = t_star_regression(X, y, groups=groups, **options)[1]
    names = np.array([f"patient {g * 7 % 30}" for g in groups])
    again = t_star_regression(
        sparse.csr_array(X[rows]), y[rows], groups=names[rows], **options
    )
    assert_allclose(again[1], expected, rtol=1e-7)
    result = t_star_test(X[:, 1], y, measure=measure, groups=groups, nan_policy="omit")
    assert result.pvalue == pytest.approx(expected[1])
    assert "120 rows in" in repr(rank_features(X, y, groups=groups, **options))

    weights = rng.integers(1, 4, 120)
    weighted = t_star_regression(X, y, sample_weight=weights, groups=groups, **options)
    X, y, groups = (v.repeat(weights, axis=0) for v in (X, y, groups))
    assert_allclose(weighted, t_star_regression(X, y, groups=groups, **options), 1e-7)


@both
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_too_few_groups(rng, Selector):
    X, y, groups = patients(rng, [20] * 8, 30)
    Selector(k=2).fit(X, y, groups=groups)
    with pytest.warns(
        SkbdWarning, match="With 8 groups .* too few groups .* at least 11"
    ):
        Selector(alpha=0.05).fit(X, y, groups=groups)


@both
@pytest.mark.parametrize("routing", [False, True])
def test_weights_and_groups_reach_fit(rng, Selector, routing):
    X, y, groups = patients(rng, [8] * 60, 10)
    y, weights = y + 3 * X[:, 0], rng.uniform(0.5, 2, 480)
    with sklearn.config_context(enable_metadata_routing=routing):
        selector, model, scorer = Selector(alpha=0.001), Ridge(), make_scorer(r2_score)
        given = {"select__sample_weight": weights, "select__groups": groups}
        if routing:
            selector.set_fit_request(sample_weight=True, groups=True)
            model.set_fit_request(sample_weight=False)
            scorer.set_score_request(sample_weight=True)
            given = {"sample_weight": weights}
        pipeline = Pipeline([("select", selector), ("model", model)])
        search = GridSearchCV(
            pipeline, {"model__alpha": [1]}, scoring=scorer, cv=GroupKFold(2)
        )
        fitted = search.fit(X, y, groups=groups, **given).best_estimator_[0]
    assert_array_equal(fitted.scores_, Selector(1).fit(X, y, weights).scores_)
    assert fitted.get_support(indices=True).tolist() == [0]


def test_routing_passes_by_a_selector_that_did_not_ask(table):
    (X, y), weights = table, np.arange(120.0)
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        pipeline = Pipeline([("select", BergsmaDassiosSelector(1)), ("model", model)])
        pipeline.fit(X, y, sample_weight=weights)
    assert_array_equal(pipeline[0].scores_, fit(X, y).scores_)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (["a", None] * 60, {}, "missing label in 60 row.*position 1"),
        ([7] * 120, {}, "a single group"),
        ([1, 2], {}, "120 rows, but groups has 2"),
        ([1, 2] * 60, {"pvalue_method": "permutation"}, "not valid with groups"),
    ],
)
def test_refusals(table, groups, options, message):
    with pytest.raises(ValueError, match=message):
        BergsmaDassiosSelector(**options).fit(*table, groups=groups)


def test_no_pair_falls_below_the_floor_of_few_groups():
    X = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 50)
    with pytest.warns(SkbdWarning, match="can fall below 0.062"):
        ranking = rank_interactions(X, X[:, 0] ^ X[:, 1], groups=np.arange(200) // 40)
    assert ranking.pvalues[0] == 1 / 16


def test_forward_with_more_classes_than_are_tested_apart(rng):
    y = rng.integers(60, size=3000)
    X = rng.normal(size=(3000, 8))
    X[:, 5] += y % 7
    selector = ForwardSelector(target_type="nominal")
    assert selector.fit(X, y, groups=np.arange(3000) // 10).picks_.tolist() == [5]


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
def test_extreme_pvalues_stop_at_a_floor_that_prints_as_a_bound(rng, measure):
    y = rng.normal(size=20_000)
    X = np.column_stack([y + 0.01 * rng.normal(size=len(y)), rng.normal(size=len(y))])
    X[::10, 0] = np.nan
    ranking = rank_features(X, y, groups=np.arange(len(y)) // 2, measure=measure)
    assert 1e-300 <= ranking.pvalues[0] < 1e-299
    assert "<1e-" in repr(ranking).splitlines()[1]
