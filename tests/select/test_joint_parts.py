"""Sums over bins, the fit and the pair scans, against plain dense algebra."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skbd._input.design import PLAIN
from skbd._input.reading import read_features
from skbd._null.chi_squared import log_chi2_tail
from skbd._scan.coded import CodedTable
from skbd._scan.engine import Engine
from skbd._select.joint import pair_scan
from skbd._select.joint.fit import Fit
from skbd._select.joint.link import fit_link
from skbd._select.joint.pair_test import PairTest, pair_functions
from skbd._select.joint.residuals import Residuals
from skbd._select.joint.terms import Term
from skbd._spectrum.marks import target_marks
from skbd._spectrum.sums import Marks, bin_sums, moments
from skbd._tables.target import Target

few = settings(max_examples=15)


@st.composite
def cases(draw):
    """Return a coded table of every kind of column, and some marks."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([12, 90, 700]))
    X = rng.normal(size=(n, 8))
    X[:, 1:4] = X[:, 1:4].round()
    X[:, 4], X[:, 5], X[:, 6] = X[:, 4] > 0.8, 0, np.maximum(X[:, 6], 0)
    X[::4, [0, 2]] = np.nan
    X = sparse.csr_array(X) if draw(st.booleans()) else X
    marks = rng.normal(size=(n, draw(st.integers(1, 6))))
    return CodedTable(read_features(X, [2, 3]), PLAIN, Engine()), marks - marks.mean(
        axis=0
    )


def on_rows(column, limit):
    return column.functions(limit)[column.codes]


@few
@given(cases(), st.integers(1, 9))
def test_functions_are_orthonormal_and_centred(case, limit):
    table = case[0]
    for column in map(table.column, range(table.n_columns)):
        f = np.column_stack([np.ones(table.n_rows), on_rows(column, limit)])
        assert f.shape[1] == min(limit + 1, len(column.sizes))
        assert_allclose(f.T @ f / len(f), np.eye(f.shape[1]), atol=1e-7)


@few
@given(cases())
def test_moments(case):
    (table, marks), n = case, len(case[1])
    products, between, _ = table.map(
        lambda block, marks, _: moments(block, marks, 5, 1),
        Marks.of(marks, marks[:, :1]),
    )
    for number in range(table.n_columns):
        column = table.column(number)
        f = np.pad(on_rows(column, 5), [(0, 0), (0, 5)])[:, :5]
        expected = np.vstack([marks.T @ f, marks[:, 0] @ f**2]) / np.sqrt(n)
        assert_allclose(products[number], expected, atol=1e-9)
        sums = np.eye(len(column.sizes))[column.codes].T @ marks
        assert_allclose(
            bin_sums(column.codes, len(sums), Marks.of(marks)), sums, atol=1e-9
        )
        assert_allclose(between[number, :-1], (1 / column.sizes) @ sums**2, atol=1e-9)


@few
@given(cases())
def test_the_fit_is_ridge_regression(case):
    table, marks = case
    columns = [table.column(number) for number in (0, 2, 4, 7)]
    terms = [Term.of(c.codes, c.functions(3), 2.0) for c in columns]
    terms.append(PairTest(*columns[:2], Residuals(marks, PLAIN)).term)
    fit = Fit(marks, 1, PLAIN)
    for term in terms:
        fit.add(term)
    design = np.hstack([term.values[term.codes] for term in terms])
    ridge = np.diag(np.concatenate([term.penalties for term in terms]))
    fitted = design @ np.linalg.solve(design.T @ design + ridge, design.T @ marks)
    assert_allclose(fit.residuals.values, marks - fitted, atol=1e-8)


def pair_score(table, pair, left):
    f, g = (pair_functions(c)[c.codes] for c in map(table.column, pair))
    terms = np.einsum("ia,ib,ij->iabj", f, g, left.values)
    observed = (terms**2).sum(axis=0).mean(axis=-1, keepdims=True)
    squares = terms.sum(axis=0) ** 2 / np.maximum(
        observed, len(f) * left.variances.mean()
    )
    spread = 2 * left.crowding / (9 * squares.size)
    return (np.cbrt(squares.mean()) - 1 + spread) / np.sqrt(spread)


@few
@given(cases(), st.sampled_from([3, 100]))
def test_both_pair_scans(case, tile_width):
    table, left = case[0], Residuals(case[1], PLAIN)
    pairs = list(combinations(np.flatnonzero(table.n_bins > 1).tolist(), 2))
    expected = {pair: pair_score(table, pair, left) for pair in pairs}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pair_scan, "_TILE_COLUMNS", tile_width)
        patch.setattr(pair_scan, "_TILE_ROWS", 64)
        patch.setattr(pair_scan, "_STRIP", 5)
        leads = pair_scan.scan_all(table, left, 100, Engine())
        best = pair_scan.scan_all(table, left, 3, Engine())
    found = dict(zip(map(tuple, leads.pairs.tolist()), leads.z, strict=True))
    assert found == pytest.approx(expected, abs=2e-3)
    assert_array_equal(best.pairs, leads.pairs[:3])

    with_first = pair_scan.scan_with(table, 0, left)
    assert np.isneginf(with_first[[0, 5]]).all()
    for (first, second), score in expected.items():
        assert first > 0 or with_first[second] == pytest.approx(score, abs=1e-6)


def test_the_link_follows_a_rising_curve_and_no_other(rng):
    index = rng.uniform(-2, 2, 5000)
    height, slope = fit_link(index, np.tanh(index), np.ones(5000))
    assert_allclose(height, np.tanh(index), atol=0.02)
    assert_allclose(slope, 1 / np.cosh(index) ** 2, atol=0.2)
    assert fit_link(index, index**2, np.ones(5000))[1].min() >= 0


def test_far_tails_of_chi_squared():
    assert log_chi2_tail(5, 40) == pytest.approx(stats.chi2.logsf(40, 5))
    assert log_chi2_tail(1, 5000) == pytest.approx(
        np.log(2) + stats.norm.logsf(5000**0.5)
    )
    assert log_chi2_tail(4, 5000) == pytest.approx(np.log(2501) - 2500)


def test_marks_of_very_many_classes_stay_bounded():
    marks = target_marks([Target.from_ranks(np.arange(20_000) % 4000, nominal=True)])
    assert marks.size <= 2**23
    assert_allclose(marks.mean(axis=0), 0, atol=1e-10)
