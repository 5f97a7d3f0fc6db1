"""A fit that selects without p-values resamples only once they are read."""

import pickle

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_array_equal

from skbd._null import tester


@pytest.fixture
def counts(rng):
    y = np.arange(24) % 2
    X = rng.poisson(2 + 2 * y[:, None] * (np.arange(12) < 3), (24, 12)) * 1.0
    X[:5, 4:7] = np.nan
    return X, y


@pytest.fixture
def distributions(monkeypatch):
    built, build = [], tester.PermutationDistribution
    monkeypatch.setattr(
        tester, "PermutationDistribution", lambda *a: built.append(a) or build(*a)
    )
    return built


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
@pytest.mark.parametrize("several", [False, True])
def test_they_wait_and_come_out_the_same(counts, distributions, measure, several):
    X, y = counts
    y = np.column_stack([y, np.arange(24) < 4]) if several else y
    options = {"k": 3, "measure": measure, "n_resamples": 999}
    waiting = fit(X, y, **options).set_params(correction=None)
    waiting.transform(X)
    assert not distributions
    eager = fit(X, y, alpha=1, **options)
    assert distributions
    assert_array_equal(waiting.adjusted_pvalues_, eager.adjusted_pvalues_)
    assert_array_equal(waiting.pvalues_, eager.pvalues_)


def test_a_pickle_holds_them_and_nothing_of_the_rows(rng):
    X, y = rng.random((30_000, 3)), np.arange(30_000) < 3
    stored = pickle.dumps(fit(X, y, k=1, n_resamples=199))
    assert len(stored) < 2000
    assert_array_equal(
        pickle.loads(stored).pvalues_, fit(X, y, alpha=1, n_resamples=199).pvalues_
    )


def test_a_second_fit_forgets_the_first(counts, threads):
    X, y = counts
    selector = fit(X, y, k=1, n_jobs=2)
    assert "pvalues_" not in dir(selector)
    first = selector.pvalues_
    assert_array_equal(selector.fit(X[:, ::-1], y).pvalues_, first[::-1])
    assert not hasattr(type(selector)(), "pvalues_")


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
@pytest.mark.parametrize("alpha", [0.05, 1e-5])
def test_alpha_sharpens_only_if_that_could_matter(rng, monkeypatch, measure, alpha):
    y, calls = np.arange(24) % 2, []
    X = rng.poisson(30 + 12 * np.outer(y, np.arange(10) < 6))
    far_sf = tester.PermutationDistribution.far_sf
    monkeypatch.setattr(
        tester.PermutationDistribution,
        "far_sf",
        lambda *arguments: calls.append(arguments) or far_sf(*arguments),
    )
    selector = fit(X, y, alpha=alpha, measure=measure, min_features_to_select=1)
    assert bool(calls) == (alpha < 0.05)
    assert_array_equal(selector.pvalues_, fit(X, y, measure=measure).pvalues_)
    assert calls
    n_passing = np.count_nonzero(selector.adjusted_pvalues_ <= alpha)
    assert selector.get_support().sum() == max(n_passing, 1)
