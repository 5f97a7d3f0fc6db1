"""NumPy input of every type and layout, missing values, and sparse matrices."""

import datetime
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_array_equal
from scipy import sparse

from skbd import t_star, t_star_matrix, t_star_regression, t_star_test


@pytest.fixture
def counts(rng):
    X = rng.poisson([0.1, 0.5, 2, 40], (200, 4))
    return X, X[:, 1] + rng.integers(3, size=200)


def peak_bytes(function):
    function()  # compile first
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "dtype",
    ["i1", "u1", "i8", "u8", ">i4", "f2", "f4", ">f8", "g", "O", "M8[s]", ">m8[ns]"],
)
def test_dtypes(counts, dtype):
    X, y = counts
    assert_same_results(fit(X.astype(dtype), y), fit(X * 1.0, y))
    assert fit(X.astype(dtype), y).transform(X.astype(dtype)).dtype == dtype


@pytest.mark.parametrize("dtype", ["i1", "i2", "i8", "u8"])
def test_integers_at_the_ends_of_their_range(rng, dtype):
    steps, y = rng.integers(200, size=(900, 2)), rng.integers(2, size=900)
    low, high = (
        np.array(end, dtype) for end in (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    assert_same_results(fit(low + steps.astype(dtype), y), fit(steps * 1.0, y))
    assert_same_results(fit(high - steps.astype(dtype), y), fit(-1.0 * steps, y))


@pytest.mark.parametrize(
    "x",
    [
        2**53 + np.arange(50),
        np.arange(50, dtype=np.uint64) + np.uint64(2**64 - 60),
        np.datetime64("2024-01-01", "ns") + np.arange(50),
        1 + np.arange(50) * np.finfo(np.longdouble).eps,
        [10**30 + i for i in range(50)],
        [0.5] + [2**53 + i for i in range(49)],
        [1 + Decimal(i) / 10**25 for i in range(50)],
        [datetime.date(2024, 1, 1) + datetime.timedelta(i) for i in range(50)],
    ],
)
def test_values_are_ranked_before_any_cast(x):
    assert t_star(x, range(50)) == t_star(range(50), x) == 2 / 3
    assert fit([[value] for value in x], x).scores_[0] == 1


def test_layouts_are_read_and_never_written(table, tmp_path):
    X, y = table
    np.save(tmp_path / "X.npy", X)
    unaligned = np.zeros(X.nbytes + 1, np.uint8)[1:].view(float).reshape(X.shape)
    unaligned[:] = X
    layouts = [
        np.asfortranarray(X),
        np.repeat(np.repeat(X, 2, axis=0), 3, axis=1)[::2, ::3],
        X[::-1, ::-1].copy()[::-1, ::-1],
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        unaligned,
    ]
    y.flags.writeable = False
    for array in layouts:
        array.flags.writeable = False
        assert_same_results(fit(array, y), fit(X, y))
        assert_array_equal(array, X)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_x_is_never_copied_whole(rng, dtype):
    X, y = rng.random((5000, 8000), dtype), rng.integers(2, size=5000)
    assert peak_bytes(lambda: fit(X, y, k=1).transform(X)) < X.nbytes / 3


def test_missing_values(rng):
    X, y = rng.random((20, 3)), rng.random(20)
    X[:3, 0] = X[:, 1] = X[3:, 2] = np.nan
    with pytest.warns(UserWarning, match="Fewer than 4.*columns 1, 2") as caught:
        selector = fit(X, y)
    assert len(caught) == 1
    statistic, pvalue = t_star_test(X[3:, 0], y[3:])
    assert selector.statistics_.tolist() == [statistic, 0, 0]
    assert selector.pvalues_.tolist() == [pvalue, 1, 1]
    assert selector.scores_[0] == t_star(X[3:, 0], y[3:], normalize=True) * (17 / 20)
    assert_array_equal(selector.transform(X), X)


def test_missing_values_that_remove_a_class(rng):
    x, y = rng.random(90), np.repeat(list("abc"), 30)
    X = np.column_stack([np.where(y == "a", np.nan, x), np.where(y == "a", x, np.nan)])
    with pytest.warns(UserWarning, match="Only the missing values.*column 1:"):
        selector = fit(X, y)
    assert selector.statistics_.tolist() == [t_star(x[30:], y[30:]), 0]


def test_a_nearly_empty_noise_column_cannot_win(rng):
    X, y = rng.normal(size=(500, 200)), rng.normal(size=500)
    X[:, -1] += 0.5 * y
    X[5:, :-1] = np.nan
    selector = fit(X, y, k=1)
    assert selector.statistics_.max() == 2 / 3
    assert selector.get_support()[-1]


@pytest.mark.parametrize("dtype", ["i1", "i8", "f8", "O"])
def test_masked_arrays(counts, rng, dtype):
    X, y = counts
    masked = np.ma.array(X.astype(dtype), mask=rng.random(X.shape) < 0.1)
    selector = fit(masked, y)
    assert_same_results(selector, fit(np.where(masked.mask, np.nan, X), y))
    assert_array_equal(selector.transform(masked).mask, masked.mask)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_nan_policy_raise(table, container):
    X, y = table
    X[0, 3] = np.inf
    with pytest.raises(ValueError, match="NaN or infinity in columns 1, 3, 5,"):
        fit(container(X), y, nan_policy="raise")
    with pytest.raises(ValueError, match="NaN in columns 1, 5,"):
        t_star_regression(container(X), y, nan_policy="raise")


def test_lists_of_mixed_rows(counts):
    X, y = counts
    rows = [[int(row[3]), f"level {row[1]}"] for row in X]
    assert_same_results(fit(rows, y), fit(X[:, [3, 1]], y, categorical_features=[1]))


@pytest.mark.parametrize(
    ("cell", "error"), [({}, TypeError), ((1, 2), TypeError), (1j, ValueError)]
)
def test_unrankable_cells_name_their_column(counts, cell, error):
    X = counts[0].astype(object)
    X[5, 2] = cell
    with pytest.raises(error, match="column 2"):
        fit(X, counts[1])


def messy(X):
    """Return COO parts with duplicates, stored zeros and no order."""
    rng = np.random.default_rng(1)
    rows, columns = np.nonzero((X != 0) | (rng.random(X.shape) < 0.1))
    data = np.concatenate([X[rows, columns] - 1, np.ones(len(rows))])
    order = rng.permutation(len(data))
    return data[order], np.tile(rows, 2)[order], np.tile(columns, 2)[order]


@pytest.mark.parametrize("container", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("classes", [False, True])
def test_sparse_equals_dense(rng, container, layout, classes):
    X = rng.integers(-3, 4, (150, 8)) * (rng.random((150, 8)) < np.linspace(0, 1, 8))
    X = X.astype(float)
    X[:, 7], X[::9, 3] = np.arange(1, 151), np.nan
    y = rng.integers(4, size=150) if classes else rng.normal(size=150).round(2)
    data, rows, columns = messy(X)
    parts = data, (rows, columns)
    if layout != "coo":
        major, minor = (rows, columns) if layout == "csr" else (columns, rows)
        order = np.argsort(major, kind="stable")
        starts = np.searchsorted(major[order], np.arange(X.shape[layout == "csc"] + 1))
        parts = data[order], minor[order], starts
    matrix = getattr(sparse, f"{layout}_{container}")(parts, shape=X.shape)
    before = matrix.data.copy()

    for options in ({}, {"method": "heller"}, {"categorical_features": [2, 3, 5]}):
        selector = fit(matrix, y, k=3, redundancy=1, **options)
        assert_same_results(selector, fit(X, y, k=3, redundancy=1, **options))
    assert_array_equal(t_star_matrix(matrix), t_star_matrix(X))
    kept = selector.transform(matrix)
    assert isinstance(kept, sparse.sparray if container == "array" else sparse.spmatrix)
    assert_array_equal(kept.toarray(), X[:, selector.get_support()])
    assert_array_equal(matrix.data, before)


@pytest.mark.parametrize("dtype", [bool, np.int64])
def test_sparse_types(rng, dtype):
    X = rng.choice([0, 0, 2**60, 2**60 + 1, -(2**60)], (80, 3)).astype(dtype)
    y = rng.random(80)
    assert_same_results(fit(sparse.lil_array(X), y), fit(X, y))


@pytest.mark.parametrize("n_levels", [3, 10**9])
def test_sparse_is_never_densified(rng, n_levels):
    n, width = 100_000, 2000
    stored = np.ones(20_000), (rng.integers(n, size=20_000), np.arange(20_000) % width)
    X, y = sparse.csr_array(stored, shape=(n, width)), rng.integers(n_levels, size=n)
    assert peak_bytes(lambda: fit(X, y)) < n * width / 5


def test_a_list_does_not_pay_for_its_longest_text_in_every_cell(rng):
    y = rng.normal(size=2000)
    rows = [[value, "ab"[row % 2]] for row, value in enumerate(y + rng.random(2000))]
    expected = fit(rows, y).scores_[0]
    rows[0][1] = "c" * 5000
    tracemalloc.start()
    selector = fit(rows, y, k=1)
    assert len(selector.transform(rows)) == 2000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert selector.scores_[0] == expected
    assert peak < 2e6  # strings of one length would take 80 MB


def test_rows_of_text_must_be_equally_long():
    with pytest.raises(ValueError, match=r"rectangular.*row 2 has 1 value"):
        fit([[1, "a"], [2, "b"], ["c"], [4, "d"]], [1, 2, 3, 4])
