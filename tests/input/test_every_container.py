"""Each refusal and warning about values, in each container of tables."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from every_selector import every_selector, make
from numpy.testing import assert_array_equal

from skbd import BergsmaDassiosSelector, SkbdWarning, rank_features

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

N = 60
RNG = np.random.default_rng(0)
DAYS = RNG.permutation(N) + 1
BASE = pd.DataFrame({"x": DAYS + 20 * RNG.normal(size=N), "y": DAYS / 7})
EVENT = np.arange(N) % 3 > 0
SPANS = pd.Series(pd.to_timedelta(DAYS, "D"))
DATES = pd.Timestamp("2020-01-01") + SPANS


def objects(values):
    return pd.Series(list(values), dtype=object)


def cycle(*values):
    return [values[row % len(values)] for row in range(N)]


def censored(time):
    return {"y": time, "event": EVENT}, {"target_type": "survival"}


DATE_COLUMNS = {
    "naive": DATES,
    "zoned": DATES.dt.tz_localize("Asia/Tokyo"),
    "date objects": DATES.dt.date,
    "ISO text": DATES.dt.strftime("%Y-%m-%d"),
    "text with a clock": DATES.dt.strftime("%d %b %Y %H:%M"),
}
# Each turns whole days, perhaps negative, into times of one type.
DURATIONS = {
    "floats": lambda days: days / 2,
    "durations": lambda days: pd.to_timedelta(days, "D"),
    "timedelta objects": lambda days: objects(map(datetime.timedelta, days.tolist())),
    "decimals": lambda days: [Decimal(day) / 10 for day in days.tolist()],
    "digits": lambda days: days.astype(str),
    "decimal text": lambda days: [f"{day / 10:.1f}" for day in days],
}
# The columns to add or replace, the options, and the message.
REFUSALS = {
    **{
        f"{name} as a censored time": (*censored(dates), "subtract each row's start")
        for name, dates in DATE_COLUMNS.items()
    },
    **{
        f"negative {name}": (*censored(make_times(DAYS - 3)), "negative time in 2 row")
        for name, make_times in DURATIONS.items()
    },
    "labels as a censored time": (*censored(cycle(*"abc")), "numbers or durations"),
    "three kinds of event": (
        {"event": cycle(0, 1, 2)},
        {"target_type": "survival"},
        "competing causes",
    ),
    "missing y": ({"y": BASE["y"].where(EVENT)}, {}, "missing values in 20 row"),
    "missing label": ({"y": cycle("a", "b", None)}, {}, "missing values in 20 row"),
    "missing date": ({"y": DATES.where(EVENT)}, {}, "missing values in 20 row"),
    "missing duration": ({"y": SPANS.where(EVENT)}, {}, "missing values in 20 row"),
    "marker in y": ({"y": cycle("1.5", "2.5", "3.5", "?")}, {}, "the text '\\?'"),
    "constant y": ({"y": "same"}, {}, "is constant"),
    "identifier as y": ({"y": [f"id{day}" for day in DAYS]}, {}, "class of its own"),
    "text as an ordered y": (
        {"y": cycle(*"abc")},
        {"target_type": "ordinal"},
        "text, which has no order",
    ),
    **{
        f"{name} under raise": ({"z": z}, {"nan_policy": "raise"}, "NaN.*column 'z'")
        for name, z in {
            "NaN": cycle(1.5, 2.5, np.nan),
            "infinity": cycle(1.5, 2.5, np.inf),
            "null text": cycle("a", "b", None),
            "null category": pd.Categorical(cycle("a", "b", None)),
            "NaT": DATES.where(EVENT),
        }.items()
    },
    "lists": ({"z": cycle([1], [1, 2])}, {}, "Cannot rank column 'z'"),
    "identifier as a covariate": (
        {"z": [f"id{day}" for day in DAYS]},
        {"covariates": ["z"]},
        "'z' is an identifier",
    ),
    "y as a covariate": ({"z": DATES}, {"covariates": ["z"]}, "copy of the target"),
}
WARNINGS = {
    "prices": ({"z": cycle("$1.50", "$2.00", "$9.99")}, "as numbers"),
    "codes": ({"z": cycle("02139", "10001", "94110")}, "column 'z'"),
    "day or month first": ({"z": cycle("01/02/2024", "02/01/2024")}, "01/02/2024"),
    "spellings": ({"z": cycle("yes", "Yes", "no")}, "'Yes', 'yes'"),
    "spelled categories": ({"z": pd.Categorical(cycle("yes", "Yes", "no"))}, "'Yes'"),
    "marker as a label": ({"z": cycle("a", "b", "?")}, "'\\?'"),
    "yes or blank": ({"z": cycle("yes", None)}, "'yes' or blank"),
    "nearly empty": ({"z": DATES.where(DAYS < 3)}, "Fewer than 4 values.*'z'"),
    **{
        f"y as {name}": ({"z": z}, "another name in column 'z'")
        for name, z in (DATE_COLUMNS | {"durations": SPANS}).items()
    },
    **{
        f"{name} and an event": (censored(DURATIONS[name](DAYS))[0], "look like a time")
        for name in ("floats", "durations", "timedelta objects", "decimals")
    },
}


def rank(container, columns, **options):
    targets = ["y", "event"] if "event" in columns else "y"
    return rank_features(container(BASE.assign(**columns)), targets, **options)


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(container, case):
    columns, options, message = REFUSALS[case]
    with pytest.raises((ValueError, TypeError), match=message):
        rank(container, columns, **options)


@pytest.mark.parametrize("case", WARNINGS)
def test_warnings(container, case):
    columns, message = WARNINGS[case]
    with pytest.warns(SkbdWarning, match=message) as caught:
        rank(container, columns)
    assert sum(each.category is SkbdWarning for each in caught) == 1


@pytest.mark.parametrize("name", [*DURATIONS, "clocks"])
def test_durations_of_any_type_give_one_result(container, name):
    clocks = [f"{day // 10}:{day % 10:02}:00" for day in DAYS - 1]
    time = clocks if name == "clocks" else DURATIONS[name](DAYS - 1)  # from zero
    found, expected = (
        rank(container, censored(t)[0], target_type="survival") for t in (time, DAYS)
    )
    assert_array_equal(found.scores, expected.scores)


@pytest.mark.parametrize("name", ["naive", "zoned", "date objects"])
def test_a_date_and_a_flag_are_two_targets(container, name):
    assert len(rank(container, censored(DATE_COLUMNS[name])[0])) == 1


@every_selector
@pytest.mark.parametrize("time", [DATES.dt.date, DATES.dt.to_period("D"), -SPANS])
def test_every_selector_checks_a_censored_time(kind, time):
    y = np.rec.fromarrays([EVENT, objects(time).to_numpy()], names="event,time")
    with pytest.raises(ValueError, match=r"subtract each row's start|negative time"):
        make(kind).fit(BASE, y)


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("encoded", [False, True])
def test_times_of_day_in_nanoseconds(container, output, encoded):
    pa = pytest.importorskip("pyarrow")
    times = pa.array(DAYS * 1000 + 1).cast(pa.time64("ns"))
    X = pa.table({"time": times.dictionary_encode() if encoded else times})
    X = X if encoded else container(X.to_pandas(types_mapper=pd.ArrowDtype))
    selector = BergsmaDassiosSelector(1).set_output(transform=output)
    kept = selector.fit_transform(X, BASE["x"])
    if output == "pandas" and isinstance(X, pd.DataFrame):
        assert kept.equals(X)
    else:
        expected = [datetime.time(microsecond=day) for day in DAYS]
        assert list(kept[:, 0] if output == "default" else kept["time"]) == expected
