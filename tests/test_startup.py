"""Compilation: lazy, shared between dtypes, cached, and possible without a cache."""

import shutil
from pathlib import Path

from helpers import output_of, start_python

import skbd

FIT = """
import numpy as np, skbd
X, y = np.arange(200.0).reshape(100, 2), np.arange(100) < 50
print(skbd.BergsmaDassiosSelector().fit(X, y).statistics_[0])
"""
EXPECTED = str(skbd.t_star(range(100), [0] * 50 + [1] * 50))


def test_only_the_kernels_in_use_compile_and_only_once(tmp_path):
    program = """
import os, pathlib, sys
import numpy as np, skbd
def compiled():
    cache = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
    return sorted(path.name for path in cache.rglob("*.nbc"))
assert compiled() == []
assert not {"matplotlib", "dask", "tqdm", "polars"} & set(sys.modules)
X, y = np.arange(600).reshape(200, 3), np.arange(200) % 2
skbd.t_star_classif(X * 1.0, y)
first = compiled()
for dtype in ("f2", "f4", ">f8", "i2", "i8", "u8"):
    for order in "CF":
        array = X.astype(dtype, order=order)
        array.flags.writeable = order == "C"
        skbd.t_star_classif(array, y.astype(dtype))
assert compiled() == first
print(*first)
"""
    kernels = output_of(start_python(program, NUMBA_CACHE_DIR=str(tmp_path)))
    assert "class_sum" in kernels
    assert not any(name in kernels for name in ("sweep", "heller", "shuffles"))


def test_processes_race_on_an_empty_cache(tmp_path):
    racers = [start_python(FIT, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(4)]
    assert [output_of(racer).strip() for racer in racers] == [EXPECTED] * 4
    cached = output_of(
        start_python(FIT, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1")
    )
    assert "data loaded" in cached
    assert "data saved" not in cached
    assert cached.split()[-1] == EXPECTED


def test_nowhere_to_write(tmp_path):
    # A file where each cache folder would go stops even the superuser.
    package, blocked = tmp_path / "skbd", tmp_path / "blocked"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skbd.__file__).parent, package, ignore=ignore)
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    process = start_python(FIT + "print(skbd.__file__)", cwd=tmp_path, **places)
    assert output_of(process).splitlines() == [EXPECTED, str(package / "__init__.py")]
    assert not list(tmp_path.rglob("*.nb[ic]"))
