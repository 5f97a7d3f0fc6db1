"""Sums over rows of the products of a few functions, without forming the products.

BLAS is slow on matrices as thin as these, so large ones go to kernels. Throughout,
``f`` is (n_columns, a, n_rows) and ``g`` is (1 or n_columns, k, n_rows).
"""

import numpy as np

from ..._jit import Floats, Ints, clear, dot, kernel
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
    sums = np.zeros((len(f), len(first), g.shape[1]))
    second = np.full(len(first), -1) if second is None else second
    pairs = np.column_stack([first, second]).astype(np.int64)
    _add_products(_plain(f), pairs, _plain(g), aligned_zeros(_CHUNK), sums)
    return sums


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
    for column in range(len(f)):
        of_g = g[min(column, len(g) - 1)]
        for start in range(0, f.shape[2], _CHUNK):
            stop = min(start + _CHUNK, f.shape[2])
            for pair in range(len(pairs)):
                product = f[column, pairs[pair, 0], start:stop]
                if pairs[pair, 1] >= 0:
                    other = f[column, pairs[pair, 1], start:stop]
                    for row in range(len(product)):
                        scratch[row] = product[row] * other[row]
                    product = scratch[: stop - start]
                _add_dots(product, of_g, start, sums[column, pair])


@reordered
def _add_dots(values: Floats, g: Floats, start: int, out: Floats) -> None:
    """Add the dot product with each row of g, from ``start`` on; three share a pass."""
    for k in range(0, len(g) - 2, 3):
        first, second, third = g[k, start:], g[k + 1, start:], g[k + 2, start:]
        a = b = c = 0.0
        for row in range(len(values)):
            a += values[row] * first[row]
            b += values[row] * second[row]
            c += values[row] * third[row]
        out[k], out[k + 1], out[k + 2] = out[k] + a, out[k + 1] + b, out[k + 2] + c
    for k in range(len(g) - len(g) % 3, len(g)):
        out[k] += dot(values, g[k, start:])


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
