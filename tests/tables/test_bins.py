"""Bins of whole columns, against their definition."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.stats import rankdata

from skbd._basis.column import BinnedColumn
from skbd._input.features import DenseBlock, SparseBlock
from skbd._tables.bins import bin_block
from skbd._tables.target import row_numbers

CUTS = [Fraction(1, 2**d) for d in (8, 7, 6)] + [Fraction(i, 32) for i in range(1, 17)]


@st.composite
def columns(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, spread = draw(st.integers(4, 400)), draw(st.sampled_from([0.3, 2, 20, 1e6]))
    values = (rng.normal(size=(n, 3)) * spread).round()
    return values * (rng.random((n, 3)) < draw(st.sampled_from([0.1, 0.6, 1])))


def bins_by_rank(x):
    present = ~np.isnan(x)
    parts = x[present]
    if len(set(parts)) > 32:
        middles = [Fraction(int(2 * r - 1), 2 * len(parts)) for r in rankdata(parts)]
        parts = [sum((u >= cut) + (u > 1 - cut) for cut in CUTS) for u in middles]
    bins = np.full(len(x), len(set(parts)))
    bins[present] = np.unique(parts, return_inverse=True)[1]
    return bins


def coded(block, n):
    codes = bin_block(block, row_numbers(n))
    bins = [
        BinnedColumn.of(codes, column).dense(n).codes
        for column in range(block.n_columns)
    ]
    for column, of_rows in enumerate(bins):
        assert_array_equal(codes.bins.of(column), np.bincount(of_rows))
    return np.transpose(bins)


@given(columns(), st.sampled_from([0, 0.2, 1]))
def test_ordered_bins(X, share_of_gaps):
    X[: int(share_of_gaps * len(X)), 1] = np.nan
    expected = np.transpose([bins_by_rank(x) for x in X.T])
    assert_array_equal(coded(DenseBlock(X, False), len(X)), expected)


@given(columns())
def test_nominal_bins_are_levels_from_the_largest_down(X):
    X[::5, 1] = np.nan
    for x, bins in zip(X.T, coded(DenseBlock(X, True), len(X)).T, strict=True):
        _, levels, counts = np.unique(x, return_inverse=True, return_counts=True)
        pooled = np.where((counts[levels] > 1) | np.isnan(x), levels, -1)
        assert_array_equal(bins[:, None] == bins, pooled[:, None] == pooled)
        assert (np.diff(counts[levels][np.argsort(bins)]) <= 0).all()


@given(columns(), st.booleans())
def test_sparse_columns_get_the_same_bins(X, nominal):
    from_sparse = coded(SparseBlock(sparse.csc_array(X), nominal), len(X))
    assert_array_equal(from_sparse, coded(DenseBlock(X, nominal), len(X)))


def test_a_code_takes_a_byte_unless_levels_are_many():
    X = (np.arange(2000) % 1000)[:, None] * 1.0
    for nominal, itemsize in ((False, 1), (True, 2)):
        block = DenseBlock(X, nominal)
        assert bin_block(block, row_numbers(2000)).codes.itemsize == itemsize
    assert len(set(coded(block, 2000)[:, 0])) == 1000
