"""Data, timing and table printing for the benchmarks."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
KINDS = ("2 classes", "10 classes", "untied", "rounded", "genotypes")
MEASURES, LEVELS = ("t_star", "multiscale"), (0.05, 0.001)
RATES = [f"{measure} at {alpha}" for measure in MEASURES for alpha in LEVELS]
DISABLED = "NPY_DISABLE_CPU_FEATURES"


def hold_numpy_to_avx2():
    """Start the script again without AVX-512, whose slow argsort would flatter us."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    if wide and DISABLED not in os.environ:
        environment = os.environ | {DISABLED: " ".join(wide)}
        sys.exit(subprocess.call([sys.executable, *sys.argv], env=environment))


def make_table(kind, n_rows, n_columns, seed=0):
    """Return C-ordered X and y. The first tenth of the columns carry a signal."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=n_rows)
    X = rng.normal(size=(n_rows, n_columns))
    X[:, : n_columns // 10] += 0.2 * y[:, np.newaxis]
    if kind == "rounded":
        return X.round(2), y.round(2)
    if kind == "float32":
        return X.astype(np.float32), y.astype(np.float32)
    if kind == "untied":
        return X, y
    if kind == "genotypes":
        first_cut = rng.uniform(-0.7, 1.3, n_columns)
        X = (first_cut < X).astype(np.int8) + (first_cut + 1.4 < X)
    n_classes = 10 if kind == "10 classes" else 2
    return X, y.argsort().argsort() * n_classes // n_rows


def seconds(function, repeats=1):
    """Return the shortest of some timings."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        timings.append(time.perf_counter() - start)
    return min(timings)


def sort_seconds(n_rows, n_columns, repeats=5):
    """Time the unit: ``np.argsort`` of as many contiguous random float64 columns."""
    columns = np.random.default_rng(1).random((n_columns, n_rows))
    whole = seconds(lambda: np.argsort(columns, axis=1), repeats)

    def one_by_one():
        for column in columns:
            np.argsort(column)

    return min(whole, seconds(one_by_one, repeats))


def print_table(header, rows):
    """Print a Markdown table, a row at a time."""
    print("\n| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def each_seed(function, n_tables):
    """Return the results of a function of a random generator, on all cores."""

    def quietly(seed):
        warnings.simplefilter("ignore")
        return function(np.random.default_rng(seed))

    return np.array(Parallel(-1)(map(delayed(quietly), range(n_tables))))


def run_named(*parts):
    """Run the functions that the command line names, or else all."""
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()


def rates(pvalues):
    """Return the shares rejected, given p-values by table, measure and column."""
    return [f"{np.mean(p <= a):.4f}" for p in pvalues.swapaxes(0, 1) for a in LEVELS]
