"""The best of all pairs, tested against what the single columns leave."""

import numpy as np

from ..._input.features import Features
from ..._jit import Floats, Ints
from ..._scan.engine import Engine
from ..._spectrum.marks import n_mean_marks
from ..._tables.target import Target
from .pair_scan import scan_all
from .pair_test import PairTest
from .scan_size import check_scan_size
from .selection import Forward

_MAX_OWN_EFFECTS = 30
_OWN_EFFECTS_ALPHA = 0.2  # lenient: a needless term costs less than a missing one
_SPARE_LEADS = 100  # the scan's order is rough, so more are tested than are wanted


def best_pairs(
    features: Features, targets: list[Target], top: int, seed: int, engine: Engine
) -> tuple[Ints, Floats]:
    """Return pairs of column numbers, best first, and the logs of their p-values."""
    shape = features.n_rows, features.n_columns, n_mean_marks(targets)
    check_scan_size(*shape, "Use ForwardSelector(interactions='picks'), or screen")
    forward, none = Forward(_OWN_EFFECTS_ALPHA, None, seed, engine), np.empty(0, int)
    steps = forward.select(features, targets, none, _MAX_OWN_EFFECTS, stops=True).steps
    table, left = steps.table, steps.fit.beyond_sums()

    pairs = scan_all(table, left, top + _SPARE_LEADS, engine).pairs
    tests = (PairTest(table.column(a), table.column(b), steps.whole) for a, b in pairs)
    logs = np.array([test.weigh(left).log_pvalue for test in tests]).round(8)
    order = np.lexsort((pairs[:, 1], pairs[:, 0], logs))[:top]
    return pairs[order], logs[order]
