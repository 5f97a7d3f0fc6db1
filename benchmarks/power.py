"""The power of both measures beside other tests of independence, at level 0.05.

They use their own p-values. Each peer rejects above the 95th percentile of its
statistic on shuffled data from the same relation, so all hold the same level. Eight
relations at seven levels of noise come first, and then hyppo's 20 simulations.
"""

import math
from functools import cache, partial
from inspect import signature

import dcor
import numpy as np
from common import FIGURES, print_table
from hyppo.independence import MGC
from hyppo.tools import SIMULATIONS
from joblib import Parallel, delayed
from matplotlib import pyplot
from scipy import special, stats
from sklearn.feature_selection import f_regression, mutual_info_regression

from skbd import t_star_test

N_ROWS, N_SAMPLES, N_SHUFFLES, LEVEL = 100, 400, 1200, 0.05
SLOW_REPEATS = 200, 300  # samples and shuffles, for the slow peers
HYPPO_ROWS, INDEPENDENT = 50, "multimodal_independence"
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
    "MGC": lambda x, y: MGC().statistic(x[:, None], y[:, None]),
    "Hoeffding": hoeffding,
    "dcor": dcor.distance_correlation,
    "xi": lambda x, y: stats.chatterjeexi(x, y).statistic,
    "mutual info": lambda x, y: mutual_info_regression(x[:, None], y, random_state=0)[
        0
    ],
    "Spearman": lambda x, y: abs(stats.spearmanr(x, y).statistic),
    "F-test": lambda x, y: f_regression(x[:, None], y)[0][0],
}
SLOW_PEERS = "MGC", "mutual info"
OURS = {"multiscale": "multiscale", "t*": "t_star"}
TESTS = (*OURS, *PEERS)
HYPPO_TESTS = (*OURS, "MGC", "dcor", "xi", "mutual info")


def powers(tests, samples, rng):
    """Return the share of the samples that each test rejects."""
    repeated = samples * math.ceil(N_SHUFFLES / N_SAMPLES)
    shuffled = [(x, rng.permutation(y)) for x, y in repeated]

    def rejects(name):
        if name in OURS:
            test = partial(t_star_test, measure=OURS[name])
            return [test(x, y).pvalue <= LEVEL for x, y in samples]
        n_samples, n_shuffles = SLOW_REPEATS if name in SLOW_PEERS else (None, None)
        null = [PEERS[name](x, y) for x, y in shuffled[:n_shuffles]]
        bar = np.quantile(null, 1 - LEVEL)
        return [PEERS[name](x, y) > bar for x, y in samples[:n_samples]]

    return [np.mean(rejects(name)) for name in tests]


def power_curves(relation):
    """Return the power of each test at each level of noise."""
    rng = np.random.default_rng(RELATIONS.index(relation))
    return np.transpose(
        [
            powers(TESTS, [draw(relation, noise, rng) for _ in range(N_SAMPLES)], rng)
            for noise in NOISE
        ]
    )


def hyppo_powers(name):
    seed, simulate = list(SIMULATIONS).index(name), SIMULATIONS[name]
    np.random.seed(seed)  # noqa: NPY002, since hyppo draws from the global state
    noise = {"noise": True} if "noise" in signature(simulate).parameters else {}
    samples = [
        [v.ravel() for v in simulate(HYPPO_ROWS, 1, **noise)] for _ in range(N_SAMPLES)
    ]
    return powers(HYPPO_TESTS, samples, np.random.default_rng(seed))


def print_powers(title, tests, by_name):
    """Print a row for each relation, and the mean of those that are dependent."""
    mean = np.mean([row for name, row in by_name.items() if name != INDEPENDENT], 0)
    rows = [(name, *map("{:.2f}".format, row)) for name, row in by_name.items()]
    print_table((title, *tests), [*rows, ("mean", *map("{:.3f}".format, mean))])


def plot(curves):
    figure, axes = pyplot.subplots(
        2, 4, figsize=(11, 5.5), sharex=True, sharey=True, layout="constrained"
    )
    for ax, relation, by_test in zip(axes.flat, RELATIONS, curves, strict=True):
        for power, style in zip(by_test[: len(OURS)], ("k-", "k--"), strict=True):
            ax.plot(NOISE, power, style, linewidth=2.2, zorder=3)
        ax.plot(NOISE, by_test[len(OURS) :].T, linewidth=1.1)
        ax.set_title(relation)
    figure.supxlabel("noise")
    figure.supylabel("power at level 0.05")
    figure.legend(axes[0, 0].lines, TESTS, loc="outside upper center", ncols=5)
    figure.savefig(FIGURES / "power.png", dpi=100)


def main():
    curves = Parallel(-1, "multiprocessing")(
        delayed(power_curves)(r) for r in RELATIONS
    )
    means = dict(zip(RELATIONS, np.mean(curves, axis=2), strict=True))
    print_powers("mean power", TESTS, means)
    plot(curves)
    rows = Parallel(-1, "multiprocessing")(map(delayed(hyppo_powers), SIMULATIONS))
    print_powers("hyppo", HYPPO_TESTS, dict(zip(SIMULATIONS, rows, strict=True)))


if __name__ == "__main__":
    main()
