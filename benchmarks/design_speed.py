"""Fits with weights, groups and ten targets, as multiples of the plain fit."""

from functools import partial

import numpy as np
from common import make_table, print_table, seconds

from skbd import BergsmaDassiosSelector, ForwardSelector

ROWS, COLUMNS = 10_000, 300
SELECTORS = {
    "t*": BergsmaDassiosSelector(),
    "multiscale": BergsmaDassiosSelector(measure="multiscale"),
    "forward": ForwardSelector(10, interactions=None),
}
rng = np.random.default_rng(0)
DESIGNS = {
    "weights 1 to 3": {"sample_weight": rng.integers(1, 4, ROWS)},
    "weights 1,000 to 3,000": {"sample_weight": 1000 * rng.integers(1, 4, ROWS)},
    "importance": {"sample_weight": 100 ** rng.random(ROWS)},
    "500 groups": {"groups": rng.integers(500, size=ROWS)},
}


def ratios():
    for kind in ("untied", "2 classes"):
        X, y = make_table(kind, ROWS, COLUMNS)
        ten = np.column_stack([np.roll(y, shift) for shift in range(10)])
        for name, selector in SELECTORS.items():
            fits = [partial(selector.fit, X, y, **rows) for rows in DESIGNS.values()]
            spent = [seconds(fit, 3) for fit in (*fits, partial(selector.fit, X, ten))]
            plain = seconds(partial(selector.fit, X, y), 5)
            yield kind, name, *(f"{s / plain:.1f}" for s in spent)


if __name__ == "__main__":
    print_table(("target", "selector", *DESIGNS, "ten targets"), ratios())
