"""Basis functions, their sums and the response matrix, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression
from strategies import binned_tables

from skbd._basis.functions import BlockFunctions, basis_of, functions_of
from skbd._basis.link import _isotonic, fit_links
from skbd._basis.moments import RowValues, moments
from skbd._basis.response import response_matrix
from skbd._basis.sums import bin_sums, function_sums
from skbd._tables.tables import Margins
from skbd._tables.target import Target

few = settings(max_examples=15)


def on_rows(column, limit):
    return column.functions(limit)[column.codes]


@few
@given(binned_tables(), st.integers(1, 9))
def test_functions_are_orthonormal_and_centred(case, limit):
    table = case[0]
    for column in map(table.column, range(table.n_columns)):
        f = np.column_stack([np.ones(table.n_rows), on_rows(column, limit)])
        gram, n_bins = f.T @ f / len(f), len(column.sizes)
        if column.n_untied >= min(limit, n_bins):
            assert f.shape[1] == min(limit + 1, n_bins)
        assert f.shape[1] >= min(limit + 1, n_bins)
        # The last levels of one size give a frame, with one function to spare.
        rank = min(f.shape[1], n_bins)
        expected = [0] * (f.shape[1] - rank) + [1] * rank
        assert_allclose(np.linalg.eigvalsh(gram), expected, atol=1e-7)
        assert_allclose(gram[0, 1:], 0, atol=1e-7)


@few
@given(binned_tables())
def test_moments(case):
    table, responses = case
    products, with_squares, between = table.map(
        lambda block, values, _: moments(
            block.binned, block.functions(), values, 5, True
        ),
        RowValues(responses.T),
    )
    for number in range(table.n_columns):
        column = table.column(number)
        f = functions_of(column.sizes, column.nominal, column.missing_bin, 5)
        f = np.pad(f[column.codes], [(0, 0), (0, 5)])[:, :5]
        assert_allclose(products[number], f.T @ responses, atol=1e-9)
        assert_allclose(with_squares[number], f.T**2 @ responses, atol=1e-9)
        sums = np.eye(len(column.sizes))[column.codes].T @ responses
        assert_allclose(bin_sums(column.codes, len(sums), responses), sums, atol=1e-9)
        assert_allclose(between[number], (1 / column.sizes) @ sums**2, atol=1e-9)


def test_the_link_follows_a_rising_curve_and_no_other(rng):
    index = np.tile(rng.uniform(-2, 2, 5000), (3, 1)) * [[1], [1], [0]]
    responses = np.array([np.tanh(index[0]), index[0] ** 2, index[0]])
    residuals, slopes = fit_links(index, responses, np.ones(5000))
    assert_allclose(residuals[0], 0, atol=0.02)
    assert_allclose(slopes[0], 1 / np.cosh(index[0]) ** 2, atol=0.2)
    assert slopes[1].min() >= 0
    assert_allclose(residuals[2], responses[2])  # a constant index is its own fit


@given(
    st.lists(st.tuples(st.floats(-5, 5), st.floats(1, 100)), min_size=1, max_size=12)
)
def test_pooling_adjacent_violators(points):
    values, weights = map(list, zip(*points, strict=True))
    expected = isotonic_regression(values, weights=weights).x
    assert_allclose(_isotonic(values, weights), expected, atol=1e-12)


def test_responses_of_very_many_classes_stay_bounded():
    responses = response_matrix(
        [Target.from_ranks(np.arange(20_000) % 4000, nominal=True)]
    )
    assert responses.size <= 2**23
    assert_allclose(responses.mean(axis=0), 0, atol=1e-10)


def test_even_bins_give_the_cosines():
    u = (np.arange(64) + 0.5) / 64
    cosines = np.sqrt(2) * np.cos(np.pi * np.arange(1, 33)[:, None] * u)
    assert basis_of(np.full(64, 5), 32, 320) == pytest.approx(cosines, abs=1e-9)


@given(st.lists(st.sampled_from([1, 2, 50, 3000]), min_size=2, max_size=64))
def test_uneven_bins_give_an_orthonormal_basis(sizes):
    sizes = np.array(sizes)
    basis = np.vstack([np.ones(len(sizes)), basis_of(sizes, 32, int(sizes.sum()))])
    products = basis * sizes / sizes.sum() @ basis.T
    assert len(basis) > 1
    assert products == pytest.approx(np.eye(len(basis)), abs=1e-6)


@given(st.lists(st.lists(st.integers(1, 3), max_size=7), min_size=1, max_size=5))
def test_sums_against_the_functions_of_a_block(margins):
    margins = [sizes for sizes in margins for _ in range(2)]  # neighbours share theirs
    counts = np.array([size for sizes in margins for size in sizes], dtype=np.int32)
    bins = Margins.end_to_end(counts, np.array(list(map(len, margins))), False)
    by_bin = np.cos(np.arange(2 * len(counts))).reshape(-1, 2)
    sums = function_sums(BlockFunctions.of(bins, 30, 5), bins, by_bin)
    for column, (start, stop) in enumerate(bins.spans):
        expected = basis_of(counts[start:stop], 5, 30) @ by_bin[start:stop]
        expected = np.pad(expected, [(0, 5 - len(expected)), (0, 0)])
        assert_allclose(sums[column].T, expected, atol=1e-9)
