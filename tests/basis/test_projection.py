"""The projection off covariates, against dense least squares."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skbd._basis.projection import Projection
from skbd._input.design import Design


@settings(max_examples=40)
@given(st.integers(0, 1000), st.integers(0, 3), st.booleans())
def test_residuals_and_leverage_are_those_of_least_squares(seed, n_factors, weighted):
    rng, n = np.random.default_rng(seed), 90
    weights = rng.integers(1, 5, n) if weighted else np.ones(n, int)
    slope, *dense = rng.normal(size=(4, n))
    dense.append(dense[0] - dense[1])
    levels = [rng.permutation(n) % k for k in (9, 5, 3)[:n_factors]]
    factors = [(v, slope[None][: not place]) for place, v in enumerate(levels)]
    design = Design(weights, importance=True) if weighted else Design()
    projection = Projection.off_constant(design, n).extended(np.array(dense[:2]))
    for factor in factors:
        projection = projection.stratified(*factor)
    projection = projection.extended(np.array(dense[2:]))

    indicators = [np.eye(v.max() + 1)[v] for v in levels]
    slopes = [part * slope[:, None] for part in indicators[:1]]
    root = np.sqrt(weights)[:, None]
    matrix = root * np.column_stack([np.ones(n), *dense, *indicators, *slopes])
    hat, values = matrix @ np.linalg.pinv(matrix, 1e-10), rng.normal(size=(n, 3))
    expected = values - hat @ (root * values) / root
    assert_allclose(projection.residuals(values.T).T, expected, atol=1e-8)
    if n_factors < 2:
        assert_allclose(projection.inflation, 1 / np.maximum(1 - np.diag(hat), 0.1))
