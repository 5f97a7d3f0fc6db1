"""Properties of the parsers of amounts, dates and labels, on generated text."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skbd._input.column import exact_floats, from_objects
from skbd._input.text.labels import interpret

WORDS = (
    "0 1 2 5 9 00 12 13 31 59 99 000 1999 2024 e E e308 inf Jan jan. May Set mai März "
    "de Mon T Z UTC pm Q W st kg KG m² % $ € EUR"
)
PIECES = [*WORDS.split(), *" .,:-+/'()_?年月日²٣\u2212\u202f\n\0"]
NEAR_MISSES = st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
CELLS = st.one_of(NEAR_MISSES, st.text(max_size=12), st.binary(max_size=6))
FORMATS = ["{} kg", "${},{}00", "{}.{}", "{}/{}/24", "Set {}", "{}:{}0", "{} mai", "{}"]


@st.composite
def columns(draw):
    """Mostly one format, so that the parsers get past their first test."""
    form, number = draw(st.sampled_from(FORMATS)), st.integers(0, 32)
    numbers = draw(st.lists(st.tuples(number, number), max_size=6))
    return [form.format(*pair) for pair in numbers] + draw(st.lists(CELLS, max_size=3))


def read(cells):
    return interpret(from_objects(list(cells), "x"))


@settings(max_examples=400, derandomize=True, deadline=None)
@given(columns() | st.lists(NEAR_MISSES, max_size=3), st.randoms(use_true_random=False))
def test_any_text_is_read_and_in_any_order_alike(cells, random):
    order = random.sample(range(len(cells)), len(cells))
    first, second = read(cells), read(cells[i] for i in order)
    assert (first.note, first.column.kind) == (second.note, second.column.kind)
    a, b = exact_floats(first.column.values)[order], exact_floats(second.column.values)
    if first.column.nominal:
        a, b = np.equal.outer(a, a), np.equal.outer(b, b)
    assert_array_equal(a, b)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from(["${:,.2f}", "{:.2f} kg", "{:,.2f} €", "{:.2f}%"]),
)
def test_amounts_give_their_values(cents, form):
    values = np.array(cents) / 100
    assert_array_equal(read(map(form.format, values)).column.values, values)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(
        st.dates(datetime.date(1000, 1, 1), datetime.date(2999, 1, 1)), min_size=1
    ),
    st.sampled_from(["%Y-%m-%d", "%d %b %Y", "%B %d, %Y", "%Y年%m月%d日"]),
)
def test_dates_give_their_order_and_spacing(days, form):
    since_first = np.array([(day - min(days)).days for day in days])
    expected = since_first // max(np.gcd.reduce(since_first), 1)
    assert_array_equal(read(d.strftime(form) for d in days).column.values, expected)


@pytest.mark.parametrize("piece", ["1", "1,", "1 ", " ", "a", "a.", "1:", "é", "$ -"])
def test_long_text_is_a_label(piece):
    """A pattern that backtracked would not return from a million letters."""
    assert read(piece * (10**6 // len(piece)) + end for end in "xyz").column.nominal
