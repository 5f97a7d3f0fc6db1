"""Every way of sorting and tabulating, against the definition."""

import numpy as np
import pytest
from definition import exact_t_star
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from strategies import pairs, quadruples

from skbd import BergsmaDassiosSelector, t_star, t_star_matrix
from skbd._counts.dispatch import add_counts
from skbd._input.containers import SparseFeatures
from skbd._jit.wide import to_integers
from skbd._tables.crossing import rank_against
from skbd._tables.float_sort import sort_keys
from skbd._tables.target import Target


@given(pairs(), st.booleans(), st.booleans(), st.integers(0, 3))
def test_placements_of_sparse_columns(pair, x_nominal, y_nominal, zero):
    x, y = pair
    x = np.where(x % 2, zero, x) - zero
    features = SparseFeatures(sparse.csc_array(x[:, None]))
    features.declared_nominal = np.array([x_nominal])
    ((_, block),) = features.blocks(np.array([0]), 1)
    crossed = rank_against(block, Target.from_floats(y * 1.0, y_nominal)).crossed()
    add_counts(crossed.tables, crossed.totals)
    expected = exact_t_star(x, y, x_nominal, y_nominal) * quadruples(len(x))
    assert to_integers(crossed.totals)[0] == expected


@given(pairs())
def test_counting_sort_of_ranked_columns(pair):
    matrix = t_star_matrix(np.column_stack(pair), normalize=False)
    assert matrix[0, 1] == float(exact_t_star(*pair))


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


@pytest.mark.parametrize("spacing", [1, 40, 3000])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_differ_only_in_their_last_bits(spacing, sign):
    rng = np.random.default_rng(spacing)
    ranks = rng.integers(0, 2000, 3000)
    x = sign * (1 + ranks * spacing * np.finfo(float).eps)
    y = ranks + rng.integers(0, 2000, 3000)
    assert t_star(x, y) == t_star(ranks, y)


@given(st.integers(0, 63), st.integers(1, 3000), st.booleans(), st.integers(0, 99))
def test_radix_sort(bits, n_values, outliers, seed):
    rng = np.random.default_rng(seed)
    keys = rng.choice(rng.integers(-(2**bits), 2**bits, n_values), (2, 4500))
    if outliers:
        keys[:, :2] = -(2**63) + 1, 2**63 - 1
    expected = np.sort(keys, axis=1)
    sort_keys(keys)
    np.testing.assert_array_equal(keys, expected)


@pytest.mark.parametrize("n", [4096, 5000])
def test_keys_that_span_the_whole_range_of_floats(rng, n):
    ranks = rng.permutation(n)
    magnitudes = np.geomspace(1e-300, 1e308, n // 2)
    x = np.concatenate([-magnitudes[::-1], magnitudes])[ranks]
    x[ranks == 0], x[ranks == n - 1] = -np.inf, np.inf
    assert t_star(x, ranks) == 2 / 3


def test_columns_are_sorted_in_batches(rng):
    ranks = rng.integers(0, 4000, (9000, 20))
    X = 1 + ranks * np.finfo(float).eps * np.geomspace(1, 1e9, 20).round()
    y = ranks[:, -1] + rng.integers(0, 4000, 9000)
    expected = [t_star(column, y) for column in ranks.T]
    assert BergsmaDassiosSelector().fit(X, y).statistics_.tolist() == expected
