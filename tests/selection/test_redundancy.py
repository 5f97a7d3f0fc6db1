"""The pairwise matrix, and greedy selection by relevance minus redundancy."""

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_array_equal
from scipy import sparse

from skbd import t_star, t_star_matrix
from skbd._parallel import Engine
from skbd._tables.target import Target


def picks(selector):
    return np.argsort(selector.ranking_)[: selector.get_support().sum()].tolist()


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("method", ["auto", "heller"])
def test_matrix_holds_every_pair(table, normalize, method):
    X = table[0]
    X[3::5, 2] = np.nan
    expected = [
        [t_star(a, b, normalize=normalize, nan_policy="omit") for a in X.T] for b in X.T
    ]
    assert_array_equal(t_star_matrix(X, normalize=normalize, method=method), expected)


def test_matrix_ranks_each_column_once(table, monkeypatch):
    original, calls = Target.from_floats, []
    monkeypatch.setattr(
        Target, "from_floats", lambda *args: calls.append(1) or original(*args)
    )
    monkeypatch.delattr("skbd._tables.crossing.tabulate_floats")
    assert len(t_star_matrix(table[0])) == len(calls)


def test_matrix_of_columns_that_never_meet():
    X = np.full((10, 3), np.nan)
    X[:5, 0] = X[5:, 1] = range(5)
    with pytest.warns(UserWarning, match="Fewer than 4.*column 2"):
        assert_array_equal(t_star_matrix(X), np.diag([0.5, 0.5, 0]))


def test_matrix_limits(table):
    with pytest.raises(ValueError, match=r"limit of 30,000 columns.*redundancy"):
        t_star_matrix(np.broadcast_to(0.0, (10, 30_001)))
    with pytest.raises(ValueError, match="NaN in columns 1, 5"):
        t_star_matrix(table[0], nan_policy="raise")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("weight", [0.2, 1, 3])
def test_skipping_candidates_is_exact(seed, weight):
    rng = np.random.default_rng(seed)
    n = rng.choice([25, 300])
    factors = rng.normal(size=(n, 5))
    X = factors[:, np.arange(80) % 5] * rng.random(80) + rng.normal(size=(n, 80)) / 2
    X[:, 10:20] = X[:, 10:20].round()
    X[:4, 20:25] = np.nan
    y, listed = factors @ rng.random(5), {"categorical_features": [10, 11]}

    selector = fit(X, y, k=12, redundancy=weight, **listed)
    matrix = t_star_matrix(X, **listed)
    expected = [np.argmax(selector.scores_)]
    while len(expected) < 12:
        gain = selector.scores_ - weight * sum(matrix[expected]) / len(expected)
        gain[expected] = -np.inf
        expected.append(np.argmax(gain))
    assert picks(selector) == expected
    assert sorted(selector.ranking_) == list(range(1, 81))


def test_most_candidates_are_skipped(rng, monkeypatch):
    X = rng.normal(size=(2000, 400))
    original, pairs = Engine.score, []

    def counting(engine, measure, features, target, columns):
        pairs.append(len(columns))
        return original(engine, measure, features, target, columns)

    monkeypatch.setattr(Engine, "score", counting)
    assert sorted(picks(fit(X, X[:, :6].sum(axis=1), k=6, redundancy=1))) == [*range(6)]
    assert pairs[0] == 400  # against the target
    assert 0 < sum(pairs[1:]) < 400


@pytest.mark.parametrize("weight", [0.01, 1])
@pytest.mark.parametrize("gaps", [False, True])
def test_copies_come_last(rng, weight, gaps):
    useful = rng.normal(size=(400, 8))
    y = useful @ [9, 1, 1, 1, 1, 1, 1, 1]
    useful[:40, 0] = np.nan if gaps else useful[:40, 0]
    strong = useful[:, 0]
    X = np.column_stack([useful, strong, np.exp(strong), -strong, np.ones(400)])
    order = picks(fit(X, y, k="all", redundancy=weight))
    assert sorted(order[:8]) == [*range(8)]


def test_copies_with_gaps_of_their_own(rng):
    a, b = rng.normal(size=(2, 300))
    X = np.column_stack([a, a, b])
    X[0, 0] = X[1, 1] = np.nan
    assert picks(fit(X, a + 0.3 * b, k=2, redundancy=0.01))[1] == 2


@pytest.mark.filterwarnings("ignore:Fewer than 4")
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_empty_columns(rng, container):
    X = np.full((30, 3), np.nan)
    X[:, 1] = y = rng.random(30)
    assert picks(fit(container(X), y, redundancy=1)) == [1, 0, 2]
    assert_array_equal(t_star_matrix(container(X)), np.diag([0, 1, 0]))


def test_only_features_that_pass_are_picked(table):
    passing = fit(*table, alpha=1e-4).get_support()
    assert_array_equal(fit(*table, alpha=1e-4, redundancy=5).get_support(), passing)
    assert passing[picks(fit(*table, k=3, alpha=1e-4, redundancy=5))].all()
    assert not fit(*table, k=0, redundancy=1).get_support().any()
