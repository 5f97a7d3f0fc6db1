"""``min_features_to_select``: the next best make up the number."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skbd import BergsmaDassiosSelector, FeatureRanking, ForwardSelector, SkbdWarning

pytestmark = pytest.mark.filterwarnings("error::skbd.SkbdWarning")

RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(150, 14)), RNG.normal(size=150)
Y = X[:, 4] + NOISE
STRICT = pytest.mark.parametrize(
    "selector",
    [
        lambda **options: BergsmaDassiosSelector(alpha=0.01, **options),
        lambda **options: BergsmaDassiosSelector(threshold=0.2, **options),
        lambda **options: BergsmaDassiosSelector(alpha=0.01, redundancy=1, **options),
        lambda **options: ForwardSelector(alpha=0.01, **options),
    ],
    ids=["alpha", "threshold", "redundancy", "forward"],
)


@STRICT
def test_a_weak_fold_keeps_a_column(selector):
    with pytest.warns(SkbdWarning, match="min_features_to_select=1"):
        selector().fit(X, NOISE)
    model = make_pipeline(selector(min_features_to_select=1), LinearRegression())
    assert np.isfinite(cross_val_score(model, X, NOISE, error_score="raise")).all()


@STRICT
@pytest.mark.parametrize("least", [1, 3])
def test_the_next_best_make_up_the_number(selector, least):
    fitted = selector(min_features_to_select=least).fit(X, Y)
    by_k = selector(k=least).set_params(**{"alpha": 1, "k": least})
    if "threshold" in by_k.get_params():
        by_k.set_params(threshold=None, alpha=None)
    else:
        by_k.set_params(alpha=0.01)
    assert_array_equal(fitted.get_support(), by_k.fit(X, Y).get_support())
    assert_array_equal(fitted.get_support(), fitted.ranking_ <= least)
    assert " 1 of " in str(FeatureRanking.from_estimator(fitted)).splitlines()[-1]


@STRICT
def test_it_counts_keep_and_adds_no_covariate(selector):
    fitted = selector(min_features_to_select=2, keep=[0]).fit(X, Y)
    assert fitted.get_support(indices=True).tolist() == [0, 4]
    with pytest.warns(SkbdWarning, match="greater than n_features=13"):
        fitted = selector(min_features_to_select=14, covariates=[4]).fit(X, Y)
    assert_array_equal(fitted.get_support(), np.arange(14) != 4)


def test_it_lifts_the_default_count():
    selector = BergsmaDassiosSelector(min_features_to_select=12)
    assert selector.fit(X, Y).get_support().sum() == 12


@STRICT
@pytest.mark.parametrize(
    ("k", "least"), [(2, 3), (0.1, 2), (0, 1), (2, -1), (2, 1.0), (2, None), (2, True)]
)
def test_refusals(selector, k, least):
    with pytest.raises(ValueError, match="min_features_to_select"):
        selector(k=k, min_features_to_select=least).fit(X, Y)
