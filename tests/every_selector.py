"""Every public selector and every container of tables, for tests that cover all."""

import inspect

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.feature_selection import SelectorMixin

import skbd

SELECTORS = [
    kind
    for kind in (getattr(skbd, name) for name in skbd.__all__)
    if inspect.isclass(kind) and issubclass(kind, SelectorMixin)
]
every_selector = pytest.mark.parametrize("kind", SELECTORS, ids=lambda k: k.__name__)


def make(kind, **options):
    """Build a selector with few refits. One that wraps another passes options on."""
    parameters = inspect.signature(kind).parameters
    if "selector" not in parameters:
        return kind(**options)
    few = {"cv": 2} if "cv" in parameters else {"n_resamples": 4}
    return kind(skbd.ForwardSelector(**options), **few)


def _arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def _parquet(frame, folder):
    path = folder / f"{len(list(folder.iterdir()))}.parquet"
    pq.write_table(_arrow(frame), path, row_group_size=25)
    return path


# Each turns a pandas frame into another container, given a folder for files.
CONTAINERS = {
    "pandas": lambda frame, folder: frame,
    "polars": lambda frame, folder: pl.from_arrow(_arrow(frame)),
    "arrow": lambda frame, folder: _arrow(frame),
    "parquet": _parquet,
    "lazy": lambda frame, folder: pl.from_arrow(_arrow(frame)).lazy(),
}


@pytest.fixture(params=CONTAINERS)
def container(request, tmp_path):
    """Return a function that puts a pandas frame into each container in turn."""
    return lambda frame: CONTAINERS[request.param](frame, tmp_path)
