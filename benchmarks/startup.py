"""Import and first fit, in units of a fresh ``import sklearn.feature_selection``."""

import os
import statistics
import subprocess
import sys
import tempfile

from common import print_table

CASES = "t_star", "multiscale", "forward", "forward, on noise", "precompile"
PROGRAM = """
import sys, time
start = time.perf_counter()
import sklearn.feature_selection
unit = time.perf_counter() - start
from sklearn.datasets import load_breast_cancer
X, y = load_breast_cancer(return_X_y=True)
import numpy as np
rng = np.random.default_rng(0)
start = time.perf_counter()
import skbd
if sys.argv[1] == "precompile":
    skbd.precompile()
elif sys.argv[1] == "forward, on noise":
    skbd.ForwardSelector(min_features_to_select=1).fit(X, rng.permutation(y))
elif sys.argv[1] == "forward":
    skbd.ForwardSelector().fit(X, y)
else:
    skbd.BergsmaDassiosSelector(measure=sys.argv[1]).fit(X, y)
print(unit, time.perf_counter() - start)
"""


def run(cache, measure):
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    command = sys.executable, "-c", PROGRAM, measure
    output = subprocess.check_output(command, env=environment)
    return tuple(map(float, output.split()))


def medians(measure, repeats):
    timings = {"empty": [], "warm": []}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            for runs in timings.values():
                runs.append(run(cache, measure))
    for state, runs in timings.items():
        seconds = statistics.median(spent for _, spent in runs)
        units = statistics.median(spent / unit for unit, spent in runs)
        yield measure, state, f"{seconds:.2f}", f"{units:.2f}"


def main():
    print_table(
        ("selector", "kernel cache", "seconds", "units"),
        (
            row
            for measure in CASES
            for row in medians(measure, 1 if measure == "precompile" else 3)
        ),
    )


if __name__ == "__main__":
    main()
