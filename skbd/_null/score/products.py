"""Sums over rows of the products of a few functions, without forming the products.

BLAS is slow on matrices as thin as these, so large ones go to kernels. Throughout,
``f`` is (n_columns, a, n_rows) and ``g`` is (1 or n_columns, k, n_rows).
"""

import numpy as np

from ..._jit import Floats, Ints, clear, kernel
from ..._jit.arrays import aligned_zeros
from ..._jit.compiler import reordered

# So many rows of every function are read at a time, to stay in the cache. A guess.
_CHUNK = 512
# Up to so many values of f, NumPy is about as fast, and compiles nothing. A guess.
MAX_SMALL_SIZE = 2**15


def product_sums(f: Floats, first: Ints, second: Ints | None, g: Floats) -> Floats:
    """Return the sums of f[first] f[second] g, (n_columns, len(first), k).

    Without ``second``, they are those of f[first] g.
    """
    if f.size <= MAX_SMALL_SIZE:
        products = f[:, first] if second is None else f[:, first] * f[:, second]
        return products @ g.transpose(0, 2, 1)
    n_pairs, k = len(first), g.shape[1]
    pairs = np.full((n_pairs + n_pairs % 2, 2), -1, dtype=np.int64)
    pairs[:n_pairs, 0], pairs[:n_pairs, 1] = first, -1 if second is None else second
    sums = np.zeros((len(f), len(pairs), k + k % 2))
    scratch = aligned_zeros(sums.shape[2] + 2, _CHUNK)
    _add_products(_plain(f), pairs, _plain(g), scratch, sums)
    return sums[:, :n_pairs, :k]


def sums_of_squares(f: Floats, factors: Floats) -> Floats:
    """Return the sums of f_i^2 times each of (1 or c, k, m): (c, a, k)."""
    each = np.arange(f.shape[1])
    return product_sums(f, each, each, factors)


def quadratic_forms(f: Floats, scale: Floats, g_squared: Floats) -> Floats:
    """Return each row's sum of scale[i, j] f_i^2 g_j^2, (n_columns, n_rows).

    ``scale``, (n_columns, a or fewer, k or fewer), covers the first functions.
    """
    if f.size <= MAX_SMALL_SIZE:
        _, a, k = scale.shape
        return np.asarray((f[:, :a] ** 2 * (scale @ g_squared[:, :k])).sum(axis=1))
    forms = np.zeros((len(f), f.shape[2]))
    _add_forms(
        _plain(f), _plain(scale), _plain(g_squared), aligned_zeros(_CHUNK), forms
    )
    return forms


def _plain(values: Floats) -> Floats:
    """Bring an array to the one type that the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])


@kernel
def _add_products(
    f: Floats, pairs: Ints, g: Floats, scratch: Floats, sums: Floats
) -> None:
    """Add to ``sums``, whose last two axes are padded to even lengths.

    ``scratch`` takes a chunk of each g, and then of two products.
    """
    k = sums.shape[2]
    for start in range(0, f.shape[2], _CHUNK):
        size = min(_CHUNK, f.shape[2] - start)
        for column in range(len(f)):
            for j in range(g.shape[1] if column < len(g) else 0):
                for row in range(size):
                    scratch[j, row] = g[column, j, np.uint64(start + row)]
            for pair in range(len(pairs)):
                product, (i, other) = scratch[k + pair % 2], pairs[pair]
                first, second = f[column, i, start:], f[column, other, start:]
                for row in range(size):
                    product[row] = first[row] * (second[row] if other >= 0 else 1.0)
                if pair % 2:
                    _add_dots(scratch, size, sums[column, pair - 1 :])


@reordered
def _add_dots(scratch: Floats, size: int, out: Floats) -> None:
    """Add the dot products of two products with each g; two by two share a pass."""
    u, v = scratch[-2], scratch[-1]
    for j in range(0, len(scratch) - 2, 2):
        g, h = scratch[j], scratch[j + 1]
        ug = uh = vg = vh = 0.0
        for row in range(size):
            ug, uh = ug + u[row] * g[row], uh + u[row] * h[row]
            vg, vh = vg + v[row] * g[row], vh + v[row] * h[row]
        out[0, j], out[0, j + 1] = out[0, j] + ug, out[0, j + 1] + uh
        out[1, j], out[1, j + 1] = out[1, j] + vg, out[1, j + 1] + vh


@kernel
def _add_forms(
    f: Floats, scale: Floats, g_squared: Floats, scratch: Floats, forms: Floats
) -> None:
    for column in range(len(f)):
        of_g = g_squared[min(column, len(g_squared) - 1)]
        for start in range(0, f.shape[2], _CHUNK):
            out = forms[column, start : start + _CHUNK]
            for j in range(scale.shape[2]):
                clear(scratch, len(out))
                for i in range(scale.shape[1]):
                    function, factor = f[column, i, start:], scale[column, i, j]
                    for row in range(len(out)):
                        scratch[row] += factor * function[row] * function[row]
                squares = of_g[j, start:]
                for row in range(len(out)):
                    out[row] += scratch[row] * squares[row]
