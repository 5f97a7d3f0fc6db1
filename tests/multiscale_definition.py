"""The multiscale score and test, row by row from docs/theory.md. Slow, and no skbd."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import special, stats


def parts(x, lower_cuts):
    """Label each row by the cuts that its mid-rank has passed; -1 if missing."""
    present = ~np.isnan(x)
    labels = np.full(len(x), -1)
    for row, rank in zip(
        np.flatnonzero(present), stats.rankdata(x[present]), strict=True
    ):
        u = Fraction(int(2 * rank) - 1, 2 * int(present.sum()))
        labels[row] = sum((u >= c) + (u > 1 - c) for c in map(Fraction, lower_cuts))
    return labels


def equal(x, m):
    return parts(x, np.arange(1, m // 2 + 1) / m)


def levels(x):
    return np.unique(np.nan_to_num(x, nan=-1e9), return_inverse=True)[1]


def centred_critical_value(df, z):
    return df * (1 - 2 / (9 * df) + z * np.sqrt(2 / (9 * df))) ** 3 - df


def likelihood_ratio(x, y):
    """Return G, its mean under shuffling, and its degrees of freedom."""
    table, n = stats.contingency.crosstab(x, y).count, len(x)
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    g = 2 * special.xlogy(table, table * n / np.outer(rows, columns)).sum()
    p, q, w = rows[:, None, None], columns[:, None], np.arange(1, table.sum() + 1)
    log_chance = sum(
        sign
        * (special.gammaln(a + 1) - special.gammaln(b + 1) - special.gammaln(a - b + 1))
        for sign, a, b in ((1, p, w), (1, n - p, q - w), (-1, n, q))
    )
    mean = 2 * np.sum(np.exp(log_chance) * w * np.log(w * n / (p * q)))
    return g, mean, max((rows > 1).sum() - 1, 1) * max((columns > 1).sum() - 1, 1)


def functions(bins, nominal, sizes):
    """Return the basis for each order of smooth test, as columns of mean square 1."""
    n, present = len(bins), bins >= 0
    if nominal:
        indicators = bins[:, None] == np.unique(bins)[1:]
        return [np.linalg.qr(np.c_[np.ones(n), indicators])[0][:, 1:] * np.sqrt(n)]
    _, first, which = np.unique(bins, return_index=True, return_inverse=True)
    cosine = np.zeros(n)
    for label in np.unique(bins[present]):
        low, high = np.mean(bins[present] < label), np.mean(bins[present] <= label)
        area = (np.sin(np.pi * high) - np.sin(np.pi * low)) / np.pi
        cosine[bins == label] = area / (high - low)
    basis = np.c_[present / np.sqrt(present.sum())]
    for _ in range(min(max(sizes), len(np.unique(bins[present])) - 1)):
        basis = np.linalg.qr(np.c_[basis, basis[:, -1] * cosine])[0][first][which]
    counts = sorted({min(size, basis.shape[1] - 1) for size in sizes} - {0})
    return [basis[:, 1 : count + 1] * np.sqrt(n) for count in counts]


def g_and_smooth_tests(x, y, x_nominal, y_nominal):
    """Return the best G test's evidence, the finest G, and the smooth tests.

    Each smooth test is its Q, both bases, whether it is trusted, and its doublings.
    """
    n, n_y = len(y), len(np.unique(y))
    y_nominal = y_nominal or n_y == 2
    y_grids = [levels(y) if y_nominal or n_y <= 16 else equal(y, 16)]
    y_grids += [] if y_nominal else [equal(y, m) for m in (8, 4, 2)]
    x_grids = [levels(x) if x_nominal else equal(x, 64)]
    if not x_nominal:
        others = [equal(x, m) for m in (32, 16, 8, 4, 2)]
        others += [parts(x, [0.5**depth]) for depth in range(3, 15)]
        x_grids += [g for g in others if (np.bincount(g + 1) > 1).sum() > 1]
    ratios = [likelihood_ratio(*pair) for pair in itertools.product(x_grids, y_grids)]
    best = max(g - mean - centred_critical_value(df, 4.265) for g, mean, df in ratios)

    smooth_tests = []
    for i, f in enumerate(functions(x_grids[0], x_nominal, [1, 2, 4, 8, 16, 32])):
        for j, g in enumerate(functions(y_grids[0], y_nominal, [1, 2, 4])):
            peak = np.mean(np.mean(f**2, 1) ** 2) * np.mean(np.mean(g**2, 1) ** 2)
            trusted = 2 * f.shape[1] * g.shape[1] <= n and 20 * peak <= n + 1e-9
            smooth_tests.append((np.sum((f.T @ g) ** 2) / n, f, g, trusted, i + j))
    return best, ratios[0][0], smooth_tests


def evidence(x, y, x_nominal=False, y_nominal=False):
    best, finest, smooth_tests = g_and_smooth_tests(x, y, x_nominal, y_nominal)
    for q, f, g, trusted, doublings in smooth_tests:
        trend, df = doublings == 0 and f.shape[1] == 1, f.shape[1] * g.shape[1]
        chance = df + centred_critical_value(
            df, (1.645, 2.75, 3.3, 3.8, 4.265)[min(doublings, 4)]
        )
        excess = q - chance
        if trusted or trend:
            logged = len(y) * np.log(1 + excess / len(y)) if excess > 0 else excess
            best = max(best, min(logged, finest - chance))
    return best


def score(x, y, t_star, x_nominal=False, y_nominal=False):
    """Return the score of the values; ``t_star`` is their normalised t*."""
    own, ceiling = (
        1 + e if e > 0 else 1 / (1 - e)
        for e in (
            evidence(x, y, x_nominal, y_nominal),
            evidence(y, y, y_nominal, y_nominal),
        )
    )
    return min(own / ceiling, 1) * (0.999 + 0.001 * t_star)


def moments_under_shuffling(f, g):
    """Return the mean and variance of Q, by sorting its terms into patterns of rows."""
    n, sums = len(f), []
    for a in (f @ f.T, g @ g.T):
        d, t, squares = np.sum(np.diag(a) ** 2), np.trace(a), np.sum(a**2)
        # (ii, ii), (ii, jj), (ij, ij), (ii, ij), (ij, ik), (ii, jk) and (ij, kl)
        chain, apart = 2 * d - squares, 2 * d - t**2
        sums.append(
            [d, t**2 - d, squares - d, -d, chain, apart, 2 * squares + t**2 - 6 * d]
        )
    ways = np.array([1, 1, 2, 4, 4, 2, 1])
    orders = special.perm(n, [1, 2, 2, 2, 3, 3, 4])
    mean = f.shape[1] * g.shape[1] * n / (n - 1)
    return mean, np.sum(ways * np.prod(sums, axis=0) / orders) / n**2 - mean**2


def pvalue(x, y, of_t_star, x_nominal=False, y_nominal=False):
    _, finest, smooth_tests = g_and_smooth_tests(x, y, x_nominal, y_nominal)
    inverses = []
    for q, f, g, trusted, _ in smooth_tests:
        if trusted:
            mean, variance = moments_under_shuffling(f, g)
            n, a, b = len(f), f.shape[1], g.shape[1]
            peak = np.mean(np.mean(f**2, 1) ** 2) * np.mean(np.mean(g**2, 1) ** 2)
            s = (n - 2 * a) / (n - a) * (n - 2 * b) / (n - b) + 3 * a * b * peak / 8 / n
            null = stats.pearson3(2 * s * variance**0.5 / mean, mean, variance**0.5)
            inverses.append(1 / null.sf(min(q, finest)))
    if not inverses:
        return of_t_star
    h = 1 / (0.25 / of_t_star + 0.75 * np.mean(inverses))
    k = 1 + np.log(len(inverses)) * (0.1 + 0.35 * h)
    return stats.beta.cdf(h, 1, k)
