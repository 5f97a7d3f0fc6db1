"""A whole default fit on one core, in sorts; then two cores, and growth with size.

A sort is the time of ``np.argsort`` over as many contiguous random float64 columns.
With ``--quick``, only the first table is printed, without the slow peers.
"""

import sys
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
from joblib import Parallel, delayed
from sklearn import clone, feature_selection
from threadpoolctl import threadpool_limits

from skbd import BergsmaDassiosSelector, ForwardSelector

SHAPES = [
    *((kind, 10_000, 300) for kind in KINDS),
    ("float32", 200_000, 20),
    ("2 classes", 200, 20_000),
]
SLOW_COLUMNS = 20  # the slow peers are timed on so many columns, and scaled up
SELECTORS = {
    "t*": BergsmaDassiosSelector(),
    "multiscale": BergsmaDassiosSelector(measure="multiscale"),
    "forward": ForwardSelector(10),
}


def fit(X, y, **options):
    return BergsmaDassiosSelector(**options).fit(X, y)


def in_sorts(function, shape, rounds):
    """Return seconds and sorts, alternating the two timings to share any drift."""
    function()
    timings = [(seconds(function), sort_seconds(*shape, 1)) for _ in range(rounds)]
    spent, unit = map(min, zip(*timings, strict=True))
    return spent, spent / unit


def peers(kind, X, y):
    task = "classif" if y.dtype.kind == "i" else "regression"
    information = getattr(feature_selection, f"mutual_info_{task}")
    width = min(SLOW_COLUMNS, X.shape[1])
    few, discrete = X[:, :width], kind == "genotypes"
    for function, data in (
        (getattr(feature_selection, f"f_{task}"), X),
        (partial(information, discrete_features=discrete), few),
        (partial(fit, method="heller"), few),
    ):
        if len(X) > 10_000 and data is few:
            yield ""
        else:
            yield f"{in_sorts(partial(function, data, y), data.shape, 2)[1]:,.1f}"


def one_core(quick):
    for kind, *shape in SHAPES:
        X, y = make_table(kind, *shape)
        spent, sorts = in_sorts(partial(fit, X, y), shape, 9)
        multiscale = in_sorts(partial(fit, X, y, measure="multiscale"), shape, 9)[1]
        others = ("", "", "") if quick else peers(kind, X, y)
        size = "{:,} by {:,}".format(*shape)
        yield (
            kind,
            size,
            f"{1000 * spent:.0f}",
            f"{sorts:.2f}",
            f"{multiscale:.2f}",
            *others,
        )


def two_threads(kind, rounds=9):
    """Return each gain, beside that of plain sorting in the same rounds."""
    X, y = make_table(kind, 10_000, 600)
    parts = np.array_split(X.T.copy(), 8)

    def sort(n_jobs):
        Parallel(n_jobs, prefer="threads")(delayed(np.argsort)(part) for part in parts)

    def select(selector, n_jobs):
        clone(selector).set_params(n_jobs=n_jobs).fit(X, y)

    jobs = [sort, *(partial(select, selector) for selector in SELECTORS.values())]
    timings = [
        [[seconds(partial(job, n_jobs)) for n_jobs in (1, 2)] for job in jobs]
        for _ in range(rounds)
    ]
    return kind, *(f"{one / two:.2f}" for one, two in np.min(timings, axis=0))


def small_end():
    for kind in ("2 classes", "untied"):
        X, y = make_table(kind, 200, 20)
        task = "classif" if kind == "2 classes" else "regression"
        selectors = [
            *SELECTORS.values(),
            *(
                feature_selection.SelectKBest(getattr(feature_selection, name))
                for name in (f"f_{task}", f"mutual_info_{task}")
            ),
        ]
        spent = (seconds(partial(selector.fit, X, y), 30) for selector in selectors)
        yield kind, *(f"{1000 * s:.1f}" for s in spent)


def growth():
    for kind in ("2 classes", "untied"):
        for shape in ((10_000, 200), (10_000, 2000), (100_000, 40), (1_000_000, 40)):
            X, y = make_table(kind, *shape)
            spent, sorts = in_sorts(partial(fit, X, y), shape, 2)
            tracemalloc.start()
            fit(X, y)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            size = "{:,} by {:,}".format(*shape)
            yield kind, size, f"{spent:.3f}", f"{sorts:.2f}", f"{peak:.0f}"


def main():
    hold_numpy_to_avx2()
    threadpool_limits(1)
    quick = "--quick" in sys.argv
    header = "data", "size", "ms", "t*", "multiscale", "F-test", "mutual info", "heller"
    print_table(header, one_core(quick))
    if not quick:
        gains = map(two_threads, ("2 classes", "untied", "rounded"))
        print_table(("two threads", "sorting", *SELECTORS), gains)
        print_table(("200 by 20, ms", *SELECTORS, "F-test", "mutual info"), small_end())
        print_table(("data", "size", "seconds", "sorts", "peak MB"), growth())


if __name__ == "__main__":
    main()
