"""A ranking as a chart."""

from typing import Any

import numpy as np

from .._input.parameters import is_integer, require
from .names import shorten
from .optional import optional


def bar_chart(ranking: Any, alpha: float, top: int | None, ax: Any) -> Any:
    """Draw the top of the ranking, and return the axes."""
    valid = top is None or (is_integer(top) and top > 0)
    require(valid, "top", "a positive integer or None", top)
    names, scores = ranking.names[:top], ranking.scores[:top]
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot()")
        height = min(1.4 + 0.26 * len(names), 100)
        _, ax = pyplot.subplots(figsize=(7, height), layout="constrained")

    places = np.arange(len(names))
    significant = ranking.adjusted_pvalues[:top] <= alpha
    for shown, colour, label in (
        (significant, "#1f6fb2", f"significant (adjusted p ≤ {alpha:g})"),
        (~significant, "#c4c4c4", "not significant"),
    ):
        if shown.any():
            ax.barh(places[shown], scores[shown], color=colour, label=label)
    ax.set_yticks(places, list(map(shorten, names)), parse_math=False, usetex=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    raw = np.array_equal(ranking.scores, ranking.statistics)
    ax.set_xlabel("t*" if raw else "normalised t*")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax
