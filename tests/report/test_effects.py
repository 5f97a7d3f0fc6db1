"""feature_effects: its bins and means against pandas, its shapes, and its picture."""

import datetime
import io
import pickle
from decimal import Decimal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse, stats
from sklearn.datasets import load_diabetes, load_digits, load_wine
from stored_tables import awkward_frame, write_parts

from skbd import BergsmaDassiosSelector, SkbdWarning, feature_effects, rank_features
from skbd._input.parquet import ParquetTable

NUMBERS = ["mean", "lower", "upper"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def bins_of(x, y, **options):
    return feature_effects(pd.DataFrame({"x": x}), y, "x", **options).to_pandas()


def shape_of(x, y, **options):
    return feature_effects(pd.DataFrame({"x": x}), y, "x", **options).shapes[0]


def berkeley():
    """Return the admissions of 1973 (Bickel, Hammel and O'Connell 1975), counted."""
    counts = [512, 313, 89, 19, 353, 207, 17, 8, 120, 205, 202, 391]
    counts += [138, 279, 131, 244, 53, 138, 94, 299, 22, 351, 24, 317]
    levels = [list("ABCDEF"), ["male", "female"], [True, False]]
    index = pd.MultiIndex.from_product(levels, names=["dept", "sex", "admitted"])
    return index.to_frame(index=False), counts


@pytest.mark.parametrize("n_bins", [2, 10, 25])
def test_means_are_those_of_a_groupby(rng, n_bins):
    x, y = rng.lognormal(size=1000), pd.Series(rng.normal(size=1000))
    expected = y.groupby(pd.qcut(x, n_bins), observed=True).agg(["size", "mean", "sem"])
    found = bins_of(x, y, n_bins=n_bins)
    assert found.columns.tolist() == ["feature", "bin", "rows", *NUMBERS]
    assert found["rows"].tolist() == expected["size"].tolist()
    assert_allclose(found["mean"], expected["mean"])
    # The side away from the longer tail is Student's.
    shorter = np.minimum(found["upper"] - found["mean"], found["mean"] - found["lower"])
    assert_allclose(shorter, expected["sem"] * stats.t.ppf(0.975, expected["size"] - 1))


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(2, 12), st.sampled_from([1.2, 2, 4]))
def test_labels_say_which_rows_a_bin_holds(seed, n_bins, skew):
    rng = np.random.default_rng(seed)
    x = pd.Series(rng.zipf(skew, 150).clip(0, 9999) - 5).mask(rng.random(150) < 0.1)
    y, weights = rng.normal(size=150), rng.uniform(0.2, 3, 150)
    found = bins_of(x, y, n_bins=n_bins, sample_weight=weights)
    assert len(found) <= n_bins + 1
    assert found["rows"].sum() == 150
    for label, n_rows, mean in found[["bin", "rows", "mean"]].to_numpy():
        ends = label.split(" to ")
        rows = (
            x.isna() if label == "missing" else x.between(int(ends[0]), int(ends[-1]))
        )
        assert n_rows == rows.sum()
        expected = np.average(y[rows], weights=weights[rows])
        assert mean == pytest.approx(expected, abs=1e-6)  # weights are held to 29 bits


def test_the_share_is_the_later_class_with_wilsons_interval(rng):
    x = rng.integers(4, size=300)
    y = np.where(rng.random(300) < x / 3, "yes", "no")
    y[0], x[0] = "yes", 3  # the later class comes first
    effects = feature_effects(x[:, None], y)
    assert effects.classes.tolist() == ["yes"]
    for level, row in effects.to_pandas().iterrows():
        test = stats.binomtest(np.sum(y[x == level] == "yes"), np.sum(x == level))
        expected = test.statistic, *test.proportion_ci(method="wilson")
        assert_allclose(row[NUMBERS].astype(float), expected, atol=1e-12)


def test_several_classes():
    X, y = load_wine(return_X_y=True, as_frame=True)
    y = y.map({0: "barolo", 1: "grignolino", 2: "barbera"})
    effects = feature_effects(X, y, ["proline", "flavanoids"], n_bins=4)
    assert effects.classes.tolist() == ["barolo", "barbera"]
    assert effects.shapes.tolist() == ["rising", "falling"]
    shares = effects.to_pandas().groupby(["feature", "bin"])["mean"]
    assert (shares.size() == 3).all()
    assert_allclose(shares.sum(), 1)
    assert effects.plot().axes[0].get_title() == "proline: rising for barolo"


def test_of_many_classes_only_the_marked_one_is_listed(rng):
    y = rng.integers(30, size=3000)
    effects = feature_effects((rng.normal(size=3000) + 3 * (y == 17))[:, None], y)
    assert (effects.shapes[0], effects.classes[0]) == ("rising", 17)
    assert effects.to_pandas()["class"].tolist() == [17] * 10


def test_observed_over_expected_events_by_risk_sets(rng):
    x = rng.integers(3, size=400)
    time = np.ceil(rng.exponential(20 / (1 + x)))
    event = rng.random(400) < 0.7
    expected = np.zeros(3)
    for moment in time[event]:
        expected += np.bincount(x[time >= moment], minlength=3) / np.sum(time >= moment)
    found = bins_of(x, np.rec.fromarrays([event, time]))
    assert_allclose(found["mean"], np.bincount(x, event) / expected)
    assert found["upper"][0] < 1 < found["lower"][2]
    assert found.attrs["shapes"] == {"x": "rising"}


def test_several_targets_keep_their_own_units(rng):
    X = pd.DataFrame(rng.normal(size=(500, 2)), columns=["a", "b"])
    y = pd.DataFrame({"profit": 10 - 9 * X["a"], "sold": X["b"] > 0})
    effects = feature_effects(X, y, ["a", "b"])
    assert effects.shapes.tolist() == ["falling", "rising"]
    assert effects.classes.tolist() == [None, True]
    for target, part in effects.to_pandas().groupby("target"):
        alone = feature_effects(X, y[target], ["a", "b"]).to_pandas()
        assert_allclose(part[NUMBERS], alone[NUMBERS])
    labels = [ax.get_ylabel() for ax in effects.plot().axes]
    assert labels == ["mean of profit", "share with sold = True"]


def test_each_target_may_have_rows_of_its_own(rng):
    x, groups = rng.integers(5, size=300), rng.integers(40, size=300)
    y = pd.DataFrame({"a": x + rng.normal(size=300), "b": np.where(x > 1, "u", "v")})
    y = y.mask(rng.random(y.shape) < 0.3)
    found = bins_of(x, y, groups=groups, nan_policy="omit_targets")
    for target, part in found.groupby("target"):
        alone = bins_of(x, y[target], groups=groups, nan_policy="drop_targets")
        assert_allclose(part[["rows", *NUMBERS]], alone[["rows", *NUMBERS]])


STEPS = np.array([0, 1, 2, 5, 6, 9, 9, 8])  # whose halves have the means 2 and 8
DAY = pd.Timestamp("2024-01-01")


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize(
    ("y", "means"),
    [
        ([Decimal(int(s)) / 10 for s in STEPS], [0.2, 0.8]),
        ([f"${s}.10" for s in STEPS], [2.1, 8.1]),
        (STEPS * 2**56 + 1, [2.0**57, 2.0**59]),
        (pd.to_timedelta(STEPS, "h"), [2, 8]),
        (pl.Series(STEPS / 2), [1, 4]),
        (
            pd.Categorical.from_codes(STEPS // 4, ["lo", "mid", "hi"], True),
            [1.25, 2.75],
        ),
        (
            DAY + pd.to_timedelta(STEPS, "D"),
            pd.to_datetime(["2024-01-03", "2024-01-09"]),
        ),
    ],
)
def test_the_mean_is_in_the_units_of_y(y, means):
    effects = feature_effects(np.arange(8)[:, None] // 4, y, target_type="ordinal")
    found = effects.to_pandas()["mean"].tolist()
    assert found == (pytest.approx(means) if isinstance(means, list) else list(means))
    assert "lowest" in repr(effects)
    effects.plot().canvas.draw()


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, pa.table])
def test_bins_are_in_the_units_of_x(container):
    days = pd.date_range("2024-02-27", periods=8)
    X = pd.DataFrame(
        {
            "day": days,
            "zoned": days.tz_localize("Europe/Paris"),
            "hour": pd.date_range("2024-02-27", periods=8, freq="h"),
            "text": days.strftime("%d %b %Y"),
            "wait": days - days[0],
            "price": [f"${p:,}.50" for p in range(800, 1600, 100)],
            "close": 1 + np.arange(8) / 1e5,
            "large": 2**60 + np.arange(8),
            "size": pd.Categorical(list("SSSSLLLL"), list("SL"), ordered=True),
            "flag": np.arange(8) > 3,
        }
    )
    found = feature_effects(container(X), np.arange(8) / 3, X.columns, n_bins=2)
    assert dict(found.to_pandas().groupby("feature")["bin"].last()) == {
        "day": "2024-03-02 to 2024-03-05",
        "zoned": "2024-03-02 to 2024-03-05",
        "hour": "2024-02-27 04:00 to 2024-02-27 07:00",
        "text": "02 Mar 2024 to 05 Mar 2024",
        "wait": "4 days to 7 days",
        "price": "$1,200.50 to $1,500.50",
        "close": "1.00004 to 1.00007",
        "large": f"{2**60 + 4:,} to {2**60 + 7:,}",
        "size": "L",
        "flag": "True",
    }


def test_arrays_of_every_form_agree(table):
    X, y = table
    expected = feature_effects(X, y).to_pandas()
    for form in sparse.csr_array(X), np.ma.masked_invalid(X), X.astype(object):
        assert_frame_equal(feature_effects(form, y).to_pandas(), expected)
    dates = np.array([[datetime.date(2020, 1, 1 + i)] for i in range(4)])
    for form in dates, dates.astype("M8[ns]"):
        assert feature_effects(form, y[:4]).to_pandas()["bin"][0] == "2020-01-01"


def test_small_levels_are_pooled_and_ours_never_clash_with_the_users(rng):
    x = ["missing"] * 90 + ["other"] * 80 + ["a", "b", "c"] * 3 + [None] * 21
    y = np.arange(200) / 7
    found = bins_of(x, y)
    assert found["bin"].tolist() == ["missing", "other", "(other)", "(missing)"]
    assert found["rows"].tolist() == [90, 80, 9, 21]


def test_pooled_levels_still_count_for_the_shape(rng):
    x = np.repeat(np.arange(50), np.where(np.arange(50) < 20, 60, 30))
    y = rng.normal(size=len(x)) + (x >= 20) * (-1) ** x
    found = bins_of(pd.Categorical(x), y)
    assert (len(found), found.attrs["shapes"]["x"]) == (21, "levels")


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("y", [np.arange(40) / 3, np.arange(40) % 2])
@pytest.mark.parametrize("groups", [None, np.arange(40) // 20])
def test_columns_that_hold_nothing_are_flat(y, groups):
    ids = [f"id {i}" for i in range(40)]
    X = pd.DataFrame({"one": 1, "none": np.nan, "id": ids, "lone": np.arange(40) == 0})
    effects = feature_effects(X, y, X.columns, groups=groups)
    assert effects.shapes.tolist() == ["flat"] * 4
    assert effects.to_pandas()["bin"].tolist() == [
        "1",
        "missing",
        "other",
        "False",
        "True",
    ]
    assert repr(effects).count("flat") == 4
    effects.plot().canvas.draw()


SHAPES = {
    "rising": lambda x: 1.0 * (x > 0.7),
    "falling": lambda x: -x,
    "peak": lambda x: -abs(x - 0.4),
    "valley": lambda x: (x - 0.5) ** 2,
    "irregular": lambda x: np.sin(4 * np.pi * x),
}


@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_are_named(rng, shape, classes):
    found = []
    for x in rng.random((30, 2000)):
        y = 0.4 * stats.zscore(SHAPES[shape](x)) + rng.normal(size=2000)
        found.append(shape_of(x, y > 0 if classes else y))
    assert found.count(shape) >= 27


def test_spread_outliers_and_slight_turns(rng):
    x = rng.random(3000)
    spread = feature_effects(x[:, None], np.exp(2 * x) * rng.normal(size=3000))
    assert spread.shapes[0] == "spread"
    assert "Shaded" in spread.plot().get_supxlabel()
    assert shape_of(x, x + rng.standard_cauchy(3000)) == "rising"
    assert shape_of(x, np.maximum(x - 0.3, (0.3 - x) / 10)) == "rising"
    assert shape_of(x, 1e9 + x + rng.normal(size=3000)) == "rising"


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_scale_of_y_changes_nothing(table, factor):
    X, y = table
    plain, scaled = (feature_effects(X, y * f).to_pandas() for f in (1, factor))
    assert scaled.attrs["shapes"] == plain.attrs["shapes"]
    assert_allclose(scaled[NUMBERS] / factor, plain[NUMBERS])


@pytest.mark.parametrize("kind", ["normal", "skewed", "rare", "groups"])
def test_noise_is_flat(rng, kind):
    shapes = []
    for _ in range(8):
        X, y, groups = rng.normal(size=(600, 30)), rng.normal(size=600), None
        if kind == "groups":
            groups = np.arange(600) // 20
            X, y = X + 2 * X[groups], y + 2 * y[groups]
        X[:, 20:] = np.digitize(X[:, 20:], [-1, 0, 1, 2])
        y = np.exp(1.5 * y) if kind == "skewed" else y > 1.8 if kind == "rare" else y
        options = {"groups": groups, "categorical_features": range(25, 30)}
        shapes += list(feature_effects(X, y, range(30), **options).shapes)
    assert shapes.count("flat") >= 0.95 * len(shapes)


@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("design", ["plain", "weights", "groups"])
def test_intervals_cover(rng, design, classes):
    covered = []
    for _ in range(12):
        X, y, options = rng.normal(size=(800, 6)), rng.normal(size=800), {}
        if design == "groups":
            groups = options["groups"] = np.arange(800) // 10
            X, y = X + 3 * X[groups], y + 2 * y[groups]
        elif design == "weights":
            options["sample_weight"] = rng.lognormal(0, 0.6, 800)
        found = feature_effects(X, y > 0 if classes else y, range(6), **options)
        bins, truth = found.to_pandas(), classes / 2
        covered += list((bins["lower"] <= truth) & (truth <= bins["upper"]))
    assert 0.92 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("classes", [False, True])
def test_whole_weights_are_repeats_and_groups_undo_them(table, rng, classes):
    X, y = table
    y, repeats = y > 0 if classes else y, rng.integers(4, size=120)
    rows = np.repeat(np.arange(120), repeats)
    weighted = feature_effects(X, y, range(14), sample_weight=repeats).to_pandas()
    repeated = feature_effects(X[rows], y[rows], range(14)).to_pandas()
    assert_frame_equal(weighted, repeated)
    assert weighted.attrs["shapes"] == repeated.attrs["shapes"]
    grouped = feature_effects(X[rows], y[rows], range(14), groups=rows).to_pandas()
    assert_allclose(grouped["mean"], repeated["mean"])
    ratios = (grouped["upper"] - grouped["lower"]) / (
        repeated["upper"] - repeated["lower"]
    )
    assert ratios.min() >= 1
    assert ratios.median() > 1.3


def test_rows_without_a_target_are_left_out_of_the_labels():
    x, y = list("zzaaaabbbb"), [None, None, *"uuuvuvvv"]
    found = bins_of(x, y, nan_policy="drop_targets")
    assert found[["bin", "mean"]].to_numpy().tolist() == [["a", 0.25], ["b", 0.75]]


def test_by_shows_simpsons_paradox():
    X, counts = berkeley()
    overall = feature_effects(X, "admitted", "sex", sample_weight=counts).to_pandas()
    assert overall["bin"].tolist() == ["female", "male"]
    assert_allclose(overall["mean"], [557 / 1835, 1198 / 2691])
    effects = feature_effects(X, "admitted", by="dept", sample_weight=counts)
    rates = effects.to_pandas().pivot(index="by", columns="bin", values="mean")
    assert rates.index[rates["female"] > rates["male"]].tolist() == list("ABDF")
    assert rates.loc["A", "female"] == pytest.approx(89 / 108)
    (legend,) = effects.plot().legends
    assert [text.get_text() for text in legend.get_texts()] == [*"ABCDEF", "all rows"]


def test_by_cuts_an_ordered_column_into_quarters(rng):
    X = pd.DataFrame({"month": np.arange(2400) % 12 + 1, "x": rng.random(2400) > 0.5})
    y = X["x"] * (6.5 - X["month"]) + rng.normal(size=2400)
    found = feature_effects(X, y, by="month").to_pandas().query("bin == 'True'")
    assert found["by"].tolist() == ["1 to 3", "4 to 6", "7 to 9", "10 to 12"]
    assert_allclose(found["mean"], [4.5, 1.5, -1.5, -4.5], atol=0.3)


def test_which_columns_are_described():
    X, y = load_digits(return_X_y=True, as_frame=True)
    assert (
        feature_effects(X, y).names.tolist() == rank_features(X, y).names[:12].tolist()
    )
    selector = BergsmaDassiosSelector(3).fit(X, y)
    found = feature_effects(X, y, selector.get_support())
    assert found.names.tolist() == selector.get_feature_names_out().tolist()
    assert feature_effects(X, y, [9, "pixel_0_2"]).names.tolist() == [
        X.columns[9],
        "pixel_0_2",
    ]


def test_listed_columns_warn_of_how_they_were_read():
    X = pd.DataFrame({"price": ["$1.50", "$2.00", "$9.99", "$10.00"], "n": range(4)})
    with pytest.warns(SkbdWarning, match="'price'"):
        feature_effects(X, [0.5, 1, 3, 2], "price")
    assert len(feature_effects(X, [0.5, 1, 3, 2], "n")) == 1


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
def test_a_stored_table_gives_the_same_from_the_columns_it_needs(tmp_path, monkeypatch):
    X = awkward_frame().assign(weight=np.arange(240) % 3, site=np.arange(240) % 40)
    folder = write_parts(X, tmp_path / "parts")
    options = {"by": "grade", "sample_weight": "weight", "groups": "site"}
    stored, expected = (feature_effects(x, "price", **options) for x in (folder, X))
    assert_frame_equal(stored.to_pandas(), expected.to_pandas())

    read, names = ParquetTable.read, set()
    monkeypatch.setattr(
        ParquetTable, "read", lambda t: names.update(t.names) or read(t)
    )
    feature_effects(folder, "y", ["word", "day"], **options)
    assert names == {"y", "word", "day", *options.values()}


def test_names_stay_text(rng):
    name = r"$\frac{$ <b>_x"
    X = pd.DataFrame(
        {name: rng.choice([name, "_$a$"], 80), f"{name}2": [name, "_b"] * 40}
    )
    y = pd.Series(rng.choice([name, "_c", "$$"], 80), name=name)
    for by in None, f"{name}2":
        effects = feature_effects(X, y, name, by=by)
        assert "<b>" not in effects._repr_html_()
        figure = effects.plot()
        figure.savefig(io.BytesIO())
        assert figure.axes[0].get_title().startswith(name)
    assert "_b" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_report():
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    X.loc[:40, "bmi"] = np.nan
    effects = feature_effects(X, y, ["bmi", "s3", "age"], n_bins=3)
    header, bmi, *_, summary = repr(effects).splitlines()
    assert header.split() == ["feature", "shape", "lowest", "at", "highest", "at"]
    assert bmi.split()[:3] == ["1", "bmi", "rising"]
    assert summary.endswith("the mean of target, which is 152 overall.")
    assert repr(pickle.loads(stored := pickle.dumps(effects))) == repr(effects)
    assert len(stored) < X["s3"].nbytes  # so it holds no rows

    figure = effects.plot(top=2)
    first, second = figure.axes
    assert figure.get_supxlabel().startswith("The first 2 of 3 columns")
    assert first.get_xticklabels()[-1].get_text() == "missing"
    assert first.texts[-1].get_text() == "41"
    assert first.get_ylim() == second.get_ylim()
    assert len({ax.get_ylim() for ax in effects.plot(sharey=False).axes}) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"n_bins": n}, "n_bins must be an integer") for n in (1, 2.5, 101, True)),
        ({"features": ["agee"]}, "features lists .*Did you mean 'age'"),
        ({"features": []}, "features lists no column"),
        ({"features": [True]}, "mask of length 1"),
        ({"by": "sight"}, "by lists .*'sight'"),
        ({"by": ["age", "site"]}, "one column of X"),
        ({"by": "site"}, "by='site' has 20 levels, but at most 12"),
        ({"y": [np.inf, *range(39)]}, "infinite values"),
    ],
)
def test_bad_arguments(options, message):
    X = pd.DataFrame({"age": range(40), "site": [f"s{i % 20}" for i in range(40)]})
    with pytest.raises(ValueError, match=message):
        feature_effects(X, **{"y": np.arange(40) % 7 / 2} | options)
