"""Compilation ahead of time, by small fits that between them reach every kernel.

A kernel is compiled for the types that reach it. Input is converted first, so those
depend on the route that a column takes, and not on its dtype or container.
tests/test_precompile.py checks that the routes here are all of them.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ._forward import ForwardSelector
from ._jit import Floats
from ._jit.notice import WAIT
from ._selector import BergsmaDassiosSelector
from ._statistic import t_star
from ._validation import SkbdWarning


def precompile() -> None:
    """Compile and cache every kernel that ordinary fits use.

    Without this, each kernel compiles when it is first needed. Call it while building a
    container image, or on each worker of a cluster. It takes about a minute on an
    empty cache, and some seconds on a full one. The cache holds for one version of
    skbd and one kind of processor.

    Examples
    --------
    >>> import skbd
    >>> skbd.precompile()
    """
    WAIT.is_explained = True
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkbdWarning)
        for n_rows in (12, 24, 400):  # enumeration, shuffles and formulas
            for X, y, options in _tables(rng, n_rows):
                BergsmaDassiosSelector(alpha=0.05, **options).fit(X, y).pvalues_  # noqa: B018
        for X, y, options in _tables(rng, 1200):
            _fit_designs(rng, X, y, options)
        _fit_large(rng)
    for method in ("auto", "heller", "naive"):
        for y in ([1, 3, 2, 4, 5], [1, 3, 2, 3, 5], ["a", "b", "a", "b", "c"]):
            t_star([1, 2, 3, 4, 5], y, method=method, statistic="v")


def _columns(rng: np.random.Generator, signal: Floats) -> Floats:
    """Return columns that are untied, tied, flags, rare flags and mostly zero."""
    z = signal + 0.3 * rng.normal(size=len(signal))
    rare = z > np.sort(z)[-4]
    return np.column_stack(
        [z, z.round(1), z.round(), z > 0, rare, np.maximum(z - 1, 0), (200 * z).round()]
    )


def _tables(
    rng: np.random.Generator, n_rows: int
) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Yield dense, sparse and integer tables against ordered targets and classes."""
    signal = rng.normal(size=n_rows)
    X = np.tile(_columns(rng, signal), 2)
    options = {"categorical_features": np.arange(X.shape[1]) >= X.shape[1] // 2}
    incomplete = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    for table in (X, incomplete, sparse.csc_array(X), np.sign(X).astype(np.int8)):
        for y in (signal, signal.round(1), signal > 0, signal.round()):
            is_nominal = len(np.unique(y)) < 10
            kind = "nominal" if is_nominal else "ordinal"
            yield table, y, options | {"target_type": kind}


def _fit_designs(
    rng: np.random.Generator, X: Any, y: Any, options: dict[str, Any]
) -> None:
    """Fit a table forward and by t*, with each way to weigh or group its rows."""
    n_rows = len(y)
    for rows in (
        {},
        {"sample_weight": rng.integers(1, 4, n_rows)},
        {"sample_weight": rng.random(n_rows) + 0.5},
        {"groups": np.arange(n_rows) % 40},
    ):
        BergsmaDassiosSelector(2, redundancy=1, **options).fit(X, y, **rows)
    ForwardSelector(2, **options).fit(X, y).covered_by_  # noqa: B018


def _fit_large(rng: np.random.Generator) -> None:
    """Reach the routes of long columns, and of more levels than two bytes can count."""
    n_rows = 2**17 + 2
    y = rng.normal(size=n_rows)
    X = np.column_stack([y + rng.normal(size=n_rows), np.arange(n_rows) // 2])
    ForwardSelector(2, categorical_features=[1], interactions=None).fit(X, y)
    groups = np.arange(n_rows) % 40
    BergsmaDassiosSelector(covariates=[0]).fit(X, y, groups=groups)
    selector = BergsmaDassiosSelector(categorical_features=[1])
    selector.fit(X, y, sample_weight=rng.random(n_rows) + 0.5)
