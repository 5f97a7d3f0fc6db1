"""Time and peak memory at one and ten times a usual size, along each axis.

Name the axes to run, or none for all.
"""

import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import print_table, seconds

from skbd import BergsmaDassiosSelector, ForwardSelector, precompile, rank_interactions

RNG = np.random.default_rng(0)


def table(n_rows=4000, n_columns=20):
    X = RNG.normal(size=(n_rows, n_columns))
    return {"X": X, "y": X[:, :5].sum(axis=1) + RNG.normal(size=n_rows)}


def codes(n_levels, n_rows=4000):
    return RNG.permutation(n_rows) % n_levels


def classes(count, n_rows=4000):
    return table(n_rows) | {"y": codes(count, n_rows), "target_type": "nominal"}


def importance(n_rows=4000):
    return {"sample_weight": RNG.uniform(0.5, 2, n_rows)}


def with_levels(data, n_levels):
    for column in range(3):
        data["X"][:, column] = codes(n_levels, len(data["X"]))
    return data | {"categorical_features": [0, 1, 2]}


def long_text(length):
    data = table(5000, 5)
    rows = [[*row, "a"] for row in data["X"].tolist()]
    rows[0][-1] = "b" * length
    return data | {"X": rows}


# Each axis has its usual size, and the arguments of a fit at any size.
AXES = {
    "rows": (10_000, table),
    "columns": (200, partial(table, 1000)),
    "targets": (100, lambda n: table(50, 5) | {"y": RNG.normal(size=(50, n))}),
    "classes": (100, classes),
    "classes, with importance weights": (100, lambda n: classes(n) | importance()),
    "classes, with groups": (100, lambda n: classes(n) | {"groups": codes(400)}),
    "classes, against 100 levels": (100, lambda n: with_levels(classes(n), 100)),
    "classes and rows, with importance weights": (
        500,
        lambda n: classes(n, 3 * n) | importance(3 * n),
    ),
    "levels": (100, lambda n: with_levels(table(), n)),
    "groups": (100, lambda n: table() | {"groups": codes(n)}),
    "strata": (100, lambda n: with_levels(table(), n) | {"covariates": [0]}),
    "picks": (20, lambda n: table(2000, 300) | {"k": n}),
    "length of text": (500, long_text),
}


def fit(kind, X, y, sample_weight=None, groups=None, **options):
    kind(**{"k": 4} | options).fit(X, y, sample_weight, groups)


def pairs(k=20, **arguments):
    rank_interactions(top=k, **arguments)


CALLS = {
    "t*": partial(fit, BergsmaDassiosSelector),
    "Multiscale": partial(fit, partial(BergsmaDassiosSelector, measure="multiscale")),
    "Forward": partial(fit, ForwardSelector),
    "Pairs": pairs,
}


def cost(call):
    """Return the seconds of a call and its peak of allocated megabytes."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    spent = seconds(call)
    return np.array([min(spent, seconds(call, 3)) if spent < 1 else spent, peak / 1e6])


def growth(usual, make):
    small, large = make(usual), make(10 * usual)
    for call in CALLS.values():
        before, after = (cost(partial(call, **data)) for data in (small, large))
        time, memory = after / before
        yield f"{time:.1f}, {memory:.1f} ({after[0]:.2g} s, {after[1]:.0f} MB)"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    precompile()  # or loading the kernels would count as memory
    named = [name for name in AXES if name in sys.argv[1:] or len(sys.argv) == 1]
    print("The factors by which time and memory grow, and both at the larger size")
    print_table(
        ("Axis", "From", *CALLS),
        ((name, AXES[name][0], *growth(*AXES[name])) for name in named),
    )
