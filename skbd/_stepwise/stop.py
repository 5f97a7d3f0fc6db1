"""Where forward selection stops, and which of its picks get a star.

The search tests against the residuals of an additive fit. If y is a sum of two columns,
its ranks are not a sum of functions of them, so a third column that only echoes the two
finds something there. `Given` lets no echo through, and it is also the stronger test on
few rows or rare values. So it decides. See "How many" in docs/forward.md.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Mask
from .given import Given


class Step(NamedTuple):
    """What the search had found when it added a pick."""

    level: float  # at which a column passes
    candidates: list[int]  # the pick, and any others that came close
    has_passed: bool = False  # one of them is known to pass, given the earlier picks


def any_passes(given: Given, step: Step, earlier: list[int]) -> bool:
    """Tell whether a candidate adds to the earlier picks."""
    if step.has_passed or not step.candidates:
        return step.has_passed
    batches = step.candidates[:1], step.candidates[1:]  # the pick itself mostly passes
    return any((given.pvalues(each, earlier) <= step.level).any() for each in batches)


def n_to_keep(given: Given, steps: list[Step], picks: list[int], least: int) -> int:
    """Count the picks up to the last step at which any passed, or ``least``."""
    places = range(len(steps) - 1, least - 1, -1)
    passing = (i for i in places if any_passes(given, steps[i], picks[:i]))
    return next(passing, least - 1) + 1


def stars(given: Given, levels: list[float], picks: list[int]) -> Mask:
    """Mark the picks that pass their levels, each given the earlier ones."""
    return np.array(
        [
            level == 1 or given.pvalues([pick], picks[:place])[0] <= level
            for place, (pick, level) in enumerate(zip(picks, levels, strict=True))
        ],
        dtype=bool,
    )
