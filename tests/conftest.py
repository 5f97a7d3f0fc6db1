import threading

import matplotlib
import numpy as np
import pytest
from every_selector import container  # noqa: F401
from hypothesis import HealthCheck, settings

from skbd import _parallel

matplotlib.use("Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,  # a first example compiles its kernels
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def table(rng):
    """Return columns of many tie patterns, and a continuous target."""
    y = rng.normal(size=120)
    X = rng.normal(size=(120, 14)) + y[:, None] * np.linspace(1, 0, 14)
    X[:, 2:4] = X[:, 2:4].round(1)
    X[:, 4:6] = X[:, 4:6].round()
    X[:, 6:9] = X[:, 6:9] > [0, 1.5, 2]
    X[:, 9:11] = np.maximum(X[:, 9:11] - 1.2, 0)
    X[::7, [1, 5]] = np.nan
    return X, y


@pytest.fixture
def narrow_blocks(monkeypatch):
    """Cut even a small table into several blocks."""
    monkeypatch.setattr(_parallel, "_MAX_WIDTH", 2)
    monkeypatch.setattr(_parallel, "_MIN_PASS_VALUES", 0)


@pytest.fixture
def threads(narrow_blocks, monkeypatch):
    """Fail unless the test runs several blocks away from the main thread."""
    run, workers = _parallel._run, []

    def recording(*arguments):
        workers.append(threading.current_thread())
        return run(*arguments)

    monkeypatch.setattr(_parallel, "_run", recording)
    yield
    assert sum(worker is not threading.main_thread() for worker in workers) > 1
