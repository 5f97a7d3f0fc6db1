"""Whole weights are repeated rows; importance has no scale and gives no lift."""

from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.utils.class_weight import compute_sample_weight
from strategies import pairs

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
    t_star,
    t_star_classif,
    t_star_regression,
    t_star_test,
)

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])


def weighted(X, y, weights, **options):
    return BergsmaDassiosSelector(**options).fit(X, y, sample_weight=weights)


@given(pairs(), st.data(), st.booleans(), st.booleans(), st.booleans())
def test_whole_weights_give_the_t_star_of_repeated_rows(
    pair, data, x_nominal, y_nominal, is_sparse
):
    x, y = pair
    y[:2] = 0, 1
    each = st.sampled_from([1, 1, 2, 3, 50])
    weights = np.array(data.draw(st.lists(each, min_size=len(x), max_size=len(x))))
    weights[0] += 1
    X = (x - 1.0)[:, None]
    selector = weighted(
        sparse.csc_array(X) if is_sparse else X,
        y,
        weights,
        categorical_features=[x_nominal],
        target_type="nominal" if y_nominal else "ordinal",
        pvalue_method="asymptotic",
    )
    x, y = (
        pd.Categorical(v.repeat(weights), ordered=not nominal)
        for v, nominal in ((x, x_nominal), (y, y_nominal))
    )
    assert selector.statistics_[0] == t_star(x, y, method="heller")


@pytest.mark.parametrize("weight", [3, 1000, 1_000_000])
def test_heavy_untied_rows_against_the_sum_over_all_cells(rng, weight):
    x, y, weights = *rng.random((2, 40)), rng.integers(1, weight + 1, 40)
    table = np.zeros((40, 40), dtype=object)
    table[x.argsort().argsort(), y.argsort().argsort()] = weights.tolist()

    def f(low_x, high_x, low_y, high_y):
        a, b, c, d = (
            table[rows, columns].sum()
            for rows in (slice(low_x), slice(high_x, None))
            for columns in (slice(low_y), slice(high_y, None))
        )
        return a * (a - 1) * d * (d - 1) + b * (b - 1) * c * (c - 1) - 2 * a * b * c * d

    total = 4 * sum(
        (-1) ** (i + j) * f(r, r + i, s, s + j)
        for r, s, i, j in np.ndindex(40, 40, 2, 2)
    )
    n = int(weights.sum())
    result = t_star_test(x, y, sample_weight=weights, weight_type="frequency")
    assert result.statistic == total / (n * (n - 1) * (n - 2) * (n - 3))


@measures
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_fit_equals_that_of_the_repeated_rows(
    table, rng, measure, classes, container
):
    X, y = table[0], np.digitize(table[1], [-0.5, 1]) if classes else table[1]
    weights = rng.integers(4, size=len(y))
    options = {"k": 5, "redundancy": 1, "measure": measure, "categorical_features": [5]}
    options["n_resamples"] = 199
    ours = weighted(container(X), y, weights, **options)
    repeated = fit(X.repeat(weights, axis=0), y.repeat(weights), **options)
    for name in ("scores_", "statistics_", "pvalues_", "ranking_"):
        assert_array_equal(getattr(ours, name), getattr(repeated, name), err_msg=name)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_joint_selection_equals_that_of_the_repeated_rows(table, rng, container):
    X, y = table[0], table[1] + table[0][:, 12] * table[0][:, 13]
    weights = rng.integers(5, size=len(y))
    repeats = X.repeat(weights, axis=0), y.repeat(weights)
    ours = ForwardSelector(categorical_features=[5]).fit(container(X), y, weights)
    repeated = ForwardSelector(categorical_features=[5]).fit(*repeats)
    assert_array_equal(ours.picks_, repeated.picks_)
    assert_allclose(ours.gains_, repeated.gains_, atol=1e-9)
    pairs = rank_interactions(container(X), y, sample_weight=weights)
    assert_allclose(pairs.scores, rank_interactions(*repeats).scores, atol=1e-8)


def test_every_entry_point_takes_weights():
    x, y = np.array([3, 1, 4, 1, 5, 9, 2, 6.0]), np.array([0, 0, 1, 1, 1, 1, 0, 1])
    weights = [2, 1, 0, 1, 3, 1, 1, 1]
    expected = t_star_test(x.repeat(weights), y.repeat(weights))
    assert t_star_test(x, y, sample_weight=weights) == expected
    for score in (t_star_classif, t_star_regression):
        assert score(x[:, None], y, sample_weight=weights)[1] == expected.pvalue
    ranking = rank_features(x[:, None], y, sample_weight=weights)
    assert ranking.pvalues == expected.pvalue
    assert "7 rows (1 left out), with frequency weights that repeat them to 10" in repr(
        ranking
    )


def test_decimal_weights_and_too_few_rows(table):
    X, y = table
    decimals = [Decimal("0.1"), Decimal("0.7")] * 60
    assert_array_equal(
        weighted(X, y, decimals).scores_, weighted(X, y, [0.1, 0.7] * 60).scores_
    )
    with pytest.raises(ValueError, match="both present in 3 row"):
        t_star_test(
            [1, 2, 3, np.nan], range(4), sample_weight=[1] * 4, nan_policy="omit"
        )


def test_a_table_of_counts_is_read_as_its_rows():
    visits, counts = np.arange(8), [50, 149, 224, 224, 168, 101, 50, 22]
    assert weighted(visits[:, None], visits, counts).target_type_ == "ordinal"
    assert weighted([[0], [1]], [0, 1], [30, 20]).scores_ == 1


@pytest.mark.filterwarnings("ignore:Read the text")
def test_a_row_of_weight_zero_is_never_read(table):
    X, y = table[0][:, :1].astype(object), table[1].copy()
    X[0], y[0] = "total", np.nan
    assert weighted(X, y, np.arange(120) > 0).scores_ == fit(X[1:], y[1:]).scores_


@measures
def test_importance_has_no_scale(table, rng, measure):
    (X, y), weights = table, rng.lognormal(size=120)
    expected, rows = weighted(X, y, weights, measure=measure), rng.permutation(120)
    for other in (
        weighted(X, y, weights * 1e-200, measure=measure),
        weighted(X[rows], y[rows], weights[rows] * 1e6, measure=measure),
        weighted(sparse.csr_array(X), y, weights, measure=measure),
    ):
        assert_allclose(other.scores_, expected.scores_, rtol=1e-6, atol=1e-9)
        assert_allclose(other.pvalues_, expected.pvalues_, rtol=1e-5)
    equal = weighted(X, y, np.full(120, 0.3), measure=measure)
    assert_array_equal(equal.pvalues_, fit(X, y, measure=measure).pvalues_)


def test_nearly_equal_importance_gives_nearly_t_star(table, rng):
    statistics = weighted(*table, 1 + 1e-3 * rng.random(120)).statistics_
    assert_allclose(statistics, fit(*table).statistics_, rtol=0.05, atol=1e-3)


@pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
def test_importance_decides_which_rows_matter(rng, Selector):
    X, first = rng.normal(size=(600, 4)), np.arange(600) < 200
    y = np.where(first, X[:, 0], X[:, 1]) + 0.3 * rng.normal(size=600)
    assert Selector(1).fit(X, y).get_support()[1]
    assert Selector(1).fit(X, y, np.where(first, 1, 0.05)).get_support()[0]


@measures
@pytest.mark.parametrize("kind", ["balanced", "hundredfold"])
def test_importance_gives_noise_no_lift_and_valid_pvalues(rng, measure, kind):
    X, y = rng.random((400, 900)), np.arange(400) < 40
    X[:, 300:600], X[:, 600:] = X[:, 300:600] < 0.1, X[:, 600:] * 20 // 1
    weights = compute_sample_weight("balanced", y)
    if kind == "hundredfold":
        y, weights = rng.random(400), 100 ** rng.random(400)
    selector = weighted(
        X, y, weights, measure=measure, categorical_features=range(600, 900)
    )
    for statistics in selector.statistics_.reshape(3, 300):
        assert abs(statistics.mean()) < 0.2 * statistics.std()
    assert np.median(selector.scores_) < 0.005
    assert 0.01 < np.mean(selector.pvalues_ < 0.05) < 0.07


@measures
def test_a_copy_an_identifier_and_a_constant_under_importance(rng, measure):
    y = rng.random(300)
    X = pd.DataFrame({"copy": -y, "id": [f"r{i}" for i in range(300)], "one": 1})
    selector = weighted(X, y, rng.lognormal(size=300), measure=measure, redundancy=1)
    assert_allclose(selector.scores_, [1, 0, 0], atol=0.03)
    assert_array_equal(selector.pvalues_[1:], 1)


@measures
def test_weights_that_depend_on_y_do_not_lift_many_levels(rng, measure):
    X, y = rng.integers(400, size=(1000, 40)), np.arange(1000) < 100
    options = {"categorical_features": range(40)}
    weights = compute_sample_weight("balanced", y)
    selector = weighted(X, y, weights, measure=measure, **options)
    assert np.mean(selector.pvalues_ < 0.05) < 0.1
    assert selector.scores_.mean() < 0.02
    X = np.column_stack([X, rng.normal(size=1000) + y])
    assert ForwardSelector(**options).fit(X, y, weights).picks_.tolist() == [40]


@measures
def test_redundancy_knows_copies_and_constants(rng, measure):
    a, b = rng.normal(size=(2, 300))
    X, weights = np.column_stack([a, a, b, np.ones(300)]), rng.uniform(0.2, 1, 300)
    options = {"k": 3, "keep": [3], "redundancy": 0.1, "measure": measure}
    for given_weights in (None, weights):
        selector = weighted(X, 3 * a + b, given_weights, **options)
        assert selector.get_support(indices=True).tolist() == [0, 2, 3]


def test_whole_survey_weights_are_questioned_if_pvalues_are_used(table, rng):
    weights = rng.integers(200, 3000, 120)
    weighted(*table, weights, k=3)
    weighted(*table, weights, alpha=0.05, weight_type="frequency")
    with pytest.warns(SkbdWarning, match="read as repeated rows.*'importance'"):
        weighted(*table, weights, alpha=0.05)
    survey = weighted(*table, weights, alpha=0.05, weight_type="importance")
    assert_allclose(survey.pvalues_, weighted(*table, weights / 7.1).pvalues_, 1e-5)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize(
    "test",
    [
        partial(weighted, alpha=0.05),
        partial(weighted, k=2, measure="multiscale"),
        ForwardSelector().fit,
        ForwardSelector(2).fit,
        lambda X, y, weights: t_star_test(X[:, 0], y, sample_weight=weights),
    ],
)
def test_whole_class_weights_are_questioned_too(rng, test):
    X, y = rng.normal(size=(200, 3)), np.arange(200) < 20
    with pytest.warns(SkbdWarning, match="repeated rows.*class weights.*'importance'"):
        test(X, y, np.where(y, 9, 1))
    test(X, y, rng.integers(1, 4, 200))
    test(X, y, np.full(200, 2))
    test(X, rng.random(200), np.where(y, 9, 1))


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([1, -1] * 60, {}, "negative in 60 row.*position 1"),
        ([1, None] * 60, {}, "missing"),
        ([1, np.inf] * 60, {}, "infinite"),
        ([0] * 120, {}, "zero in all rows"),
        (["1"] * 120, {}, "must hold numbers"),
        ("balanced", {}, "one for each row.*compute_sample_weight"),
        ({0: 1, 1: 5}, {}, "one for each row.*compute_sample_weight"),
        ([1] * 119, {}, "120 rows, but sample_weight has 119"),
        (np.ones((120, 2)), {}, "sample_weight should be a 1d array"),
        ([1e8] * 120, {}, "limit of 1,000,000,000 rows.*'importance'"),
        ([1] * 3 + [0] * 117, {}, "sample_weight leaves 3 sample"),
        ([1] + [1e-9] * 119, {}, "so uneven"),
        ([0.5, 1] * 60, {"weight_type": "frequency"}, "whole numbers, but .* 0.5"),
        ([1] * 120, {"weight_type": "survey"}, "weight_type must be one of"),
        ([2] * 120, {"method": "naive"}, "limit of 200 rows"),
        ([0.5, 1] * 60, {"method": "heller"}, "'heller' .* importance weights"),
        ([0.5, 1] * 60, {"pvalue_method": "permutation"}, "'permutation' shuffles"),
    ],
)
def test_refusals(table, weights, options, message):
    with pytest.raises(ValueError, match=message):
        weighted(*table, weights, **options)


def test_huge_weights_in_a_list_are_not_ranked(table, rng):
    weights = 2.0 ** rng.integers(60, 64, len(table[1])) + 2**10
    expected = weighted(*table, weights, weight_type="importance").scores_
    as_list = [int(weight) + 1 for weight in weights]
    assert_array_equal(
        weighted(*table, as_list, weight_type="importance").scores_, expected
    )


def test_text_of_weight_zero_does_not_decide_how_y_is_read():
    dates = [*map(str, np.datetime64("2024-01-01") + np.arange(20)), "Total"]
    x, weights = np.arange(21), [1] * 20 + [0]
    assert weighted(x[:, np.newaxis], dates, weights).scores_[0] == 1
    assert t_star_test(dates, x, sample_weight=weights).statistic == 2 / 3


@pytest.mark.parametrize(("n", "n_rare"), [(200, 20), (200, 10), (2000, 10)])
def test_heavy_rows_of_a_rare_class_are_no_fine_pattern(rng, n, n_rare):
    X, y = rng.normal(size=(n, 500)), np.arange(n) < n_rare
    selector = BergsmaDassiosSelector(measure="multiscale", weight_type="importance")
    pvalues = selector.fit(X, y, compute_sample_weight("balanced", y)).pvalues_
    assert np.mean(pvalues <= 0.05) < 0.085
    assert np.mean(pvalues <= 0.001) < 0.007
