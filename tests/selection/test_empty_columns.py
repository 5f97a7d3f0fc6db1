"""Columns that cannot show dependence count neither as tests nor as work."""

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_array_equal
from scipy import sparse

from skbd import SkbdWarning

RNG = np.random.default_rng(0)
Y = RNG.integers(2, size=400)
RATES = 0.1 + 0.12 * (np.arange(60) < 12) * Y[:, np.newaxis]
WORDS = (RNG.random((400, 60)) < RATES).astype(float)


def spread_out(width):
    """Return the words among empty columns, as if hashed, and their places."""
    places = np.sort(np.random.default_rng(1).choice(width, 60, replace=False))
    stored = sparse.coo_array(WORDS)
    parts = stored.data, (stored.row, places[stored.col])
    return sparse.csr_array(parts, shape=(400, width)), places


@pytest.mark.parametrize("measure", ["t_star", "multiscale"])
@pytest.mark.parametrize("correction", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
def test_adjusted_pvalues_ignore_them(measure, correction):
    options = {"alpha": 0.05, "measure": measure, "correction": correction}
    X, places = spread_out(5000)
    wide, narrow = fit(X, Y, **options), fit(sparse.csr_array(WORDS), Y, **options)
    assert_array_equal(wide.adjusted_pvalues_[places], narrow.adjusted_pvalues_)
    assert_array_equal(np.delete(wide.adjusted_pvalues_, places), 1)
    assert_array_equal(wide.get_support(indices=True), places[narrow.get_support()])
    assert narrow.get_support().any()


@pytest.mark.parametrize("options", [{"alpha": 0.05}, {"k": 3}, {"covariates": [0]}])
def test_constants_single_ones_and_identifiers(options):
    idle = np.column_stack([np.ones(400), np.arange(400) == 7, np.arange(400)])
    with_idle = fit(np.hstack([WORDS, idle]), Y, categorical_features=[62], **options)
    expected = fit(WORDS, Y, **options).adjusted_pvalues_
    assert_array_equal(with_idle.adjusted_pvalues_, [*expected, 1, 1, 1])


def test_a_table_of_nothing_else():
    with pytest.warns(SkbdWarning, match="No features were selected"):
        assert_array_equal(fit(np.ones((400, 3)), Y, alpha=0.05).adjusted_pvalues_, 1)
