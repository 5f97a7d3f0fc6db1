"""After ``precompile`` no fit compiles, and only a waiting person is told of a wait."""

import io
import sys

import pytest
from helpers import output_of, start_python

from skbd._jit import notice

FITS = """
import warnings
import numpy as np, pandas as pd, polars as pl, pyarrow as pa, skbd
from scipy import sparse
from skbd._jit.compiler import _Kernel

skbd.precompile()
new, load = set(), _Kernel._compile
_Kernel._compile = lambda k, a: new.add(k._function.__name__) or load(k, a)

warnings.simplefilter("ignore")
rng = np.random.default_rng(1)

def containers(X):
    for dtype in ("f2", ">f4", "f8", "i1", "u2", "i8", "?"):
        yield np.abs(X).astype(dtype, order=rng.choice(["C", "F"]))
    yield np.broadcast_to(X[:, ::-1], X.shape)
    yield np.ma.masked_greater(X, 3)
    yield X.tolist()
    counts = sparse.csc_array(np.maximum(X - 2, 0))
    yield counts.astype("f4").tocsr()
    parts = counts.data, counts.indices.astype("i8"), counts.indptr.astype("i8")
    yield sparse.csc_array(parts, X.shape)
    frame = pd.DataFrame(X).add_prefix("x").assign(
        text=rng.choice(["a", "b", None], len(X)),
        shop=pd.Categorical(rng.integers(len(X) // 3, size=len(X))),
        day=pd.date_range("2020", periods=len(X)),
    )
    yield from (frame, pl.from_pandas(frame.drop(columns="shop")), pa.table(frame))

for n in (30, 1500):
    X = (2 * rng.normal(size=(n, 4))).round(2)
    y = X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(size=n)
    censored = np.rec.fromarrays([rng.random(n) < 0.7, np.exp(y / 9)])
    targets = y, y.round(), y > 0, np.array(list("abc"))[y.argsort() % 3], censored
    for place, table in enumerate(containers(X)):
        target, groups = targets[place % 5], np.arange(n) % 15
        skbd.rank_features(table, target, measure="multiscale")
        skbd.ForwardSelector().fit(table, target).covered_by_
        skbd.ForwardSelector(2, covariates=[3]).fit(table, target, groups=groups)
        selector = skbd.BergsmaDassiosSelector(alpha=0.1, redundancy=1, n_jobs=2)
        selector.fit(table, targets[place % 3], rng.random(n), [None, groups][n < 99])
        skbd.rank_interactions(table, y, top=2, time_series=place % 2 > 0)
        skbd.t_star_matrix(table)
    skbd.t_star_test(X[:, 0], y, pvalue_method="permutation", n_resamples=99)
print(sorted(new))
"""


def test_no_ordinary_fit_compiles_afterwards():
    assert output_of(start_python(FITS)) == "[]\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


class OutStream(io.StringIO):
    __module__ = "ipykernel.iostream"


def said(monkeypatch, stream, compilations, process="MainProcess"):
    """Return what is printed for compilations from one time to another."""
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(notice.multiprocessing.current_process(), "name", process)
    wait = notice._Wait()
    for start, end in compilations:
        with monkeypatch.context() as patch:
            patch.setattr(notice.time, "monotonic", lambda end=end: end)
            wait.add(start)
    return stream and stream.getvalue()


LONG = [(10 + second, 11 + second) for second in range(9)]


@pytest.mark.parametrize("kind", [Terminal, OutStream])
def test_a_long_wait_is_explained_in_one_line(monkeypatch, kind):
    (line,) = said(monkeypatch, kind(), LONG).splitlines()
    assert "precompile()" in line


def test_nothing_is_said_elsewhere(monkeypatch):
    assert not said(monkeypatch, io.StringIO(), LONG)
    assert not said(monkeypatch, None, LONG)
    assert not said(monkeypatch, Terminal(), LONG, process="LokyProcess-1")
    assert not said(monkeypatch, Terminal(), LONG[::3])  # short waits, in separate fits
    assert not said(monkeypatch, Terminal(), [(10, 11.5)] * 4)  # threads wait together
