"""The one score test: against its definition, at fine scales, and free of names."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    rank_interactions,
    t_star_test,
)
from skbd._input.design import PLAIN, Design
from skbd._null.score.basis import Weights, outer
from skbd._null.score.level_terms import LevelTerms
from skbd._null.score.terms import Powers, RowUnits

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])
pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def flipped(terms, weights):
    """Return the statistic under every choice of signs, the observed one first."""
    signs = np.array(list(product([1, -1], repeat=len(terms))))
    return (signs @ terms) ** 2 @ weights


def ones(n):
    return Powers(*np.ones((4, 1, n)))


@pytest.mark.parametrize("seed", range(5))
def test_rows_follow_all_sign_flips(seed):
    rng = np.random.default_rng(seed)
    f, g = rng.choice([-1.0, 1.0], (2, 2, 16)) * rng.uniform(0.8, 1.2, (2, 2, 16))
    f[0, :8] = g[0, :8]
    weights = np.outer([1, 1 / 4], [1, 1 / 4])
    terms = (f[:, None] * g).reshape(4, 16).T
    exact = flipped(terms, weights.ravel() / (terms**2).sum(axis=0))
    logs = RowUnits(f[None], g[None], ones(16)).log_pvalues([weights[None]], 16 / 15)
    assert np.exp(logs[0, 0]) == pytest.approx(np.mean(exact >= exact[0]), 0.25, 3e-3)


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_repeats_and_smaller_tests_share_the_work(seed):
    rng = np.random.default_rng(seed)
    f, g, repeats = (
        rng.normal(size=(3, 4, 40)),
        rng.normal(size=(1, 2, 40)),
        1 + seed % 3,
    )
    tests = [rng.random((3, a, b)) for a, b in [(1, 2), (4, 1), (2, 2)]]
    together = RowUnits(f, g, Powers(*np.full((4, 1, 40), repeats))).log_pvalues(tests)
    f, g = f.repeat(repeats, axis=2), g.repeat(repeats, axis=2)
    for column, (number, weights) in product(range(3), enumerate(tests)):
        alone = RowUnits(f[[column]], g, ones(40 * repeats))
        expected = alone.log_pvalues([weights[[column]]])[0, 0]
        assert together[column, number] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rows_per_unit", [1, 5])
def test_sparse_terms_follow_all_sign_flips(seed, rows_per_unit):
    rng, units = np.random.default_rng(seed), np.arange(16).repeat(rows_per_unit)
    levels = rng.permutation(len(units)) % 4
    g = rng.normal(size=(1, len(units))) + (levels == 0) / rows_per_unit**0.5
    design = PLAIN if rows_per_unit == 1 else Design(groups=units)
    terms = LevelTerms(
        levels, g, Weights.of_orders(np.ones(1)), True, ones(len(units)), design
    )
    x, y = terms.weights()
    pvalue = np.exp(terms.log_pvalues([outer(x.equal, y.equal)])[0, 0])
    exact = flipped(np.eye(16)[units].T @ (np.eye(4)[levels] * g.T), np.ones(4))
    assert pvalue == pytest.approx(np.mean(exact >= exact[0]), 0.3, 0.01)


def wave(rng):
    x = rng.random(600)
    y = np.sin(14 * np.pi * x) + 0.7 * rng.normal(size=600)
    return np.column_stack([x, y + rng.normal(size=600), rng.random(600)]), y


def test_weighted_scores_tend_to_the_unweighted(rng):
    (X, y), selector = wave(rng), BergsmaDassiosSelector(measure="multiscale")
    plain, spread = selector.fit(X, y).scores_, rng.random(600)
    for weights, tolerance in [
        (1 + spread, 0.15),
        (1 + spread / 100, 0.01),
        (np.append(1.0001, np.ones(599)), 1e-5),
    ]:
        selector.fit(X, y, weights)
        assert_allclose(selector.scores_[:2], plain[:2], tolerance)
        assert selector.pvalues_[0] < 1e-25


@pytest.mark.parametrize(("size", "bound"), [(2, 1e-25), (20, 1e-5)])
def test_groups_keep_the_fine_scales(rng, size, bound):
    (X, y), groups = wave(rng), np.arange(600) // size
    assert t_star_test(X[:, 0], y, measure="multiscale", groups=groups).pvalue < bound


def other_forms(rng, X, y, **rows):
    """Yield a table renamed, shuffled, and with its text in other containers."""
    for dtype in (object, "category", "string"):
        order = rng.permutation(len(y))
        labels = [name for name in X if X[name].dtype.kind not in "fi"]
        renamed = {name: rename(rng, X[name]).astype(dtype) for name in labels}
        target = rename(rng, y) if y.dtype.kind == "O" else y
        shuffled = {key: values[order] for key, values in rows.items()}
        yield X.assign(**renamed).iloc[order], np.asarray(target)[order], shuffled


def rename(rng, values):
    codes, levels = pd.factorize(values)
    return pd.Series([f"n{code}" for code in rng.permutation(len(levels))[codes]])


def equal_levels(rng, n_levels, n):
    return np.array([f"L{i}" for i in rng.permutation(n) % n_levels], dtype=object)


DESIGNS = {
    "groups": lambda rng, n: {"groups": rng.permutation(n) // 4},
    "weights": lambda rng, n: {"sample_weight": rng.uniform(0.5, 2, n)},
    "covariates": lambda rng, n: {},
}


@measures
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("n_classes", [0, 20, 100])
def test_no_pvalue_rests_on_names(rng, measure, design, n_classes):
    X = pd.DataFrame({f"c{k}": equal_levels(rng, k, 600) for k in (3, 20, 100)})
    y = equal_levels(rng, n_classes, 600) if n_classes else rng.normal(size=600)
    X["number"], X["z"] = rng.normal(size=(2, 600))
    covariates = ["z", "c3"] if design == "covariates" else None
    selector = BergsmaDassiosSelector(measure=measure, covariates=covariates)
    rows = DESIGNS[design](rng, 600)
    expected = selector.fit(X, y, **rows).pvalues_, selector.scores_
    assert (expected[0][1:4] < 1).all()
    for other, target, shuffled in other_forms(rng, X, y, **rows):
        selector.fit(other, target, **shuffled)
        assert_allclose((selector.pvalues_, selector.scores_), expected, 1e-5, 1e-9)


@measures
@pytest.mark.parametrize("design", ["groups", "weights"])
def test_many_equal_levels_have_level_and_power(rng, measure, design):
    X = np.array([rng.permutation(1200) % 200 for _ in range(101)]).T
    y = rng.normal(size=1200) + 0.5 * rng.normal(size=200)[X[:, 0]]
    selector = BergsmaDassiosSelector(measure=measure, categorical_features=range(101))
    pvalues = selector.fit(X, y, **DESIGNS[design](rng, 1200)).pvalues_
    assert pvalues[0] < 1e-4
    assert 0 < np.mean(pvalues[1:] < 0.05) <= 0.1


def shops(rng, that_matter):
    X = pd.DataFrame(rng.normal(size=(600, 4)), columns=list("xabc"))
    X["shop"], X["day"] = equal_levels(rng, 20, 600), equal_levels(rng, 6, 600)
    matters = np.isin(X["shop"], [f"L{i}" for i in that_matter])
    return X, (2 * X["x"] * matters + X["a"] + rng.normal(size=600)).to_numpy()


@pytest.mark.parametrize("that_matter", [(0, 1, 10), (5, 12, 17), (7, 8, 9)])
def test_the_shops_are_found_whichever_matter(rng, that_matter):
    X, y = shops(rng, that_matter)
    ranking, selector = rank_interactions(X, y), ForwardSelector(5).fit(X, y)
    assert ranking.names[0].tolist() == ["x", "shop"]
    assert ranking.adjusted_pvalues[0] < 0.01
    assert [0, 4] in selector.interactions_.tolist()
    for other, target, _ in other_forms(rng, X, y):
        assert_allclose(rank_interactions(other, target).pvalues, ranking.pvalues, 1e-5)
        again = ForwardSelector(5).fit(other, target)
        assert_array_equal(again.picks_, selector.picks_)
        assert_allclose(again.gains_, selector.gains_, atol=1e-9)


def test_pooled_classes_do_not_go_by_name(rng):
    y, groups = equal_levels(rng, 50, 1000), np.arange(1000) // 4
    X = pd.DataFrame(rng.normal(size=(50, 4))[pd.factorize(y)[0]] * 0.3).add_prefix("x")
    X += rng.normal(size=X.shape)
    expected = rank_interactions(X, y, groups=groups).pvalues
    for other, target, rows in other_forms(rng, X, y, groups=groups):
        assert_allclose(
            rank_interactions(other, target, **rows).pvalues, expected, 1e-5
        )
