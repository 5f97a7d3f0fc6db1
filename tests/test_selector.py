"""The selection rules, and bad input."""

import copy

import numpy as np
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control
from sklearn import datasets

from skbd import BergsmaDassiosSelector
from skbd._selection.rules import Rules, adjust


@pytest.mark.parametrize(
    ("k", "kept"),
    [("auto", 10), ("all", 14), (0, 0), (1, 1), (0.5, 7), (0.01, 1), (1.0, 14)],
)
def test_k(table, k, kept):
    selector = fit(*table, k=k)
    assert_array_equal(selector.get_support(), selector.ranking_ <= kept)
    assert_array_equal(np.argsort(selector.ranking_), np.argsort(-selector.scores_))


def test_a_share_is_not_lost_to_rounding(rng):
    assert fit(rng.random((20, 100)), rng.random(20), k=0.29).get_support().sum() == 29


def test_k_above_the_width_warns_unless_it_is_the_default(table):
    X, y = table[0][:, :3], table[1]
    assert fit(X, y).get_support().all()
    with pytest.warns(UserWarning, match="k=10 is greater than n_features=3"):
        assert fit(X, y, k=10).get_support().all()


def test_a_feature_must_pass_every_rule(table):
    base = fit(*table)
    high, significant = base.scores_ >= 0.05, base.adjusted_pvalues_ <= 1e-7
    assert 3 < high.sum() != significant.sum()
    assert_array_equal(fit(*table, threshold=0.05).get_support(), high)
    assert_array_equal(fit(*table, alpha=1e-7).get_support(), significant)
    both = fit(*table, k=3, threshold=0.05, alpha=1e-7).get_support()
    assert_array_equal(both, high & significant & (base.ranking_ <= 3))
    assert fit(*table, threshold=-1).get_support().all()


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        (None, [0.04, 0.01, 0.03, 0.5]),
        ("bonferroni", [0.16, 0.04, 0.12, 1]),
        ("holm", [0.09, 0.04, 0.09, 0.5]),
        ("fdr_bh", [0.16 / 3, 0.04, 0.16 / 3, 0.5]),
        ("fdr_by", [1 / 9, 1 / 12, 1 / 9, 1]),
    ],
)
def test_corrections(table, correction, expected):
    assert_allclose(adjust(np.array([0.04, 0.01, 0.03, 0.5]), correction), expected)
    selector = fit(*table, correction=correction)
    assert_array_equal(
        selector.adjusted_pvalues_, adjust(selector.pvalues_, correction)
    )


@pytest.mark.parametrize("method", ["bh", "by"])
def test_false_discovery_rates_are_those_of_scipy(rng, method):
    pvalues = (rng.random(500) ** 4).round(3)
    expected = false_discovery_control(pvalues, method=method)
    assert_allclose(adjust(pvalues, f"fdr_{method}"), expected, rtol=1e-14)


def test_raw_scores(table):
    selector = fit(*table, normalize=False)
    assert_array_equal(selector.scores_, fit(*table).statistics_)


def test_equal_scores_favour_the_first_column(rng, threads):
    y = rng.normal(size=50)
    for n_jobs in (1, 2):
        selector = fit(np.column_stack([y, np.exp(y), -y]), y, k=1, n_jobs=n_jobs)
        assert selector.scores_.tolist() == [1, 1, 1]
        assert selector.ranking_.tolist() == [1, 2, 3]


@pytest.mark.parametrize("copy", [0, 1])
def test_ranking_is_by_score_when_pvalues_underflow(rng, copy):
    y = rng.normal(size=5000)
    X = y[:, None] + rng.normal(size=(5000, 2)) * 0.01
    X[:, copy] = y
    selector = fit(X, y, k=1)
    assert selector.pvalues_.tolist() == [0, 0]
    assert selector.get_support(indices=True).tolist() == [copy]


def test_columns_without_information(rng):
    X = np.column_stack([np.ones(30), np.arange(30) == 7])
    selector = fit(X, rng.random(30))
    assert selector.scores_.tolist() == [0, 0]
    assert selector.pvalues_.tolist() == [1, 1]


def test_nothing_passes(rng):
    X, y = rng.random((40, 5)), rng.random(40)
    with pytest.warns(UserWarning, match="No features.*Raise alpha") as caught:
        kept = fit(X, y, alpha=1e-6).transform(X)
    assert kept.shape == (40, 0)
    assert len(caught) == 1


def test_warning_when_the_floor_makes_alpha_unreachable():
    x = np.arange(30)
    options = {"pvalue_method": "permutation", "n_resamples": 199}
    assert fit(x[:, None], x, alpha=0.01, **options).get_support().all()
    with pytest.warns(UserWarning, match="unreachable.*n_resamples") as caught:
        selector = fit(x[:, None], x, alpha=0.001, **options)
    assert selector.pvalues_[0] == 1 / 200
    assert sum("another name" not in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("y", [[0, 1, 2, 3], [0, 0, 1, 1], [0, 0, 0, 1], list("aabc")])
def test_four_rows_are_enough(y):
    selector = fit(np.arange(4)[:, None], y)
    assert selector.scores_[0] >= 0
    assert selector.pvalues_[0] >= 1 / 3 - 1e-12


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (datasets.load_digits().target, "nominal"),
        (datasets.load_iris().target * 1.0, "nominal"),
        (np.repeat(np.arange(40), 10), "nominal"),
        (np.repeat(np.arange(1, 41), 5), "nominal"),
        (np.tile([True, False], 5), "nominal"),
        (np.tile(["a", "b", "c"], 5), "nominal"),
        (np.repeat(np.arange(40), 4), "ordinal"),
        (np.repeat(np.arange(2, 42), 10), "ordinal"),
        (np.arange(10) % 6, "ordinal"),
        (datasets.load_diabetes().target, "ordinal"),
        (np.tile([0.5, 1, 2], 9), "ordinal"),
        (np.tile([0, 1, 2], 9).astype("datetime64[D]"), "ordinal"),
    ],
)
def test_target_type(rng, y, expected):
    X = rng.random((len(y), 2))
    selector = fit(X, y)
    assert selector.target_type_ == expected
    assert_same_results(selector, fit(X, y, target_type=expected))


def test_target_as_a_column(table):
    X, y = table
    assert_same_results(fit(X, y[:, None]), fit(X, y))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("k", k) for k in (-1, 0.0, 1.5, True, "best", None, [1])),
        *(("alpha", alpha) for alpha in (0, 2, np.nan, "0.05")),
        ("threshold", np.nan),
        ("correction", "sidak"),
        ("redundancy", -1),
        ("normalize", "yes"),
        ("target_type", "continuous"),
        *(("categorical_features", c) for c in ("all", [14], [-1], ["a"], [True], 3)),
        ("nan_policy", "propagate"),
        ("method", "fast"),
        ("pvalue_method", "exact"),
        *(("n_resamples", n) for n in (0, 1.5, 10**7 + 1)),
        *(("random_state", seed) for seed in (-1, "a")),
        ("n_jobs", 0),
        ("verbose", -1),
    ],
)
def test_bad_parameters(table, name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        fit(*table, **{name: value})


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        *((np.eye(n), range(n), f"{n} sample.*minimum of 4") for n in (1, 2, 3)),
        (np.eye(5), np.ones(5), "target y is constant"),
        (np.eye(5), [1, 2, np.nan, 4, 5], "target y contains NaN.*position 2"),
        (np.eye(5), ["a", "b", None, "a", "b"], "target y contains NaN"),
        (np.eye(5), list("abcde"), "class of its own"),
        (np.eye(5), None, "y is None"),
        (np.eye(5), range(4), "X has 5 rows, but y has 4"),
        (np.eye(5), np.eye(5, 2)[..., None], r"shape \(5, 2, 1\)"),
        (np.eye(5) * 1j, range(5), "Complex.*X"),
        (np.eye(5), np.arange(5) * 1j, "Complex.*target"),
        (np.arange(5), range(5), "2D"),
        ([[1, 2], [3]], range(2), "rectangular"),
        (np.broadcast_to(0, (10**9 + 1, 1)), range(5), "limit of 1,000,000,000"),
    ],
)
def test_bad_data(X, y, message):
    with pytest.raises(ValueError, match=message):
        fit(X, y)


@pytest.mark.filterwarnings("ignore:Fewer than 4")
@pytest.mark.parametrize("redundancy", [0, 1])
def test_columns_that_cannot_show_dependence_come_last(redundancy):
    real, y = np.tile([0, 1, 1, 0], 5), np.arange(20)
    X = [[None, 1, f"id {row}", real[row], real[row]] for row in y]
    selector = fit(X, y, k=1, redundancy=redundancy)
    assert selector.scores_[3] < 0
    assert selector.get_support(indices=True).tolist() == [3]
    assert fit(X, y, redundancy=redundancy).ranking_.tolist() == [3, 4, 5, 1, 2]


@pytest.mark.filterwarnings("error")
def test_k_above_the_width_is_no_news_beside_alpha(table):
    assert 0 < fit(*table, k=99, alpha=1e-6).get_support().sum() < 14


def test_no_seed_follows_the_global_one(table):
    def pvalues(seed):
        np.random.seed(seed)  # noqa: NPY002
        options = {"pvalue_method": "permutation", "n_resamples": 99}
        return fit(*table, random_state=None, **options).pvalues_.tolist()

    assert pvalues(0) == pvalues(0) != pvalues(1)


def test_a_subclass_with_a_required_argument_can_be_copied(table):
    class Top(BergsmaDassiosSelector):
        def __init__(self, k):
            super().__init__(k=k)

    assert copy.deepcopy(Top(2).fit(*table)).get_support().sum() == 2


@pytest.mark.filterwarnings("error")
def test_under_auto_the_floor_is_blamed_only_if_nothing_passes():
    rules = Rules("auto", None, 0.05, "holm", 0.0, 0)
    adjusted, floored = np.array([1e-6, 0.4]), np.array([False, True])
    rules.warn_if_starved(~floored, np.ones(2), adjusted, floored, "auto")
    with pytest.warns(UserWarning, match="unreachable.*leave pvalue_method at 'auto'"):
        rules.warn_if_starved(~floored, np.ones(2), adjusted, floored, "permutation")
    with pytest.warns(UserWarning, match=r"unreachable.*Raise n_resamples\.$"):
        rules.warn_if_starved(np.zeros(2), np.ones(2), adjusted + 0.1, floored, "auto")
