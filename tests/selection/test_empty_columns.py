"""Columns that cannot show dependence count neither as tests nor as work."""

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_array_equal
from scipy import sparse

from skbd import ForwardSelector, SkbdWarning, rank_interactions
from skbd._input.containers import SparseFeatures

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


@pytest.mark.parametrize("k", [6, "auto"])
@pytest.mark.parametrize("adjusts", [False, True])
def test_forward_selection_picks_the_same_words(k, adjusts):
    X, places = spread_out(5000)
    wide, narrow = (
        ForwardSelector(k, interactions="picks", covariates=z).fit(table, Y)
        for table, z in [
            (X, places[-1:] if adjusts else None),
            (sparse.csr_array(WORDS), [59] if adjusts else None),
        ]
    )
    assert_array_equal(wide.picks_, places[narrow.picks_])
    assert_array_equal(wide.scores_[places], narrow.scores_)
    assert len(narrow.picks_) > 1


@pytest.mark.parametrize("kind", [fit, lambda X, y: ForwardSelector(3).fit(X, y)])
def test_one_empty_column_is_read_for_all(kind, monkeypatch):
    read, canonical = set(), SparseFeatures.canonical

    def counting(self, columns):
        read.update(columns.tolist())
        return canonical(self, columns)

    monkeypatch.setattr(SparseFeatures, "canonical", counting)
    assert len(kind(spread_out(5000)[0], Y).scores_) == 5000
    assert len(read) == 61


def test_empty_columns_can_be_kept_and_fill_a_long_list():
    X = sparse.csr_array(np.hstack([np.zeros((400, 4)), WORDS[:, :3]]))
    picks = ForwardSelector(6, keep=[2]).fit(X, Y).picks_
    assert_array_equal(picks, ForwardSelector(6, keep=[2]).fit(X.toarray(), Y).picks_)
    assert picks[[0, 4, 5]].tolist() == [2, 0, 1]


def test_pairs_with_an_empty_column_are_no_tests():
    y = (WORDS[:, 0] - 0.2) * (WORDS[:, 1] - 0.2) + RNG.normal(size=400) / 10
    wide, narrow = (rank_interactions(X, y, top=3) for X in (spread_out(300)[0], WORDS))
    assert wide.adjusted_pvalues == pytest.approx(narrow.adjusted_pvalues, 1e-3, 0)
    assert narrow.adjusted_pvalues[0] < 1
