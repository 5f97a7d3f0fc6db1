"""Small random samples for the property-based tests."""

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from skbd._input.design import PLAIN
from skbd._input.reading import read_features
from skbd._parallel import Engine
from skbd._stepwise.table import BinnedTable


@st.composite
def pairs(draw, max_rows=13):
    n = draw(st.integers(4, max_rows))

    def variable():
        if draw(st.booleans()) and draw(st.booleans()):
            return np.array(draw(st.permutations(range(n))))
        top = draw(st.integers(1, n))
        return np.array(draw(st.lists(st.integers(0, top), min_size=n, max_size=n)))

    return variable(), variable()


def quadruples(n):
    return n * (n - 1) * (n - 2) * (n - 3)


@st.composite
def binned_tables(draw):
    """Return a binned table of every kind of column, and some responses."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([12, 90, 700]))
    X = rng.normal(size=(n, 8))
    X[:, 1:4] = X[:, 1:4].round()
    X[:, 4], X[:, 5], X[:, 6] = X[:, 4] > 0.8, 0, np.maximum(X[:, 6], 0)
    X[::4, [0, 2]] = np.nan
    X = sparse.csr_array(X) if draw(st.booleans()) else X
    responses = rng.normal(size=(n, draw(st.integers(1, 6))))
    return BinnedTable(
        read_features(X, [2, 3]), PLAIN, Engine()
    ), responses - responses.mean(axis=0)
