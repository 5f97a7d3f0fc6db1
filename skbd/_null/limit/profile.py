"""All that the law of t* needs to know of one variable's level counts."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import Floats, Ints, Mask, helper, kernel
from ..._tables.tables import Margins
from ..mode import find_mode
from .eigenvalues import assemble_pencil, bisect_eigenvalues
from .moments import pair_matrix, power_sums

# Columns of a profile, after its three limit sums and three sample sums.
_OFF_MODE, _FINE_SHARE, _LARGEST_SHARE, _CLASS_PAIRS, _EIGENVALUES = range(6, 11)


class Precision(NamedTuple):
    """How hard to work on a limit law."""

    n_eigenvalues: int
    max_groups: int
    n_bisections: int
    contour_step: float


# Relative errors near 1e-3, below those of the limit itself; and near 1e-6.
QUICK = Precision(4, 24, 20, 0.3)
FINE = Precision(48, 2048, 44, 0.125)


class Profiles(NamedTuple):
    """One row for each variable.

    The ``limit`` sums are those of lambda^2, of the kernel's cube, and of lambda^3.
    The ``sample`` sums are ``power_sums`` of the pair matrix.
    """

    values: Floats

    @property
    def limit(self) -> Floats:
        """The three sums in the limit, each an array over the variables."""
        return self.values[:, 0:3].T

    @property
    def sample(self) -> Floats:
        """The three sums in the sample, each an array over the variables."""
        return self.values[:, 3:6].T

    @property
    def off_mode(self) -> Floats:
        """The number of rows outside the largest level, or the one-row classes."""
        return self.values[:, _OFF_MODE]

    @property
    def fine_share(self) -> Floats:
        """The share of rows on ordered levels that are small beside the others."""
        return self.values[:, _FINE_SHARE]

    @property
    def largest_share(self) -> Floats:
        """The share of rows on the largest level."""
        return self.values[:, _LARGEST_SHARE]

    @property
    def class_pairs(self) -> Floats:
        """The number of pairs of rows that share a class; infinite unless nominal."""
        return self.values[:, _CLASS_PAIRS]

    @property
    def eigenvalues(self) -> Floats:
        """The leading eigenvalues, largest first, padded with zeros."""
        return self.values[:, _EIGENVALUES:]


def profile(
    margins: Margins, n_rows: Ints, untied: Mask, precision: Precision
) -> Profiles:
    """Profile each variable, taking those marked ``untied`` to have no ties."""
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
        values[tied] = _compute(distinct, n_rows[tied[first]], precision)[same]
    return Profiles(values)


def continuous_profile(precision: Precision) -> Profiles:
    """Profile a continuous variable in the limit."""
    return Profiles(_untied_profile(10**9, precision)[np.newaxis])


@lru_cache(maxsize=1024)
def _untied_profile(n: int, precision: Precision) -> Floats:
    """Return the closed forms for n rows without ties."""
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


def _compute(margins: Margins, n_rows: Ints, precision: Precision) -> Floats:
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
    """Sort each variable's counts, so that not even rounding sees the class names."""
    lengths = margins.n_levels()
    stops = np.cumsum(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    counts = margins.counts[np.arange(stops[-1]) + (margins.spans[:, 1] - stops)[owner]]
    spans = np.column_stack([stops - lengths, stops])
    return Margins(counts[np.lexsort((-counts, owner))], spans, True)


@helper
def _copy_one_way(counts: Ints, out: Ints) -> None:
    """Copy counts in the direction that x and -x agree on, so that both round alike."""
    last, r = len(counts) - 1, 0
    while r < last and counts[r] == counts[last - r]:
        r += 1
    backward = counts[r] < counts[last - r]
    for r in range(len(counts)):
        out[r] = counts[last - r if backward else r]


@kernel
def _profile(
    margins: Margins,
    n_rows: Ints,
    max_groups: int,
    n_bisections: int,
    one_way: Ints,
    scratch: Floats,
    lanes: Floats,
    values: Floats,
) -> None:
    for index in range(len(n_rows)):
        given = margins.counts[margins.spans[index, 0] : margins.spans[index, 1]]
        counts = one_way[: len(given)]
        _copy_one_way(given, counts)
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
            fine += count if 5 * count <= off_mode else 0
        out[_OFF_MODE] = off_mode
        out[_FINE_SHARE] = 0.0 if margins.nominal else fine / n
        out[_LARGEST_SHARE] = largest / n
        out[_CLASS_PAIRS] = pairs if margins.nominal and len(counts) > 2 else math.inf
        size = assemble_pencil(counts, n, margins.nominal, max_groups, scratch)
        bound = math.sqrt(out[0]) * 1.001
        bisect_eigenvalues(
            scratch, size, bound, n_bisections, lanes, out[_EIGENVALUES:]
        )
