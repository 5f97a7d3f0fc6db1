"""The test given covariates, where their terms must be found and values are rare."""

import numpy as np
import pytest
from helpers import fit
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

from skbd import (
    BergsmaDassiosSelector,
    ConditionalSelector,
    ForwardSelector,
    SkbdWarning,
    t_star_test,
)
from skbd._null.score.redraws import _upper_tail

measures = pytest.mark.parametrize("measure", ["t_star", "multiscale"])


def null_pvalues(z, mean, rng, width=200, cut=None, **options):
    """Test columns that share only ``mean`` with y, given the columns of z."""
    y, *columns = mean + rng.normal(size=(width + 1, len(z)))
    y = y if cut is None else y > cut
    selector = fit(
        np.column_stack([z, *columns]), y, covariates=range(z.shape[1]), **options
    )
    return selector.pvalues_[z.shape[1] :]


def assert_level(pvalues):
    assert 0.01 <= np.mean(pvalues < 0.05) <= 0.09
    assert np.sum(pvalues < 0.001) <= 1 + len(pvalues) // 400


@measures
def test_age_by_sex_after_ten_others_in_any_order(measure):
    z = np.random.default_rng(1).normal(size=(2000, 12))
    z[:, 11] = z[:, 11] > 0
    mean = z[:, 10] * (2 * z[:, 11] - 1)
    last, first = (
        null_pvalues(each, mean, np.random.default_rng(0), measure=measure)
        for each in (z, z[:, ::-1])
    )
    assert_level(last)
    assert_allclose(first, last, rtol=1e-4)


@pytest.mark.parametrize("nominal", [[0], []])
def test_a_slope_for_each_site_among_noise(rng, nominal):
    z = np.column_stack([rng.integers(30, size=3000), rng.normal(size=(3000, 7))])
    mean = rng.normal(size=30)[z[:, 0].astype(int)] * z[:, 7]
    assert_level(null_pvalues(z, mean, rng, categorical_features=nominal))


def test_three_flags_that_act_only_all_together(rng):
    z = rng.integers(2, size=(800, 3))
    assert_level(null_pvalues(z, 2 * (z.sum(axis=1) % 2), rng))


def maps(rng, n, scale):
    points, waves = rng.random((n, 2)), rng.normal(size=(2, 400)) / scale
    cosines = np.cos(points @ waves + rng.uniform(0, 7, 400))
    return points, rng.normal(size=(201, 400)) @ cosines.T / 200**0.5


def test_smooth_maps_hold_the_level_and_rough_ones_warn(rng):
    assert_level(null_pvalues(*maps(rng, 2000, 0.15), rng))
    points, fields = maps(rng, 3000, 0.03)
    with pytest.warns(
        SkbdWarning, match="more ways than the rows afford.*tiles.*groups"
    ):
        null_pvalues(points, 3 * fields[:3], rng, width=2)


@pytest.mark.parametrize(
    "design", ["groups", "importance", "series", "censored", "classes"]
)
def test_a_product_is_found_under_each_design(rng, design):
    z, options, rows = rng.normal(size=(1200, 8)), {}, {}
    noise = rng.normal(size=(1200, 201))
    if design == "groups":
        rows["groups"] = groups = np.arange(1200) // 4
        noise += rng.normal(size=(300, 201))[groups]
    elif design == "importance":
        rows["sample_weight"] = 10 ** rng.random(1200)
    elif design == "series":
        noise[1:] += 0.8 * noise[:-1]
        options["time_series"] = True
    y, X = np.hsplit(noise + 1.5 * (z[:, 6] * z[:, 7])[:, np.newaxis], [1])
    y = y[:, 0]
    if design == "censored":
        y = np.rec.fromarrays([rng.random(1200) < 0.8, np.exp(y)], names="event,time")
    elif design == "classes":
        y = np.array(list("abc"))[np.digitize(y, [-1, 1])]
    selector = BergsmaDassiosSelector(covariates=range(8), **options)
    assert_level(selector.fit(np.hstack([z, X]), y, **rows).pvalues_[8:])


def test_confounders_drawn_at_random(rng):
    curves = np.positive, np.square, np.abs, np.sin, np.sign, np.tanh
    pvalues = []
    for _ in range(12):
        z = rng.normal(size=(600, rng.integers(2, 16)))
        mean = sum(
            np.prod([stats.zscore(curves[rng.integers(6)](v)) for v in acting], axis=0)
            for acting in (rng.permutation(z.T)[: rng.integers(1, 3)] for _ in range(2))
        )
        pvalues.append(null_pvalues(z, 0.7 * mean, rng, width=50))
    assert_level(np.concatenate(pvalues))


def test_a_column_takes_terms_that_y_shows_too_faintly(rng):
    pvalues = []
    for _ in range(10):
        z = np.column_stack([rng.integers(30, size=200), rng.normal(size=(200, 3))])
        mean = rng.normal(size=30)[z[:, 0].astype(int)] * z[:, 3]
        pvalues.append(null_pvalues(z, mean, rng, 40, 0.5, categorical_features=[0]))
    assert np.mean(np.array(pvalues) < 0.05) < 0.1  # it is 0.5 if only y chooses


def test_covariates_that_are_noise_cost_little_power(rng):
    z, error = rng.normal(size=(1000, 20)), rng.normal(size=1000)
    shared = z[:, 0] + z[:, 1]
    X = (shared / 2 + 0.09 * error)[:, np.newaxis] + rng.normal(size=(1000, 200))
    two, twenty = (
        np.mean(
            fit(np.hstack([z[:, :m], X]), shared + error, covariates=range(m)).pvalues_[
                m:
            ]
            < 0.05
        )
        for m in (2, 20)
    )
    assert two > 0.65
    assert twenty > two - 0.1


def test_ten_carriers_are_picked(rng):
    for _ in range(5):
        X = rng.random((700, 100)) < rng.uniform(0.02, 0.5, 100)
        X[:, 0], X[:, 1] = rng.random(700) < 0.4, rng.permutation(700) < 10
        y = 2 * X[:, 0] + 4 * X[:, 1] + rng.normal(size=700)
        assert {0, 1} <= set(ForwardSelector().fit(X, y).picks_)
        assert t_star_test(X[:, 1], y, covariates=X[:, 0]).pvalue < 1e-7
        counts = X[:, 1] * rng.integers(1, 4, 700)
        assert t_star_test(counts, y, covariates=X[:, 0]).pvalue < 1e-7


def test_rare_flags_where_y_is_skewed_and_spreads_more(rng):
    z = rng.normal(size=700)
    X = rng.random((700, 1500)) < 0.012 * np.exp(z)[:, np.newaxis]
    y = z + np.exp(z / 2) * rng.exponential(size=700)
    assert_level(fit(np.column_stack([z, X]), y, covariates=[0]).pvalues_[1:])


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_the_saddlepoint_tail_is_that_of_all_redraws(seed):
    rng = np.random.default_rng(seed)
    q, r = rng.uniform(0.1, 0.5, 16), rng.normal(size=16)
    flags = np.arange(2**16)[:, np.newaxis] >> np.arange(16) & 1
    chances, totals = np.where(flags, q, 1 - q).prod(axis=1), (flags - q) @ r
    observed = 2.3 * np.sqrt(q * (1 - q) @ r**2)
    tail = _upper_tail(np.array([observed]), r[None], logit(q)[None], np.ones(16))
    assert tail[0] == pytest.approx(chances[totals >= observed].sum(), rel=0.25)


def test_whole_survey_weights_are_named_as_the_cause(rng):
    X, weights = rng.normal(size=(300, 3)), np.arange(300) % 15 + 1
    with pytest.raises(ValueError, match=r"determine.*weight_type='importance'"):
        BergsmaDassiosSelector(covariates=[0]).fit(X, rng.normal(size=300), weights)


@pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")
@settings(max_examples=60)
@given(st.data())
def test_any_combination_of_options_gives_a_result_or_says_why_not(data):
    def draw(*choices):
        return data.draw(st.sampled_from(choices))

    n, rng = draw(12, 30, 60, 130), np.random.default_rng(draw(0, 1, 2))
    X = rng.normal(size=(n, 6))
    X[:, 2], X[:, 3], X[::7, 4] = X[:, 2] > 1, rng.integers(draw(3, 11), size=n), np.nan
    y = X[:, 0] + X[:, 1] * X[:, 5] + X[:, 2] + rng.normal(size=n) / 3
    censored = np.rec.fromarrays([np.arange(n) % 4 > 0, np.exp(y)], names="event,time")
    y = draw(
        y,
        y > 0,
        np.array(list("abc"))[y.argsort().argsort() * 3 // n],
        censored,
        np.c_[y, X[:, 1] ** 2],
    )
    options = {
        "covariates": draw(None, [0], [3], [2, 3, 4]),
        "keep": draw(None, [0], [3, 1]),
        "time_series": draw(False, False, True),
        "interactions": draw("auto", "all", "picks", None),
        "categorical_features": draw([], [3]),
        "min_features_to_select": draw(0, 2),
    }
    selector = draw(ForwardSelector(), ForwardSelector(4), ConditionalSelector(0.3))
    rows = {
        "sample_weight": draw(None, None, 1 + np.arange(n) % 3, rng.random(n) + 0.2),
        "groups": draw(None, np.arange(n) % 3, np.arange(n) // 2),
    }
    try:
        selector.set_params(**options).fit(X, y, **rows)
    except ValueError as error:
        causes = "time_series", "covariate", "keep", "groups"
        assert any(cause in str(error) for cause in causes)  # noqa: PT017
        return
    assert sorted(selector.ranking_) == list(range(1, 7))
    assert len(selector.picks_) >= options["min_features_to_select"]
    assert ((selector.gains_ >= 0) & (selector.gains_ <= 1)).all()
    if isinstance(selector, ForwardSelector):
        assert selector.gains_.sum() <= 1 + 1e-9
        assert len(selector._beyond_chance) == len(selector.picks_)
        assert set(selector.covered_by_) <= {
            -1,
            *selector.picks_,
            *(options["covariates"] or ()),
        }


def test_many_classes_of_one_size_choose_terms_too(rng):
    z = rng.normal(size=(1000, 2))
    values, *columns = z[:, 0] * z[:, 1] + rng.normal(size=(21, 1000))
    y = (values.argsort().argsort() // 50).astype(str)
    selector = fit(
        np.column_stack([z, *columns]), y, covariates=[0, 1], target_type="nominal"
    )
    assert selector.pvalues_.min() > 0.001
