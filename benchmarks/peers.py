"""skbd beside its peers on untied data, in one run, with the scaling plot.

The R packages TauStar and independence take part if Rscript can load them.
"""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import dcor
import numpy as np
from common import FIGURES, hold_numpy_to_avx2, make_table, print_table, seconds
from matplotlib import pyplot
from scipy.stats import chatterjeexi
from sklearn.feature_selection import (
    f_classif,
    mutual_info_classif,
    mutual_info_regression,
)

from skbd import t_star, t_star_classif, t_star_regression

SIZES = (1000, 10_000, 100_000, 1_000_000)
WIDTHS = dict(zip(SIZES, (1000, 300, 40, 16), strict=True))


def each_column(function):
    return lambda X, y: [function(np.ascontiguousarray(x), y) for x in X.T]


# Name: function, whether it takes classes, whether it is slow, the most rows.
PYTHON = {
    "skbd": (t_star_regression, False, False, 10**6),
    "skbd, 2 classes": (t_star_classif, True, False, 10**6),
    "f_classif": (f_classif, True, False, 10**6),
    "chatterjeexi": (each_column(chatterjeexi), False, True, 10**6),
    "dcor": (each_column(dcor.distance_correlation), False, True, 10**6),
    "mutual_info_regression": (mutual_info_regression, False, True, 10**5),
    "mutual_info_classif": (mutual_info_classif, True, True, 10**5),
    "skbd, heller": (partial(t_star_regression, method="heller"), False, True, 10**5),
}
# Package: a call that returns t* with no p-value, the most rows.
R = {
    "independence": (
        ".calc.taustar(relative.order(x, y, collisions = FALSE) - 1L)",
        10**6,
    ),
    "TauStar": ("tStar(x, y)", 10**4),
}
R_PROGRAM = """
library({package})
x <- readBin("{path}", "double", 2 * {n}); y <- x[-(1:{n})]; x <- x[1:{n}]
once <- function() {call}
spent <- replicate(3, system.time(for (i in 1:{calls}) once())[["elapsed"]])
cat(sprintf("%.17g", c(min(spent) / {calls}, once())))
"""


def python_seconds(name, n):
    function, classes, slow, most_rows = PYTHON[name]
    if n > most_rows:
        return np.nan
    width = max(1, 200_000 // n) if slow else WIDTHS[n]
    X, y = make_table("2 classes" if classes else "untied", n, width)
    function(X[:200], y[:200])
    return seconds(partial(function, X, y), 3 if slow else 7) / width


def r_has(package):
    command = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript")
    return found and not subprocess.run(command, capture_output=True).returncode


def r_seconds(package, n, differences):
    call, most_rows = R[package]
    if n > most_rows:
        return np.nan
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    y = np.abs(x) + noise
    calls = max(1, most_rows // n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pair.bin")
        np.concatenate([x, y]).tofile(path)
        program = R_PROGRAM.format(
            package=package, path=path.as_posix(), n=n, call=call, calls=calls
        )
        output = subprocess.check_output(["Rscript", "-"], input=program, text=True)
    spent, value = map(float, output.split())
    differences.append(abs(value - t_star(x, y)))
    return spent


def plot(timings):
    figure, ax = pyplot.subplots(figsize=(8, 4.2), layout="constrained")
    for name, spent in timings.items():
        ours = name in ("skbd", "skbd, 2 classes")
        ax.loglog(SIZES, spent, "o-", label=name, lw=3 if ours else 1.2, ms=4)
    ax.set(xlabel="rows", ylabel="seconds per column, one core")
    ax.grid(alpha=0.3)
    order = np.argsort([-spent[1] for spent in timings.values()])
    lines = [ax.lines[i] for i in order]
    figure.legend(handles=lines, loc="outside right center", frameon=False)
    figure.savefig(FIGURES / "scaling.png", dpi=110)


def main():
    hold_numpy_to_avx2()
    timings = {name: [python_seconds(name, n) for n in SIZES] for name in PYTHON}
    differences = []
    for package in R:
        if r_has(package):
            timings[package] = [r_seconds(package, n, differences) for n in SIZES]
        else:
            print(f"Leaving out {package}, which R does not have.")

    def cell(spent):
        return "" if np.isnan(spent) else f"{float(f'{1000 * spent:.3g}'):,g}"

    print_table(
        ("ms per column", *(f"{n:,} rows" for n in SIZES)),
        ((name, *map(cell, spent)) for name, spent in timings.items()),
    )
    pairs = (
        ("skbd", "mutual_info_regression"),
        ("skbd, 2 classes", "mutual_info_classif"),
        ("skbd", "independence"),
        ("skbd, heller", "TauStar"),
    )
    print_table(
        ("times as fast", *(f"{n:,} rows" for n in SIZES)),
        (
            (
                f"{ours} against {peer}",
                *("" if np.isnan(r) else f"{r:.1f}" for r in ratios),
            )
            for ours, peer in pairs
            if peer in timings
            for ratios in [np.divide(timings[peer], timings[ours])]
        ),
    )
    plot(timings)
    if differences:
        print(f"\nLargest difference from R's t*: {max(differences):.1g}")
        assert max(differences) < 1e-10


if __name__ == "__main__":
    main()
