"""Containers that were once misread, on the way in and on the way out."""

import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_array_equal
from scipy import sparse

from skbd import rank_features, t_star, t_star_matrix
from skbd._input.features import SparseBlock
from skbd._input.reading import read_to_score

Y = np.arange(40) % 4
WORDS = ["a", "b", None, "c"] * 10


@pytest.mark.parametrize("labels", [[0, 1, 2], [10, 5, 7], [(0, 1), (0, 2), (1, 1)]])
def test_labels_that_are_not_text_are_checked(rng, labels):
    frame = pd.DataFrame(rng.random((40, 3)), columns=pd.Index(labels))
    selector = fit(frame, frame.iloc[:, 0], k=1)
    for same in (frame, frame.to_numpy(), pd.DataFrame(frame.to_numpy())):
        assert_array_equal(selector.transform(same), frame.iloc[:, :1])
    with pytest.raises(ValueError, match="same order as they were in fit"):
        selector.transform(frame.iloc[:, [2, 0, 1]])
    with pytest.raises(ValueError, match="Feature names differ"):
        selector.transform(frame.set_axis([1, 2, 3], axis=1))


def test_a_frame_of_sparse_columns_stays_sparse(rng):
    values = rng.poisson(0.3, (40, 6)) * 1.0
    frame = pd.DataFrame(values).astype(pd.SparseDtype(float, 0))
    selector = fit(frame, Y, k=2)
    assert_same_results(selector, fit(values, Y))
    assert_array_equal(t_star_matrix(frame), t_star_matrix(values))
    kept = selector.transform(frame)
    assert kept.format == "csr"
    assert_array_equal(kept.toarray(), selector.transform(values))
    assert sparse.issparse(selector.inverse_transform(kept))
    as_frame = selector.set_output(transform="pandas").transform(frame)
    assert as_frame.sparse.density == pytest.approx(kept.nnz / 80)
    as_polars = selector.set_output(transform="polars").transform(frame)
    assert_array_equal(as_polars.to_numpy(), kept.toarray())


def test_sparse_columns_beside_others(rng):
    frame = pd.DataFrame({"n": rng.random(40), "w": WORDS})
    dummies = pd.get_dummies(frame, sparse=True)
    assert_same_results(fit(dummies, Y), fit(pd.get_dummies(frame), Y))
    blocks = read_to_score(dummies, None).blocks(np.arange(1, 4), 9)
    assert [type(block) for _, block in blocks] == [SparseBlock]


@pytest.mark.parametrize("null_encoding", ["mask", "encode"])
@pytest.mark.parametrize("in_pandas", [False, True])
def test_nulls_of_an_arrow_dictionary(null_encoding, in_pandas):
    table = pa.table({"x": pa.array(WORDS).dictionary_encode(null_encoding)})
    frame = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    selector = fit(frame, Y)
    assert_same_results(selector, fit(pa.table({"x": WORDS}), Y))
    assert selector.transform(frame)[:, 0].tolist() == WORDS
    if not in_pandas:
        for container in ("pandas", "polars"):
            kept = selector.set_output(transform=container).transform(frame)["x"]
            assert [w if isinstance(w, str) else None for w in kept] == WORDS


@pytest.mark.parametrize(
    "frame",
    [
        pa.table({"x": pa.array(WORDS, pa.string_view()), "y": Y}),
        pl.DataFrame({"^a$": WORDS, "y": Y}),
        pl.DataFrame({"*": WORDS, "y": Y}),
    ],
)
def test_views_and_names_that_look_like_patterns(frame):
    expected = fit(pd.DataFrame({"x": WORDS, "y": Y}), Y)
    assert_same_results(fit(frame, Y), expected)
    assert fit(frame, Y).transform(frame)[:, 0].tolist() == WORDS
    assert rank_features(frame, "y").scores[0] == expected.scores_[0]


def test_zoned_times_across_a_change_of_the_clocks():
    start = datetime.datetime(2024, 10, 27, tzinfo=datetime.timezone.utc)
    times = [
        (start + datetime.timedelta(minutes=5 * i)).astimezone(ZoneInfo("Europe/Paris"))
        for i in range(40)
    ]
    assert t_star(pd.Series(times, dtype=object), range(40)) == 2 / 3


def test_inverse_transform_of_a_date_and_a_float():
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.DataFrame({"day": days, "same": 1, "x": np.arange(40) / 2})
    selector = fit(frame, frame["x"], k=2).set_output(transform="pandas")
    widened = selector.inverse_transform(selector.transform(frame))
    assert widened[3].tolist() == [days[3], 0, 1.5]


@pytest.mark.parametrize("k", [1, 3])
def test_an_array_from_a_frame_is_the_callers_own(rng, k):
    frame = pd.DataFrame(rng.random((40, 3)))
    fit(frame, Y, k=k).transform(frame)[:] = -1
    assert (frame >= 0).all(axis=None)


@pytest.mark.parametrize("nan_policy", ["omit", "raise"])
def test_transform_does_not_convert_csr(rng, monkeypatch, nan_policy):
    X = sparse.csr_array(rng.poisson(0.3, (40, 6)))
    selector = fit(X, Y, k=2, nan_policy=nan_policy)
    monkeypatch.setattr(sparse.csr_array, "tocsc", None)
    assert selector.transform(X).format == "csr"


def test_polars_to_pandas_without_pyarrow(monkeypatch):
    def to_pandas(*_, **__):
        raise ModuleNotFoundError("No module named 'pyarrow'")

    frame = pl.DataFrame({"x": Y})
    selector = fit(frame, Y).set_output(transform="pandas")
    monkeypatch.setattr(pl.DataFrame, "to_pandas", to_pandas)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        selector.transform(frame)


@pytest.mark.parametrize("other", [1.5, 10**30, Decimal("0.1")])
def test_infinity_among_objects(other):
    X = np.array([[other], [-np.inf], [2], [3], [4]], dtype=object)
    assert np.isfinite(fit(X, range(5)).scores_[0])
    with pytest.raises(ValueError, match="infinity in column 0"):
        fit(X, range(5), nan_policy="raise")
