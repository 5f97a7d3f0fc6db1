"""Orthonormal basis functions of a binned variable: cosines, or contrasts of levels.

Without ties, f_i(u) = sqrt(2) cos(pi i u) is a polynomial of degree i in f_1. So the
basis of an ordered variable is the polynomials in each bin's mean of f_1 that are
orthonormal under the shares of the bins. These are the cosines where bins are even, and
adapt where not. A nominal variable has Helmert contrasts. All have mean zero. See
docs/theory.md, "Smooth tests".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._jit import Floats, Ints, Mask, helper, inlined, kernel
from .._jit.compiler import reordered
from .._tables.tables import Margins

_EXHAUSTED = 1e-10  # the squared length below which a new function is only rounding


@helper
def _fill_cosines(
    sizes: Ints, n: int, limit: int, shares: Floats, basis: Floats
) -> int:
    """Put f_i in row i of ``basis``, from the constant f_0 up; return the last i.

    The bins may hold fewer than all ``n`` rows. The functions are zero on the others.
    """
    n_bins, present = len(sizes), 0
    for r in range(n_bins):
        present += sizes[r]
    below, low = 0, 0.0
    for r in range(n_bins):  # the root of each bin's share, and its mean of f_1
        below += sizes[r]
        nearer = below if 2 * below < present else present - below
        high = math.sin(math.pi * nearer / present)
        shares[0, r] = math.sqrt(sizes[r] / n)
        shares[1, r], low = (high - low) * present / (math.pi * sizes[r]), high
        basis[0, r] = math.sqrt(sizes[r] / present)

    # Each row holds the root share times f_i for now, so that plain products are means.
    last = 0
    while last < limit and last + 1 < n_bins:
        new = last + 1
        for r in range(n_bins):
            basis[new, r] = shares[1, r] * basis[last, r]
        for i in range(last, -1, -1):
            overlap = _product(basis, new, i, n_bins)
            for r in range(n_bins):
                basis[new, r] -= overlap * basis[i, r]
        squared_length = _product(basis, new, new, n_bins)
        if squared_length < _EXHAUSTED:
            break
        scale = 1 / math.sqrt(squared_length)
        for r in range(n_bins):
            basis[new, r] *= scale
        last = new
    for i in range(last + 1):
        for r in range(n_bins):
            basis[i, r] /= shares[0, r]
    return last


@reordered
def _product(basis: Floats, i: int, j: int, n_bins: int) -> float:
    total = 0.0
    for r in range(n_bins):
        total += basis[i, r] * basis[j, r]
    return total


def mean_normal_scores(low: Floats, high: Floats) -> Floats:
    """Return the mean of a standard normal variable between each pair of quantiles."""
    densities = np.exp(-(ndtri([low, high]) ** 2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray((densities[0] - densities[1]) / (high - low))


@helper
def _fill_functions(
    sizes: Ints,
    n: int,
    nominal: bool,
    has_missing_bin: bool,
    shares: Floats,
    out: Floats,
) -> int:
    """Put function i in row i of ``out``, from 1 up; return the last i.

    An ordered column has the cosines, with "present or not" in second place. A nominal
    one has each level against all the smaller ones, as far as ``out`` has room.
    """
    n_bins, limit = len(sizes), len(out) - 1
    if nominal:
        last, rest = n_bins - 1 if n_bins <= limit else limit, n
        for i in range(last):
            rest -= sizes[i]
            for r in range(n_bins):
                out[i + 1, r] = _contrast(r == i, sizes[i], rest, n) if r >= i else 0
        return last

    present = n_bins - has_missing_bin
    n_cosines = limit - (has_missing_bin and limit > 1)
    last = _fill_cosines(sizes[:present], n, n_cosines, shares, out)
    if not has_missing_bin or not present:
        return last
    for i in range(last + 1):
        out[i, present] = 0
    if last == limit:
        return last
    second, n_missing = 2 if last else 1, sizes[present]
    for r in range(n_bins):
        for i in range(last, 1, -1):
            out[i + 1, r] = out[i, r]
        out[second, r] = _contrast(r == present, n_missing, n - n_missing, n)
    return last + 1


@inlined
def _contrast(is_own: bool, size: int, rest: int, n: int) -> float:
    """Set a bin of ``size`` rows against bins that hold ``rest``; give one's value."""
    ratio = math.sqrt(rest / size)
    return math.sqrt(n / (size + rest)) * (ratio if is_own else -1 / ratio)


class BlockFunctions(NamedTuple):
    """The functions of many columns. Neighbours with equal bins share theirs."""

    values: Floats  # (n_bins of all, limit), with zeros past a column's last function
    starts: Ints  # (n_columns,): the row of each column's first bin
    counts: Ints  # (n_columns,): its number of functions

    @classmethod
    def of(
        cls, bins: Margins, n: int, limit: int, missing_bin: Ints | None = None
    ) -> "BlockFunctions":
        """Take up to so many of each. They are zero on any of the n rows without a bin.

        ``missing_bin`` is as in `BinnedBlock`.
        """
        width, n_bins = len(bins.spans), bins.n_levels()
        result = cls(np.empty((len(bins.counts), limit)), *np.empty((2, width), int))
        scratch = np.empty((limit + 3, n_bins.max()))
        has_missing = np.zeros(width, bool) if missing_bin is None else missing_bin >= 0
        n_used = _fill_block(*bins, has_missing, n, scratch[:2], scratch[2:], *result)
        return result._replace(values=result.values[:n_used])


@kernel
def _fill_block(
    sizes: Ints,
    spans: Ints,
    nominal: bool,
    has_missing: Mask,
    n: int,
    shares: Floats,
    functions: Floats,
    values: Floats,
    starts: Ints,
    counts: Ints,
) -> int:
    """Fill the fields of `BlockFunctions`, and count the rows of ``values`` in use."""
    n_used = last = known = 0
    n_known, had_missing = -1, False
    for column in range(len(spans)):
        first, n_bins = spans[column, 0], spans[column, 1] - spans[column, 0]
        same = n_bins == n_known and has_missing[column] == had_missing
        for r in range(n_bins * same):
            same &= sizes[np.uint64(first + r)] == sizes[np.uint64(known + r)]
        if not same:
            known, n_known, had_missing = first, n_bins, has_missing[column]
            own = sizes[first : first + n_bins]
            last = _fill_functions(own, n, nominal, had_missing, shares, functions)
            for r in range(n_bins):
                for i in range(values.shape[1]):
                    values[n_used + r, i] = functions[i + 1, r] if i < last else 0
            n_used += n_bins
        starts[column], counts[column] = n_used - n_bins, last
    return n_used


def functions_of(
    sizes: Ints, nominal: bool, missing_bin: int, limit: int, n: int | None = None
) -> Floats:
    """Return up to so many functions of one variable, (n_bins, n_functions).

    They are zero on those of the ``n`` rows that have no bin; by default all have one.
    """
    n_bins, n = len(sizes), int(sizes.sum()) if n is None else n
    limit = min(limit, max(n_bins - 1, 0))
    values, scratch = np.empty((n_bins, limit)), np.empty((limit + 3, n_bins))
    integers = np.array([[0, n_bins], [0, 0]], dtype=np.int64)
    _fill_block(
        sizes.astype(np.int32),
        integers[:1],
        nominal,
        np.array([missing_bin >= 0]),
        n,
        scratch[:2],
        scratch[2:],
        values,
        integers[1, :1],
        integers[1, 1:],
    )
    return values[:, : integers[1, 1]]


def basis_of(sizes: Ints, n_functions: int, n: int) -> Floats:
    """Return the cosines f_1, f_2, .. on each bin, one a row; few bins have fewer."""
    return functions_of(sizes, False, -1, n_functions, n).T
