"""How y is read: whole numbers, text and missing values."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold

from skbd import (
    SkbdWarning,
    rank_features,
    t_star_classif,
    t_star_regression,
)

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 3))
AMOUNT = (X[:, 0] * 40 + RNG.normal(size=300) * 20 + 200).round(1)


def shares(*p):
    return lambda rng: rng.choice(len(p), 300, p=p)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda rng: rng.poisson(3, 300), "ordinal"),
        (lambda rng: rng.poisson(12, 300), "ordinal"),
        (lambda rng: rng.normal(5.9, 0.9, 300).round().clip(3, 9), "ordinal"),
        (lambda rng: rng.binomial(6, 0.5, 300) + 3, "ordinal"),
        (lambda rng: rng.integers(10, size=300), "nominal"),
        (lambda rng: rng.choice([3, 5, 8], 300, p=[0.2, 0.6, 0.2]), "nominal"),
        (shares(0.7, 0.2, 0.1), "nominal"),
        (shares(0.5, 0.25, 0.15, 0.07, 0.03), "nominal"),
        (shares(0.05, 0.05, 0.8, 0.05, 0.05), "nominal"),
        (shares(0.3, 0.02, 0.2, 0.05, 0.4, 0.03), "nominal"),
    ],
)
def test_whole_numbers_are_read_alike_in_every_fold(draw, expected):
    for seed in range(4):
        y = draw(np.random.default_rng(seed))
        for rows, _ in KFold(3).split(y):
            selector = fit(X[rows, :1], y[rows], pvalue_method="asymptotic")
            assert selector.target_type_ == expected


def test_an_explicit_type_wins(rng):
    y = rng.poisson(3, 300)
    expected = fit(X, y.astype(str), target_type="nominal").scores_
    assert_array_equal(fit(X, y, target_type="nominal").scores_, expected)
    assert_array_equal(t_star_classif(X, y)[0], expected)
    assert_array_equal(t_star_regression(X, y.astype(str))[0], fit(X, y).scores_)
    assert not np.array_equal(fit(X, y).scores_, expected)


@pytest.mark.parametrize("y", [AMOUNT, AMOUNT.astype(int)])
@pytest.mark.parametrize("use", [fit, t_star_regression, t_star_classif, rank_features])
def test_one_marker_in_a_numeric_target(y, use):
    texts = y.astype(str)
    texts[17] = "?"
    with pytest.raises(ValueError, match=r"'\?' at row position 17.*drop_targets"):
        use(X, texts)


@pytest.mark.parametrize("y", [AMOUNT, AMOUNT.astype(int)])
def test_markers_can_be_dropped(y):
    with pytest.warns(SkbdWarning, match="text in the target y as numbers"):
        selector = fit(X, ["?", *map(str, y[1:])], nan_policy="drop_targets")
    assert_same_results(selector, fit(X[1:], y[1:]))


def test_a_stray_word_in_a_numeric_target():
    with pytest.raises(ValueError, match=r"'about 5' at row position 1.*'nominal'"):
        fit(X, ["1.5", "about 5", *map(str, AMOUNT[2:])])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["yes", "Yes ", "YES", "no"], "the target y.*'YES', 'Yes ', 'yes'"),
        (
            ["yes", "no", "?", "no"],
            r"looks like a missing value in the target y \('\?'\)",
        ),
    ],
)
@pytest.mark.parametrize("target_type", ["auto", "nominal"])
def test_doubtful_classes(labels, message, target_type):
    with pytest.warns(SkbdWarning, match=message):
        assert fit(X, labels * 75, target_type=target_type).target_type_ == "nominal"


def test_whole_numbers_as_text_warn_only_if_their_order_is_lost():
    assert fit(X, list("012") * 100).target_type_ == "nominal"
    with pytest.warns(SkbdWarning, match="stored as text in the target y"):
        assert fit(X, AMOUNT.astype(int).astype(str)).target_type_ == "nominal"


def sparse_frame(values):
    return pd.DataFrame(values).astype(pd.SparseDtype(float, 0))


def with_text(library):
    def build(values):
        words = np.where(values[:, 1] > 0, "up", "down").tolist()
        return library({"a": values[:, 0], "b": words, "c": values[:, 2]})

    return build


@pytest.mark.parametrize(
    "build",
    [
        np.asarray,
        lambda values: values.astype(object),
        sparse.csr_array,
        sparse_frame,
        lambda values: (
            sparse_frame(values).assign(d=values[:, 0] ** 2).rename(columns=str)
        ),
        *map(with_text, (pd.DataFrame, pl.DataFrame, pa.table)),
    ],
)
def test_drop_targets_equals_dropping_the_rows(build):
    values, kept = np.maximum(X, 0), np.arange(300) % 7 > 0
    y, options = np.where(kept, AMOUNT, np.nan), {"k": 2, "redundancy": 1}
    with pytest.raises(ValueError, match=r"43 row.*nan_policy='drop_targets'"):
        fit(build(values), y)
    selector = fit(build(values), y, nan_policy="drop_targets", **options)
    assert_same_results(selector, fit(build(values[kept]), y[kept], **options))
    assert selector.transform(build(values)).shape == (300, 2)


def test_dropped_rows_do_not_decide_how_text_is_read():
    dates = [*map(str, np.datetime64("2024-01-01") + np.arange(20)), "Total"]
    with pytest.warns(UserWarning, match="under another name"):
        selector = fit(
            pd.DataFrame({"x": dates}), [*range(20), None], nan_policy="drop_targets"
        )
    assert selector.scores_[0] == 1


def test_too_few_targets():
    with pytest.raises(ValueError, match=r"present in 3 of 300 rows.*minimum of 4"):
        fit(X, [1, 2, 3] + [None] * 297, nan_policy="drop_targets")


@pytest.mark.parametrize("last", ["274.01", "unknown"])
def test_many_codes_that_look_like_numbers_are_classes(last):
    names = np.array([*(f"{code}.01" for code in range(250, 274)), last])
    y = np.arange(len(X)) % 25
    assert_array_equal(t_star_classif(X, names[y])[0], t_star_classif(X, y)[0])
