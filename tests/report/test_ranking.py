"""FeatureRanking, its tables and its plot."""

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
