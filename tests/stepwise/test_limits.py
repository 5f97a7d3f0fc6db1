"""What the table of limits says of joint selection with many classes."""

import numpy as np
import pytest

from skbd import ForwardSelector
from skbd._basis.response import n_mean_responses
from skbd._tables.target import Target


@pytest.mark.parametrize(("n_rows", "n_pools"), [(100_000, 83), (1_000_000, 16)])
def test_the_classes_of_one_target_are_pooled(n_rows, n_pools):
    classes = Target.from_ranks(np.arange(n_rows, dtype=np.int32) % 501, True)
    assert n_mean_responses([classes]) == n_pools


def test_one_target_is_fitted_past_the_limit_of_several(rng):
    y = rng.integers(501, size=100_000)
    X = np.column_stack([rng.random(len(y)), rng.random(501)[y].round(1)])
    assert ForwardSelector(1, interactions=None).fit(X, y).picks_.tolist() == [1]
    several = np.broadcast_to(X[:, :1], (len(y), 501))
    with pytest.raises(ValueError, match="limit of 50,000,000"):
        ForwardSelector(1).fit(X, several)
