"""Time and memory of ``ForwardSelector`` and of the pair scan, on one core."""

import tracemalloc
from functools import partial

import numpy as np
from common import (
    KINDS,
    hold_numpy_to_avx2,
    make_table,
    print_table,
    seconds,
    sort_seconds,
)
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from threadpoolctl import threadpool_limits

from skbd import ForwardSelector, rank_interactions

SHAPE = 10_000, 300


def fit_seconds(X, y, repeats=3, k=10, **options):
    return seconds(partial(ForwardSelector(k, **options).fit, X, y), repeats)


def in_sorts():
    for kind in KINDS:
        X, y = make_table(kind, *SHAPE)
        model = LGBMRegressor if y.dtype == float else LGBMClassifier
        spent = [fit_seconds(X, y, interactions=i) for i in (None, "picks", "auto")]
        spent.append(seconds(partial(model(n_jobs=1, verbose=-1).fit, X, y)))
        unit = sort_seconds(*SHAPE)
        yield kind, *(f"{s / unit:.1f}" for s in spent)


def growth():
    def spent(n_rows, n_columns, k):
        X, y = make_table("untied", n_rows, n_columns)
        return fit_seconds(X, y, 2, k, interactions="picks")

    (n, p), k = SHAPE, 10
    base = spent(n, p, k)
    yield [
        f"{spent(*s) / base:.1f}" for s in ((4 * n, p, k), (n, 4 * p, k), (n, p, 4 * k))
    ]


def large_tables():
    rng = np.random.default_rng(0)
    words = sparse.random_array((100_000, 20_000), density=0.005, format="csc", rng=rng)
    for name, make in (
        ("1,000,000 by 200", lambda: rng.random((1_000_000, 200), np.float32)),
        ("200 by 50,000", lambda: rng.random((200, 50_000))),
        ("100,000 by 20,000, 0.5% stored", lambda: words),
    ):
        X = make()
        y = X[:, :5] @ np.ones(5) + rng.normal(size=X.shape[0])
        fit_seconds(X[:200, :20], y[:200], 1)  # load the kernels
        spent = fit_seconds(X, y, 1)
        tracemalloc.start()
        fit_seconds(X, y, 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield name, f"{spent:.1f}", f"{peak / 1e6:.0f}", f"{peak / X.size:.1f}"


def pair_scan(n_rows=4000, n_columns=2000):
    """Set the whole call against its products: sums and variances, half of each."""
    X, y = make_table("untied", n_rows, n_columns)
    functions = np.ones((2 * n_columns, n_rows), np.float32)
    other = functions.copy()
    product = seconds(lambda: functions @ other.T, 2)
    spent = seconds(partial(rank_interactions, X, y), 2)
    first = fit_seconds(X, y, 2, 1, interactions=None)
    scan = fit_seconds(X, y, 2, 1, interactions="all") - first
    print(
        f"\nAll pairs of {n_columns:,} columns on {n_rows:,} rows: {spent:.1f} s, "
        f"{spent / product:.2f} times a float32 product of as many operations; "
        f"the scan alone, {scan / product:.2f} times"
    )


if __name__ == "__main__":
    hold_numpy_to_avx2()
    threadpool_limits(1)
    header = "10 picks, sorts", "interactions=None", '"picks"', "default", "LightGBM"
    print_table(header, in_sorts())
    print_table(("4 times the rows", "the columns", "the picks"), growth())
    print_table(("default fit", "seconds", "peak MB", "bytes a value"), large_tables())
    pair_scan()
