"""SelectorCV and StabilitySelector inside scikit-learn, joblib and Dask."""

import pytest
from sklearn.utils import estimator_checks

from skbd import ForwardSelector, SelectorCV, StabilitySelector


# The checks fit noise, on tables with classes of a few rows.
@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:y has a class")
@estimator_checks.parametrize_with_checks(
    [
        SelectorCV(ForwardSelector(interactions=None), cv=2, max_features=3),
        StabilitySelector(n_resamples=2),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)
