"""A fitted selector computes nothing to be shown, and holds no raw values."""

import gc
import inspect
import types

import numpy as np
import pandas as pd
import pytest
from every_selector import every_selector, make
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

from skbd import FeatureRanking
from skbd._parallel import Engine
from skbd._selection.base import BaseSelector

pytestmark = pytest.mark.filterwarnings("ignore::skbd.SkbdWarning")

N = 1009  # a prime, so that an array by row is known by its size
RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(N, 5)) + 1000
VALUES[:, 3] = VALUES[:, 0] + RNG.normal(size=N) / 5
VALUES[:, 4] = 1000.25 + (np.arange(N) < 4)  # its p-value needs resampling
Y = VALUES[:, 0] + VALUES[:, 1] + RNG.normal(size=N)
X = pd.DataFrame(VALUES, columns=list("abcde"))
RAW = np.append(VALUES, Y)
CASES = {
    "array": (VALUES, Y, {}, {}),
    "text": (X.assign(name=[f"patient {i % 9}" for i in range(N)]), Y, {}, {}),
    "covariates": (X, Y, {"covariates": ["c"]}, {}),
    "groups": (X, Y, {}, {"groups": np.arange(N) % 50}),
    "time series": (X, Y, {"time_series": True}, {}),
    "censored": (X, np.rec.fromarrays([np.arange(N) % 4 > 0, Y]), {}, {}),
}
_CODE = type, types.ModuleType, types.CodeType, types.BuiltinFunctionType


def reachable(root):
    """Yield every object that something holds, through closures and array views."""
    seen, waiting = {}, [root]
    while waiting:
        if id(item := waiting.pop()) in seen or isinstance(item, _CODE):
            continue
        yield seen.setdefault(id(item), item)
        if isinstance(item, types.FunctionType):  # but not through its module
            waiting += [item.__closure__, item.__defaults__]
        elif isinstance(item, np.ndarray):
            waiting += [item.base, *(item.flat if item.dtype == object else ())]
        else:
            waiting += gc.get_referents(item)


def raw_values_in(root):
    return [
        item
        for item in reachable(root)
        if isinstance(item, pd.DataFrame | pd.Series)
        or (isinstance(item, str) and item.startswith("patient"))
        or (isinstance(item, float) and item in RAW)
        or (getattr(item, "dtype", None) == np.float64 and np.isin(item, RAW).any())
    ]


def arrays_by_row_in(root):
    arrays = [item for item in reachable(root) if isinstance(item, np.ndarray)]
    return [array.shape for array in arrays if array.size > N // 3]


def test_the_search_sees_through_closures_and_views():
    hidden = VALUES[:0]
    assert raw_values_in({"waiting": lambda: hidden})
    assert arrays_by_row_in([np.array([None, lambda rows=Y: rows])]) == [(N,)]


@every_selector
@pytest.mark.parametrize("case", CASES)
def test_no_raw_values_and_in_the_end_nothing_by_row(kind, case):
    table, y, options, design = CASES[case]
    parameters = inspect.signature(kind).parameters
    if "selector" not in parameters and not set(options) <= set(parameters):
        pytest.skip("It has no such parameter.")
    selector = make(kind, **options).fit(table, y, **design)
    assert not raw_values_in(selector)
    for each in [s for s in reachable(selector) if isinstance(s, BaseSelector)]:
        if hasattr(each, "ranking_"):
            getattr(each, "covered_by_", None)
            assert not raw_values_in(selector)
            FeatureRanking.from_estimator(each)  # it reads all that waits
    assert not raw_values_in(selector)
    assert not arrays_by_row_in(selector)


@every_selector
def test_showing_it_computes_nothing(kind, monkeypatch):
    pipeline = make_pipeline(make(kind), LinearRegression()).fit(X, Y)
    selectors = [s for s in reachable(pipeline) if isinstance(s, BaseSelector)]
    before = [set(vars(selector)) for selector in selectors]
    monkeypatch.delattr(Engine, "run")
    for shown in (pipeline, pipeline[0]):
        assert kind.__name__ in repr(shown)
        assert kind.__name__ in estimator_html_repr(shown)
        assert "text/html" in shown._repr_mimebundle_()
    assert "ranking_" in dict(inspect.getmembers(pipeline[0]))  # as a debugger does
    assert [set(vars(selector)) for selector in selectors] == before
