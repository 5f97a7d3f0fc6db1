"""The eigenvalues and moments of one variable's kernel, from its level counts.

The null distribution of t* depends on each variable through a few numbers, called its
*profile* here:

- The leading eigenvalues of its kernel give the weights of the limit distribution. They
  solve a tridiagonal generalised eigenproblem W v = lambda S v, and are found by
  Sturm-sequence bisection. See docs/theory.md, "The null distribution".
- Three power sums of its *pair matrix* B give the exact permutation moments. Up to
  terms of smaller order, n t* is ``4 / (n - 3)`` times the sum of
  ``Bx[i, j] * By[i, j]`` over pairs of rows. For levels r < s, B is
  ``lower[r] + upper[s]``, so the sums take O(levels). See docs/theory.md, "Finite
  samples".
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints, Mask, helper, kernel
from ..._tables.placements import find_mode
from ..._tables.tables import Margins

# Columns of a profile, after its three limit sums and three sample sums.
_OFF_MODE, _FINE_SHARE, _LARGEST_SHARE, _CLASS_PAIRS, _EIGENVALUES = range(6, 11)

# Columns of the pencil array: the diagonal and subdiagonal of W, then of S. Row g
# belongs to the cut after group g of the levels.
_W_DIAGONAL, _W_BEFORE, _S_DIAGONAL, _S_BEFORE = range(4)


class Precision(NamedTuple):
    """The numerical effort to spend on a limit distribution."""

    n_eigenvalues: int  # of each variable, that get weights of their own
    max_groups: int  # of levels, beyond which small neighbours are merged
    n_bisections: int  # for each eigenvalue
    contour_step: float  # of the trapezoidal rule that gives the tail


# Time against accuracy. QUICK serves the default p-value, with relative errors near
# 1e-3, which is below the error of the limit itself. FINE serves the asymptotic one,
# with errors near 1e-6. The single values are guesses, and
# tests/null/test_null_distribution.py checks them against dense eigenvalues.
QUICK = Precision(4, 24, 20, 0.3)
FINE = Precision(48, 2048, 44, 0.125)

# An ordered level is fine if this many of its size fit into the rows off the mode. It
# is one of the empirical thresholds described in `finite_sample.py`.
_FINE_LEVEL_RATIO = 5


class Profiles(NamedTuple):
    """The profiles of a batch of variables, (n_variables, 10 + n_eigenvalues).

    The properties name the columns of ``values``. Each is (n_variables,) unless it says
    otherwise.
    """

    values: Floats

    @property
    def limit(self) -> Floats:
        """The sum of lambda^2, the mean cube of the kernel, and the sum of lambda^3.

        The shape is (3, n_variables).
        """
        return self.values[:, 0:3].T

    @property
    def sample(self) -> Floats:
        """The `power_sums` of the pair matrix in the sample, (3, n_variables)."""
        return self.values[:, 3:6].T

    @property
    def off_mode(self) -> Floats:
        """The number of rows off the mode, as `find_mode` defines it."""
        return self.values[:, _OFF_MODE]

    @property
    def fine_share(self) -> Floats:
        """The share of rows on fine ordered levels; see _FINE_LEVEL_RATIO."""
        return self.values[:, _FINE_SHARE]

    @property
    def largest_share(self) -> Floats:
        """The share of rows on the largest level."""
        return self.values[:, _LARGEST_SHARE]

    @property
    def class_pairs(self) -> Floats:
        """The number of pairs of rows that share a class.

        It is infinite unless the variable is nominal with three classes or more.
        """
        return self.values[:, _CLASS_PAIRS]

    @property
    def eigenvalues(self) -> Floats:
        """The eigenvalues (n_variables, n_eigenvalues), descending and zero-padded."""
        return self.values[:, _EIGENVALUES:]


def profile(
    margins: Margins, n_rows: Ints, untied: Mask, precision: Precision
) -> Profiles:
    """Return the profile of each variable in ``margins``.

    ``n_rows`` and ``untied`` are (n_variables,). Variables marked ``untied`` get the
    closed forms for data without ties, whatever their counts.
    """
    values = np.empty((len(n_rows), _EIGENVALUES + precision.n_eigenvalues))
    if untied.any():
        sizes, size_of = np.unique(n_rows[untied], return_inverse=True)
        rows = [_untied_profile(int(size), precision) for size in sizes]
        values[untied] = np.array(rows)[size_of]
    if not untied.all():
        tied = np.flatnonzero(~untied)
        _, first, same = np.unique(
            margins.spans[tied, 0], return_index=True, return_inverse=True
        )
        distinct = margins.subset(tied[first])
        values[tied] = _tied_profiles(distinct, n_rows[tied[first]], precision)[same]
    return Profiles(values)


def continuous_profile(precision: Precision) -> Profiles:
    """Return the profile of a continuous variable, as n tends to infinity."""
    return Profiles(_untied_profile(10**9, precision)[np.newaxis])


@lru_cache(maxsize=1024)
def _untied_profile(n: int, precision: Precision) -> Floats:
    """Return the profile of n rows without ties, from closed forms."""
    eigenvalues = 3 / (np.pi * np.arange(1, precision.n_eigenvalues + 1)) ** 2
    factor = n * (n - 3) * (n + 1) / (n - 1)
    cubic = -factor / (140 * (n - 1) * (n - 2) ** 2)
    sample = (
        factor / 10,
        cubic * 2 * (n**3 + n**2 - 21 * n + 18),
        cubic * (4 * n**4 - 31 * n**3 + 69 * n**2 - 10 * n - 48),
    )
    return np.concatenate(
        [(1 / 10, 1 / 70, 1 / 35), sample, [n - 1, 1, 1 / n, np.inf], eigenvalues]
    )


def _tied_profiles(margins: Margins, n_rows: Ints, precision: Precision) -> Floats:
    """Return the ``values`` of `Profiles`, computed from the level counts."""
    if margins.nominal:
        margins = _largest_first(margins)
    values = np.zeros((len(n_rows), _EIGENVALUES + precision.n_eigenvalues))
    scratch = np.empty((margins.n_levels().max(), 4))
    lanes = np.empty((2, precision.n_eigenvalues))
    _profile(
        margins,
        n_rows,
        precision.max_groups,
        precision.n_bisections,
        np.empty(len(scratch), dtype=np.int64),
        scratch,
        lanes,
        values,
    )
    return values


def _largest_first(margins: Margins) -> Margins:
    """Sort each variable's counts, so that rounding cannot depend on class labels."""
    lengths = margins.n_levels()
    stops = np.cumsum(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    counts = margins.counts[np.arange(stops[-1]) + (margins.spans[:, 1] - stops)[owner]]
    return Margins.end_to_end(counts[np.lexsort((-counts, owner))], lengths, True)


@kernel
def _profile(
    margins: Margins,
    n_rows: Ints,
    max_groups: int,
    n_bisections: int,
    oriented: Ints,
    scratch: Floats,
    lanes: Floats,
    values: Floats,
) -> None:
    """Fill ``values``, one row for each variable; it must start at zero.

    The scratch arrays are ``oriented`` (max_levels,), ``scratch`` (max_levels, 4) and
    ``lanes`` (2, n_eigenvalues).
    """
    for index in range(len(n_rows)):
        given = margins.counts[margins.spans[index, 0] : margins.spans[index, 1]]
        counts = oriented[: len(given)]
        _copy_oriented(given, counts)
        n, out = n_rows[index], values[index]
        for distinct in range(2):
            pair_matrix(counts, n, margins.nominal, float(distinct), scratch)
            sums = power_sums(counts, float(distinct), scratch)
            out[3 * distinct], out[3 * distinct + 1], out[3 * distinct + 2] = sums
        out[0] /= n * n
        out[1] /= -n * n
        out[2] /= -n * n * float(n)
        largest, _, off_mode = find_mode(counts, margins.nominal)
        pairs = fine = 0
        for count in counts:
            pairs += count * (count - 1) >> 1
            fine += count if _FINE_LEVEL_RATIO * count <= off_mode else 0
        out[_OFF_MODE] = off_mode
        out[_FINE_SHARE] = 0.0 if margins.nominal else fine / n
        out[_LARGEST_SHARE] = largest / n
        out[_CLASS_PAIRS] = pairs if margins.nominal and len(counts) > 2 else math.inf
        size = assemble_pencil(counts, n, margins.nominal, max_groups, scratch)
        # No eigenvalue exceeds the root of the sum of their squares.
        bound = math.sqrt(out[0]) * 1.001
        bisect_eigenvalues(
            scratch, size, bound, n_bisections, lanes, out[_EIGENVALUES:]
        )


@helper
def _copy_oriented(counts: Ints, out: Ints) -> None:
    """Copy counts in a canonical direction, so that x and -x round alike."""
    last, r = len(counts) - 1, 0
    while r < last and counts[r] == counts[last - r]:
        r += 1
    backward = counts[r] < counts[last - r]
    for r in range(len(counts)):
        out[r] = counts[last - r if backward else r]


@helper
def pair_matrix(
    counts: Ints, n: int, nominal: bool, distinct: float, out: Floats
) -> None:
    """Write each level's lower, upper and same-level term of B to a row of ``out``.

    ``counts`` is (n_levels,). ``distinct`` is 1 for a sample, where no row pairs with
    itself, and 0 for the limit.
    """
    scale = 1 / ((n - distinct) * (n - 2 * distinct))
    agreeing = 0.0
    mode = 0
    for r in range(len(counts)):
        agreeing += counts[r] * (counts[r] - distinct)
        mode = r if counts[r] > counts[mode] else mode

    X = pairs_ending = pairs_starting = 0.0
    for r in range(len(counts)):
        p = float(counts[r])
        later = n - X - p
        if nominal:
            lower = upper = (2 * (n - distinct) * (p - distinct) - agreeing) / 4
            same_level = lower + upper - (n - distinct) * (n - 2 * distinct) / 2
        else:
            pairs_ending += p * X
            lower = distinct * (1 - later) - pairs_ending - X * (X - distinct)
            upper = pairs_starting - distinct * X - later * (later - distinct)
            same_level = -X * (X - distinct) - later * (later - distinct)
            pairs_starting += p * later
        out[r, 0], out[r, 1], out[r, 2] = lower, upper, same_level
        X += p

    # Moving a constant from upper to lower leaves B as it is. This one keeps both
    # small on a dominant level, where the power sums would otherwise cancel.
    shift = (out[mode, 1] - out[mode, 0]) / 2
    for r in range(len(counts)):
        out[r, 0] = (out[r, 0] + shift) * scale
        out[r, 1] = (out[r, 1] - shift) * scale
        out[r, 2] *= scale


@helper
def power_sums(
    counts: Ints, distinct: float, terms: Floats
) -> tuple[float, float, float]:
    """Return the sum of B_ij^2, the sum of B_ij^3, and the trace of B @ B @ B.

    ``terms`` is the output of `pair_matrix` for the same ``counts`` and ``distinct``.
    """
    # Sums of powers of `upper` over the rows after a level, and of `lower` before it.
    u0 = u1 = u2 = 0.0
    for r in range(len(counts)):
        u0 += counts[r]
        u1 += counts[r] * terms[r, 1]
        u2 += counts[r] * terms[r, 1] * terms[r, 1]
    l0 = l1 = l2 = l3 = squares = cubes = triangles = 0.0
    for r in range(len(counts)):
        p, low, up, same = float(counts[r]), terms[r, 0], terms[r, 1], terms[r, 2]
        u0, u1, u2 = u0 - p, u1 - p * up, u2 - p * up * up
        squares_before = l2 + up * (2 * l1 + up * l0)
        squares_after = u2 + low * (2 * u1 + low * u0)
        cubes_before = l3 + up * (3 * l2 + up * (3 * l1 + up * l0))
        through = (l2 + up * l1) * (u1 + low * u0) + (l1 + up * l0) * (u2 + low * u1)
        within = p * (p - distinct) * same

        squares += 2 * p * squares_before + within * same
        cubes += 2 * p * cubes_before + within * same * same
        triangles += 6 * p * through + 3 * within * (squares_before + squares_after)
        triangles += within * (p - 2 * distinct) * same * same
        l0, l1, l2 = l0 + p, l1 + p * low, l2 + p * low * low
        l3 += p * low * low * low
    return squares, cubes, triangles


@helper
def assemble_pencil(
    counts: Ints, n: int, nominal: bool, max_groups: int, pencil: Floats
) -> int:
    """Write the tridiagonal W and S to ``pencil`` (n_levels, 4); return their order.

    Past ``max_groups`` ordered levels, small neighbours form a group across which the
    eigenvector is taken to be linear (the Rayleigh-Ritz method), for a relative error
    near ``1 / max_groups^2``.
    """
    max_rows = 0.0
    if len(counts) > max_groups and not nominal:
        largest = 0
        for count in counts:
            largest = count if count > largest else largest
        max_rows = (n - largest) / max_groups

    group = start = below = 0
    previous_w = previous_s = 0.0
    while start < len(counts):
        stop, rows = start + 1, counts[start]
        while stop < len(counts) and rows + counts[stop] <= max_rows:
            rows += counts[stop]
            stop += 1

        # The quadratic form of W in the values at the group's two ends.
        left = right = cross = 0.0
        group_below, per_row, per_group_row = below, 1 / n, 1 / rows
        for r in range(start, stop):
            before, F = below * per_row, (below + counts[r]) * per_row
            below += counts[r]
            slope = 0.5 if nominal else before * (n - below) * per_row
            slope *= (counts[r] * per_group_row) * (counts[r] * per_group_row)
            mass = 0.0
            if not nominal and r + 1 < len(counts):
                p, following = counts[r] * per_row, counts[r + 1] * per_row
                mass = p * (1 + before) + following * (2 - F - following)
            t = (below - group_below) * per_group_row
            left += slope + mass * (1 - t) * (1 - t)
            right += slope + mass * t * t
            cross += mass * t * (1 - t) - slope

        if group > 0:
            pencil[group - 1, _W_DIAGONAL] = previous_w + left
            pencil[group - 1, _S_DIAGONAL] = previous_s + n / rows
        pencil[group, _W_BEFORE], pencil[group, _S_BEFORE] = cross, -n / rows
        previous_w, previous_s = right, n / rows
        group, start = group + 1, stop
    return group - 1


@helper
def bisect_eigenvalues(
    pencil: Floats, size: int, bound: float, n_steps: int, lanes: Floats, out: Floats
) -> None:
    """Write the largest eigenvalues to ``out`` (n_eigenvalues,), which starts at zero.

    All of them must lie below ``bound``. By Sylvester's law of inertia, W - lambda S
    has one positive pivot for each eigenvalue above lambda. All eigenvalues are
    bisected side by side, with ``lanes`` (2, n_eigenvalues) as scratch.
    """
    wanted = size if size < len(out) else len(out)
    pivots, above = lanes[0], lanes[1]
    step = bound / 2
    for i in range(wanted):
        out[i] = step
    for _ in range(n_steps):
        for i in range(wanted):
            pivots[i], above[i] = 1e300, 0.0
        for g in range(size):
            w, s = pencil[g, _W_DIAGONAL], pencil[g, _S_DIAGONAL]
            w_before, s_before = pencil[g, _W_BEFORE], pencil[g, _S_BEFORE]
            for i in range(wanted):
                coupling = w_before - out[i] * s_before
                pivot = w - out[i] * s - coupling * coupling / pivots[i]
                pivots[i] = pivot if pivot != 0 else -1e-300
                above[i] += 1.0 if pivot > 0 else 0.0
        step /= 2
        for i in range(wanted):
            out[i] += step if above[i] > i else -step
