"""Compilation: lazy, shared between dtypes, cached, and possible without a cache."""

import shutil
from pathlib import Path

import pytest
from helpers import output_of, start_python

import skbd

FIT = """
import numpy as np, skbd
X, y = np.arange(200.0).reshape(100, 2), np.arange(100) < 50
print(skbd.BergsmaDassiosSelector().fit(X, y).statistics_[0])
"""
EXPECTED = str(skbd.t_star(range(100), [0] * 50 + [1] * 50))

# Compiles few kernels, since each of its runs starts from nothing.
COUNT = """
import numpy as np
from skbd._counts.diagonal import count_with_itself
from skbd._tables.tables import Margins
margins = Margins.shared(np.ones(6, dtype=np.int32), 1, False)
print(count_with_itself(margins, np.array([6]))[0, 1])
"""


def install(folder):
    """Write the source over what is there, as pip does: an old cache stays."""
    ignore = shutil.ignore_patterns("__pycache__")
    source = Path(skbd.__file__).parent
    return shutil.copytree(source, folder / "skbd", ignore=ignore, dirs_exist_ok=True)


def count_in(folder, **environment):
    process = start_python(
        COUNT, cwd=folder, NUMBA_CACHE_DIR="", NUMBA_DEBUG_CACHE="1", **environment
    )
    *log, result = output_of(process).splitlines()
    return int(result), any("data loaded" in line for line in log)


def rewrite(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_never_runs_old_code(tmp_path):
    # The old version has a wrong helper, and keeps its types in another module.
    package = install(tmp_path)
    rewrite(package / "_jit/wide.py", "+ value\n", "+ value + 1\n")
    moved = (package / "_tables/tables.py").rename(package / "_tables/moved.py")
    (package / "_tables/tables.py").write_text("from .moved import *")
    assert count_in(tmp_path) == (241, False)
    assert count_in(tmp_path) == (241, True)

    moved.unlink()
    install(tmp_path)
    assert count_in(tmp_path) == (240, False)
    assert len(list(package.rglob("*.nbi"))) == 1


def test_a_damaged_cache_means_a_fresh_compile(tmp_path):
    package = install(tmp_path)
    assert count_in(tmp_path) == (240, False)
    for suffix in ("nbi", "nbc"):
        (path,) = package.rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[:100])
        assert count_in(tmp_path) == (240, False)
    assert count_in(tmp_path) == (240, True)
    path.unlink()
    path.mkdir()  # not even the superuser can read or replace this
    assert count_in(tmp_path) == (240, False)


def test_code_for_other_types_means_a_fresh_compile(tmp_path):
    program = """
import numpy as np
from skbd._basis.sums import sums_by_code
for dtype in (np.int32, np.int64):
    print(int(sums_by_code(np.ones((1, 2), dtype), 2, np.ones((2, 1)))[1, 0]))
"""
    assert output_of(start_python(program, NUMBA_CACHE_DIR=str(tmp_path))) == "2\n2\n"
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert output_of(start_python(program, NUMBA_CACHE_DIR=str(tmp_path))) == "2\n2\n"


def test_bounds_checks_bypass_the_cache(tmp_path):
    package = install(tmp_path)
    assert count_in(tmp_path, NUMBA_BOUNDSCHECK="1") == (240, False)
    assert not list(package.rglob("*.nb[ic]"))


def test_a_disabled_compiler_is_refused_by_name():
    with pytest.raises(AssertionError, match=r"RuntimeError: .*NUMBA_DISABLE_JIT"):
        output_of(start_python(FIT, NUMBA_DISABLE_JIT="1"))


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
    package, blocked = install(tmp_path), tmp_path / "blocked"
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    process = start_python(FIT + "print(skbd.__file__)", cwd=tmp_path, **places)
    assert output_of(process).splitlines() == [EXPECTED, str(package / "__init__.py")]
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_a_full_disk_means_one_compile(tmp_path):
    program = """
import resource, signal, skbd
from numba.core import event
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # files open, but take no bytes
recorder = event.RecordingListener()
event.register("numba:compile", recorder)
"""
    report = """
compiled = [e.data["dispatcher"].py_func for _, e in recorder.buffer if e.is_start]
print(sum("diagonal" in f.__module__ and "." in f.__qualname__ for f in compiled))
"""
    pytest.importorskip("resource")
    process = start_python(program + COUNT + report, NUMBA_CACHE_DIR=str(tmp_path))
    assert output_of(process).split() == ["240", "1"]
    assert not list(tmp_path.rglob("*.nb[ic]"))
