"""A y of several columns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import fit
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.feature_selection import SelectKBest

from skbd import (
    BergsmaDassiosSelector,
    FeatureRanking,
    ForwardSelector,
    rank_features,
    rank_interactions,
    t_star_classif,
    t_star_test,
)
from skbd._tables import crossing


@pytest.fixture
def mixed(table):
    X, y = table
    kind = np.array(list("abc"))[np.digitize(X[:, 13], [-0.5, 0.5])]
    return X, pd.DataFrame({"size": y, "kind": kind, "flag": X[:, 12] > 0})


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("grouped", [False, True])
def test_each_target_scores_as_it_does_alone(mixed, measure, container, grouped):
    X, Y = mixed
    rows = {"sample_weight": 1.5 + np.arange(120) % 3, "groups": np.arange(120) // 2}

    def fitted(X, y):
        selector = BergsmaDassiosSelector(measure=measure, n_resamples=199)
        return selector.fit(X, y, **rows if grouped else {})

    whole, alone = fitted(container(X), Y), [fitted(container(X), Y[c]) for c in Y]
    assert whole.target_type_ == ["ordinal", "nominal", "nominal"]
    assert_array_equal(whole.target_scores_.T, [each.scores_ for each in alone])
    assert_array_equal(whole.scores_, whole.target_scores_.max(axis=1))
    least = np.min([each.pvalues_ for each in alone], axis=0)
    assert_array_equal(whole.pvalues_, np.minimum(3 * least, 1))


def test_each_feature_is_sorted_once(mixed, monkeypatch):
    tabulate, widths = crossing.tabulate_floats, []

    def recording(values, *arguments):
        widths.append(values.shape[1])
        return tabulate(values, *arguments)

    monkeypatch.setattr(crossing, "tabulate_floats", recording)
    fit(*mixed, pvalue_method="asymptotic")
    assert sum(widths) == 14


@pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
def test_the_report_names_the_best_target(mixed, Selector):
    ranking = FeatureRanking.from_estimator(Selector(4).fit(*mixed))
    best = ranking.to_pandas().set_index("feature")["target"]
    assert best[["x0", "x12", "x13"]].tolist() == ["size", "flag", "kind"]
    assert "Targets read as 2 nominal and 1 ordinal" in repr(ranking)


@pytest.mark.parametrize("Selector", [BergsmaDassiosSelector, ForwardSelector])
@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_matrix, pl.DataFrame, np.ndarray.tolist]
)
def test_a_column_that_matters_to_one_label_of_twenty(rng, Selector, form):
    X, noise = rng.normal(size=(500, 25)), rng.normal(size=(500, 20))
    noise[:, :19] += X[:, :1]
    noise[:, 19] += X[:, 7]
    selector = Selector(alpha=0.01).fit(X, form((noise > 0.7).astype(int)))
    assert selector.get_support(indices=True).tolist() == [0, 7]


def test_targets_by_name(mixed):
    frame = pd.DataFrame(mixed[0]).rename(columns=str).join(mixed[1])
    ranking = rank_features(frame, ["size", "kind", "flag"])
    assert_array_equal(ranking.scores, np.sort(fit(*mixed).scores_)[::-1])


def test_select_k_best_with_sparse_labels(rng):
    X = rng.normal(size=(200, 6))
    selector = SelectKBest(t_star_classif, k=2).fit(
        X, sparse.csr_array(X[:, [1, 4]] > 0)
    )
    assert selector.get_support(indices=True).tolist() == [1, 4]


def test_a_pair_that_matters_to_one_target(rng):
    X, Y = rng.normal(size=(500, 20)), rng.normal(size=(500, 4))
    Y[:, 2] += X[:, 5] * X[:, 6]
    assert rank_interactions(X, Y).pairs[0].tolist() == [5, 6]


def test_rows_that_lack_any_target_can_be_dropped(mixed):
    X, Y = mixed
    Y.loc[3, "kind"], Y.loc[5, "size"] = None, np.nan
    with pytest.raises(ValueError, match=r"target y 'size' contains NaN.*position 5"):
        fit(X, Y)
    whole = fit(np.delete(X, [3, 5], axis=0), Y.drop([3, 5]))
    assert_array_equal(fit(X, Y, nan_policy="drop_targets").scores_, whole.scores_)


def test_refusals(mixed):
    X, Y = mixed
    with pytest.raises(ValueError, match="target y 'flag' is constant"):
        fit(X, Y.assign(flag=True))
    with pytest.raises(ValueError, match="target y 1 is constant"):
        fit(X, np.column_stack([Y["size"], np.zeros(120)]))
    with pytest.raises(ValueError, match="target y 'size' has fractional values"):
        t_star_classif(X, Y)
    with pytest.raises(ValueError, match="y should be a 1d array"):
        t_star_test(X[:, 0], Y)
