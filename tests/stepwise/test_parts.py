"""The model and the pair scans, against plain dense algebra."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from strategies import binned_tables

from skbd._input.containers import ArrayFeatures
from skbd._input.design import PLAIN
from skbd._null.score.sign_flips import log_chi2_tail
from skbd._parallel import Engine
from skbd._stepwise import pair_scan
from skbd._stepwise.constants import LEAST_VARIANCE, ROWS_OF_PRIOR
from skbd._stepwise.model import Model, Term
from skbd._stepwise.pair_test import PairColumn, PairTest, pair_functions
from skbd._stepwise.residuals import Residuals
from skbd._stepwise.shortlist import Candidate
from skbd._stepwise.table import BinnedTable

few = settings(max_examples=15)


@few
@given(binned_tables())
def test_the_fit_is_ridge_regression(case):
    table, responses = case
    columns = [table.column(number) for number in (0, 2, 4, 7)]
    terms = [Term.of(c.codes, c.functions(3), 2.0) for c in columns]
    null = Residuals(responses, PLAIN)
    terms.append(PairTest(*(PairColumn(c, null) for c in columns[:2]), null).term)
    fit = Model(responses, 1, PLAIN)
    for term in terms:
        fit.add(term)
    design = np.hstack([term.values[term.codes] for term in terms])
    ridge = np.diag(np.concatenate([term.penalties for term in terms]))
    fitted = design @ np.linalg.solve(design.T @ design + ridge, design.T @ responses)
    assert_allclose(fit.residuals.values, responses - fitted, atol=1e-8)


def pair_score(table, pair, residuals):
    f, g = (pair_functions(c)[c.codes] for c in map(table.column, pair))
    terms = np.einsum("ia,ib,ij->iabj", f, g, residuals.values)
    observed = (terms**2).sum(axis=0).mean(axis=-1, keepdims=True)
    squares = terms.sum(axis=0) ** 2 / np.maximum(
        observed, len(f) * residuals.variances.mean()
    )
    spread = 2 * residuals.largest_eigenvalue / (9 * squares.size)
    return (np.cbrt(squares.mean()) - 1 + spread) / np.sqrt(spread)


@few
@given(binned_tables(), st.sampled_from([3, 100]))
def test_both_pair_scans(case, tile_width):
    table, residuals = case[0], Residuals(case[1], PLAIN)
    pairs = list(combinations(np.flatnonzero(table.n_bins > 1).tolist(), 2))
    expected = {pair: pair_score(table, pair, residuals) for pair in pairs}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pair_scan, "_TILE_COLUMNS", tile_width)
        patch.setattr(pair_scan, "_TILE_ROWS", 64)
        patch.setattr(pair_scan, "_STRIP", 5)
        found_pairs = pair_scan.scan_all(table, residuals, 100, Engine())
        best = pair_scan.scan_all(table, residuals, 3, Engine())
    found = dict(
        zip(map(tuple, found_pairs.pairs.tolist()), found_pairs.z, strict=True)
    )
    assert found == pytest.approx(expected, abs=2e-3)
    assert_array_equal(best.pairs, found_pairs.pairs[:3])

    with_first = pair_scan.scan_with(table, 0, residuals)
    assert np.isneginf(with_first[[0, 5]]).all()
    for (first, second), score in expected.items():
        assert first > 0 or with_first[second] == pytest.approx(score, abs=1e-6)


def test_far_tails_of_chi_squared():
    assert log_chi2_tail(5, 40) == pytest.approx(stats.chi2.logsf(40, 5))
    assert log_chi2_tail(1, 5000) == pytest.approx(
        np.log(2) + stats.norm.logsf(5000**0.5)
    )
    assert log_chi2_tail(4, 5000) == pytest.approx(np.log(2501) - 2500)


@pytest.mark.parametrize("shape", [(60, 3), (30, 50), (400, 250), (30, 250)])
def test_null_moments_need_no_covariance_matrix(rng, shape):
    values = rng.normal(size=shape) * rng.random(shape[1]) + rng.normal(
        size=(shape[0], 1)
    )
    residuals = Residuals(values, PLAIN)
    covariance = np.cov(values.T) + LEAST_VARIANCE * np.eye(shape[1])
    spread = np.sqrt(np.diag(covariance))
    largest = np.linalg.eigvalsh(covariance / np.outer(spread, spread))[-1]
    assert residuals.null_mean == pytest.approx(np.trace(covariance))
    assert residuals.null_sd == pytest.approx(np.sqrt(2 * (covariance**2).sum()))
    assert residuals.largest_eigenvalue == pytest.approx(largest)


def test_a_pick_of_many_levels_needs_no_more_functions_than_levels(rng):
    codes, responses = np.arange(700) % 70, rng.normal(size=(700, 200))
    features = ArrayFeatures(codes[:, np.newaxis])
    features.declared_nominal = np.array([True])
    table, model = BinnedTable(features, PLAIN, Engine()), Model(responses, 1, PLAIN)
    null, term = model.residuals, Candidate(table, 0, model).as_term(1)
    means = np.eye(70)[codes].T @ null.values / (10 + ROWS_OF_PRIOR)
    full = means[codes] / np.sqrt(null.variances)
    reduced = term.values[term.codes]
    assert reduced.shape == (700, 70)
    assert_allclose(reduced @ reduced.T, full @ full.T, atol=1e-9)
