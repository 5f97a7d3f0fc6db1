"""Data, timing and table printing for the benchmarks."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
KINDS = ("2 classes", "10 classes", "untied", "rounded", "genotypes")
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
