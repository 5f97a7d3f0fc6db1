"""A whole default fit on one core, in sorts; then two cores, and growth with size.

A sort is the time of ``np.argsort`` over as many contiguous random float64 columns.
With ``--quick``, only the first table is printed, without the slow peers. With
``--multiscale``, only that measure's table is, with NumPy held to its AVX2 sort.
"""

import os
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
from common import KINDS, make_table, print_table, seconds, sort_seconds
from sklearn import feature_selection

from skbd import BergsmaDassiosSelector

SHAPES = [
    *((kind, 10_000, 300) for kind in KINDS),
    ("float32", 200_000, 20),
    ("2 classes", 200, 20_000),
]
SLOW_COLUMNS = 20  # the slow peers are timed on so many columns, and scaled up
MULTISCALE_LIMITS = dict(zip(KINDS, (2, 2.5, 3, 6, 0.4), strict=True))
DISABLED = "NPY_DISABLE_CPU_FEATURES"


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
        others = ("", "", "") if quick else peers(kind, X, y)
        size = "{:,} by {:,}".format(*shape)
        yield kind, size, f"{1000 * spent:.0f}", f"{sorts:.2f}", *others


def multiscale():
    shape = 10_000, 300
    for kind, limit in MULTISCALE_LIMITS.items():
        X, y = make_table(kind, *shape)
        spent, sorts = in_sorts(partial(fit, X, y, measure="multiscale"), shape, 9)
        yield kind, f"{1000 * spent:.0f}", f"{sorts:.2f}", limit


def multiscale_without_avx512():
    """NumPy picks its sort on import, so start again if it has to be held back."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    if wide and DISABLED not in os.environ:
        command = sys.executable, __file__, "--multiscale"
        subprocess.run(command, env=os.environ | {DISABLED: " ".join(wide)}, check=True)
    else:
        print_table(("multiscale", "ms", "sorts", "limit"), multiscale())


def two_cores():
    X, y = make_table("untied", 10_000, 1000)
    timings = [
        [seconds(partial(fit, X, y, n_jobs=n)) for n in (1, 2)] for _ in range(25)
    ]
    one, two = map(min, zip(*timings, strict=True))
    print(f"\nTwo cores on 10,000 by 1,000 untied: {one / two:.2f} times one core")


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
    if "--multiscale" in sys.argv:
        multiscale_without_avx512()
        return
    quick = "--quick" in sys.argv
    print_table(
        ("data", "size", "ms", "skbd", "F-test", "mutual info", 'method="heller"'),
        one_core(quick),
    )
    if not quick:
        multiscale_without_avx512()
        two_cores()
        print_table(("data", "size", "seconds", "sorts", "peak MB"), growth())


if __name__ == "__main__":
    main()
