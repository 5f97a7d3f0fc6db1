"""Import and first fit, in units of a fresh ``import sklearn.feature_selection``."""

import os
import statistics
import subprocess
import sys
import tempfile

from common import print_table

PROGRAM = """
import time
start = time.perf_counter()
import sklearn.feature_selection
unit = time.perf_counter() - start
from sklearn.datasets import load_breast_cancer
X, y = load_breast_cancer(return_X_y=True)
start = time.perf_counter()
import skbd
skbd.BergsmaDassiosSelector().fit(X, y)
print(unit, time.perf_counter() - start)
"""


def run(cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    return tuple(map(float, output.split()))


def main():
    timings = {"empty": [], "warm": []}
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            for runs in timings.values():
                runs.append(run(cache))
    print_table(
        ("kernel cache", "seconds", "units"),
        (
            (
                state,
                f"{statistics.median(spent for _, spent in runs):.2f}",
                f"{statistics.median(spent / unit for unit, spent in runs):.2f}",
            )
            for state, runs in timings.items()
        ),
    )


if __name__ == "__main__":
    main()
