"""The power of t* beside other tests of independence, at level 0.05 with n = 100.

t* uses its own p-value. Each peer rejects above the 95th percentile of its statistic
on shuffled data from the same relation, so all hold the same level.
"""

import math
from functools import cache

import dcor
import numpy as np
from common import FIGURES, print_table
from joblib import Parallel, delayed
from matplotlib import pyplot
from scipy import special, stats
from sklearn.feature_selection import f_regression, mutual_info_regression

from skbd import t_star_test

N_ROWS, N_SAMPLES, N_SHUFFLES, LEVEL = 100, 400, 1200, 0.05
NOISE = np.linspace(0.1, 1, 7)
ATOMS, PARTITION_SIZES = 20, range(2, 11)


def draw(relation, noise, rng):
    """Return x and y; ``noise`` runs from 0 to 1, where the relation is faint."""
    x, error = rng.uniform(-1, 1, N_ROWS), noise * rng.normal(size=N_ROWS)
    if relation == "circular":
        jitter = noise * rng.normal(size=N_ROWS)
        return np.cos(np.pi * x) + 0.45 * jitter, np.sin(np.pi * x) + 0.45 * error
    if relation == "checkerboard":
        square = 2 * rng.integers(2, size=N_ROWS) + np.floor(2 * x) % 2
        return x, square + rng.random(N_ROWS) + 0.7 * error
    return x, {
        "linear": x + 3.5 * error,
        "quadratic": x**2 + 1.2 * error,
        "sine, 2 periods": np.sin(2 * np.pi * x) + 2.5 * error,
        "sine, 8 periods": np.sin(8 * np.pi * x) + 1.8 * error,
        "heteroscedastic": (np.abs(x) + 0.8 * noise**2) * rng.normal(size=N_ROWS),
        "heavy-tailed": x + 2.5 * noise * rng.standard_cauchy(N_ROWS),
    }[relation]


RELATIONS = (
    *("linear", "quadratic", "circular", "sine, 2 periods"),
    *("sine, 8 periods", "checkerboard", "heteroscedastic", "heavy-tailed"),
)


def hoeffding(x, y):
    """Return Hoeffding's D for untied data, up to a positive factor."""
    n, r, s = len(x), stats.rankdata(x) - 1, stats.rankdata(y) - 1
    q = np.sum((x < x[:, None]) & (y < y[:, None]), axis=1)
    return np.sum(
        r * (r - 1) * s * (s - 1)
        - 2 * (n - 2) * (r - 1) * (s - 1) * q
        + (n - 2) * (n - 3) * q * (q - 1)
    )


@cache
def intervals():
    """Return the intervals of atoms, and how many partitions into m parts use each."""
    low, high = np.triu_indices(ATOMS + 1, 1)
    free = np.maximum(low - 1, 0) + np.maximum(ATOMS - high - 1, 0)
    fixed = (low > 0).astype(int) + (high < ATOMS)
    ways = [special.comb(free, m - 1 - fixed) for m in PARTITION_SIZES]
    return low, high, np.array(ways)


def partition_sums(x, y):
    """Sum the likelihood ratio over all m x m partitions of a 20 x 20 grid of ranks."""
    low, high, ways = intervals()
    table = np.zeros((ATOMS + 1, ATOMS + 1))
    atoms = tuple(v.argsort().argsort() * ATOMS // len(v) + 1 for v in (x, y))
    np.add.at(table, atoms, 1)
    table = table.cumsum(axis=0).cumsum(axis=1)
    strips = table[high] - table[low]
    cells = strips[:, high] - strips[:, low]
    return np.sum(ways @ special.xlogy(cells, cells) * ways, axis=1)


@cache
def partition_null():
    rng = np.random.default_rng(0)
    return np.sort([partition_sums(*rng.random((2, N_ROWS))) for _ in range(5000)], 0)


def partition_test(x, y):
    """Return minus the least p-value over m, as in Heller et al. (2016, JMLR 17)."""
    return -np.min(np.mean(partition_null() >= partition_sums(x, y), axis=0))


PEERS = {
    "m x m": partition_test,
    "Hoeffding": hoeffding,
    "dcor": dcor.distance_correlation,
    "xi": lambda x, y: stats.chatterjeexi(x, y).statistic,
    "mutual info": lambda x, y: mutual_info_regression(x[:, None], y, random_state=0)[
        0
    ],
    "Spearman": lambda x, y: abs(stats.spearmanr(x, y).statistic),
    "F-test": lambda x, y: f_regression(x[:, None], y)[0][0],
}
TESTS = ("t*", *PEERS)


def power_curves(relation):
    """Return the power of each test at each level of noise."""
    rng = np.random.default_rng(RELATIONS.index(relation))
    curves = []
    for noise in NOISE:
        samples = [draw(relation, noise, rng) for _ in range(N_SAMPLES)]
        repeated = samples * math.ceil(N_SHUFFLES / N_SAMPLES)
        shuffled = [(x, rng.permutation(y)) for x, y in repeated]
        powers = [np.mean([t_star_test(x, y).pvalue <= LEVEL for x, y in samples])]
        for statistic in PEERS.values():
            bar = np.quantile([statistic(x, y) for x, y in shuffled], 1 - LEVEL)
            powers.append(np.mean([statistic(x, y) > bar for x, y in samples]))
        curves.append(powers)
    return np.transpose(curves)


def plot(curves):
    figure, axes = pyplot.subplots(
        2, 4, figsize=(11, 5.5), sharex=True, sharey=True, layout="constrained"
    )
    for ax, relation, powers in zip(axes.flat, RELATIONS, curves, strict=True):
        ax.plot(NOISE, powers[0], color="black", linewidth=2.5, label=TESTS[0])
        for name, power in zip(PEERS, powers[1:], strict=True):
            ax.plot(NOISE, power, linewidth=1.2, label=name)
        ax.set_title(relation)
    figure.supxlabel("noise")
    figure.supylabel("power at level 0.05")
    figure.legend(axes[0, 0].lines, TESTS, loc="outside upper center", ncols=8)
    figure.savefig(FIGURES / "power.png", dpi=100)


def main():
    curves = Parallel(-1, "multiprocessing")(
        delayed(power_curves)(r) for r in RELATIONS
    )
    print_table(
        ("mean power", *TESTS),
        (
            (relation, *(f"{power:.2f}" for power in powers.mean(axis=1)))
            for relation, powers in zip(RELATIONS, curves, strict=True)
        ),
    )
    plot(curves)


if __name__ == "__main__":
    main()
