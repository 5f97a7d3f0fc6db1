"""The multiscale score and p-value against their definitions."""

import itertools

import multiscale_definition as definition
import numpy as np
import pytest
from helpers import fit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from skbd._jit import kernel
from skbd._null.g_statistic import mean_xlogx

SHAPES = {
    "untied": lambda z: z,
    "rounded": lambda z: z.round(1),
    "few levels": lambda z: z.round(),
    "flag": lambda z: 1.0 * (z > 0.5),
    "mostly zero": lambda z: np.maximum(z - 1, 0),
}


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.sampled_from([13, 40, 91, 200]),
    *[st.sampled_from(list(SHAPES))] * 2,
    *[st.booleans()] * 3,
)
def test_score_and_pvalue(seed, n, x_shape, y_shape, x_nominal, y_nominal, gaps):
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, n))
    y = np.sin(rng.uniform(0, 5) * x + 1) * rng.uniform(0, 3) + noise
    x[:3], y[3:6] = 2, 2  # so that neither is constant or all distinct
    x, y = SHAPES[x_shape](x), SHAPES[y_shape](y)
    x[-1 - gaps * n // 4 : -1] = np.nan
    options = {
        "categorical_features": [x_nominal],
        "target_type": "nominal" if y_nominal else "ordinal",
        "pvalue_method": "asymptotic",
    }

    def expected(x, nominal):
        plain = fit(x[:, None], y, **{**options, "categorical_features": [nominal]})
        if plain.scores_[0] == 0 and plain.pvalues_[0] == 1:
            return 0, 1
        return (
            definition.score(x, y, plain.scores_[0], nominal, y_nominal),
            definition.pvalue(x, y, plain.pvalues_[0], nominal, y_nominal),
        )

    selector = fit(x[:, None], y, measure="multiscale", **options)
    score, pvalue = expected(x, x_nominal)
    if gaps:
        score = max(score, expected(1.0 * np.isnan(x), False)[0])
    else:
        assert selector.pvalues_[0] == pytest.approx(pvalue, rel=1e-5)
    assert selector.scores_[0] == pytest.approx(score, rel=1e-4)


def test_the_definition_has_the_moments_of_all_shuffles():
    (f,) = definition.functions(np.array([0, 0, 0, 1, 1, 2]), True, [])
    (g,) = definition.functions(np.arange(6), False, [2])
    values = [
        np.sum((f.T @ g[list(p)]) ** 2) / 6 for p in itertools.permutations(range(6))
    ]
    expected = np.mean(values), np.var(values)
    assert definition.moments_under_shuffling(f, g) == pytest.approx(expected)


_mean_xlogx = kernel(lambda p, q, n: mean_xlogx(p, q, n))


@given(st.integers(2, 5000), st.floats(0, 1), st.floats(0, 1))
def test_the_mean_of_a_cell(n, x_share, y_share):
    p, q = (max(1, round(n * share)) for share in (x_share, y_share))
    w = np.arange(min(p, q) + 1)
    law = stats.hypergeom(n, p, q)
    expected = np.exp(law.logpmf(w)) @ special.xlogy(w, w)
    assert _mean_xlogx(p, q, n) == pytest.approx(expected, abs=1e-4)
