"""The limit distribution, against references, dense algebra and simulation."""

import itertools

import numpy as np
import pytest
from definition import as_labels, permutation_law
from helpers import reference
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

from skbd import null_distribution, t_star, t_star_regression, t_star_test
from skbd._null.limit.finite_sample import Variable, cumulants
from skbd._null.limit.profile import FINE, QUICK, profile
from skbd._tables.tables import Margins

COUNTS = [
    (None, None),
    (None, [1, 1]),
    ([2, 8, 4, 1, 5], [3, 3, 4]),
    ([5, 5], [9, 1]),
    ([10**6] + [1] * 50, [1, 1]),
]


def profile_of(counts, nominal, precision, untied=False):
    margins = Margins.shared(np.array(counts, dtype=np.int32), 1, nominal)
    return profile(margins, np.array([sum(counts)]), np.array([untied]), precision)


def dense_eigenvalues(counts, nominal=False):
    p = np.array(counts) / np.sum(counts)
    if nominal:
        return linalg.eigvalsh((np.diag(p) - np.outer(p, p)) / 2)[:0:-1]
    F = np.append(0, p.cumsum())

    def tridiagonal(middle, side):
        return np.diag(middle) + np.diag(side, 1) + np.diag(side, -1)

    W = tridiagonal(1 - F[:-2] ** 2 - (1 - F[2:]) ** 2, -F[1:-2] * (1 - F[2:-1]))
    S = tridiagonal(1 / p[:-1] + 1 / p[1:], -1 / p[1:-1])
    return linalg.eigvalsh(W, S)[::-1]


def imhof_sf(weights, z):
    """Integrate the characteristic function along the real axis."""

    def integrand(t):
        angle = np.sum(np.arctan(weights * t) - weights * t) / 2 - z * t / 2
        return np.sin(angle) / t * np.exp(-np.sum(np.log1p((weights * t) ** 2)) / 4)

    edges = np.append(0, np.geomspace(0.1, 3000, 60) / weights.max())
    parts = [integrate.quad(integrand, *ends)[0] for ends in itertools.pairwise(edges)]
    return 0.5 + sum(parts) / np.pi


@pytest.mark.parametrize("case", reference("null_law")["laws"])
def test_reference_tails(case):
    null = null_distribution(case["x_counts"], case["y_counts"])
    assert_allclose(null.sf(case["z"]), case["sf"], rtol=2e-5)


def test_two_by_two_is_chi_squared():
    weight = 4 * 0.25 * 0.09
    null, exact = null_distribution([5, 5], [9, 1]), stats.chi2(1, -weight, weight)
    z = weight * (np.geomspace(1e-3, 1000, 60) - 1)
    for method in ("sf", "cdf", "pdf"):
        assert_allclose(getattr(null, method)(z), getattr(exact, method)(z), rtol=1e-6)


@pytest.mark.parametrize("nominal", [False, True])
@pytest.mark.parametrize("n_levels", [2, 3, 20, 300])
def test_eigenvalues(rng, nominal, n_levels):
    counts = rng.geometric(0.05, n_levels).tolist()
    expected = dense_eigenvalues(counts, nominal)
    fine, quick = (profile_of(counts, nominal, p) for p in (FINE, QUICK))
    assert_allclose(fine.eigenvalues[0, : n_levels - 1], expected[:48], rtol=1e-7)
    assert_allclose(quick.eigenvalues[0, 0], expected[0], rtol=3e-3)
    assert_allclose(fine.limit[[0, 2], 0], [sum(expected**2), sum(expected**3)])


def test_many_levels_against_all_their_eigenvalues(rng):
    x_counts, y_counts = rng.geometric(0.2, 150), rng.geometric(0.1, 70)
    weights = 4 * np.outer(dense_eigenvalues(x_counts), dense_eigenvalues(y_counts))
    z = [-0.7, -0.4, 0, 1, 5]
    expected = [imhof_sf(weights.ravel(), point) for point in z]
    assert_allclose(null_distribution(x_counts, y_counts).sf(z), expected, rtol=1e-5)


def test_nominal_limit_distribution(rng):
    x = rng.choice(90, 3000, p=rng.dirichlet(np.full(90, 5)))
    y = rng.integers(6, size=3000)
    spectra = dense_eigenvalues(np.bincount(x), True), dense_eigenvalues(np.bincount(y))
    result = t_star_test(as_labels(x), y, pvalue_method="asymptotic")
    expected = imhof_sf(4 * np.outer(*spectra).ravel(), 3000 * result.statistic)
    assert result.pvalue == pytest.approx(expected, rel=1e-3)


def test_very_many_levels_approach_no_ties():
    z = [-0.5, 0, 3, 18]
    fine = null_distribution(np.ones(200_000), [1, 2]).sf(z)
    assert_allclose(fine, null_distribution(None, [1, 2]).sf(z), rtol=1e-4)


@pytest.mark.parametrize("counts", COUNTS)
def test_methods_are_consistent(counts):
    null = null_distribution(*counts)
    q = np.array([[1e-3, 0.05, 0.3], [0.5, 0.95, 1 - 1e-9]])
    z = null.ppf(q)
    assert_allclose(null.cdf(z), q, rtol=1e-6)
    assert_allclose(null.sf(z), 1 - q, rtol=1e-5)
    assert integrate.quad(null.pdf, z[0, 2], z[1, 1])[0] == pytest.approx(
        0.65, rel=1e-5
    )
    assert stats.kstest(null.rvs(5000, random_state=0), null.cdf).pvalue > 0.001


@pytest.mark.parametrize("counts", COUNTS)
def test_the_tail_falls_until_it_underflows(counts):
    null = null_distribution(*counts)
    start = null.ppf(0)
    sf = null.sf(start - start * np.geomspace(1e-6, 3000, 4000))
    assert np.all(np.diff(sf) <= 0)
    assert np.all(np.diff(sf[(sf > 1e-300) & (sf < 0.999)]) < 0)
    assert sf[-1] == 0
    assert sf[sf > 0].min() < 1e-300


def test_edges():
    null = null_distribution()
    z = [-np.inf, -5, 1e300, np.inf, np.nan]
    np.testing.assert_array_equal(null.sf(z), [1, 1, 0, 0, np.nan])
    np.testing.assert_array_equal(null.pdf(z), [0, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(null.ppf([1, -1, 2]), [np.inf, np.nan, np.nan])
    assert all(map(np.isscalar, (null.sf(1), null.ppf(0.5), null.rvs())))
    assert null.sf([]).shape == (0,)


def test_simulated_statistics_follow_the_distribution(rng):
    x, y = np.repeat([0, 1, 2], [900, 400, 200]), rng.random(1500)
    X = rng.permuted(np.tile(x[:, None], 1500), axis=0)
    statistics, _ = t_star_regression(X, y, normalize=False)
    null = null_distribution([900, 400, 200])
    assert stats.kstest(1500 * statistics, null.cdf).pvalue > 0.01


@pytest.mark.parametrize("x", [[0, 1, 2, 3, 4, 5, 6], [0, 0, 1, 2, 2, 2, 3]])
@pytest.mark.parametrize("x_nominal", [False, True])
def test_finite_sample_cumulants_are_exact(x, x_nominal):
    y = [0, 0, 0, 1, 1, 2, 2]
    z = 7 * np.array(permutation_law(x, y, x_nominal, True), dtype=float)

    def variable(codes, nominal):
        untied = len(set(codes)) == 7 and not nominal
        own = t_star(*[as_labels(codes) if nominal else codes] * 2)
        counts = np.bincount(codes).tolist()
        ordered = np.array([1.0 - nominal])
        return Variable(profile_of(counts, nominal, QUICK, untied), own, ordered)

    found = cumulants(variable(x, x_nominal), variable(y, True), np.array([7.0]))
    assert_allclose(np.ravel(found), [np.mean(z**2), np.mean(z**3), 0], atol=1e-12)


@pytest.mark.parametrize(
    "counts", [[5], [0, 5], [1, -1], [0.5, 0.5], [[1, 2]], "ab", [1, np.inf]]
)
def test_bad_counts(counts):
    with pytest.raises(ValueError, match="y_counts"):
        null_distribution(None, counts)
