"""Folds and halves respect the design, and a refit is the plain fit on those rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbd import BergsmaDassiosSelector, ForwardSelector, SelectorCV, StabilitySelector
from skbd._input import features as features_module
from skbd._input.reading import read_features
from skbd._resampling.refits import refit
from skbd._resampling.splits import folds, halves

pytestmark = pytest.mark.filterwarnings("ignore:y has a class")


def read(y, sample_weight=None, groups=None, **options):
    X = np.random.default_rng(0).random((len(y), 2))
    return BergsmaDassiosSelector(**options)._read(X, y, sample_weight, groups)


def censored(time, event):
    return np.rec.fromarrays([event, time], names="event,time")


def counts_of(part, n_rows):
    counts = np.zeros(n_rows, dtype=int)
    counts[part.rows] = 1 if part.weights is None else part.weights
    return counts


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(2, 6), st.booleans())
def test_folds_divide_each_class_and_its_repeats_evenly(seed, n_folds, repeated):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.append([0, 1, 2], rng.choice(3, 37, p=[0.7, 0.2, 0.1])))
    weights = rng.integers(1, 6, 40) if repeated else np.ones(40, dtype=int)
    found = folds(read(y, weights, weight_type="frequency"), n_folds, rng)
    tests = np.array([counts_of(fold.test, 40) for fold in found])
    assert_array_equal(tests.sum(axis=0), weights)
    assert_array_equal([counts_of(fold.train, 40) for fold in found], weights - tests)
    by_class = tests @ np.eye(3, dtype=int)[y]
    assert np.ptp(by_class, axis=0).max() <= 1
    assert np.ptp(by_class.sum(axis=1)) <= 1


def test_repeats_are_split_as_listed_rows_would_be(rng):
    weights = np.array([40, 10, 30, 20])
    dataset = read(np.array([0.5, 1.5, 2.5, 3.5]), weights, weight_type="frequency")
    first = np.array([counts_of(half, 4)[0] for half in halves(dataset, 2000, rng)])
    assert first.mean() == 20
    assert first.var() == pytest.approx(50 * 0.4 * 0.6 * 50 / 99, rel=0.12)


def test_halves_are_complementary_and_share_the_events(rng):
    event = np.arange(101) < 20
    dataset = read(censored(rng.random(101), event))
    parts = halves(dataset, 7, rng)
    assert len(parts) == len({tuple(part.rows) for part in parts}) == 7
    assert [event[part.rows].sum() for part in parts] == [10] * 7
    assert sorted([*parts[2].rows, *parts[3].rows]) == list(range(101))


def test_groups_stay_whole_and_those_of_a_rare_class_are_spread(rng):
    groups = rng.integers(30, size=300)
    y = (groups < 5) & (rng.random(300) < 0.8)
    dataset = read(y, rng.integers(1, 4, 300), groups)
    for train, test in folds(dataset, 5, rng):
        assert not set(groups[train.rows]) & set(groups[test.rows])
        assert len(train.rows) + len(test.rows) == 300
        assert len(set(groups[test.rows][y[test.rows]])) == 1


def test_series_go_forwards_and_halves_are_windows(rng):
    series, time = np.tile([0, 1], 90), np.repeat(np.arange(90), 2)
    dataset = read(rng.random(180), groups=series, time_series=True)
    found = folds(dataset, 3, rng)
    spans = [[(time[p.rows].min(), time[p.rows].max()) for p in f] for f in found]
    assert spans == [[(0, 29), (30, 49)], [(0, 49), (50, 69)], [(0, 69), (70, 89)]]
    for half, first in zip(halves(dataset, 4, rng), (0, 15, 30, 45), strict=True):
        assert_array_equal(half.rows, np.arange(2 * first, 2 * first + 90))


DESIGNS = "plain", "classes", "repeats", "importance", "groups", "censored"
DESIGNS += "covariates", "series", "targets", "dropped", "sparse"


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("kind", [BergsmaDassiosSelector, ForwardSelector])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_refit_is_the_plain_fit_on_those_rows(table, rng, design, kind):
    (X, y), n = table, len(table[1])
    weights = {"repeats": rng.integers(1, 4, n), "importance": rng.random(n) + 0.5}
    weights, groups = weights.get(design), np.arange(n) // 3
    groups = groups if design == "groups" else None
    y = {
        "classes": np.digitize(y, [-0.5, 0.5]),
        "censored": censored(np.exp(y), rng.random(n) < 0.7),
        "targets": np.column_stack([y, X[:, 0] > 0]),
        "dropped": np.where(rng.random(n) < 0.2, np.nan, y),
    }.get(design, y)
    X = sparse.csr_array(X) if design == "sparse" else X
    selector = kind(
        3,
        covariates=[2] if design == "covariates" else None,
        time_series=design == "series",
        nan_policy="drop_targets",
    )
    dataset = selector._read(X, y, weights, groups)
    half = halves(dataset, 2, rng)[1]
    refitted = refit(selector, dataset, half)

    rows = dataset.features.in_use(np.arange(n))[half.rows]
    weights = weights[rows] if design == "importance" else half.weights
    selector.fit(X[rows], y[rows], weights, None if groups is None else groups[rows])
    assert_allclose(refitted.scores_, selector.scores_, rtol=1e-5, atol=1e-9)
    assert_array_equal(refitted.ranking_, selector.ranking_)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_subsets_compose(wrap):
    X = np.arange(40.0).reshape(20, 2)
    features = read_features(wrap(X)).subset(np.arange(5, 15))
    for view in (features.subset, features.resample):
        nested = view(np.array([1, 4, 9])).resample(np.array([0, 2]))
        ((_, values, _),) = nested.each_column(np.array([1]))
        assert_array_equal(values, X[[6, 14], 1])


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize(
    "selector", [SelectorCV(cv=2), StabilitySelector(n_resamples=2)]
)
def test_text_is_interpreted_once(rng, monkeypatch, selector):
    y, calls, interpret = rng.random(60), [], features_module.interpret
    X = pd.DataFrame({"price": [f"${value:.3f}" for value in y + rng.random(60)]})
    monkeypatch.setattr(
        features_module, "interpret", lambda raw: calls.append(raw) or interpret(raw)
    )
    selector.fit(X, y)
    assert [len(raw.values) for raw in calls] == [60]


@pytest.mark.parametrize(
    ("selector", "n_rows", "groups", "message"),
    [
        (SelectorCV(), 4, None, r"4 sample\(s\), too few for cv=5"),
        (StabilitySelector(), 7, None, "too few for halves: a minimum of 8"),
        (SelectorCV(), 40, np.arange(40) % 4, "4 groups, too few for cv=5"),
        (StabilitySelector(), 40, np.arange(40) % 3, "3 groups, too few for halves"),
        (SelectorCV(ForwardSelector(time_series=True)), 50, None, "at least 60"),
        (StabilitySelector(ForwardSelector(time_series=True)), 30, None, "least 40"),
        (SelectorCV(ForwardSelector(time_series=True), cv=50), 60, None, "too short"),
    ],
)
def test_too_few_rows_or_groups(rng, selector, n_rows, groups, message):
    with pytest.raises(ValueError, match=message):
        selector.fit(rng.random((n_rows, 2)), rng.random(n_rows), groups=groups)


@pytest.mark.parametrize("kind", [SelectorCV, StabilitySelector])
def test_a_part_in_which_nothing_can_be_scored(rng, kind):
    X, selector = rng.random((40, 2)), kind(BergsmaDassiosSelector())
    with pytest.raises(ValueError, match=r"In (fold|half) \d+ of .* y is constant"):
        selector.fit(X, np.arange(40) == 0)
    with pytest.raises(ValueError, match=r"In (fold|half) \d+ of .*Every column"):
        selector.fit(np.eye(40, 1), X[:, 0])


def test_a_class_that_some_folds_lack_is_warned_of(rng):
    y = np.repeat([0, 1, 2], [30, 27, 3])
    with pytest.warns(
        UserWarning, match=r"class in only 3 sample\(s\), too few for cv"
    ):
        SelectorCV().fit(rng.random((60, 2)), y)
