"""What each release stored still opens, and what it computed is still computed."""

import pickle
import re
import warnings
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
import released
import released_picks
import sklearn
from helpers import DATA, assert_same_results, reference
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import skbd

PINNED = reference("release_0_1_0/results")
SELECTORS = ("array", "frame", "redundancy")
# See docs/upgrading.md. tests/design/test_score_test.py holds what these are now.
CORRECTED_SINCE_0_2 = "importance multiscale|groups multiscale pvalues_"


def stored(name, version="0_1_0"):
    path = DATA / f"release_{version}" / f"{name}.pickle"
    with warnings.catch_warnings():
        if sklearn.__version__ != PINNED["scikit-learn"]:
            warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads(path.read_bytes())


@pytest.fixture(scope="module")
def fresh():
    return released.objects()


def test_results():
    results = released.results()
    assert {*results, "scikit-learn"} == set(PINNED)
    for key, values in results.items():
        if key.endswith("pvalues_"):  # they pass through the platform's exp and log
            assert_allclose(values, PINNED[key], rtol=1e-9, err_msg=key)
        else:
            assert_array_equal(values, PINNED[key], err_msg=key)


@pytest.mark.parametrize("name", [*SELECTORS, "unfitted"])
def test_later_parameters_take_their_defaults(name, fresh):
    assert stored(name).get_params() == fresh[name].get_params()
    assert repr(stored(name)) == repr(clone(stored(name))) == repr(fresh[name])


@pytest.mark.parametrize("name", SELECTORS)
def test_selectors(name, fresh):
    X, y = released.wine()
    X = X.to_numpy() if name == "array" else X
    old, expected = stored(name), fresh[name].transform(X)
    assert_array_equal(old.scores_, fresh[name].scores_)
    assert_same_results(pickle.loads(pickle.dumps(old)), old)
    for selector in (old, clone(old).fit(X, y), stored(name).fit(X, y)):
        kept = selector.transform(X)
        assert type(kept) is (pd.DataFrame if name == "frame" else np.ndarray)
        assert_array_equal(kept, expected)
    ranking = skbd.FeatureRanking.from_estimator(old)
    assert_array_equal(ranking.scores, old.scores_[np.argsort(old.ranking_)])
    assert ranking.names[0] in repr(ranking)
    assert ranking.to_pandas()["kept"].sum() == old.get_support().sum()
    assert "Target read as nominal." in ranking._repr_html_()


@pytest.mark.parametrize(
    ("name", "use"), [("pipeline", "predict"), ("k_best", "transform")]
)
def test_other_estimators(name, use, fresh):
    X, y = released.wine()
    expected = getattr(fresh[name], use)(X)
    for estimator in (stored(name), clone(stored(name)).fit(X, y)):
        assert_array_equal(getattr(estimator, use)(X), expected)
    assert type(fresh[name]).__name__ in repr(stored(name))


def test_ranking(fresh):
    old = stored("ranking")
    first = ["feature", "score", "statistic", "pvalue", "adjusted_pvalue"]
    pd.testing.assert_frame_equal(
        old.to_pandas()[first], fresh["ranking"].to_pandas()[first]
    )
    assert "<= 1e-12" in repr(old)
    assert "flavanoids" in old._repr_html_()
    assert len(old.plot(top=3).get_yticklabels()) == 3


def test_result_law_and_names(fresh):
    assert stored("result") == pytest.approx(fresh["result"])
    assert type(stored("result")) is skbd.TStarResult
    for method in ("sf", "cdf", "pdf", "ppf"):
        old, new = (getattr(law, method) for law in (stored("law"), fresh["law"]))
        assert_allclose(old([0.1, 0.9]), new([0.1, 0.9]))
    assert_allclose(stored("law").rvs(3, 0), fresh["law"].rvs(3, 0))
    assert len(stored("names")) == 10
    assert all(getattr(skbd, item.__name__) is item for item in stored("names"))


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
def test_results_since_0_2():
    results, pinned = released.results_since_0_2(), reference("release_0_2_0/results")
    assert {*results, "scikit-learn"} == set(pinned)
    for key, values in results.items():  # they pass through the platform's BLAS
        if re.search(CORRECTED_SINCE_0_2, key):
            continue
        assert_allclose(values.ravel(), np.ravel(pinned[key]), rtol=1e-6, err_msg=key)


# Here the test given the picks ends the released order elsewhere; see
# docs/upgrading.md.
N_PICKS_NOW = {
    "auto, cancer": 7,
    "auto, several targets": 4,
    "auto, classes in groups": 2,
}


def without_tied_levels(ranking):
    """Leave out the pairs of the age bands, whose results rested on their names."""
    keeps = (np.array(ranking["pairs"]) != 10).all(axis=1)
    return {key: np.array(values)[keeps] for key, values in ranking.items()}


@pytest.mark.parametrize("name", [*released_picks.SELECTIONS, *released_picks.RANKINGS])
def test_picks_since_0_2(name):
    pinned = reference("release_0_2_0/picks")[name]
    results = released_picks.results(name)
    if name == "a pair, enough rows":  # its gains summed to 1.008, which is corrected
        pinned["gains_"] = np.minimum(pinned["gains_"], 1)
    if name in N_PICKS_NOW:
        assert len(results["picks_"]) == N_PICKS_NOW[name]
        shared = min(N_PICKS_NOW[name], len(pinned["picks_"]))
        for each in (results, pinned):
            each |= {key: each[key][:shared] for key in ("picks_", "gains_")}
    if name == "ranked pairs, diabetes":
        results, pinned = map(without_tied_levels, (results, pinned))
    for key, values in results.items():
        assert_allclose(
            values.ravel(), np.ravel(pinned[key]), rtol=1e-6, atol=1e-12, err_msg=key
        )


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
def test_objects_since_0_2():
    X = released.wine()[0]
    for name, new in released.objects_since_0_2().items():
        old = stored(name, "0_2_0")
        # The report of picks has since gained a last column.
        lines = zip(repr(old).splitlines(), repr(new).splitlines(), strict=True)
        assert all(now.startswith(then) for then, now in lines)
        assert name == "picks" or repr(old) == repr(new)
        if hasattr(new, "transform"):
            assert_array_equal(old.transform(X), new.transform(X))
            old, new = map(skbd.FeatureRanking.from_estimator, (old, new))
        released_columns = new.to_pandas().drop(columns="covered_by", errors="ignore")
        if name == "waiting":  # one of its 13 columns no longer counts as a test
            among_13 = released_columns["adjusted_pvalue"] * 13 / 12
            released_columns["adjusted_pvalue"] = among_13.clip(upper=1)
        pd.testing.assert_frame_equal(old.to_pandas(), released_columns)
        assert old.to_pandas().attrs == new.to_pandas().attrs


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@pytest.mark.parametrize("name", ["results", "designs"])
def test_results_since_0_3(name):
    results = getattr(released, f"{name}_since_0_3")()
    pinned = reference(f"release_0_3_0/{name}")
    assert {*results, "scikit-learn"} == set(pinned)
    for key, values in results.items():
        values, old = values.ravel(), np.ravel(pinned[key])
        # Results under covariates are corrected; see docs/upgrading.md. Their scores
        # keep their scale, and the columns that matter are still picked.
        if key.startswith("covariates") and name == "results":
            if key.endswith(("scores_", "gains_")):
                assert_allclose(values, old, atol=0.05, err_msg=key)
            elif key.endswith("pvalues_"):
                assert_array_equal(values < 0.01, old < 0.01, err_msg=key)
            else:
                assert_allclose(values, old, rtol=1e-6, err_msg=key)
        elif not key.startswith("covariates"):
            assert_allclose(values, old, rtol=1e-6, err_msg=key)


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
def test_objects_since_0_3():
    objects = released.objects_since_0_3()
    assert set(stored("names", "0_3_0")) <= set(objects.pop("names"))
    for name, new in objects.items():
        old = stored(name, "0_3_0")
        is_corrected = name.startswith(("covariates", "ranking"))
        assert name == "ranking" or repr(old) == repr(new)
        if hasattr(new, "transform"):
            X = released.studies()[name.partition("_")[0]][0]
            assert_array_equal(old.transform(X), new.transform(X))
            old, new = map(skbd.FeatureRanking.from_estimator, (old, new))
        then, now = old.to_pandas(), new.to_pandas()
        assert then.attrs == now.attrs
        if is_corrected:  # what was stored is what 0.3.0 computed, not today's values
            assert then.dtypes.equals(now.dtypes)
            assert then["feature"][:3].equals(now["feature"][:3])
            assert then["feature"][1] in repr(old)
            measure = "multiscale" if name.endswith("forward") else "t_star"
            pinned = reference("release_0_3_0/results")
            scores = np.sort(pinned[f"covariates rows {measure} scores_"])
            assert_allclose(np.sort(then["score"]), scores, rtol=2e-3)
        else:
            pd.testing.assert_frame_equal(then, now)


def test_a_selector_from_0_2_lacks_what_it_did_not_record():
    old = stored("forward", "0_2_0")
    assert not hasattr(old, "covered_by_")
    assert "covered" not in repr(skbd.FeatureRanking.from_estimator(old))


def test_the_version_is_that_of_the_install():
    assert skbd.__version__ == metadata.version("skbd")


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        skbd.BergsmaDassiosSelector().__setstate__({"_skbd_format": 99})
