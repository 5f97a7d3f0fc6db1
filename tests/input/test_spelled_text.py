"""Text that spells numbers or dates is read as they are, or else draws a warning."""

import datetime
import pickle
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_results, fit
from numpy.testing import assert_array_equal

from skbd import (
    BergsmaDassiosSelector,
    SkbdWarning,
    rank_features,
    t_star,
    t_star_classif,
    t_star_matrix,
    t_star_regression,
    t_star_test,
)
from skbd._input.column import dense_ranks, from_objects
from skbd._input.text import labels

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
AMOUNTS = (RNG.normal(size=60) * 3000).round(2)
Y = AMOUNTS + RNG.normal(size=60) * 1000
PRICES = [f"${amount:,.2f}" for amount in AMOUNTS]
MOMENTS = [
    datetime.datetime(1995, 1, 1) + datetime.timedelta(minutes=int(minutes))
    for minutes in RNG.integers(10**7, size=60)
]
BUILDERS = [
    lambda cells: pd.DataFrame({"x": cells}),
    lambda cells: pd.DataFrame({"x": cells}, dtype=object),
    lambda cells: pl.DataFrame({"x": cells}),
    lambda cells: pa.table({"x": cells}),
    lambda cells: np.array(cells)[:, None],
]


def read(cells):
    """Return the reading of some cells, which their order must not change."""
    forward, backward = (
        labels.interpret(from_objects(list(c), "x")) for c in (cells, cells[::-1])
    )
    assert (forward.note, forward.column.kind) == (backward.note, backward.column.kind)
    return forward


@pytest.mark.parametrize(
    "meaning",
    [
        {"$1,234.50": 1234.5, "-$3.00": -3, "$-4.25": -4.25, "($12.00)": -12, "7": 7},
        {" $ (1,200.00)": -1200, " $ -   ": 0, " $ 5.00 ": 5},
        {"$1,234": 1234, "$999": 999},
        {"1.234,50 €": 1234.5, "-0,5 €": -0.5, "12 €": 12},
        {"EUR 1 234,5": 1234.5, "EUR 3": 3},
        {"1\u202f234,5": 1234.5, "\u22122,5": -2.5, "1\xa0000\xa0000": 10**6},
        {"CHF 1'234.50": 1234.5, "CHF 1\u2019000": 1000},
        {"R$ 1.234,50": 1234.5, "R$ 20,00": 20},
        {"₹12,34,567": 1234567, "₹1,000": 1000},
        {"Rs. 500": 500, "Rs. 1,500.50": 1500.5},
        {"12.5%": 12.5, "3 %": 3, "-1%": -1, "0": 0},
        {"3.5 kg": 3.5, "12kg": 12, "100 KG": 100},
        {"1 year": 1, "10 years": 10, "2 years": 2},
        {"1 room": 1, "3 rooms": 3},
        {"8 Mbps": 8, "16 Mbps": 16},
        {"20 m²": 20, "100 m²": 100},
        {"-3 °C": -3, "21.5 °C": 21.5},
        {"-0.25": -0.25, "+1e3": 1000, ".5": 0.5, "1.5E-2": 0.015, "-inf": -np.inf},
        {"1,234": 1234, "1,234,567": 1234567, "12": 12},
        {"1,234": 1.234, "0,125": 0.125},
        {"1.234": 1234, "1.234.567": 1234567},
        {"1.234": 1.234, "25.500": 25.5},
        {"12.50-": -12.5, "3.00": 3},
        {"1.5": 1.5, "?": np.nan, "NA": np.nan, " - ": np.nan, "#DIV/0!": np.nan},
        {3: 3, 10: 10, "?": np.nan},
        {2.5: 2.5, "10.25": 10.25, b"3.5": 3.5},
    ],
    ids=lambda meaning: ascii(next(iter(meaning))),
)
def test_spellings_of_numbers(meaning):
    assert_array_equal(read(list(meaning)).column.values, list(meaning.values()))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"),
        *("%m/%d/%y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d%b%Y", "%Y%m%d"),
        *("%A, %d %B %Y", "%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y-%m-%dT%H:%M:%SZ"),
        *("%Y-%m-%d %H:%M:%S.%f", "%m/%d/%Y %I:%M %p", "%a %b %d %H:%M:%S %Y"),
        *("%H:%M", "%I:%M %p", "%Y年%m月%d日"),
    ],
    ids=ascii,
)
def test_spellings_of_dates(spelling):
    texts = [moment.strftime(spelling) for moment in MOMENTS]
    meant = [datetime.datetime.strptime(text, spelling) for text in texts]
    expected = np.unique(meant, return_inverse=True)[1]
    assert read(texts).note is None
    assert_array_equal(dense_ranks(read(texts).column.values), expected)


@pytest.mark.parametrize(
    "ascending",
    [
        ["9. März 2024", "1. Mai 2024", "3. Okt. 2024"],
        ["1er février 2024", "3 août 2024", "2 déc. 2024"],
        ["9 de enero de 2024", "1 de abril de 2024"],
        ["Jan 5", "Jan 12"],
        ["Jan-23", "Jan-24"],
        ["5 mai", "12 mai"],
        ["gen-24", "mag-24", "set-24"],
        ["set 2023", "set 2024"],
        ["5-set-24", "6-set-24"],
        ["24年1月5日", "24年2月3日"],
        ["09:00:00+02:00", "08:30:00-05:00"],
        ["March 2nd, 2024", "2024-03-09", "21 Mar 2024"],
        ["Q4 2023", "Q1 2024", "2024-Q2"],
        ["2023-W52", "2024-W01"],
        ["31/12/45", "1/1/68", "1/1/72", "29/2/00"],
        ["01/11/2023", "01/02/2024", "01/03/2024"],  # the same order either way
        ["2024-10-27 02:30+02:00", "2024-10-27 02:10+01:00", "2024-10-27 01:20 UTC"],
        ["2024-11-03 01:30 EDT", "2024-11-03 01:10 EST"],
        ["1:09.5", "1:23.45", "10:00"],
        ["9:59:00", "10:00:00", "100:00:00"],
    ],
    ids=lambda texts: ascii(texts[0]),
)
def test_other_dates(ascending):
    assert dense_ranks(read(ascending).column.values).tolist() == list(
        range(len(ascending))
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["02139", "10001", "94105"], "'02139'.*codes.*Convert.*categorical"),
        (["130", "95", "?"], r"'130', beside '\?'.*categorical_features"),
        (["038.9", "250.01", "401.9"], "'038.9'.*codes"),
        (["1,234", "999", "12,500"], "'1,234'.*thousands or decimals.*categorical"),
        (["1.234", "999", "12.500"], "'1.234'.*thousands or decimals"),
        (["3.5 kg", "4 kg", "400 g"], "no one spelling.*'400 g' beside '3.5 kg'"),
        (["8 Mbps", "8 MBps", "16 Mbps"], "no one spelling.*'8 MBps'"),
        (["2.5 mPa", "3.5 MPa", "4.5 mPa"], "no one spelling.*'3.5 MPa'"),
        (["1 m", "2 ms", "3 ms"], "no one spelling.*'1 m'"),
        (["Oslo", "Oslo.", "Lima"], r"punctuation.*'Oslo', 'Oslo\.'"),
        (["St. Louis", "St Louis", "Lima"], "punctuation.*'St Louis'"),
        (["1.2k", "1.5k", "800"], "no one spelling.*'800'"),
        (["$5.00", "$6.00", "€7.00"], "no one spelling.*'€7.00'"),
        (["1.5", "2.5", "3,5"], "no one spelling.*'3,5'"),
        (["1.5", "2.5", "<0.1"], "no one spelling.*'<0.1'"),
        (["01/02/2024", "02/01/2024", "03/01/2024"], "'01/02/2024'.*day and month"),
        (["31/01/2024", "30/01/2024", "01/29/2024"], "dates.*'01/29/2024'"),
        (["2024-01-05", "2024-01-06", "soon"], "dates.*'soon'"),
        (["Private", "?", "State"], r"looks like a missing value.*'\?'.*None or NaN"),
        (["yes", "Yes ", "YES"], "letter case.*'YES', 'Yes ', 'yes'"),
    ],
)
def test_doubtful_text_stays_nominal_with_a_warning(cells, message):
    codes = np.arange(60) % 3
    frame = pd.DataFrame({"x": np.array(cells)[codes]})
    with pytest.warns(SkbdWarning, match=message) as caught:
        selector = fit(frame, Y)
    assert len(caught) == 1
    assert "column 'x'" in str(caught[0].message)
    assert_same_results(selector, fit(codes[:, None], Y, categorical_features=[0]))
    assert_same_results(selector, fit(frame, Y, categorical_features=["x"]))
    with pytest.warns(SkbdWarning, match=message.replace("_features", " dtype")):
        assert t_star(frame["x"], Y) == selector.statistics_[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["1st", "2nd", "3rd", "Crew"],
        ["A1", "A2", "B1"],
        ["12A", "12B", "3C"],
        ["10-19", "20-29", "30-39"],
        ["1.2.10", "1.3.11", "2.1.12"],
        ["10.0.0.1", "10.0.0.2"],
        ["March", "May", "June"],
        [f"{n} {chr(65 + n)} Street" for n in range(20)],
        ["?", "-"],
        ["09:00-17:00", "08:00-16:00"],
        ["09:00-11:00", "08:00-10:00"],
        ["Mon 09:00-11:00", "Mon 08:00-10:00"],
        ["2024-01-05 09:00-17:00", "2024-01-05 08:00-16:00"],
        ["Set 1", "Set 2", "Set 3"],
        ["Gen1", "Gen2"],
        ["Mars 2", "Mars 3"],
        ["Gen 1", "Set 2", "Out 3"],
        ["Set 1001", "Set 1002"],
        ["1,2,10", "3, 4, 11"],
        ["1/-9/1876", "2/-9/1876"],
        ["10²", "10³", "10⁴"],
        [b"\xe9a", b"\xe8a"],
        ["A+", "A-", "A", "C#", "C", "<5", "5", "x 1.5", "x 15"],
        [uuid.UUID(int=n) for n in (3, 1, 2)],
        [Path("b"), Path("a")],
    ],
)
def test_labels_are_left_alone(cells):
    reading = read(cells)
    assert reading.column.nominal
    assert reading.note is None


@pytest.mark.parametrize("build", BUILDERS)
def test_every_entry_point_reads_prices(build):
    cells, clean = ["?", "NA", "-", *PRICES[3:]], np.r_[[np.nan] * 3, AMOUNTS[3:]]
    for use in (
        lambda X: BergsmaDassiosSelector(redundancy=1).fit(X, Y).scores_,
        lambda X: rank_features(X, Y, measure="multiscale").scores,
        lambda X: t_star_regression(X, Y),
        lambda X: t_star_classif(X, Y > 0),
        lambda X: rank_features(X, Y).pvalues,
        lambda X: t_star_test(X, Y, nan_policy="omit"),
        lambda X: t_star_test(X, Y, nan_policy="omit", measure="multiscale"),
        t_star_matrix,
    ):
        with pytest.warns(
            SkbdWarning, match="as numbers.*'NA' as a missing value"
        ) as caught:
            result = use(build(cells))
        assert len(caught) == 1
        assert caught[0].filename == __file__
        assert_array_equal(result, use(clean[:, None]))


@pytest.mark.parametrize("build", BUILDERS)
def test_transform_returns_the_text(build):
    texts = [moment.strftime("%d/%m/%Y") for moment in MOMENTS]
    selector = pickle.loads(pickle.dumps(fit(build(texts), MOMENTS)))
    assert selector.scores_[0] > 0.99
    assert selector.transform(build(texts))[:, 0].tolist() == texts


def test_a_categorical_type_turns_reading_off():
    assert fit(pd.DataFrame({"x": PRICES}, dtype="category"), Y).scores_[0] == 0


def test_markers_are_missing_values_under_raise():
    dates = pd.DataFrame({"x": [f"{moment:%Y-%m-%d}" for moment in MOMENTS]})
    incomplete = dates.where(dates.index.to_series() != 7, "?", axis=0)
    with pytest.raises(ValueError, match=r"column 'x'.*'\?' at row position 7"):
        fit(incomplete, Y, nan_policy="raise")
    with pytest.raises(ValueError, match=r"'\?' at row position 7"):
        fit(dates, Y, nan_policy="raise").transform(incomplete)
    with pytest.raises(ValueError, match=r"'\?' at row position 7"):
        t_star(incomplete["x"], Y)
    declared = fit(incomplete, Y, nan_policy="raise", categorical_features=["x"])
    assert declared.transform(incomplete)[7, 0] == "?"


def test_text_is_parsed_once_for_each_distinct_value(monkeypatch):
    original, sizes = labels.read_dates, []
    monkeypatch.setattr(
        labels, "read_dates", lambda texts: sizes.append(len(texts)) or original(texts)
    )
    days = {name: RNG.integers(10, 15, size=60) for name in "abc"}
    frame = pd.DataFrame({n: [f"2024-01-{d}" for d in v] for n, v in days.items()})
    fit(frame, Y, redundancy=1)
    assert sizes == [5, 5, 5]
