"""The warning about a column that is y under another name."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    t_star_regression,
)

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
NOISE = pd.DataFrame(RNG.normal(size=(200, 3)), columns=list("abc"))
PRICE = RNG.lognormal(size=200)
SURVIVED, GRADE = (PRICE > 1).astype(int), RNG.integers(10, size=200)
CALLS = pytest.mark.parametrize(
    "call",
    [
        BergsmaDassiosSelector(2).fit,
        BergsmaDassiosSelector(2, normalize=False).fit,
        BergsmaDassiosSelector(2, measure="multiscale").fit,
        BergsmaDassiosSelector(2, covariates=["a"]).fit,
        ForwardSelector(2).fit,
        rank_features,
    ],
    ids=["t*", "raw", "multiscale", "covariates", "forward", "ranking"],
)


@CALLS
@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.where(SURVIVED, "yes", "no"), SURVIVED),
        (np.log(PRICE), PRICE),
        (np.where(GRADE > 1, -PRICE, np.nan), PRICE),
        (GRADE * 7 % 10, np.array(list("abcdefghij"))[GRADE]),
        (PRICE**2, np.column_stack([GRADE / 3, PRICE])),
    ],
    ids=["renamed", "logarithm", "incomplete", "class numbers", "second target"],
)
def test_copies_are_named(call, x, y):
    with pytest.warns(SkbdWarning, match="another name in column 'leak'") as caught:
        call(NOISE.assign(leak=x), y)
    assert len(caught) == 1


@CALLS
@pytest.mark.parametrize(
    ("x", "y"),
    [
        (PRICE, SURVIVED),
        (SURVIVED, PRICE),
        (np.log(PRICE) + RNG.normal(size=200) / 50, PRICE),
        (np.append(1 - SURVIVED[0], SURVIVED[1:]), SURVIVED),
        (GRADE * 7 % 10, GRADE / 3),
    ],
    ids=["separates", "coarser", "noisy", "one row apart", "another order"],
)
def test_strong_columns_are_not(call, x, y):
    assert call(NOISE.assign(x=x), y) is not None


def test_a_match_by_chance_is_not():
    X, y = RNG.integers(2, size=(8, 500)), np.arange(8) % 2
    assert BergsmaDassiosSelector().fit(X, y).scores_.max() == 1


def test_sparse_columns_and_score_functions():
    X = sparse.csr_array(np.column_stack([GRADE, SURVIVED, 3 * SURVIVED]))
    with pytest.warns(SkbdWarning, match="another name in columns 1, 2:"):
        t_star_regression(X, SURVIVED)


def test_the_time_and_the_event_of_a_censored_target():
    y = np.rec.fromarrays([GRADE > 3, PRICE], names="event,time")
    with pytest.warns(SkbdWarning, match="another name in columns 'days', 'dead'"):
        rank_features(NOISE.assign(days=365 * PRICE, dead=GRADE > 3), y)


def test_the_time_and_the_event_are_named_together(rng):
    time, event = rng.exponential(size=300).round(2), rng.random(300) < 0.4
    X = pd.DataFrame({"x": rng.random(300), "time": time, "event": event})
    with pytest.warns(SkbdWarning, match="another name in columns 'time', 'event'"):
        BergsmaDassiosSelector().fit(X, np.rec.fromarrays([event, time]))
