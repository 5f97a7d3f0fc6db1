"""The memory that shared permutation distributions hold."""

import tracemalloc

import numpy as np
import pytest

from skbd._null.permutation import distribution
from skbd._null.permutation.distribution import PermutationDistribution
from skbd._null.permutation.pattern import Pattern


def use(cache, x, y):
    x, y = (Pattern(np.array(counts, dtype=np.int32), False) for counts in (x, y))
    with cache.using(
        x.digest + y.digest, lambda: PermutationDistribution(x, y, 0)
    ) as null:
        observed = np.array([[2**40, 0]])
        if not null.is_exact:
            null.hits(observed, 0, 99, lambda: None)
        null.far_sf(observed)
    return null


@pytest.mark.parametrize(
    "margins",
    [
        lambda i: ([20_000 - i, i], [1] * 20_000),  # long margins, and splitting
        lambda i: ([9000 + i, 9000 - i], [9000, 9000]),  # long lists of tables
    ],
)
def test_the_bound_holds(monkeypatch, margins):
    monkeypatch.setattr(distribution, "_MAX_BYTES", 2**21)
    use(distribution.DistributionCache(), *margins(3))  # compile first
    tracemalloc.start()
    try:
        cache = distribution.DistributionCache()
        for i in range(3, 20):
            use(cache, *margins(i))
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 2**19 < held < 1.1 * 2**21


def test_a_distribution_is_shared():
    cache = distribution.DistributionCache()
    assert use(cache, [5, 9], [7, 7]) is use(cache, [9, 5], [7, 7])
