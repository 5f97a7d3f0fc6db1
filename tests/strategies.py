"""Small random samples for the property-based tests."""

import numpy as np
from hypothesis import strategies as st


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
