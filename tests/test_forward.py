"""ForwardSelector: its picks, where it stops, and what it takes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes, make_friedman1

from skbd import FeatureRanking, ForwardSelector, SkbdWarning, rank_interactions

allow_no_picks = pytest.mark.filterwarnings("ignore:No features were selected")


def forward(X, y, *k, **options):
    return ForwardSelector(*k, **options).fit(X, y)


def picks(X, y, *k, **options):
    return forward(X, y, *k, **options).picks_.tolist()


@pytest.fixture
def facts(rng):
    """Five versions of a strong fact, a weaker one, a pair, and noise."""
    X = rng.normal(size=(600, 15))
    y = 1.5 * X[:, 0] + X[:, 5] ** 2 + X[:, 6] * X[:, 7] + 0.5 * rng.normal(size=600)
    X[:, 1:5] = X[:, :1] + 0.4 * X[:, 1:5]
    X[:, 8:11] = np.maximum(X[:, 8:11], 0).round()
    X[::9, 11] = np.nan
    return X, y


def test_one_version_of_each_fact(facts):
    selector = forward(*facts)
    assert sorted(selector.picks_) == [0, 5, 6, 7]
    assert [6, 7] in selector.interactions_.tolist()
    assert_array_equal(selector.ranking_[selector.picks_], [1, 2, 3, 4])
    assert_array_equal(selector.transform(facts[0]), facts[0][:, [0, 5, 6, 7]])
    assert_allclose(selector.scores_, fit(*facts, measure="multiscale").scores_, 1.1e-3)
    assert selector.gains_.argmax() == 0
    assert 0.4 < selector.gains_.sum() < 1


@pytest.mark.parametrize("interactions", [None, "picks", "all"])
def test_fewer_picks_are_the_first_of_more(facts, interactions):
    whole = picks(*facts, "all", interactions=interactions)
    assert sorted(whole) == list(range(15))
    for k, count in ((0, 0), (1, 1), (3, 3), (0.5, 7)):
        assert picks(*facts, k, interactions=interactions) == whole[:count]
    stopped = picks(*facts, interactions=interactions)
    assert stopped == whole[: len(stopped)]


def test_picks_depend_on_ranks_alone(facts, rng, threads):
    X, y = facts
    expected, rows, columns = (
        forward(X, y, 9),
        rng.permutation(600),
        rng.permutation(15),
    )
    for other in (
        forward(X[rows], y[rows], 9),
        forward(-np.exp(X), y**3, 9),
        forward(X, y, 9, n_jobs=2),
        forward(sparse.csr_array(X), y, 9),
    ):
        assert_array_equal(other.picks_, expected.picks_)
        assert_allclose(other.gains_, expected.gains_, atol=1e-9)
    assert_array_equal(columns[picks(X[:, columns], y, 9)], expected.picks_)


def test_renamed_levels_and_classes(rng):
    levels, x = rng.integers(6, size=(500, 4)), rng.normal(size=500)
    y = (levels[:, 1] % 3 + (x > 0) + (rng.random(500) < 0.2)) % 4

    def gains(names):
        frame = pd.DataFrame(names[levels]).assign(x=x).rename(columns=str)
        selector = forward(frame, names[y], 5)
        assert sorted(selector.picks_[:2]) == [1, 4]
        return selector.gains_

    assert_allclose(gains(np.array(list("abcdef"))), gains(np.array(list("fcaebd"))))


def test_the_earlier_of_equal_columns_wins_and_copies_come_last(rng):
    x, z, noise = rng.normal(size=(3, 200))
    X = np.column_stack([np.zeros(200), -x, np.exp(x), z, x, noise, -z])
    selector = forward(X, 2 * x + z, "all")
    assert selector.picks_.tolist() == [1, 3, 5, 2, 4, 6, 0]
    assert_array_equal(selector.gains_[3:], 0)


def test_near_collinear_columns_get_credit_for_their_difference(rng):
    X = rng.normal(size=(500, 30))
    difference = X[:, 1].copy()
    X[:, 1] = X[:, 0] + 0.15 * difference
    assert sorted(picks(X, X[:, 0] + 0.6 * difference, 2)) == [0, 1]


@pytest.mark.parametrize("rarity", [0.002, 0.01])
def test_a_rare_class(rng, rarity):
    y = np.arange(5000) < 5000 * rarity
    flag = np.where(y, np.arange(5000) % 3 == 0, rng.random(5000) < rarity / 5)
    X = np.column_stack([flag, rng.random((5000, 2)) + np.outer(y, [0, 1])])
    assert picks(X, y)[0] == 2


def test_the_marker_of_a_small_class(rng):
    y = np.repeat([0, 1, 2], [970, 970, 60])
    X = rng.normal(size=(2000, 5)) + 0.4 * (y == 1)[:, None]
    X[:, 4] = rng.normal(size=2000) + 4 * (y == 2)
    assert picks(X, y, 1) == [4]


def test_a_shop_of_many_levels_an_identifier_and_blanks(rng):
    shop, yes = rng.integers(200, size=3000), rng.random(3000) < 0.3
    y = rng.normal(size=200)[shop] + yes + 0.3 * rng.normal(size=3000)
    frame = pd.DataFrame(
        {
            "id": [f"row {i}" for i in range(3000)],
            "noise": rng.normal(size=3000),
            "region": [f"r{s // 10}" for s in shop],
            "member": np.where(yes, "yes", None),
            "shop": [f"s{s}" for s in shop],
        }
    )
    assert picks(frame, y) == [4, 3]
    assert picks(frame, y, "all")[-1] == 0


def test_friedman(rng):
    def is_right(seed):
        X, y = make_friedman1(500, 60, noise=1, random_state=seed)
        return sorted(np.array(picks(np.hstack([X, X[:, :5] ** 3]), y)) % 60) == [
            *range(5)
        ]

    assert sum(map(is_right, range(10))) >= 8


def test_no_noise_is_added_to_the_diabetes_data(rng):
    X, y = load_diabetes(return_X_y=True)
    found = picks(np.hstack([X, rng.normal(size=(442, 50))]), y)
    assert {2, 8} <= set(found) <= set(range(10))


@allow_no_picks
@pytest.mark.parametrize("rare", [False, True])
def test_noise_is_seldom_picked(rng, rare):
    def picks_any():
        X, y = rng.random((200, 12)), rng.random(200)
        return bool(picks(X < 0.1, y < 0.1) if rare else picks(X, y))

    assert sum(picks_any() for _ in range(40)) <= 5


def test_no_picks(rng):
    X = rng.random((100, 5))
    with pytest.warns(SkbdWarning, match="No features were selected.*give k a number"):
        selector = forward(X, rng.random(100), alpha=1e-4)
    assert selector.transform(X).shape == (100, 0)
    ranking = FeatureRanking.from_estimator(selector)
    assert "0 of 0 picks" in repr(ranking)
    assert not ranking.plot().patches


def test_parity_needs_all_pairs(rng):
    X = rng.integers(2, size=(500, 200))
    y = X[:, 17] ^ X[:, 150]
    selector = forward(X, y)
    assert sorted(selector.picks_) == selector.interactions_[0].tolist() == [17, 150]
    assert sorted(picks(X, y, 2, interactions="picks")) != [17, 150]
    assert picks(X, y, keep=[150], interactions="picks") == [150, 17]
    assert picks(X, y, keep=[150], interactions=None) == [150]


def test_a_weak_pair_shows_once_strong_columns_are_fitted(rng):
    X = rng.normal(size=(1500, 60))
    y = 4 * X[:, :3].sum(axis=1) + X[:, 30] * X[:, 40] + 0.3 * rng.normal(size=1500)
    assert sorted(picks(X, y)) == [0, 1, 2, 30, 40]


def test_more_picks_than_rows(rng):
    X = rng.normal(size=(30, 90))
    selector = forward(X, X[:, 7] > 0, "all")
    assert selector.picks_[0] == 7
    assert sorted(selector.picks_) == list(range(90))
    assert np.isfinite(selector.gains_).all()


def test_sparse_stays_sparse(rng):
    X = sparse.random(50_000, 20_000, 2e-5, "lil", random_state=rng)
    y = rng.random(50_000) < 0.02
    X[np.flatnonzero(y)[::3], 123] = 1
    kept = ForwardSelector(1).fit_transform(X.tocsr(), y)
    assert sparse.issparse(kept)
    assert (kept != X[:, [123]]).nnz == 0


def test_frames_and_rows_without_a_target(facts):
    X, y = facts
    incomplete = np.where(np.arange(600) % 10, y, np.nan)
    selector = ForwardSelector(3, nan_policy="drop_targets").set_output(
        transform="polars"
    )
    kept = selector.fit_transform(pl.DataFrame(X), incomplete)
    rows = ~np.isnan(incomplete)
    assert selector.picks_.tolist() == picks(X[rows], y[rows], 3)
    assert kept.columns == [f"column_{i}" for i in sorted(selector.picks_)]


def test_it_keeps_no_training_data(rng):
    X = rng.random((20_000, 3))
    stored = pickle.dumps(forward(X, X[:, 1]))
    assert len(stored) < 2000
    assert_array_equal(pickle.loads(stored).transform(X), X[:, [1]])


def test_progress(facts, capsys):
    forward(*facts, 3)
    assert not capsys.readouterr().err
    forward(*facts, 3, verbose=1)
    assert "3/3" in capsys.readouterr().err


def test_the_report(facts):
    selector = forward(*facts, 7)
    ranking = FeatureRanking.from_estimator(selector)
    frame = ranking.to_pandas()
    assert frame["feature"].tolist()[:7] == [f"x{i}" for i in selector.picks_]
    assert_array_equal(frame["gain"], [*selector.gains_, *[np.nan] * 8])
    assert "adds more than chance: 4 of 7 picks" in repr(ranking)
    assert "nan" not in repr(ranking) + ranking._repr_html_()
    ax = ranking.plot()
    assert_allclose(ax.lines[-1].get_xdata(), selector.gains_.cumsum())
    assert_allclose([bar.get_width() for bar in ax.patches], selector.gains_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": -1}, "k must be"),
        ({"alpha": None}, "alpha must be"),
        ({"interactions": True}, "interactions must be one of"),
        ({"nan_policy": "raise"}, "NaN.* column 11"),
    ],
)
def test_refusals(facts, options, message):
    with pytest.raises(ValueError, match=message):
        forward(*facts, **options)


def test_too_many_pairs_are_refused_at_once():
    X = np.broadcast_to(0.0, (100, 1_000_000))
    with pytest.raises(ValueError, match=r"limit of 20,000 .*interactions='picks'"):
        forward(X, np.arange(100.0), interactions="all")


def test_a_fresh_fit_after_many_picks_is_no_gain(rng):
    X, y = rng.normal(size=(300, 100)), rng.normal(size=300)
    gains = forward(X, y, 50, interactions=None).gains_
    assert gains[40:].max() < 0.05


def test_a_pair_is_credited_to_its_second_pick(rng):
    X = rng.normal(size=(2000, 6))
    y = X[:, 0] + X[:, 1] + 2 * X[:, 0] * X[:, 1] + 0.5 * X[:, 2]
    selector = forward(X, y, keep=[0, 1])
    assert selector.gains_[1] > 2 * selector.gains_[0] > 4 * selector.gains_[2]


@pytest.mark.parametrize("call", [ForwardSelector().fit, rank_interactions])
def test_too_many_targets_are_refused_before_they_are_read(rng, call):
    y = np.broadcast_to(rng.random((1000, 1)), (1000, 10**7))
    with pytest.raises(ValueError, match=r"limit of 50,000,000 .* 1,000 times 10,0"):
        call(rng.random((1000, 3)), y)
