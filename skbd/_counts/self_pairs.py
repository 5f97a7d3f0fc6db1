"""The bias of t* under importance weights, which comes from self-pairs.

The kernels count a row of weight w as w rows, and so find it tied with itself in both x
and y. That is right for frequency weights but not for importance weights. Such a pair
is concordant with any two other rows that lie on one side of it in both variables; see
docs/theory.md, "Definition".

Under independence this adds 4 * sum(share^2 * k_x * k_y) to t*. Here a row's share is
its part of the total weight, and k is the probability, for one variable, that two
random rows lie on the same side of it.
"""

import numpy as np

from .._jit import Floats, Ints, helper, kernel
from .._tables.tables import Margins
from .._tables.target import Target


def self_pair_bias(x: Margins, y: Margins, n_rows: Ints, target: Target) -> Floats:
    """Return the bias of t* in each table, (n_tables,), taking k_x at its mean."""
    k_y = np.empty(len(target.counts))
    mean_k_y = _fill_k(target.counts, target.nominal, k_y)
    # Missing values have rank -1, which picks the appended zero.
    k_of_rows = np.append(k_y, 0)[target.ranks, np.newaxis]
    squares = target.design.weighted_square(k_of_rows).sum()
    n_effective = n_rows * (target.n_present * mean_k_y / max(squares, 1))
    return np.asarray(4 * _mean_k(x) * _mean_k(y) / np.maximum(n_effective - 1, 1))


def _mean_k(margins: Margins) -> Floats:
    """Return the mean of k over the rows of each table, (n_tables,)."""
    means = np.empty(len(margins.spans))
    _fill_means(margins, np.empty(margins.n_levels().max()), means)
    return means


@kernel
def _fill_means(margins: Margins, k: Floats, means: Floats) -> None:
    """Fill ``means`` (n_tables,). ``k`` is scratch for the longest margin."""
    spans = margins.spans
    for table in range(len(means)):
        start, stop = spans[table, 0], spans[table, 1]
        if table and start == spans[table - 1, 0] and stop == spans[table - 1, 1]:
            means[table] = means[table - 1]
        else:
            means[table] = fill_k(margins.counts[start:stop], margins.nominal, k)


@helper
def fill_k(counts: Ints, nominal: bool, k: Floats) -> float:
    """Write k for each level to ``k`` (n_levels,); return its mean over the rows."""
    n = agreeing = below = mean = 0.0
    for count in counts:
        n += count
        agreeing += float(count) ** 2
    for level, count in enumerate(counts):
        if nominal:
            k[level] = (1 - 2 * count / n + agreeing / n**2) / 2
        else:
            k[level] = (below**2 + (n - below - count) ** 2) / n**2
        below += count
        mean += count / n * k[level]
    return mean


_fill_k = kernel(fill_k)
