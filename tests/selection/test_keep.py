"""Columns that either selector must keep."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit

from skbd import BergsmaDassiosSelector, ForwardSelector

both = pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])


@pytest.fixture
def people(rng):
    frame = pd.DataFrame(rng.normal(size=(400, 5)), columns=["age", *"abc", "noise"])
    y = frame[["age", *"abc"]] @ [3, 2, 1.4, 1]
    return frame.assign(born=-frame["age"], one=1), y


def in_order(selector):
    order = np.argsort(selector.ranking_)
    return selector.feature_names_in_[order[selector.get_support()[order]]].tolist()


@both
@pytest.mark.parametrize(
    "keep",
    [["noise"], "noise", [4], 4, {4}, np.arange(7) == 4, pd.Index(["noise"] * 2)],
)
def test_ways_to_name_a_column(people, Selector, keep):
    assert in_order(Selector(2, keep=keep).fit(*people)) == ["noise", "age"]


@both
def test_kept_columns_come_in_the_order_given(people, Selector):
    selector = Selector(3, keep=["one", 4, "c"]).fit(*people)
    assert in_order(selector) == ["one", "noise", "c"]


def test_forward_picks_no_copy_of_a_kept_column(people):
    assert in_order(ForwardSelector(keep=["born"]).fit(*people)) == ["born", *"abc"]
    assert "born" not in in_order(ForwardSelector(5, keep=["age"]).fit(*people))


def test_kept_columns_pass_every_rule(people):
    assert in_order(fit(*people, threshold=2, keep=["noise"])) == ["noise"]
    selector = fit(*people, k=3, alpha=0.01, redundancy=1, keep=["noise", "born"])
    assert in_order(selector) == ["noise", "born", "a"]


def test_the_default_count_makes_room(rng):
    assert (
        fit(rng.random((30, 15)), rng.random(30), keep=range(12)).get_support().sum()
        == 12
    )


@both
@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (["Age"], r"keep lists \['Age'\], which X does not have.*mean 'age'"),
        ([7], r"keep lists \[7\]"),
        ([-1], r"keep lists \[-1\]"),
        ([True, False], "mask of length 2, but X has 7"),
        ([0.5], "keep must be None, a boolean mask"),
        ([0, 1, 2], r"keep lists 3 column\(s\), but k=2"),
    ],
)
def test_refusals(people, Selector, keep, message):
    with pytest.raises(ValueError, match=message):
        Selector(2, keep=keep).fit(*people)
