"""rank_interactions: the pairs that it finds, and those that it must not."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbd import rank_interactions
from skbd._selection.rules import adjust
from skbd._stepwise import all_pairs


def significant(X, y):
    ranking = rank_interactions(X, y, top=3)
    return ranking.pairs[ranking.adjusted_pvalues <= 0.05].tolist()


@pytest.fixture
def product(rng):
    X = rng.normal(size=(500, 12))
    return X, X[:, 0] + X[:, 3] * X[:, 9] + rng.normal(size=500)


def test_a_product_among_a_thousand(rng):
    X = rng.normal(size=(500, 1000))
    assert significant(X, X[:, 5] * X[:, 900] + rng.normal(size=500)) == [[5, 900]]


def test_epistasis(rng):
    X = rng.binomial(2, 0.5, size=(1000, 300))
    at_risk = (X[:, 20] == 1) ^ (X[:, 250] == 1)
    assert significant(X, rng.random(1000) < 0.3 + 0.4 * at_risk) == [[20, 250]]


def test_categories_gaps_and_classes(rng):
    shop, hidden = rng.integers(6, size=900), rng.random(900) < 0.5
    frame = pd.DataFrame(rng.normal(size=(900, 6)), columns=list("abcdef"))
    frame = frame.assign(c=frame["c"].mask(hidden), shop=[f"s{s}" for s in shop])
    frame["y"] = np.where((shop % 2) ^ hidden, "p", rng.choice(list("qr"), 900))
    assert rank_interactions(frame, "y").names[0].tolist() == ["c", "shop"]


def test_the_codes_of_a_polars_categorical_do_not_matter(rng):
    shop, x = np.arange(600) % 12, rng.normal(size=600)
    y = x * (shop == 11) + 0.2 * rng.normal(size=600)

    def scores(rows):
        names = pl.Series([f"s{s}" for s in shop[rows]], dtype=pl.Categorical)
        return rank_interactions(
            pl.DataFrame({"shop": names, "x": x[rows]}), y[rows]
        ).scores

    assert_allclose(scores(np.arange(600)), scores(np.arange(600)[::-1]))


@pytest.mark.parametrize(
    "shape",
    [
        lambda a, b: a + b,
        lambda a, b: a**2 + b**2,
        lambda a, b: np.sin(2 * a) + np.abs(b),
        lambda a, b: a**2,
    ],
)
@pytest.mark.parametrize("classes", [False, True])
def test_additive_effects_of_correlated_columns(rng, shape, classes):
    X = rng.normal(size=(4000, 6))
    X[:, 1:4] = 0.8 * X[:, :1] + 0.6 * X[:, 1:4]
    y = shape(X[:, 0], X[:, 1]) + 0.3 * rng.normal(size=4000)
    ranking = rank_interactions(X, y > 1 if classes else y)
    assert ranking.adjusted_pvalues[0] > 0.005


@pytest.mark.parametrize("rare", [False, True])
def test_null_tables(rng, rare):
    def any_pair():
        X, y = rng.random((200, 8)), rng.random(200)
        return bool(significant(X < 0.08, y < 0.1) if rare else significant(X, y))

    assert sum(any_pair() for _ in range(40)) <= 5


def test_results_depend_on_ranks_alone(product, rng, threads, monkeypatch):
    X, y = product
    expected, rows = rank_interactions(X, y), rng.permutation(500)
    monkeypatch.setattr(all_pairs, "_TILE_COLUMNS", 5)
    for other in (
        rank_interactions(-np.exp(X[rows]), y[rows] ** 3),
        rank_interactions(sparse.csc_array(X), y, n_jobs=2),
    ):
        assert_array_equal(other.pairs, expected.pairs)
        assert_allclose(other.scores, expected.scores, rtol=1e-6)


@pytest.mark.parametrize("correction", ["holm", "bonferroni", "fdr_bh", "fdr_by", None])
def test_the_correction_counts_all_pairs(product, correction):
    whole = rank_interactions(*product, top=100, correction=correction)
    assert len(whole) == 66
    assert (np.diff(whole.scores) <= 0).all()
    assert_allclose(whole.adjusted_pvalues, adjust(whole.pvalues, correction))
    best = rank_interactions(*product, top=1, correction=correction)
    assert_allclose(best.adjusted_pvalues, whole.adjusted_pvalues[:1])


def test_constants_are_in_no_pair(product):
    X, y = product
    X[:, 1:11] = 0
    assert rank_interactions(X, y).pairs.tolist() == [[0, 11]]
    assert "0 of 0" in repr(rank_interactions(X[:, :3], y))


def test_the_report(product):
    frame = pd.DataFrame(product[0]).rename(columns={3: "<b>x</b>", 9: "$a_b^$"})
    ranking = pickle.loads(
        pickle.dumps(rank_interactions(frame.rename(columns=str), product[1]))
    )
    assert "<b>x</b>" in repr(ranking).splitlines()[1]
    assert "<b>" not in ranking._repr_html_()
    assert ranking.to_pandas().loc[1, ["first", "second"]].tolist() == [
        "<b>x</b>",
        "$a_b^$",
    ]
    ax = ranking.plot(top=4)
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == "<b>x</b> & $a_b^$"


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((50, 1), {}, "at least 2 columns"),
        ((50, 3), {"top": 0}, "top must be a positive integer"),
        ((50, 3), {"correction": "sidak"}, "correction must be one of"),
        ((50, 20_001), {}, "limit of 20,000 columns.* screen the columns"),
        ((100_000, 10_000), {}, "10,000 columns, 100,000 rows"),
    ],
)
def test_refusals(shape, options, message):
    with pytest.raises(ValueError, match=message):
        rank_interactions(
            np.broadcast_to(0.0, shape), np.arange(shape[0]) / 3, **options
        )


def test_the_best_pairs_do_not_depend_on_the_first_threshold(rng, monkeypatch):
    X = rng.normal(size=(300, 90))
    y = X[:, 0] * X[:, 1] + rng.normal(size=300)
    found = []
    for surplus in (1e-3, 8, 1e9):  # too few pairs pass; enough do; there is none
        monkeypatch.setattr(all_pairs, "_SURPLUS", surplus)
        found.append(rank_interactions(X, y).pairs)
    assert_array_equal(found[0], found[2])
    assert_array_equal(found[1], found[2])
