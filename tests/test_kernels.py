"""Every kernel against the definition."""

import numpy as np
import pytest
from definition import as_labels, exact_t_star, t_star_of_table
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skbd import t_star, t_star_matrix
from skbd._input import Target
from skbd._input.blocks import DenseBlock
from skbd._input.sparse import SparseFeatures
from skbd._kernels import classes, dispatch, heller, sweep_untied
from skbd._kernels.contingency import add_table_sum
from skbd._kernels.dispatch import add_counts
from skbd._kernels.radix_sort import sort_keys
from skbd._kernels.sweep_tied import add_tied_sweep
from skbd._kernels.wide import to_integers


@st.composite
def pairs(draw, max_rows=13):
    n = draw(st.integers(4, max_rows))

    def variable():
        if draw(st.booleans()) and draw(st.booleans()):
            return np.array(draw(st.permutations(range(n))))
        top = draw(st.integers(1, n))
        return np.array(draw(st.lists(st.integers(0, top), min_size=n, max_size=n)))

    return variable(), variable()


def spelled(codes, nominal):
    return as_labels(codes) if nominal else codes


def quadruples(n):
    return n * (n - 1) * (n - 2) * (n - 3)


def count(add, x, y):
    target = Target.from_floats(y * 1.0, False)
    crossed = DenseBlock(x[:, None], False).cross(target)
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
    assert count(sweep_untied.add_untied_sweep, x, y) == expected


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


@given(pairs(), st.booleans(), st.booleans(), st.integers(0, 3))
def test_placements_of_sparse_columns(pair, x_nominal, y_nominal, zero):
    x, y = pair
    x = np.where(x % 2, zero, x) - zero
    features = SparseFeatures(sparse.csc_array(x[:, None]))
    features.listed = np.array([x_nominal])
    ((_, block),) = features.blocks(np.array([0]), 1)
    crossed = block.cross(Target.from_floats(y * 1.0, y_nominal))
    add_counts(crossed.tables, crossed.totals)
    expected = exact_t_star(x, y, x_nominal, y_nominal) * quadruples(len(x))
    assert to_integers(crossed.totals)[0] == expected


@given(pairs())
def test_counting_sort_of_ranked_columns(pair):
    matrix = t_star_matrix(np.column_stack(pair), normalize=False)
    assert matrix[0, 1] == float(exact_t_star(*pair))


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


@given(
    pairs(), st.sampled_from(["i1", "u1", ">i2", "u4", "i8", "u8", "f2", "f4", ">f8"])
)
def test_dtypes(pair, dtype):
    x, y = pair
    assert t_star(x.astype(dtype), y.astype(dtype)) == float(exact_t_star(x, y))


@given(
    st.lists(
        st.tuples(st.floats(allow_nan=False), st.integers(0, 5)),
        min_size=4,
        max_size=12,
    )
)
def test_any_floats(rows):
    x, y = map(np.array, zip(*rows, strict=True))
    assert t_star(x, y) == float(exact_t_star(x, y))


@given(pairs(max_rows=40), st.randoms(use_true_random=False))
def test_monotone_maps_and_row_order_change_nothing(pair, random):
    x, y = pair
    rows = random.sample(range(len(x)), len(x))
    assert t_star(np.exp(x)[rows], -(y[rows] ** 3)) == t_star(x, y)


@pytest.mark.parametrize("spacing", [1, 40, 3000])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_differ_only_in_their_last_bits(spacing, sign):
    rng = np.random.default_rng(spacing)
    ranks = rng.integers(0, 2000, 3000)
    x = sign * (1 + ranks * spacing * np.finfo(float).eps)
    y = ranks + rng.integers(0, 2000, 3000)
    assert t_star(x, y) == t_star(ranks, y)


@pytest.mark.parametrize("n", [60_000, 130_000, 2**20, 2**20 + 1, 10_000_000])
def test_identity_is_exactly_two_thirds(n):
    x = np.arange(n)
    assert t_star(x, x) == 2 / 3


def test_one_word_kernels_hold_at_their_largest_size(monkeypatch):
    rng = np.random.default_rng(0)
    x = np.arange(2**20)
    targets = [rng.permutation(x), x[::-1], np.roll(x, 2**19), x > 9, x > 2**19, x % 2]
    quick = [t_star(x, y) for y in targets]
    monkeypatch.setattr(dispatch, "MAX_PACKED_ROWS", 0)
    monkeypatch.setattr(classes, "_MAX_UNTIED_ROWS", 0)
    assert quick == [t_star(x, y) for y in targets]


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


@given(st.integers(0, 63), st.integers(1, 3000), st.booleans(), st.integers(0, 99))
def test_radix_sort(bits, n_values, outliers, seed):
    rng = np.random.default_rng(seed)
    keys = rng.choice(rng.integers(-(2**bits), 2**bits, n_values), (2, 1500))
    if outliers:
        keys[:, :2] = -(2**63) + 1, 2**63 - 1
    expected = np.sort(keys, axis=1)
    sort_keys(keys, rng.permutation(1500).astype(np.int32))
    np.testing.assert_array_equal(keys, expected)
