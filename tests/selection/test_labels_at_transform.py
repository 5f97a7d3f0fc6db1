"""``transform`` never returns another column than the one that was picked."""

import enum
import pickle

import numpy as np
import pandas as pd
import pytest
from every_selector import every_selector, make
from numpy.testing import assert_array_equal

# scikit-learn's own, where it sees names on one side only.
pytestmark = pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature")

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(80, 3))
Y = VALUES[:, 0] + RNG.normal(size=80) / 4
Letter = enum.Enum("Letter", {"A": "a", "B": "b", "C": "c"}, type=str)


class Name(str):
    pass


def labelled(labels):
    return pd.DataFrame(VALUES, columns=pd.Index(list(labels), dtype=object))


def assert_checks_order(selector, same, reversed_):
    assert_array_equal(selector.transform(same), VALUES[:, selector.get_support()])
    with pytest.raises(ValueError, match="same order as they were in fit"):
        selector.transform(reversed_)


@every_selector
@pytest.mark.parametrize("label", [np.str_, Name, Letter])
def test_subclasses_of_str(kind, label):
    odd, plain = labelled(map(label, "abc")), labelled("abc")
    for fitted, given in [(odd, odd), (odd, plain), (plain, odd)]:
        selector = pickle.loads(pickle.dumps(make(kind).fit(fitted, Y)))
        assert_checks_order(selector, given, given.iloc[:, ::-1])
        with pytest.raises(ValueError, match="feature names should match"):
            selector.transform(labelled(map(np.str_, "abd")))


@every_selector
def test_every_container_at_fit_or_at_transform(kind, container):
    frame = labelled("abc")
    same, reversed_ = container(frame), container(frame.iloc[:, ::-1])
    selector = make(kind).fit(same, Y)
    assert_checks_order(selector, same, reversed_)
    assert_checks_order(selector, frame, frame.iloc[:, ::-1])
    assert_checks_order(make(kind).fit(frame, Y), same, reversed_)
    with pytest.raises(ValueError, match="feature names should match"):
        selector.transform(container(labelled("abd")))


@every_selector
@pytest.mark.parametrize("numbers", [[0, 1, 2], [2020, 2021, 2022]])
def test_numbers_that_were_saved_as_text(kind, numbers):
    frames = labelled(numbers), labelled(map(str, numbers))
    for fitted, given in (frames, frames[::-1]):
        assert_checks_order(make(kind).fit(fitted, Y), given, given.iloc[:, ::-1])


@every_selector
def test_a_table_without_names_goes_by_position(kind):
    named, numbered = labelled(map(np.str_, "abc")), pd.DataFrame(VALUES)
    for fitted, given in [(named, numbered), (named, VALUES), (numbered, named)]:
        selector = make(kind).fit(fitted, Y)
        assert_array_equal(selector.transform(given), VALUES[:, selector.get_support()])
