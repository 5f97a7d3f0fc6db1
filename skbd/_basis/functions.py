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


@inlined
def _add_missingness(
    n_missing: int, n: int, n_bins: int, last: int, basis: Floats
) -> int:
    """Extend cosines to a last bin of missing values; return the last function.

    They are zero there. "Present or not" takes second place, if ``basis`` has room.
    """
    for i in range(last + 1):
        basis[i, n_bins - 1] = 0
    if last + 1 == len(basis) or n_bins == 1:
        return last
    for r in range(n_bins):
        for i in range(last, 1, -1):
            basis[i + 1, r] = basis[i, r]
        is_missing = r == n_bins - 1
        basis[2 if last else 1, r] = _contrast(is_missing, n_missing, n - n_missing, n)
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
    max_bins: int  # of any column

    @classmethod
    def of(
        cls, bins: Margins, n: int, limit: int, missing_bin: Ints | None = None
    ) -> "BlockFunctions":
        """Take up to so many of each. They are zero on any of the n rows without a bin.

        ``missing_bin`` is as in `BinnedBlock`.
        """
        width, max_bins = len(bins.spans), int(bins.n_levels().max())
        has_missing = np.zeros(width, bool) if missing_bin is None else missing_bin >= 0
        return cls(*_tabulate(bins, has_missing, n, limit, max_bins), max_bins)


def _tabulate(
    bins: Margins, has_missing: Mask, n: int, limit: int, max_bins: int
) -> tuple[Floats, Ints, Ints]:
    """Return the arrays of `BlockFunctions`."""
    sizes, spans, nominal = bins
    values, places = np.empty((len(sizes), limit)), np.empty((2, len(spans)), np.int64)
    if nominal:
        n_used = _tabulate_contrasts(sizes, spans, n, values, places)
    else:
        shares, basis = np.empty((2, max_bins)), np.empty((limit + 1, max_bins))
        n_used = _tabulate_cosines(
            sizes, spans, has_missing, n, shares, basis, values, places
        )
    return values[:n_used], places[0], places[1]


@kernel
def _tabulate_cosines(
    sizes: Ints,
    spans: Ints,
    has_missing: Mask,
    n: int,
    shares: Floats,
    basis: Floats,
    values: Floats,
    places: Ints,
) -> int:
    """Fill ``values``, and the starts and counts in ``places``; count the rows used."""
    limit, n_used, last, known = values.shape[1], 0, 0, 0
    n_known, had_missing = -1, False
    for column in range(len(spans)):
        first, n_bins = spans[column, 0], spans[column, 1] - spans[column, 0]
        same = n_bins == n_known and has_missing[column] == had_missing
        for r in range(n_bins * same):
            same &= sizes[np.uint64(first + r)] == sizes[np.uint64(known + r)]
        if not same:
            known, n_known, had_missing = first, n_bins, has_missing[column]
            present = sizes[first : first + n_bins - had_missing]
            n_cosines = limit - (had_missing and limit > 1)
            last = _fill_cosines(present, n, n_cosines, shares, basis)
            if had_missing:
                n_missing = sizes[first + n_bins - 1]
                last = _add_missingness(n_missing, n, n_bins, last, basis)
            for r in range(n_bins):
                for i in range(limit):
                    values[np.uint64(n_used + r), i] = (
                        basis[i + 1, r] if i < last else 0
                    )
            n_used += n_bins
        places[0, column], places[1, column] = n_used - n_bins, last
    return n_used


@kernel
def _tabulate_contrasts(
    sizes: Ints, spans: Ints, n: int, values: Floats, places: Ints
) -> int:
    """Do the same for nominal columns: each level against all the smaller ones."""
    limit, n_used = values.shape[1], 0
    for column in range(len(spans)):
        first, n_bins = spans[column, 0], spans[column, 1] - spans[column, 0]
        count, rest = n_bins - 1 if n_bins <= limit else limit, n
        for i in range(limit):
            size = sizes[first + i] if i < count else 0
            rest -= size
            for r in range(n_bins):
                is_zero = r < i or i >= count
                values[n_used + r, i] = (
                    0 if is_zero else _contrast(r == i, size, rest, n)
                )
        places[0, column], places[1, column] = n_used, count
        n_used += n_bins
    return n_used


def functions_of(
    sizes: Ints, nominal: bool, missing_bin: int, limit: int, n: int | None = None
) -> Floats:
    """Return up to so many functions of one variable, (n_bins, n_functions).

    They are zero on those of the ``n`` rows that have no bin; by default all have one.
    """
    n_bins, n = len(sizes), int(sizes.sum()) if n is None else n
    limit = min(limit, max(n_bins - 1, 0))
    bins = Margins.shared(sizes.astype(np.int32), 1, nominal)
    values, _, counts = _tabulate(bins, np.array([missing_bin >= 0]), n, limit, n_bins)
    return values[:, : counts[0]]


def basis_of(sizes: Ints, n_functions: int, n: int) -> Floats:
    """Return the cosines f_1, f_2, .. on each bin, one a row; few bins have fewer."""
    return functions_of(sizes, False, -1, n_functions, n).T
