"""P-values: exact where they claim to be, valid everywhere, and repeatable."""

import math

import numpy as np
import pytest
from definition import as_labels, exact_t_star, permutation_law, t_star_of_table
from helpers import fit
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats
from strategies import pairs, quadruples

from skbd import t_star, t_star_classif, t_star_regression, t_star_test
from skbd._jit.wide import to_floats, to_integers, words
from skbd._null import tester
from skbd._null.permutation import enumeration
from skbd._null.permutation.distribution import _tail_weights
from skbd._null.permutation.pattern import Pattern
from skbd._null.permutation.shuffles import MultilevelSplitting, Shuffler
from skbd._null.tester import Observed
from skbd._tables.tables import Margins


def pattern(counts, nominal=False):
    return Pattern(np.array(counts, dtype=np.int32), nominal)


def from_table(table):
    table = np.array(table)
    return [
        np.repeat(index.ravel(), table.ravel()) for index in np.indices(table.shape)
    ]


def exact_tail(x, y):
    """Return the distinct values of N and the probability of reaching each."""
    totals, weights = enumeration.enumerate_distribution(x, y, 200_000)
    values, where = np.unique(to_floats(totals), return_inverse=True)
    return values, np.cumsum(np.bincount(where, weights)[::-1])[::-1] / weights.sum()


@pytest.mark.parametrize("method", ["auto", "permutation"])
@pytest.mark.parametrize(("n", "expected"), [(4, 1 / 3), (5, 1 / 15)])
def test_identity_on_a_few_rows(method, n, expected):
    result = t_star_test(range(n), range(n), pvalue_method=method)
    assert (result.statistic, result.pvalue) == (2 / 3, pytest.approx(expected))


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_matches_all_permutations(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(5, size=7).tolist(), rng.permutation([0, 0, 0, 1, 1, 2, 2])
    nominal = bool(seed & 1), bool(seed & 2)
    observed = exact_t_star(x, y, *nominal)
    expected = np.mean([t >= observed for t in permutation_law(x, y, *nominal)])
    x, y = (as_labels(v) if n else v for v, n in zip((x, y), nominal, strict=True))
    assert t_star_test(x, y).pvalue == pytest.approx(expected)


def test_a_rare_flag_against_a_rare_class_is_hypergeometric():
    x, y = from_table([[968, 12], [12, 8]])
    expected = stats.hypergeom.sf(7, 1000, 20, 20)
    assert t_star_test(x, y).pvalue == pytest.approx(expected)
    assert t_star_test(x, y, pvalue_method="asymptotic").pvalue < expected * 1e-6


def test_resampling_never_gives_zero():
    x = np.arange(30)
    assert (
        t_star_test(x, x, pvalue_method="permutation", n_resamples=199).pvalue == 0.005
    )


def test_equal_statistics_count_as_extreme():
    # With no overlap t* is at its least, which most shuffles match exactly.
    x, y = np.zeros((2, 100_000))
    x[:12], y[12:24] = np.arange(1, 13), np.arange(12) % 2 + 1
    assert t_star_test(x, y, pvalue_method="permutation").pvalue > 0.99


def test_draws_are_compared_as_integers():
    values = np.array([words(2**80 + step) for step in (-1, 0, 0, 1)])
    assert _tail_weights(values, np.ones(4), values).tolist() == [4, 3, 3, 1]


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (pattern([1] * 14), pattern([10, 4])),
        (pattern([3, 1, 4, 1, 5, 2]), pattern([2, 11, 2, 1])),
        (pattern([3, 1, 4, 1, 5, 2], True), pattern([2, 11, 2, 1])),
        (pattern([30, 20, 25]), pattern([40, 35])),
        (pattern([4, 3, 3]), pattern([1, 1, 1, 1, 1, 2, 3], True)),
        (pattern([4, 3, 3], True), pattern([1, 1, 1, 1, 1, 2, 3], True)),
    ],
)
def test_shuffles_follow_the_exact_distribution(rng, x, y):
    values, tail = exact_tail(x, y)
    drawn = np.sort(to_floats(Shuffler(x, y).sample(rng, 40_000)))
    assert np.isin(drawn, values).all()
    assert np.abs(1 - np.searchsorted(drawn, values) / 40_000 - tail).max() < 0.01


@given(pairs(), st.booleans(), st.booleans())
def test_pairings_are_counted_as_defined(pair, x_nominal, y_nominal):
    counts = (np.unique(values, return_counts=True)[1] for values in pair)
    x, y = map(pattern, counts, (x_nominal, y_nominal))
    assume(y.off_mode and len(x.counts) > 1)
    shuffler = Shuffler(x, y)
    positions = shuffler.draw(np.random.default_rng(0), 3)
    x_rows = np.repeat(np.arange(len(x.counts)), x.counts)
    for places, total in zip(
        positions, to_integers(shuffler.count(positions)), strict=True
    ):
        y_rows = np.full(x.n_rows, y.counts.argmax())
        if y.n_pooled:
            y_rows = -1 - np.arange(x.n_rows)
        y_rows[places] = shuffler.labels
        assert sorted(np.unique(y_rows, return_counts=True)[1]) == sorted(y.counts)
        expected = exact_t_star(x_rows, y_rows, x.nominal, y.nominal)
        assert total == expected * quadruples(x.n_rows)


@pytest.mark.parametrize("x_nominal", [False, True])
@pytest.mark.parametrize("y_nominal", [False, True])
def test_pairings_of_a_billion_rows(rng, x_nominal, y_nominal):
    x = pattern([400_000_000, 100_000_000, 500_000_000], x_nominal)
    y = pattern([4, 999_999_990, 6], y_nominal)
    shuffler = Shuffler(x, y)
    positions = shuffler.draw(rng, 1)
    table = np.zeros((3, 3), dtype=int)
    levels = np.searchsorted(x.counts.cumsum(), positions[0], side="right")
    np.add.at(table, (levels, shuffler.labels), 1)
    table[:, y.counts.argmax()] = x.counts - table.sum(axis=1)
    expected = t_star_of_table(table, x_nominal, y_nominal) * quadruples(10**9)
    assert to_integers(shuffler.count(positions))[0] == expected


@pytest.mark.parametrize("x", [[200] * 5, [1] * 20, [700, 100, 100, 100]])
def test_splitting_errs_a_little_on_the_high_side(rng, x):
    x, y = pattern(x), pattern([sum(x) - 10, 10])
    values, tail = exact_tail(x, y)
    splitting = MultilevelSplitting(Shuffler(x, y), rng)
    far = (tail < 1e-3) & (tail > 1e-8)
    ratios = np.array([splitting.sf(value) for value in values[far]]) / tail[far]
    assert 0.7 < ratios.min() <= ratios.max() < 8


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([900, 90, 10], [900, 100]),
        ([4500, 480, 20], [4500, 500]),
        ([400, 300, 300], [950, 50]),
        ([9950, 30, 15, 5], [9900, 100]),
        ([100, 100, 100], [150, 150]),
    ],
)
def test_the_far_tail_against_exact_distributions(monkeypatch, x, y):
    n = sum(x)
    values, tail = exact_tail(pattern(x), pattern(y))
    picked = np.searchsorted(-tail, -np.geomspace(1e-5, 1e-12, 8))
    monkeypatch.setattr(enumeration, "_MAX_TABLES", 1)  # leave only the formula
    pairs = Observed(
        np.array([words(int(value)) for value in values[picked]]),
        values[picked] / math.perm(n, 4),
        np.full(8, n),
        *(Margins.shared(np.array(c, dtype=np.int32), 8, False) for c in (x, y)),
        *(np.full(8, t_star(*[np.repeat(range(len(c)), c)] * 2)) for c in (x, y)),
    )
    (found, _), _ = tester.Tester("auto", 999, 0).pvalues(pairs, lambda: None)
    assert np.all(found > 0.6 * tail[picked])
    assert np.all(found < 500 * tail[picked])


def strong_signals():
    rows = np.arange(1000)
    noise = np.random.default_rng(0).random(1000)
    yield rows[:12], rows[:12]
    yield rows[:24], rows[:24] < 12
    yield rows[:18], as_labels(rows[:18] // 6)
    yield rows, rows < 4
    yield rows < 5, rows < 5
    yield (rows < 10) * noise, rows < 20
    yield (rows < 8) * (1 + rows % 3), as_labels(rows // 50)
    yield as_labels(rows[:200] // 2), as_labels(rows[:200] // 4)


@pytest.mark.parametrize(("x", "y"), list(strong_signals()))
def test_a_strong_signal_in_small_data_survives_20000_tests(x, y):
    assert 0 < t_star_test(x, y).pvalue < 0.05 / 20_000


FEATURES = {
    "untied": lambda rng, shape: rng.normal(size=shape),
    "rounded": lambda rng, shape: rng.normal(size=shape).round(1),
    "few-level": lambda rng, shape: rng.binomial(2, 0.3, shape),
    "zero-inflated": lambda rng, shape: np.maximum(rng.random(shape) - 0.8, 0),
    "rare flag": lambda rng, shape: rng.random(shape) < 0.03,
}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("target", ["continuous", "balanced", "rare"])
@pytest.mark.parametrize("n", [12, 30, 300])
def test_calibration(rng, feature, target, n):
    """A small run of benchmarks/calibration.py, with its sampling error allowed."""
    rows, size = np.arange(n), 3000
    y = {"continuous": rows, "balanced": rows % 2, "rare": rows < max(3, n // 50)}
    _, p = t_star_regression(FEATURES[feature](rng, (n, size)), y[target])
    assert np.sum(p <= 0.05) <= stats.binom.isf(1e-3, size, 0.05)
    assert np.sum(p <= 0.001) <= stats.binom.isf(1e-3, size, 0.001)
    if feature in ("untied", "rounded"):
        assert np.mean(p <= 0.05) >= 0.035


@pytest.mark.parametrize("n_levels", [4, 60])
@pytest.mark.parametrize("score", [t_star_regression, t_star_classif])
def test_calibration_of_nominal_features(rng, n_levels, score):
    X = rng.integers(n_levels, size=(300, 3000))
    _, p = score(X, rng.integers(8, size=300), categorical_features=[True] * 3000)
    assert 0.037 < np.mean(p <= 0.05) < 0.063
    assert np.mean(p <= 0.001) < 0.003


def test_false_discovery_rate(rng):
    shares = []
    for _ in range(60):
        y, X = rng.normal(size=100), rng.normal(size=(100, 300))
        X[:, :20] += 2 * np.abs(y[:, None])
        kept = fit(X.round(1), y, alpha=0.2).get_support()
        assert kept[:20].sum() >= 10
        shares.append(kept[20:].sum() / kept.sum())
    assert np.mean(shares) <= 0.2 + 2 * stats.sem(shares)


@pytest.mark.parametrize("method", ["auto", "asymptotic", "permutation"])
@pytest.mark.parametrize("classes", [False, True])
def test_a_pvalue_depends_on_its_own_column_alone(rng, table, threads, method, classes):
    X, y = table
    y = np.digitize(y, [-1.3, 1.3]) if classes else y
    options = {"pvalue_method": method, "n_resamples": 1500}
    expected = fit(X, y, **options).pvalues_
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    shuffled = fit(X[rows][:, columns], y[rows], n_jobs=2, **options)
    assert_array_equal(shuffled.pvalues_, expected[columns])
    alone = [fit(x[:, None], y, **options).pvalues_[0] for x in X.T]
    assert_array_equal(alone, expected)


@pytest.mark.parametrize("n_pairs", [2, 3, 10, 150])
@pytest.mark.parametrize("sizes", [[200, 200], [330, 55, 15]])
def test_identifiers_with_a_few_duplicates(rng, n_pairs, sizes):
    x = np.arange(400)
    x[:n_pairs] = x[n_pairs : 2 * n_pairs]
    X = rng.permuted(np.tile(x[:, None], 10_000), axis=0)
    y = np.repeat(range(len(sizes)), sizes)
    _, p = t_star_classif(X, y, categorical_features=[True] * 10_000)
    assert np.mean(p <= 0.05) <= 0.06
    assert np.mean(p <= 0.001) <= 0.0018
    assert p.min() > 1e-6


def test_reversing_a_column_changes_nothing(table):
    assert_array_equal(fit(-table[0], table[1]).pvalues_, fit(*table).pvalues_)


def test_random_state(rng):
    x, y = rng.random((2, 15))

    def pvalue(seed):
        return t_star_test(x, y, pvalue_method="permutation", random_state=seed).pvalue

    assert pvalue(1) == pvalue(1) != pvalue(2)
    for generator in (np.random.default_rng, np.random.RandomState):
        assert pvalue(generator(1)) == pvalue(generator(1))
    assert pvalue(None) == pytest.approx(pvalue(1), abs=0.06)
