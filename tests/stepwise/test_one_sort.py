"""The pass that scores and bins gives what two separate passes give, from one sort."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from skbd._basis.dataset import read_dataset
from skbd._measures.multiscale.measure import Multiscale
from skbd._parallel import Engine
from skbd._stepwise.table import BinnedTable
from skbd._tables import float_sort

DESIGNS = {
    "plain": lambda rng, y: {},
    "repeats": lambda rng, y: {"sample_weight": rng.integers(1, 4, len(y))},
    "importance": lambda rng, y: {"sample_weight": rng.random(len(y)) + 0.5},
    "groups": lambda rng, y: {"groups": np.arange(len(y)) // 2},
    "series": lambda rng, y: {"time_series": True},
    "two targets": lambda rng, y: {"y": np.column_stack([y, rng.random(len(y))])},
}


def dataset_of(X, y, sample_weight=None, groups=None, **options):
    return read_dataset(
        X,
        y,
        sample_weight,
        groups,
        target_type="ordinal",
        categorical_features=[1],
        nan_policy="omit",
        weight_type="auto",
        **options,
    )


def one_pass(dataset, measure):
    features, design = dataset.features, dataset.design
    return BinnedTable(features, design, Engine(), (), measure, dataset.targets)


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.integers(24, 600),
    st.sampled_from([2, 5, 300, 10**9]),
    st.sampled_from(["float", "sparse", "int8", "int64"]),
    st.sampled_from(["plain", "plain", *DESIGNS]),
)
def test_one_pass_equals_two(seed, n, n_levels, kind, design):
    rng = np.random.default_rng(seed)
    y = rng.permutation(n) % n_levels
    X = rng.normal(size=(n, 6)) * [1, 2, 1, 30, 0, 1] + y[:, None] / y.max()
    X[:, 1:5] = X[:, 1:5].round()
    if kind.startswith("int"):
        X = X.clip(-99, 99).astype(kind)
    else:
        X[::5, [1, 2, 5]] = np.nan
    X = sparse.csr_array(X) if kind == "sparse" else X
    dataset = dataset_of(X, **{"y": y} | DESIGNS[design](rng, y))

    measure, features = Multiscale(with_t_star=False), dataset.features
    table, binned = (
        one_pass(dataset, measure),
        BinnedTable(features, dataset.design, Engine()),
    )
    alone = Engine().score(measure, features, dataset.targets, np.arange(6))
    np.testing.assert_equal(tuple(table.marginal), tuple(alone))
    for number in range(6):
        np.testing.assert_equal(
            tuple(table.column(number)), tuple(binned.column(number))
        )


@pytest.mark.parametrize("design", DESIGNS)
def test_each_column_is_sorted_once(design, rng, monkeypatch):
    X, y = rng.random((100, 7)), rng.random(100).round(1)
    dataset = dataset_of(X, **{"y": y} | DESIGNS[design](rng, y))
    sort, n_sorted = float_sort.sort_keys, []

    def counting(keys):
        n_sorted.append(len(keys))
        sort(keys)

    monkeypatch.setattr(float_sort, "sort_keys", counting)
    one_pass(dataset, Multiscale(with_t_star=False))
    assert sum(n_sorted) == 7
