"""Shorthands shared by the tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_array_equal

from skbd import BergsmaDassiosSelector

DATA = Path(__file__).parent / "data"


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def fit(X, y, **options):
    return BergsmaDassiosSelector(**options).fit(X, y)


def assert_same_results(first, second):
    """Compare two fitted selectors bit for bit."""
    for name in ("scores_", "statistics_", "pvalues_", "ranking_"):
        assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)


def start_python(program, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env={**os.environ, **environment},
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    """Wait for a process to succeed; the timeout only turns a hang into a failure."""
    try:
        output, errors = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return output
