"""Several targets that are each missing in some rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from every_selector import every_selector, make
from helpers import assert_same_results, fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbd import (
    BergsmaDassiosSelector,
    ForwardSelector,
    SkbdWarning,
    StabilitySelector,
    rank_features,
    rank_interactions,
    t_star_regression,
)

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

OMIT = {"nan_policy": "omit_targets"}
RNG = np.random.default_rng(0)
X = RNG.normal(size=(1000, 40))
FULL = X[:, :10] + 2 * RNG.normal(size=(1000, 10))
Y = np.where(RNG.random(FULL.shape) < 0.3, np.nan, FULL)
ROWS = np.arange(300)
SMALL = pd.DataFrame(X[:300, :6], columns=list("abcdef")).assign(
    c=lambda t: t["c"].where(ROWS % 7 > 0), f=np.array(list("pqr"))[ROWS % 3]
)
MIXED = pd.DataFrame(
    {
        "level": Y[:300, 0],
        "label": pd.Series(np.where(FULL[:300, 1] > 0, "up", "down")).where(ROWS > 80),
        "whole": FULL[:300, 2],
    }
)


def test_each_of_ten_targets_finds_its_column():
    with pytest.raises(ValueError, match=r"target y 0 .*'omit_targets'"):
        fit(X, Y)
    with pytest.warns(SkbdWarning, match=r"leaves \d\d of 1,000 rows.*'omit_targets'"):
        fit(X, Y, nan_policy="drop_targets")
    for selector in (fit(X, Y, k=10, **OMIT), fit(X, Y, alpha=0.01, **OMIT)):
        assert_array_equal(selector.get_support(indices=True), np.arange(10))
        assert_array_equal(selector.target_scores_.argmax(axis=0), np.arange(10))


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
@pytest.mark.parametrize(
    ("options", "design"),
    [
        ({}, {}),
        ({"weight_type": "frequency"}, {"sample_weight": ROWS % 3}),
        ({}, {"sample_weight": 1 + ROWS % 5 / 2}),
        ({}, {"groups": ROWS % 50}),
        ({"covariates": ["d", "f"]}, {}),
        ({"time_series": True}, {}),
    ],
    ids=["plain", "repeats", "importance", "groups", "covariates", "time series"],
)
@pytest.mark.filterwarnings("ignore:.*(gap|missing)")
def test_it_equals_a_fit_for_each_target(measure, options, design):
    def fitted(y, nan_policy):
        selector = BergsmaDassiosSelector(2, measure=measure, nan_policy=nan_policy)
        return selector.set_params(**options).fit(SMALL, y, **design)

    together = pickle.loads(pickle.dumps(fitted(MIXED, "omit_targets")))
    alone = [fitted(MIXED[name], "drop_targets") for name in MIXED]
    scores = np.column_stack([each.scores_ for each in alone])
    assert_allclose(together.target_scores_, scores, atol=1e-6)
    least = np.min([each.pvalues_ for each in alone], axis=0)
    assert_allclose(together.pvalues_, np.minimum(3 * least, 1), rtol=1e-4)
    assert together.target_type_ == ["ordinal", "nominal", "ordinal"]


def test_every_container_and_the_report(container):
    table = pd.concat([SMALL, MIXED], axis=1)
    report = rank_features(container(table), list(MIXED), **OMIT).to_pandas()
    expected = fit(SMALL, MIXED, k="all", **OMIT)
    assert_array_equal(report["score"], np.sort(expected.scores_)[::-1])
    by_name = report.set_index("feature")
    assert by_name.loc[list("abc"), "target"].tolist() == list(MIXED)
    assert by_name.loc[list("abc"), "gaps"].tolist() == [0, 0, 43 / 300]
    assert report.attrs["n_rows"] == 300


def test_sparse_columns_threads_and_score_functions(threads):
    counts = X[:, :12].round().clip(0)
    expected = fit(counts, Y[:, :3], **OMIT)
    found = fit(sparse.csr_array(counts), Y[:, :3], n_jobs=2, **OMIT)
    assert_same_results(found, expected)
    assert_array_equal(t_star_regression(counts, Y[:, :3], **OMIT)[0], found.scores_)


def test_redundancy_and_stability():
    doubled = np.hstack([X[:, :6], np.exp(X[:, :3])])
    selector = BergsmaDassiosSelector(3, redundancy=1.0, **OMIT)
    for each in (selector, StabilitySelector(selector, n_resamples=4)):
        assert each.fit(doubled, Y[:, :3]).get_support(indices=True).tolist() == [
            0,
            1,
            2,
        ]


@every_selector
@pytest.mark.parametrize("n_targets", [1, 2])
def test_targets_on_the_same_rows_are_as_under_drop_targets(kind, n_targets):
    y = np.where(ROWS[:, np.newaxis] % 3 > 0, np.nan, FULL[:300, :n_targets])
    omitted, dropped = (
        make(kind, nan_policy=policy).fit(X[:300, :4], y - 4 * X[:300, :1])
        for policy in ("omit_targets", "drop_targets")
    )
    assert_array_equal(omitted.scores_, dropped.scores_)


@every_selector
def test_every_selector_takes_it_or_refuses_it_by_name(kind):
    selector = make(kind, **OMIT)
    if selector._joint_method is None:
        assert selector.fit(X[:, :5], Y[:, :2]).scores_[:2].min() > 0.05
    else:
        with pytest.raises(ValueError, match=r"'omit_targets'.*same rows"):
            selector.fit(X[:, :5], Y[:, :2])


@pytest.mark.parametrize("function", [rank_interactions])
def test_functions_that_refuse_it(function):
    with pytest.raises(ValueError, match=r"'omit_targets'.*same rows"):
        function(X, Y, **OMIT)


def test_a_target_on_too_few_rows_is_named():
    def with_rows(count, **options):
        y = MIXED.assign(rare=MIXED["whole"].where(count > ROWS))
        groups = options.pop("groups", None)
        return BergsmaDassiosSelector(2, **options, **OMIT).fit(SMALL, y, groups=groups)

    for count in (0, 3):
        with pytest.raises(ValueError, match=f"'rare' is present in {count} of 300"):
            with_rows(count)
    with pytest.warns(SkbdWarning, match="Only 30 rows have the target y 'rare'"):
        with_rows(30)
    with pytest.raises(ValueError, match=r"60 rows that have.*'rare'.*one group"):
        with_rows(60, groups=ROWS // 60)


def test_a_censored_target_drops_its_rows():
    y = np.column_stack([np.exp(Y[:, 0]), FULL[:, 1] > -1])
    selector = ForwardSelector(1, target_type="survival", **OMIT).fit(X[:, :5], y)
    assert selector.picks_.tolist() == [0]
