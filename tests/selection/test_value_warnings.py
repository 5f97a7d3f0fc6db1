"""Warnings about rounding errors, missingness that is y, and class numbers."""

import numpy as np
import pandas as pd
import pytest
from every_selector import every_selector, make
from scipy import sparse

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    RedundancyThreshold,
    SkbdWarning,
    rank_features,
    t_star_regression,
)
from skbd._input.containers import ArrayFeatures

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

N = 400
RNG = np.random.default_rng(0)
Y = RNG.normal(size=N)
IS_CASE = Y > 0.6
BASE = pd.DataFrame({"a": Y + 3 * RNG.normal(size=N), "b": RNG.normal(size=N)})
DATES = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(RNG.permutation(N), "D"))


def sum_of_shares(dtype=np.float64):
    parts = RNG.random((N, 7)).astype(dtype)
    return (parts / parts.sum(axis=1, keepdims=True)).sum(axis=1)


def mean_of_windows(width=30, dtype=np.float64, level=0.0):
    """Return means of standardised windows, whose errors grow with their level."""
    windows = (RNG.normal(size=(N, width)) + np.reshape(level, (-1, 1))).astype(dtype)
    centred = windows - windows.mean(axis=1, keepdims=True)
    return (centred / windows.std(axis=1, keepdims=True)).mean(axis=1)


FOLLOWS_Y = mean_of_windows(level=np.exp(2 * Y))
NOISE = {
    "shares": sum_of_shares(),
    "percentages": -100 * sum_of_shares(),
    "single precision": sum_of_shares(np.float32),
    "widened": sum_of_shares(np.float32).astype(float),
    "with gaps": np.where(np.arange(N) % 5, sum_of_shares(), np.nan),
    "windows": FOLLOWS_Y,
    "long windows": mean_of_windows(365),
    "single windows": mean_of_windows(dtype=np.float32),
    "difference": (BASE["a"] + 0.1) - BASE["a"] - 0.1,
}
MEASUREMENTS = {
    "picoamperes": 1e-12 * RNG.normal(size=N),
    "digitised": 1e-15 * RNG.integers(-3, 4, N),
    "single microvolts": (1e-6 * RNG.normal(size=N)).astype(np.float32),
    "p-values": 10 ** -RNG.uniform(20, 300, N),
    "powers of two": 0.5 ** RNG.integers(40, 50, N),
    "timestamps": 1.7e9 + RNG.random(N),
    "large codes": 2.0**52 + RNG.integers(3, size=N),
    "latitudes": (52.52 + RNG.random(N) / 100).astype(np.float32),
    "one real value": np.append(sum_of_shares()[1:], 0.5),
    "infinite": np.append(sum_of_shares()[1:], np.inf),
    "huge": RNG.choice([-1e308, 1e308], N),
    "constant": np.full(N, 0.1),
}


@pytest.mark.parametrize("name", NOISE)
def test_rounding_errors_are_named(container, name):
    with pytest.warns(
        SkbdWarning, match="column 'z' differ only by rounding"
    ) as caught:
        rank_features(container(BASE.assign(z=NOISE[name])), Y)
    assert len(caught) == 1


@pytest.mark.parametrize("name", NOISE)
def test_rounding_errors_in_a_sparse_matrix(name):
    X = sparse.csr_array(BASE.assign(z=NOISE[name]).to_numpy())
    with pytest.warns(SkbdWarning, match="column 2 differ only by rounding"):
        rank_features(X, Y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_small_real_differences_are_not(form):
    X = form(np.column_stack(list(MEASUREMENTS.values())))
    assert len(rank_features(X, Y)) == len(MEASUREMENTS)


@every_selector
def test_every_selector_names_rounding_errors_that_it_keeps(kind):
    with pytest.warns(SkbdWarning, match="column 'z' differ only") as caught:
        selector = make(kind).fit(BASE.assign(z=FOLLOWS_Y), Y)
    assert selector.get_support()[2]
    assert sum("rounding" in str(each.message) for each in caught) == 1


def test_rounding_errors_are_named_without_a_target():
    with pytest.warns(SkbdWarning, match="column 'z' differ only"):
        RedundancyThreshold().fit(BASE.assign(z=FOLLOWS_Y))


def test_rounding_errors_that_are_dropped_go_unsaid():
    X = BASE.assign(z=NOISE["shares"])
    assert BergsmaDassiosSelector(1).fit(X, Y).get_support()[0]
    assert t_star_regression(X, Y)[1][2] > 0.05
    with pytest.warns(SkbdWarning, match="differ only by rounding"):
        t_star_regression(BASE.assign(z=FOLLOWS_Y), Y)


MISSING_WITH_Y = "another name in column 'z': whether a value is missing"


@every_selector
def test_a_date_that_only_the_cases_have(kind, container):
    with pytest.warns(SkbdWarning, match=MISSING_WITH_Y):
        make(kind).fit(container(BASE.assign(z=DATES.where(IS_CASE))), IS_CASE)


@pytest.mark.parametrize("selector", [BergsmaDassiosSelector(2), ForwardSelector(2)])
@pytest.mark.parametrize(
    "weights", [None, 1 + np.arange(N) % 3, 1 + np.arange(N) % 3 / 2]
)
@pytest.mark.parametrize(
    "present", [~IS_CASE, IS_CASE & (np.arange(N) % 30 > 0)], ids=["controls", "nearly"]
)
def test_other_gaps_that_are_y(selector, weights, present):
    X = BASE.assign(z=DATES.where(present))
    with pytest.warns(SkbdWarning, match=MISSING_WITH_Y):
        selector.fit(X, np.where(IS_CASE, "ill", "well"), weights)


def test_gaps_that_are_the_event_of_a_censored_target():
    y = np.rec.fromarrays([IS_CASE, RNG.exponential(size=N)])
    with pytest.warns(SkbdWarning, match=MISSING_WITH_Y):
        ForwardSelector(1).fit(BASE.assign(z=DATES.where(IS_CASE)), y)


def test_gaps_that_only_lean_towards_a_class_are_not():
    for present in (RNG.permutation(IS_CASE), Y + RNG.normal(size=N) / 2 > 0.67):
        X = BASE.assign(z=BASE["a"].where(present))
        assert len(ForwardSelector(2).fit(X, IS_CASE).picks_) == 2


def test_gaps_that_match_by_chance_are_not():
    X = np.where(RNG.random((10, 2000)) < 0.5, np.nan, RNG.random((10, 2000)))
    with pytest.warns(SkbdWarning, match="Fewer than 4|Only the missing") as caught:
        BergsmaDassiosSelector().fit(X, np.arange(10) % 2)
    assert not any("another name" in str(each.message) for each in caught)


CODES = np.unique(RNG.integers(1500, size=4000), return_inverse=True)[1]
PRODUCTS = pd.DataFrame(RNG.normal(size=(4000, 8))).add_prefix("x")
PRODUCTS["x3"] += 2 * RNG.normal(size=1500)[CODES]
CLASS_NUMBERS = r"behave like class labels.*column ('x3'|3).*target_type='nominal'"


@every_selector
def test_class_numbers_that_were_read_by_order(kind):
    with pytest.warns(SkbdWarning, match=f"{CLASS_NUMBERS}|No features were") as caught:
        make(kind).fit(PRODUCTS, CODES)
    assert sum("class labels" in str(each.message) for each in caught) == 1


def test_class_numbers_in_every_container(container):
    with pytest.warns(SkbdWarning, match=CLASS_NUMBERS):
        rank_features(container(PRODUCTS.assign(y=CODES + 1)), "y")


@pytest.mark.parametrize(
    "X",
    [
        PRODUCTS.assign(x3=np.array(list("abcde"))[RNG.integers(5, size=1500)[CODES]]),
        PRODUCTS.assign(x3=PRODUCTS["x3"].where(RNG.random(4000) < 0.9)),
        np.ma.masked_greater(PRODUCTS.to_numpy(), 3),
        PRODUCTS > -1,
        sparse.csr_array(PRODUCTS.clip(0)),
    ],
    ids=["category", "gaps", "masked", "flags", "sparse"],
)
def test_class_numbers_against_other_columns_and_in_a_fold(X):
    with pytest.warns(SkbdWarning, match=CLASS_NUMBERS):
        BergsmaDassiosSelector(2).fit(X[:3400], CODES[:3400])


def test_a_declared_type_and_true_orders_are_quiet():
    for target_type in ("ordinal", "nominal"):
        BergsmaDassiosSelector(2, target_type=target_type).fit(PRODUCTS, CODES)
    X = PRODUCTS.drop(columns="x3")
    counts = RNG.poisson(np.exp(1.5 + X["x0"] / 2)).clip(max=25)
    waves = X.assign(x0=np.sin(CODES / 9), x1=CODES + RNG.normal(size=4000))
    for table, y in [(X, counts), (X.assign(any=counts > 0), counts), (waves, CODES)]:
        assert BergsmaDassiosSelector(2).fit(table, y).target_type_ == "ordinal"


def test_no_check_reads_the_table_again(monkeypatch):
    read, blocks = [], ArrayFeatures.blocks

    def counting(self, columns, *arguments, **options):
        read.extend(columns)
        return blocks(self, columns, *arguments, **options)

    monkeypatch.setattr(ArrayFeatures, "blocks", counting)
    X = PRODUCTS.assign(z=np.tile(NOISE["shares"], 10)).to_numpy()
    with pytest.warns(SkbdWarning, match="class labels|rounding") as caught:
        BergsmaDassiosSelector("all").fit(X, CODES)
    assert len(caught) == 2
    assert sorted(read) == list(range(9))
