"""The score test's sums of products, by NumPy and by the kernels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbd._null.score.products import MAX_SMALL_SIZE, product_sums, quadratic_forms


@pytest.mark.parametrize("n_rows", [50, MAX_SMALL_SIZE // 5])
@pytest.mark.parametrize("g_shape", [(1, 4), (3, 2), (1, 7)])
def test_sums_of_products(rng, n_rows, g_shape):
    f, g = rng.normal(size=(3, 4, n_rows)), rng.normal(size=(*g_shape, n_rows))
    each_g, scale = np.broadcast_to(g, (3, *g.shape[1:])), rng.random((3, 3, 2))
    i, j = np.array([0, 3, 2]), np.array([1, 3, 0])
    expected = np.einsum("cpm,cpm,ckm->cpk", f[:, i], f[:, j], each_g)
    assert_allclose(product_sums(f, i, j, g), expected)
    assert_allclose(
        product_sums(f, i, None, g), np.einsum("cpm,ckm->cpk", f[:, i], each_g)
    )
    expected = np.einsum("cij,cim,cjm->cm", scale, f[:, :3] ** 2, each_g[:, :2] ** 2)
    assert_allclose(quadratic_forms(f, scale, g**2), expected)
