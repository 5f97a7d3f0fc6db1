"""The basis functions of a binned variable: the cosines of t*, made orthonormal.

Without ties, f_i(u) = sqrt(2) cos(pi i u) is a polynomial of degree i in f_1. So the
basis is the polynomials in each bin's mean of f_1 that are orthonormal under the
shares of the bins. These are the cosines where bins are even, and adapt where not.
"""

import math

import numpy as np

from .._jit import Floats, Ints, dot, helper, kernel

_EXHAUSTED = 1e-10  # the squared length below which a new function is only rounding


@helper
def fill_basis(sizes: Ints, n: int, shares: Floats, basis: Floats) -> int:
    """Put f_i in row i of ``basis``, from the constant f_0 up; return the last i.

    The bins may hold fewer than all ``n`` rows. The functions are zero on the others.
    """
    n_bins, present = len(sizes), 0
    for size in sizes:
        present += size
    root_share, cosine = shares[0, :n_bins], shares[1, :n_bins]
    below, low = 0, 0.0
    for r in range(n_bins):
        below += sizes[r]
        high = math.sin(math.pi * min(below, present - below) / present)
        cosine[r] = (high - low) * present / (math.pi * sizes[r])
        root_share[r], low = math.sqrt(sizes[r] / n), high
        basis[0, r] = math.sqrt(sizes[r] / present)

    # Each row holds root_share * f_i for now, so that plain products are means.
    last = 0
    while last + 1 < min(len(basis), n_bins):
        new = basis[last + 1, :n_bins]
        for r in range(n_bins):
            new[r] = cosine[r] * basis[last, r]
        for i in range(last, -1, -1):
            earlier = basis[i, :n_bins]
            overlap = dot(new, earlier)
            for r in range(n_bins):
                new[r] -= overlap * earlier[r]
        squared_length = dot(new, new)
        if squared_length < _EXHAUSTED:
            break
        scale = 1 / math.sqrt(squared_length)
        for r in range(n_bins):
            new[r] *= scale
        last += 1
    for i in range(last + 1):
        for r in range(n_bins):
            basis[i, r] /= root_share[r]
    return last


_fill_basis = kernel(fill_basis)


def basis_of(sizes: Ints, n_functions: int, n: int) -> Floats:
    """Return f_1, f_2, .. on each bin, one a row; few bins have fewer."""
    basis = np.empty((n_functions + 1, len(sizes)))
    last = _fill_basis(sizes.astype(np.int64), n, np.empty((2, len(sizes))), basis)
    return basis[1 : last + 1]
