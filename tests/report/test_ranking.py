"""FeatureRanking, its tables and its plot."""

import pickle
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from skbd import BergsmaDassiosSelector, FeatureRanking, rank_features

NAMES = ["<b>x</b>", "$a_b^$", "a & b", "two\nlines"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def awkward(rng):
    X = pd.DataFrame(rng.normal(size=(200, 4)), columns=NAMES)
    return rank_features(X, 2 * X[NAMES[0]] + X[NAMES[1]])


def test_best_first(table):
    ranking, selector = (
        rank_features(*table, correction="holm"),
        fit(*table, correction="holm"),
    )
    order = np.argsort(-selector.scores_)
    assert ranking.names.tolist() == [f"x{column}" for column in order]
    frame = ranking.to_pandas()
    assert frame.index.tolist() == list(range(1, 15))
    for name in ("score", "statistic", "pvalue", "adjusted_pvalue"):
        expected = getattr(selector, f"{name}s_")[order]
        assert_array_equal(getattr(ranking, f"{name}s"), expected)
        assert_array_equal(frame[name], expected)


def test_from_estimator_follows_the_picks(table):
    selector = fit(*table, k=4, redundancy=2)
    names = FeatureRanking.from_estimator(selector).names
    assert set(names[:4]) == set(selector.get_feature_names_out())
    with pytest.raises(NotFittedError):
        FeatureRanking.from_estimator(BergsmaDassiosSelector())
    with pytest.raises(TypeError, match="Expected a BergsmaDassiosSelector"):
        FeatureRanking.from_estimator("selector")


@pytest.mark.parametrize("option", ["k", "redundancy", "colour"])
def test_other_options_are_refused(table, option):
    with pytest.raises(TypeError, match=option):
        rank_features(*table, **{option: 1})


def test_wide_rankings_are_cut(rng):
    ranking = rank_features(rng.random((30, 20_000)), rng.random(30), alpha=0.01)
    lines = repr(ranking).splitlines()
    assert len(lines) < 30
    assert lines[-2].split()[:2] == ["20000", ranking.names[-1]]
    assert lines[-1].endswith("<= 0.01: 0 of 20,000 features")
    assert ranking._repr_html_().count("<tr>") < 30


def test_names_stay_text_in_tables(awkward):
    root = ElementTree.fromstring(f"<div>{awkward._repr_html_()}</div>")
    shown = ["".join(row[1].itertext()) for row in root.find("table/tbody")]
    assert sorted(shown) == sorted(name.replace("\n", r"\n") for name in NAMES)
    assert root.find(".//b") is None
    assert len(repr(awkward).splitlines()) == 6


def test_plot(awkward):
    _, given = pyplot.subplots()
    assert awkward.plot(top=3, ax=given) is given
    given.figure.canvas.draw()  # would fail on the name that is broken mathtext
    assert [label.get_text() for label in given.get_yticklabels()][:2] == NAMES[:2]
    significant, others = given.containers
    assert [bar.get_width() for bar in significant] == awkward.scores[:2].tolist()
    assert len(others) == 1
    assert others[0].get_facecolor() != significant[0].get_facecolor()
    with pytest.raises(ValueError, match="top must be"):
        awkward.plot(top=0)


@pytest.mark.parametrize(
    ("module", "method"), [("pandas", "to_pandas"), ("matplotlib.pyplot", "plot")]
)
def test_optional_libraries(awkward, monkeypatch, module, method):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.split('.')[0]}"):
        getattr(awkward, method)()


@pytest.fixture
def orders(rng):
    y = np.append(rng.normal(size=40), np.nan)
    columns = {
        "price": np.where(np.arange(41) < 10, np.nan, y),
        "day": [f"2024-01-{10 + i % 5}" for i in range(41)],
        "shop": [*"ab" * 20, "c"],
        "size": pd.Categorical([*"SMLX" * 10, "S"], list("SMLX"), ordered=True),
        "y": y,
    }
    return pd.DataFrame(columns)


def test_how_the_table_was_read(orders):
    selector = fit(
        orders.drop(columns="y"), orders["y"], k=1, nan_policy="drop_targets"
    )
    ranking = FeatureRanking.from_estimator(pickle.loads(pickle.dumps(selector)))
    frame = ranking.to_pandas()
    assert frame.columns[5:].tolist() == ["reading", "levels", "gaps", "kept"]
    assert {row[0]: row[5:] for row in frame.itertuples(index=False)} == {
        "price": ("number", 30, 0.25, True),
        "day": ("date", 5, 0, False),
        "shop": ("category", 2, 0, False),
        "size": ("ordered category", 4, 0, False),
    }
    assert frame.attrs == {"target_type": "ordinal", "n_rows": 40, "n_dropped": 1}
    assert repr(ranking).splitlines()[1].split()[-4:] == ["number", "30", "25%", "yes"]
    for shown in (repr(ranking), ranking._repr_html_()):
        assert "Target read as ordinal, on 40 rows (1 left out)" in shown
        assert "ordered category" in shown


def test_y_may_name_a_column(orders):
    orders = orders[:40]
    expected = repr(rank_features(orders.drop(columns="y"), orders["y"]))
    assert repr(rank_features(orders, "y")) == expected
    assert len(rank_features(orders.set_axis(range(5), axis=1), 4)) == 4
    with pytest.raises(ValueError, match=r"not a column.*Did you mean 'price'"):
        rank_features(orders, "Price ")
    with pytest.raises(TypeError, match="no column names"):
        rank_features(np.eye(5), "y")


def test_names_can_be_given(table):
    selector, names = fit(*table), np.array(list("abcdefghijklmn"))
    ranking = FeatureRanking.from_estimator(selector, names=names)
    assert_array_equal(ranking.names, names[np.argsort(selector.ranking_)])
    with pytest.raises(ValueError, match=r"3 entries.*14 columns"):
        FeatureRanking.from_estimator(selector, names=names[:3])
    with pytest.raises(TypeError, match="column order"):
        FeatureRanking.from_estimator(selector, names=set(names))


def test_small_values_keep_their_digits():
    values = np.array([0.5, 0.00123456, -1.2e-6, 0])
    ranking = FeatureRanking(np.array(list("abcd")), *[values] * 4)
    shown = [line.split()[2] for line in repr(ranking).splitlines()[1:5]]
    assert shown == ["0.5000", "0.00123", "-1.20e-06", "0"]


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ({}, "normalised t*"),
        ({"normalize": False}, "t*"),
        ({"measure": "multiscale"}, "multiscale score"),
    ],
)
def test_the_plot_names_the_score(table, options, label):
    assert rank_features(*table, **options).plot().get_xlabel() == label


def test_the_plot_says_what_it_leaves_out(table):
    ranking = rank_features(*table)
    assert ranking.plot(top=5).get_title() == "Top 5 of 14 features"
    assert ranking.plot().get_title() == ""


def test_a_target_by_name_in_a_frame_without_columns():
    with pytest.raises(ValueError, match="X has no columns"):
        rank_features(pd.DataFrame(), "y")
