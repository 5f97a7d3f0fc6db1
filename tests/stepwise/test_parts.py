"""The model and the pair scans, against plain dense algebra."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from strategies import binned_tables

from skbd._basis.tails import log_chi2_tail
from skbd._input.containers import ArrayFeatures
from skbd._input.design import PLAIN
from skbd._parallel import Engine
from skbd._stepwise import all_pairs, pair_scan
from skbd._stepwise.constants import (
    DEVIATIONS,
    LEAST_SHARE,
    LEAST_VARIANCE,
    ROWS_OF_PRIOR,
    SIZES,
)
from skbd._stepwise.design_matrix import Term
from skbd._stepwise.model import Model
from skbd._stepwise.pair_test import PairColumn, PairTest, n_pair_functions
from skbd._stepwise.residuals import Residuals
from skbd._stepwise.shortlist import Candidate, score_candidates
from skbd._stepwise.table import BinnedTable

few = settings(max_examples=15)


@few
@given(binned_tables())
def test_the_fit_is_ridge_regression(case):
    table, responses = case
    columns = [table.column(number) for number in (0, 2, 4, 7)]
    terms = [Term(c.codes, c.functions(3), 2.0) for c in columns]
    null = Residuals(responses, PLAIN)
    terms.append(PairTest(*(PairColumn(c, null) for c in columns[:2]), null).as_term())
    fit = Model(responses, 1, PLAIN)
    for term in terms:
        fit.add(term)
    design = np.hstack([term.values[term.codes] for term in terms])
    ridge = np.diag([t.penalties for t in terms for _ in t.values.T])
    fitted = design @ np.linalg.solve(design.T @ design + ridge, design.T @ responses)
    assert_allclose(fit.residuals.values, responses - fitted, atol=1e-8)


def pair_score(table, pair, residuals):
    f, g = (
        c.functions(n_pair_functions(c.nominal))[c.codes]
        for c in map(table.column, pair)
    )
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
        patch.setattr(all_pairs, "_TILE_COLUMNS", tile_width)
        patch.setattr(all_pairs, "_TILE_ROWS", 64)
        patch.setattr(all_pairs, "_STRIP", 5)
        found_pairs = all_pairs.scan_all(table, residuals, 100, -np.inf, Engine())
        best = all_pairs.best_of_all(table, residuals, 1, Engine())
        least_z = found_pairs.z[2:4].mean()
        above = all_pairs.scan_all(table, residuals, 100, least_z, Engine())
    found = dict(
        zip(map(tuple, found_pairs.pairs.tolist()), found_pairs.z, strict=True)
    )
    assert found == pytest.approx(expected, abs=2e-3)
    assert best.z == pytest.approx(found_pairs.z[:1], abs=1e-4)
    if found_pairs.z[2] - found_pairs.z[3] > 1e-3:
        assert above.z == pytest.approx(found_pairs.z[:3], abs=1e-4)
        assert {*map(tuple, above.pairs)} == {*map(tuple, found_pairs.pairs[:3])}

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


@few
@given(binned_tables())
def test_a_candidate_explains_what_the_model_leaves_of_it(case):
    table, responses = case
    model, first, n = Model(responses, 1, PLAIN), table.column(7), len(responses)
    candidate = Candidate(table, 6, model)
    for term in (Term(first.codes, first.functions(a), 2.0) for a in (2, 3)):
        score_candidates(
            [candidate], model
        )  # its cached products must follow the model
        model.add(term)
    X = np.hstack([first.functions(a)[first.codes] for a in (2, 3)])
    hat = X @ np.linalg.solve(X.T @ X + 2 * np.eye(X.shape[1]), X.T)
    column, residuals = table.column(6), model.residuals
    df, r = len(column.sizes) - 1, residuals.values

    def explained(size):
        f = column.functions(size)[column.codes]
        gram = f.T @ (np.eye(n) - hat / (1 + LEAST_SHARE)) @ f
        return np.trace(r.T @ f @ np.linalg.solve(gram, f.T @ r))

    def chance(size, deviations):
        return size * residuals.null_mean + deviations * residuals.null_sd * size**0.5

    gains = [
        explained(a) - chance(min(a, df), d)
        for a, d in zip(SIZES, DEVIATIONS, strict=False)
    ]
    later = column.functions(df)[column.codes, SIZES[-1] :]
    of_all = explained(SIZES[-1]) + ((later.T @ r) ** 2).sum() / n
    gains.append((gains[-1] + of_all - chance(df, DEVIATIONS[-1])) / 2)
    others = [Candidate(table, number, model) for number in (0, 2)]
    assert score_candidates([*others, candidate], model)[-1].gain == pytest.approx(
        max(gains)
    )
