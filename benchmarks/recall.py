"""The share of the true columns that each score puts on top, on simulated tables.

Each table has 8 true columns among 100, and the top 8 are taken. A second set of tables
has one right column, which a rare class, many levels or blanks hide from t*. Takes the
number of tables of each kind as an argument.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import print_table
from joblib import Parallel, delayed
from scipy import stats
from sklearn import feature_selection as filters

import skbd

N_TRUE, N_COLUMNS = 8, 100
SHAPES = {
    "line": lambda u: stats.norm.ppf(u),
    "convex": lambda u: np.exp(4 * u),
    "step": lambda u: u > 0.7,
    "valley": lambda u: np.abs(u - 0.5),
    "wave": lambda u: np.sin(4 * np.pi * u),
    "ripple": lambda u: np.sin(10 * np.pi * u),
}
COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(0, 1.5, n),
    "count": lambda rng, n: rng.poisson(3, n),
    "flag": lambda rng, n: rng.random(n) < rng.uniform(0.05, 0.5),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.2),
    "category": lambda rng, n: rng.integers(rng.choice([3, 6, 12, 40]), size=n),
}
MONOTONE, NUMBERS = ["line", "convex", "step"], list(COLUMNS)[:-1]
# Rows, types of column, shapes, the noise beside each column's unit effect, the target.
KINDS = {
    "linear": (300, ["normal"], ["line"], 6, "number"),
    "linear, 2 classes": (300, ["normal"], ["line"], 4, "2 classes"),
    "monotone, mixed numbers": (400, NUMBERS, MONOTONE, 5, "number"),
    "all shapes": (500, ["normal", "skewed"], list(SHAPES), 3, "number"),
    "all shapes, mixed columns": (600, list(COLUMNS), list(SHAPES), 3, "number"),
    "mixed, 2 classes": (800, list(COLUMNS), list(SHAPES), 2, "2 classes"),
    "mixed, 2% positives": (4000, list(COLUMNS), list(SHAPES), 1, "rare class"),
    "mixed, 8 uneven classes": (1500, list(COLUMNS), list(SHAPES), 1, "8 classes"),
    "mixed, changes in spread": (800, list(COLUMNS), list(SHAPES), 0, "spread"),
    "categories": (1000, ["category"], ["line"], 7, "number"),
}
METHODS = "multiscale", "t*", "mutual info", "F-test"


def effect(x, is_category, shape, rng):
    if is_category:
        x = rng.permutation(int(x.max()) + 1)[x.astype(int)]
    few = len(np.unique(x)) == 2
    values = x if few else SHAPES[shape](stats.rankdata(x) / (len(x) + 1))
    return stats.zscore(values if np.std(values) else x) * rng.choice([-1, 1])


def simulate(kind, seed):
    """Return X with its true columns last, the mask of categories, and y."""
    n, types, shapes, noise, target = KINDS[kind]
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    types = rng.choice(types, N_COLUMNS)
    X = np.column_stack([COLUMNS[name](rng, n) for name in types]).astype(float)
    is_category = types == "category"
    effects = np.array(
        [effect(X[:, j], is_category[j], rng.choice(shapes), rng) for j in range(-8, 0)]
    )
    y = effects.sum(axis=0) + noise * rng.normal(size=n)
    if target == "spread":
        y = np.exp(0.25 * y) * rng.normal(size=n)
    elif target == "8 classes":  # each column marks one class
        y = np.argmax(0.7 * effects.T - np.arange(8) / 2 + rng.gumbel(size=(n, 8)), 1)
    elif target != "number":
        y = (y > np.quantile(y, 0.5 if target == "2 classes" else 0.98)).astype(int)
    return X, is_category, y


def recall(kind, seed, methods=METHODS):
    warnings.simplefilter("ignore")
    X, is_category, y = simulate(kind, seed)
    task = "classif" if y.dtype.kind == "i" else "regression"
    ours = getattr(skbd, f"t_star_{task}")
    options = {"categorical_features": is_category, "pvalue_method": "asymptotic"}
    discrete = (np.round(X) == X).all(axis=0)
    scores = {
        "multiscale": lambda: ours(X, y, measure="multiscale", **options)[0],
        "t*": lambda: ours(X, y, **options)[0],
        "mutual info": lambda: getattr(filters, f"mutual_info_{task}")(
            X, y, discrete_features=discrete, random_state=0
        ),
        "F-test": lambda: getattr(filters, f"f_{task}")(X, y)[0],
    }
    tops = [np.argsort(-scores[name](), kind="stable")[:N_TRUE] for name in methods]
    return np.mean(np.array(tops) >= N_COLUMNS - N_TRUE, axis=1)


def rare_positives(n, rate, rng):
    """Return a flag for a third of the positives and few others, and a separator."""
    y = np.arange(n) < n * rate
    flag = np.where(y, np.arange(n) % 3 == 0, rng.random(n) < rate / 10)
    return np.column_stack([flag, rng.random(n) + y]), y


def small_class(sizes, rng):
    """Return five slight shifts between the large classes, and a marker of the last."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    shifts = np.column_stack([0.4 * (y % 2)] * 5 + [4 * (y == len(sizes) - 1)])
    return shifts + rng.normal(size=shifts.shape), y


def shops(n_shops, rng, n=3000):
    """Return an identifier, y plus heavy noise, and a shop that explains most of y."""
    shop = rng.integers(n_shops, size=n)
    y = rng.normal(size=n_shops)[shop] + 0.5 * rng.normal(size=n)
    X = {"id": range(n), "number": y + 2 * rng.normal(size=n), "shop": shop}
    return pd.DataFrame(X).astype({"id": "category", "shop": "category"}), y


def blanks(rng, n=400):
    """Y plus heavy noise, and a column that is "yes" or blank."""
    flag = rng.random(n) < 0.3
    y = 2 * flag + rng.normal(size=n)
    X = {"number": y + 4 * rng.normal(size=n), "answer": np.where(flag, "yes", None)}
    return pd.DataFrame(X), y


PICKS = {
    "0.1% positives of 12,000": partial(rare_positives, 12_000, 0.001),
    "1% positives of 3,000": partial(rare_positives, 3000, 0.01),
    "5% positives of 2,000": partial(rare_positives, 2000, 0.05),
    "classes of 970, 970 and 60": partial(small_class, [970, 970, 60]),
    "9 classes of 400, one of 100": partial(small_class, [400] * 9 + [100]),
    "49 classes of 50, one of 30": partial(small_class, [50] * 49 + [30]),
    "20 shops": partial(shops, 20),
    "200 shops": partial(shops, 200),
    "600 shops": partial(shops, 600),
    "yes or blank": blanks,
}


def pick(kind, seed):
    """Tell if each measure keeps the last column, and if t* names the other measure."""
    X, y = PICKS[kind](np.random.default_rng([list(PICKS).index(kind), seed]))
    options = {"target_type": "ordinal" if y.dtype.kind == "f" else "nominal"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", skbd.SkbdWarning)
        selectors = [
            skbd.BergsmaDassiosSelector(1, measure=measure, **options).fit(X, y)
            for measure in ("multiscale", "t_star")
        ]
    warned = any("multiscale" in str(warning.message) for warning in caught)
    return *(selector.get_support()[-1] for selector in selectors), warned


def shares(function, kinds, seeds):
    for kind in kinds:
        results = Parallel(-1)(delayed(function)(kind, seed) for seed in seeds)
        yield kind, *(f"{share:.3f}" for share in np.mean(results, axis=0))


def main():
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 40)
    print_table(("table", *METHODS), shares(recall, KINDS, seeds))
    header = "right column first", "multiscale", "t*", "t* warns"
    print_table(header, shares(pick, PICKS, seeds))


if __name__ == "__main__":
    main()
