"""Column labels that are whole numbers, or have two levels."""

import numpy as np
import pandas as pd
import pytest

from skbd import (
    BergsmaDassiosSelector,
    FeatureRanking,
    ForwardSelector,
    SkbdWarning,
    rank_features,
    rank_interactions,
)

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
VALUES = RNG.integers(6, size=(200, 4)) / 2
Y = VALUES[:, 1] + RNG.normal(size=200)
TWO_LEVELS = pd.DataFrame(
    VALUES, columns=pd.MultiIndex.from_product([[*"ab"], [*"uv"]])
)
PARAMETERS = pytest.mark.parametrize(
    "parameter", ["keep", "covariates", "categorical_features"]
)
SELECTORS = pytest.mark.parametrize("kind", [BergsmaDassiosSelector, ForwardSelector])


def results(selector, X):
    selector.fit(X, Y)
    return selector.scores_.tolist(), selector.ranking_.tolist()


@SELECTORS
@PARAMETERS
def test_whole_numbers_go_by_position_with_a_warning(kind, parameter):
    X = pd.DataFrame(VALUES, columns=[3, 2, 1, 0])
    message = rf"means column 0\..*position.*{parameter}=X\.columns\.isin\(\[3\]\)"
    with pytest.warns(SkbdWarning, match=message) as caught:
        found = results(kind(2, **{parameter: [3]}), X)
    assert len(caught) == 1
    assert found == results(kind(2, **{parameter: X.columns.isin([0])}), X)


@pytest.mark.parametrize(
    ("labels", "keep"),
    [([0, 1, 2, 3], [3]), ([3, 2, 1, 0], [0, 3]), ([5, 6, 7, 8], [3])],
)
def test_no_warning_if_labels_would_mean_no_other_columns(labels, keep):
    selector = BergsmaDassiosSelector(2, keep=keep)
    assert selector.fit(pd.DataFrame(VALUES, columns=labels), Y).get_support()[3]


def test_a_label_that_is_no_position_gets_the_mask():
    with pytest.raises(ValueError, match=r"position.*isin\(\[2020\]\)"):
        ForwardSelector(keep=[2020]).fit(
            pd.DataFrame(VALUES, columns=range(2019, 2023)), Y
        )


@SELECTORS
@PARAMETERS
@pytest.mark.parametrize("listed", [[("b", "u")], ("b", "u"), TWO_LEVELS.columns[2:3]])
def test_two_level_labels(kind, parameter, listed):
    expected = results(kind(2, **{parameter: [2]}), VALUES)
    assert results(kind(2, **{parameter: listed}), TWO_LEVELS) == expected


def test_two_level_labels_as_y_and_in_reports():
    X = TWO_LEVELS.copy()
    X["c", "y"] = Y
    assert rank_features(X, ("c", "y")).names[0] == "('a', 'v')"
    both = rank_features(X, [("c", "y"), ("b", "u")]).to_pandas()
    assert both.loc[1, ["feature", "target"]].tolist() == ["('a', 'v')", "('c', 'y')"]
    assert len(rank_interactions(X, ("c", "y")).names) == 6
    selector = ForwardSelector().fit(TWO_LEVELS, Y)
    assert FeatureRanking.from_estimator(selector).names[0] == "('a', 'v')"
    with pytest.raises(ValueError, match=r"\('c', 'x'\) is not a column"):
        rank_features(X, ("c", "x"))
    with pytest.raises(ValueError, match=r"\('b', 'w'\)\], which X does not have"):
        ForwardSelector(keep=[("b", "w")]).fit(TWO_LEVELS, Y)


def test_an_unknown_covariate_comes_with_its_remedy(rng):
    frame = pd.DataFrame({"x": rng.random(40), "batch": list("pqrs") * 10})
    for X, listed, advice in [
        (frame, frame["batch"], "a column's values.*pass its name"),
        (frame.to_numpy(), ["batch"], "column numbers.*set_output"),
        (pd.get_dummies(frame), ["batch"], "'batch_p', 'batch_q'.*list them all"),
    ]:
        with pytest.raises(ValueError, match=advice):
            rank_features(X, rng.random(40), covariates=listed)


def test_a_tuple_names_several_targets(rng):
    frame = pd.DataFrame(rng.random((40, 3)), columns=list("abc"))
    assert rank_features(frame, ("a", "b")).names.tolist() == ["c"]
