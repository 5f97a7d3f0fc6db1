"""StabilitySelector: its votes, its errors and its near-copies."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge

from skbd import (
    BergsmaDassiosSelector,
    ConditionalSelector,
    FeatureRanking,
    ForwardSelector,
    RedundancyThreshold,
    SelectorCV,
    StabilitySelector,
)
from skbd._parallel import Engine
from skbd._resampling.consensus import Consensus, Votes
from skbd._resampling.splits import halves


@pytest.fixture
def copies(rng):
    """Return three near-copies of one cause, another cause, and noise."""
    signal, other, noise, unrelated = rng.normal(size=(4, 600))
    X = pd.DataFrame({name: signal + 0.03 * rng.normal(size=600) for name in "abc"})
    return X.assign(other=other, noise=unrelated), signal + other + noise


def test_the_attributes_against_their_definitions(rng):
    X = rng.normal(size=(120, 9))
    y = X @ np.linspace(1, 0, 9) + rng.normal(size=120)
    inner = BergsmaDassiosSelector(3)
    selector = StabilitySelector(inner, threshold=0.5, n_resamples=21).fit(X, y)
    parts = halves(inner._read(X, y, None, None), 21, np.random.default_rng(0))
    fits = [BergsmaDassiosSelector(3).fit(X[p.rows], y[p.rows]) for p in parts]
    ranks = np.array([each.ranking_ for each in fits])
    shares = (ranks <= 3).mean(axis=0)
    assert_array_equal(selector.frequencies_, shares)
    assert_array_equal(selector.get_support(), shares >= 0.5)
    assert_array_equal(selector.rank_intervals_.T, np.sort(ranks, axis=0)[[1, 19]])
    votes = np.where(ranks <= 3, 1 / (ranks + 2), 0).mean(axis=0)
    assert (np.diff(votes[np.argsort(selector.ranking_)]) <= 0).all()

    assert_array_equal(selector.scores_, inner.fit(X, y).scores_)
    assert_allclose(selector.standard_errors_, np.std([f.scores_ for f in fits], 0))
    variance = np.mean(21 / 20 * shares * (1 - shares))
    assert selector.stability_ == pytest.approx(1 - variance / (3 / 9 * 6 / 9))
    selector.set_params(k=5).fit(X, y)
    assert_array_equal(selector.get_support(), selector.ranking_ <= 5)


@pytest.mark.parametrize("grouped", [False, True])
def test_standard_errors_match_the_true_spread(rng, grouped):
    groups = np.repeat(np.arange(50), 4) if grouped else None

    def draw():
        parts = rng.normal(size=(200, 4))
        if grouped:
            parts += 2 * rng.normal(size=(50, 4))[groups]
        return parts[:, 1:] + parts[:, :1], parts[:, 0]

    inner = BergsmaDassiosSelector("all")
    spread = np.std([inner.fit(*draw()).scores_ for _ in range(150)])
    selector = StabilitySelector(inner, n_resamples=8)
    errors = [selector.fit(*draw(), groups=groups).standard_errors_ for _ in range(15)]
    assert 0.8 < np.sqrt(np.mean(np.square(errors))) / spread < 1.25


def test_a_random_category_of_many_levels_is_never_kept(rng):
    X = np.column_stack([rng.normal(size=1000), rng.integers(400, size=1000)])
    selector = StabilitySelector(
        ForwardSelector(categorical_features=[1]), n_resamples=10
    )
    selector.fit(X, X[:, 0] + rng.normal(size=1000))
    assert selector.frequencies_.tolist() == [1, 0]


@pytest.mark.parametrize("k", [None, 2])
def test_near_copies_that_split_the_vote_count_together(copies, k):
    selector = StabilitySelector(threshold=0.9, k=k, n_resamples=16).fit(*copies)
    assert selector.frequencies_[:3].max() < 0.9
    (leader,) = np.flatnonzero(selector.get_support()[:3])
    assert selector.get_support()[3:].tolist() == [True, False]
    listed = dict(
        zip(np.argsort(selector.ranking_), selector.substitutes_, strict=False)
    )
    assert len(selector.substitutes_) == 2
    assert sorted([leader, *listed[leader]]) == [0, 1, 2]
    assert not len(listed[3])


def test_a_category_and_the_number_that_it_fixes_count_together(copies, rng):
    grade = rng.integers(30, size=600)
    X = np.column_stack([grade + rng.random(600), rng.permutation(30)[grade]])
    dataset = ForwardSelector(categorical_features=[1])._read(X, copies[1], None, None)
    kept = np.tile(np.eye(2, dtype=bool), (2, 1))
    votes = Votes(2 - kept, kept, np.zeros((4, 2)))
    consensus = Consensus.of(votes, dataset, 0.6, Engine())
    assert consensus.substitutes[0].tolist() == [1]
    assert consensus.frequencies.tolist() == [1, 0.5]


def test_near_copies_that_are_kept_together_both_stay(copies):
    selector = StabilitySelector(BergsmaDassiosSelector(4), n_resamples=4).fit(*copies)
    assert selector.get_support().tolist() == [True] * 4 + [False]
    assert not any(map(len, selector.substitutes_))


def test_covariates_and_forced_columns(copies):
    inner = ForwardSelector(2, keep=["noise"], covariates=["other"])
    selector = StabilitySelector(inner, k=1.0, n_resamples=4).fit(*copies)
    assert selector.ranking_[[4, 3]].tolist() == [1, 5]
    assert selector.get_support().tolist() == [True, True, True, False, True]
    assert not any(map(len, selector.substitutes_))  # they are kept themselves


def test_noise_gives_one_warning_and_no_index(rng):
    X, y = rng.random((80, 3)), rng.random(80)
    selector = StabilitySelector(ForwardSelector(alpha=1e-4), n_resamples=4)
    with pytest.warns(UserWarning, match="No features were selected") as caught:
        selector.fit(X, y)
    assert len(caught) == 1
    assert np.isnan(selector.stability_)
    assert selector.substitutes_ == []
    assert "halves: undefined" in repr(FeatureRanking.from_estimator(selector))
    selector.set_params(selector=BergsmaDassiosSelector(1), threshold=1, n_resamples=20)
    with pytest.warns(UserWarning, match="Lower threshold"):
        selector.fit(X, y)
    selector.set_params(selector__min_features_to_select=1).fit(X, y)
    assert_array_equal(selector.get_support(), selector.ranking_ == 1)


@pytest.mark.parametrize(
    "inner",
    [
        SelectorCV(cv=2, tol=0.03),
        SelectorCV(estimator=Ridge(), cv=2, tol=0.03),
        RedundancyThreshold(),
        ConditionalSelector(),
    ],
)
def test_it_wraps_the_other_selectors(copies, inner):
    selector = StabilitySelector(inner, threshold=0.9, n_resamples=4).fit(*copies)
    assert selector.get_support()[:3].sum() == 1
    assert selector.frequencies_[3] == 1
    assert selector.selector_.feature_names_in_.tolist() == list(copies[0])


def test_a_selector_without_a_target(copies):
    selector = StabilitySelector(RedundancyThreshold(), n_resamples=2).fit(copies[0])
    assert selector.get_feature_names_out().tolist() == ["a", "other", "noise"]
    assert "Kept 3 of 5" in repr(FeatureRanking.from_estimator(selector))


@pytest.mark.parametrize(
    "options",
    [
        {"selector": SelectKBest()},
        {"selector": ForwardSelector},
        {"threshold": 0},
        {"threshold": "0.6"},
        {"k": 0},
        {"k": "all"},
        {"n_resamples": 1},
        {"n_jobs": 0},
        {"random_state": -1},
    ],
)
def test_bad_parameters(copies, options):
    with pytest.raises(
        (ValueError, TypeError), match=f"^{next(iter(options))} must be"
    ):
        StabilitySelector(**options).fit(*copies)


def test_the_report(copies):
    X = copies[0].rename(columns=lambda name: f"<{name}>")
    selector = StabilitySelector(threshold=0.9, n_resamples=8).fit(X, copies[1])
    ranking = pickle.loads(pickle.dumps(FeatureRanking.from_estimator(selector)))
    table = ranking.to_pandas().set_index("feature").loc[X.columns]
    assert_array_equal(table["frequency"], selector.frequencies_)
    assert_array_equal(table["standard_error"], selector.standard_errors_)
    assert_array_equal(table[["rank_lower", "rank_upper"]], selector.rank_intervals_)
    (leader,) = table["substitutes"].dropna().index
    assert table.loc[leader, "frequency"] < table.loc[leader, "joint_frequency"] == 1
    assert "<a>" not in ranking._repr_html_()
    widths = [bar.get_width() for bar in ranking.plot(top=2).patches]
    assert sum(widths) == pytest.approx(2)
