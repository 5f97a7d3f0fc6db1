"""Every kernel against the definition."""

import numpy as np
import pytest
from definition import as_labels, exact_t_star, t_star_of_table
from hypothesis import given
from hypothesis import strategies as st
from strategies import pairs, quadruples

from skbd import t_star
from skbd._counts import classes, dispatch, heller, sweep
from skbd._counts.contingency import add_table_sum
from skbd._counts.sweep import add_tied_sweep
from skbd._input.features import DenseBlock
from skbd._jit.wide import to_integers
from skbd._tables.crossing import rank_against
from skbd._tables.target import Target


def spelled(codes, nominal):
    return as_labels(codes) if nominal else codes


def count(add, x, y):
    target = Target.from_floats(y * 1.0, False)
    crossed = rank_against(DenseBlock(x[:, None], False), target).crossed()
    add(crossed.tables, np.array([0]), crossed.totals)
    return to_integers(crossed.totals)[0]


@pytest.mark.parametrize("method", ["auto", "heller", "naive"])
@pytest.mark.parametrize("statistic", ["u", "v"])
@given(pair=pairs(), x_nominal=st.booleans(), y_nominal=st.booleans())
def test_methods_match_the_definition(method, statistic, pair, x_nominal, y_nominal):
    x, y = pair
    expected = float(exact_t_star(x, y, x_nominal, y_nominal, statistic))
    x, y = spelled(x, x_nominal), spelled(y, y_nominal)
    assert t_star(x, y, method=method, statistic=statistic) == expected
    assert t_star(y, x, method=method, statistic=statistic) == expected


@pytest.mark.parametrize("add", [add_table_sum, add_tied_sweep])
@given(pair=pairs())
def test_ordered_kernels_on_any_shape(add, pair):
    assert count(add, *pair) == exact_t_star(*pair) * quadruples(len(pair[0]))


@given(y=st.integers(4, 20).flatmap(lambda n: st.permutations(range(n))))
def test_untied_sweep(y):
    x, y = np.arange(len(y)), np.array(y)
    expected = exact_t_star(x, y) * quadruples(len(y))
    assert count(sweep.add_untied_sweep, x, y) == expected


@pytest.mark.parametrize("statistic", ["u", "v"])
@given(pair=pairs(), x_nominal=st.booleans(), y_nominal=st.booleans())
def test_normalised_score(statistic, pair, x_nominal, y_nominal):
    x, y = pair
    own = exact_t_star(x, x, x_nominal, x_nominal, statistic)
    own *= exact_t_star(y, y, y_nominal, y_nominal, statistic)
    joint = exact_t_star(x, y, x_nominal, y_nominal, statistic)
    x, y = spelled(x, x_nominal), spelled(y, y_nominal)
    score = t_star(x, y, normalize=True, statistic=statistic)
    assert score == pytest.approx(joint / float(own) ** 0.5 if own else 0, rel=1e-14)


@pytest.mark.parametrize("n", [15, 16, 17, 255, 256, 257, 1000, 4097, 5000])
@pytest.mark.parametrize(
    ("x_levels", "y_levels"), [(0, 0), (0, 3), (3, 0), (2, 9), (1, 1)]
)
def test_sweeps_agree_with_heller_at_every_tree_depth(n, x_levels, y_levels):
    rng = np.random.default_rng(n)
    x = rng.normal(size=n)
    y = np.abs(x) + rng.normal(size=n)
    x = np.round(x * n / x_levels**3) if x_levels else x
    y = np.round(y * n / y_levels**3) if y_levels else y
    assert t_star(x, y) == t_star(x, y, method="heller")


@pytest.mark.parametrize("decimals", [1, 12])
def test_heller_resumes_between_steps(monkeypatch, decimals):
    x, y = np.random.default_rng(0).normal(size=(2, 25)).round(decimals)
    monkeypatch.setattr(heller, "_CELLS_PER_STEP", 60)
    assert t_star(x, y, method="heller") == float(exact_t_star(x, y))


@given(pairs(max_rows=40), st.randoms(use_true_random=False))
def test_monotone_maps_and_row_order_change_nothing(pair, random):
    x, y = pair
    rows = random.sample(range(len(x)), len(x))
    assert t_star(np.exp(x)[rows], -(y[rows] ** 3)) == t_star(x, y)


@pytest.mark.parametrize("n", [60_000, 130_000, 2**20, 2**20 + 1, 10_000_000])
def test_identity_is_exactly_two_thirds(n):
    x = np.arange(n)
    assert t_star(x, x) == 2 / 3


def test_one_word_kernels_hold_at_their_largest_size(monkeypatch):
    rng = np.random.default_rng(0)
    x = np.arange(2**20)
    targets = [rng.permutation(x), x[::-1], np.roll(x, 2**19), x > 9, x > 2**19, x % 2]
    quick = [t_star(x, y) for y in targets]
    monkeypatch.setattr(dispatch, "MAX_UNTIED_ROWS", 0)
    monkeypatch.setattr(classes, "_MAX_UNTIED_ROWS", 0)
    assert quick == [t_star(x, y) for y in targets]


@pytest.mark.parametrize("n_levels", [3, 40])
def test_tied_sweeps_on_sums_that_outgrow_one_word(rng, n_levels):
    table = rng.integers(1, 6_000_000 // n_levels**2, (n_levels, n_levels)) * 2
    x, y = (np.repeat(i.ravel(), table.ravel()) for i in np.indices(table.shape))
    assert len(x) ** 3 > 2**63
    assert count(add_tied_sweep, x, y) == count(add_table_sum, x, y)


def test_heavy_ties_at_ten_million_rows():
    table = np.array([[31, 2, 7], [1, 24, 5], [9, 3, 18]]) * 100_000
    x, y = (np.repeat(i.ravel(), table.ravel()) for i in np.indices(table.shape))
    expected = t_star_of_table(table)
    assert expected * quadruples(len(x)) > 2**80
    assert t_star(x, y) == float(expected)
    assert count(add_tied_sweep, x, y) == expected * quadruples(len(x))


@pytest.mark.parametrize("method", ["auto", "heller"])
@pytest.mark.parametrize("x_nominal", [False, True])
def test_classes_past_64_bits(method, x_nominal):
    table = np.array([[31, 2, 7], [1, 24, 5], [9, 3, 18]]) * 3001
    x, y = (np.repeat(i.ravel(), table.ravel()) for i in np.indices(table.shape))
    expected = t_star_of_table(table, x_nominal, True)
    assert expected * quadruples(len(x)) > 2**64
    assert t_star(spelled(x, x_nominal), as_labels(y), method=method) == float(expected)
