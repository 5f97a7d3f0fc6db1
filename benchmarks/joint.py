"""Where ``ForwardSelector`` stops, and which pairs it and ``rank_interactions`` find.

Takes the names of parts as arguments: noise, stop, additive, pairs, peers.
"""

import sys
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
from common import print_table, seconds
from joblib import Parallel, delayed
from public_tables import pmlb
from sklearn.datasets import load_diabetes, make_friedman1

from skbd import ForwardSelector, rank_interactions

N_NULL_TABLES, N_TABLES, N_PAIR_TABLES = 300, 50, 5
ROWS, COLUMNS = 400, 40


def share(trial, count):
    """Average what a trial returns over so many seeds."""

    def quietly(seed):
        warnings.simplefilter("ignore")
        return trial(np.random.default_rng(seed))

    return np.mean(Parallel(-1)(map(delayed(quietly), range(count))), axis=0)


def normal(rng, shape=(ROWS, COLUMNS)):
    return rng.normal(size=shape)


def rare_flags(rng):
    return rng.random((ROWS, COLUMNS)) < np.geomspace(0.01, 0.1, COLUMNS)


NOISE = {
    "normal": lambda rng: (normal(rng), normal(rng, ROWS)),
    "two classes": lambda rng: (normal(rng), rng.random(ROWS) < 0.5),
    "ten classes": lambda rng: (normal(rng), rng.integers(10, size=ROWS)),
    "rare flags": lambda rng: (rare_flags(rng), normal(rng, ROWS)),
    "rare class": lambda rng: (normal(rng), rng.permutation(ROWS) < 12),
    "rare flags and class": lambda rng: (rare_flags(rng), rng.permutation(ROWS) < 20),
    "uneven spread": lambda rng: (
        normal(rng) * np.exp(normal(rng, (ROWS, 1))),
        normal(rng, ROWS) * np.exp(normal(rng, ROWS)),
    ),
    "40 rows": lambda rng: (normal(rng, (40, COLUMNS)), normal(rng, 40)),
}


def noise():
    def trial(make, rng):
        X, y = make(rng)
        picks = ForwardSelector().fit(X, y).picks_
        return len(picks) > 0, rank_interactions(X, y, top=1).adjusted_pvalues[
            0
        ] <= 0.05

    rows = (
        (name, *(f"{s:.3f}" for s in share(partial(trial, make), N_NULL_TABLES)))
        for name, make in NOISE.items()
    )
    print_table(("pure noise", "any pick", "any pair at 0.05"), rows)


def friedman(n_rows, rng):
    X, y = make_friedman1(n_rows, 60, noise=1, random_state=rng.integers(2**31))
    picks = ForwardSelector().fit(np.hstack([X, np.exp(-X[:, :5])]), y).picks_
    return sorted(picks % 60) == [0, 1, 2, 3, 4]


def diabetes(rng):
    X, y = load_diabetes(return_X_y=True)
    return (
        ForwardSelector().fit(np.hstack([X, normal(rng, (442, 50))]), y).picks_.max()
        < 10
    )


def spread_only(rng):
    X = normal(rng)
    return ForwardSelector().fit(
        X, np.exp(X[:, 0]) * normal(rng, ROWS)
    ).picks_.tolist() == [0]


def stop():
    trials = {
        **{
            f"Friedman, {n:,} rows: one of each of the five": partial(friedman, n)
            for n in (300, 500, 2000)
        },
        "diabetes and 50 noise columns: none of the noise": diabetes,
        "one column sets the spread: that one alone": spread_only,
    }
    rows = ((name, f"{share(trial, N_TABLES):.2f}") for name, trial in trials.items())
    print_table(('k="auto"', "share of tables"), rows)


ADDITIVE = {
    "a + b": lambda a, b, e: a + b + 0.3 * e,
    "a^2 + b^2": lambda a, b, e: a**2 + b**2 + 0.3 * e,
    "sin 2a + |b|": lambda a, b, e: np.sin(2 * a) + np.abs(b) + 0.3 * e,
    "a^2 alone": lambda a, b, e: a**2 + 0.3 * e,
    "a + b + noise > 1": lambda a, b, e: a + b + e > 1,
}


def additive():
    def trial(shape, n_rows, rng):
        X = normal(rng, (n_rows, 20))
        X[:, 1:10] = 0.8 * X[:, :1] + 0.6 * X[:, 1:10]
        y = shape(X[:, 0], X[:, 1], normal(rng, n_rows))
        return rank_interactions(X, y, top=1).adjusted_pvalues[0] <= 0.05

    sizes = 500, 5000
    rows = (
        (name, *(f"{share(partial(trial, shape, n), N_TABLES):.2f}" for n in sizes))
        for name, shape in ADDITIVE.items()
    )
    print_table(("additive: any pair at 0.05", *(f"{n:,} rows" for n in sizes)), rows)


def product(width, rng):
    X = normal(rng, (1000, width))
    return X, X[:, -2] * X[:, -1] + normal(rng, 1000)


def parity(width, rng):
    X = rng.integers(2, size=(1000, width))
    return X, X[:, -2] ^ X[:, -1] ^ (rng.random(1000) < 0.2)


def gametes(name, width, rng):
    """Pad PMLB's table with noise, or cut it; its last two columns are the pair."""
    X, y = pmlb(f"GAMETES_Epistasis_2_Way_{name}")
    added = rng.binomial(2, rng.uniform(0.05, 0.5, width), (len(y), width))
    return np.hstack([added, X])[:, -width:], y.to_numpy()


PAIRS = {
    "product of normals": product,
    "parity of flags": parity,
    "GAMETES 0.4, 1,000 columns": partial(gametes, "1000atts_0.4H_EDM_1_EDM_1_1"),
    "GAMETES 0.4, padded": partial(gametes, "20atts_0.4H_EDM_1_1"),
    "GAMETES 0.1, padded": partial(gametes, "20atts_0.1H_EDM_1_1"),
}


def ranked_pair(X, y):
    return rank_interactions(X, y, top=1).pairs[0]


def picked_pair(X, y):
    return ForwardSelector().fit(X, y).picks_[:2]


def fast_pair(X, y):
    from interpret.utils import measure_interactions

    return measure_interactions(X, y, interactions=1)[0][0]


def multisurf_pair(X, y):
    from skrebate import MultiSURF

    return MultiSURF(n_features_to_select=2).fit(X.astype(float), y).top_features_[:2]


def finds(method, make, width, rng):
    return sorted(method(*make(width, rng))) == [width - 2, width - 1]


def pairs():
    methods = (ranked_pair, 1000), (picked_pair, 300), (picked_pair, 1000)
    rows = (
        (name, *(share(partial(finds, m, make, w), N_PAIR_TABLES) for m, w in methods))
        for name, make in PAIRS.items()
    )
    print_table(("pair", "first of 1,000", "picked of 300", "picked of 1,000"), rows)


def peers(width=100):
    methods = {"rank_interactions": ranked_pair}
    if find_spec("interpret"):
        methods["FAST"] = fast_pair
    if find_spec("skrebate"):
        methods["MultiSURF"] = multisurf_pair

    def outcome(method, make):
        found, (X, y) = [], make(width, np.random.default_rng(0))
        spent = seconds(lambda: found.extend(method(X, y)))
        verdict = "found" if sorted(found) == [width - 2, width - 1] else "missed"
        return f"{verdict}, {spent:.2g} s"

    ranked_pair(*product(5, np.random.default_rng(0)))  # load the kernels
    rows = (
        (n, *(outcome(m, make) for m in methods.values())) for n, make in PAIRS.items()
    )
    print_table((f"pair among {width}", *methods), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (noise, stop, additive, pairs, peers)}
    for name in sys.argv[1:] or parts:
        parts[name]()
