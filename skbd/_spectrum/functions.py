"""The functions of a coded column: orthonormal, of mean zero, the plainest first."""

import math

import numpy as np

from .._jit import Floats, Ints, clear, helper, kernel
from .basis import fill_basis


@helper
def fill_functions(
    sizes: Ints, nominal: bool, has_gap_bin: bool, shares: Floats, out: Floats
) -> int:
    """Put function i in row i of ``out``, from 1 up; return the last i.

    An ordered column has the cosines, with "present or not" in second place. A nominal
    one has each level against all the smaller ones, as far as ``out`` has room.
    """
    n, n_bins = 0, len(sizes)
    for size in sizes:
        n += size
    if n_bins == 1:
        return 0
    if nominal:
        last, rest = min(len(out), n_bins) - 1, n
        for i in range(1, last + 1):
            rest -= sizes[i - 1]
            _fill_contrast(i - 1, i, n_bins, sizes[i - 1], rest, n, out[i])
        return last
    if not has_gap_bin:
        return fill_basis(sizes, n, shares, out)

    gap = n_bins - 1
    last = fill_basis(sizes[:gap], n, shares, out[: max(len(out) - 1, 2)])
    for i in range(last + 1):
        out[i, gap] = 0
    if last + 1 == len(out):
        return last
    for i in range(last, 1, -1):
        for r in range(n_bins):
            out[i + 1, r] = out[i, r]
    _fill_contrast(gap, 0, gap, sizes[gap], n - sizes[gap], n, out[min(last, 1) + 1])
    return last + 1


@helper
def _fill_contrast(
    own: int, start: int, stop: int, size: int, rest: int, n: int, out: Floats
) -> None:
    """Set a bin of ``size`` rows against a run of bins that hold ``rest``."""
    clear(out, stop)
    scale = math.sqrt(n / (size + rest))
    for r in range(start, stop):
        out[r] = -scale * math.sqrt(size / rest)
    out[own] = scale * math.sqrt(rest / size)


_fill_functions = kernel(fill_functions)


def functions_of(sizes: Ints, nominal: bool, gap_bin: int, limit: int) -> Floats:
    """Return up to so many functions, as an array of bins by functions."""
    n_bins = len(sizes)
    out, shares = np.empty((min(limit + 1, n_bins), n_bins)), np.empty((2, n_bins))
    last = _fill_functions(
        sizes.astype(np.int32), nominal, bool(gap_bin >= 0), shares, out
    )
    return out[1 : last + 1].T
