"""Horizontal bar charts of rankings, drawn with matplotlib, which is optional.

These are the ``plot()`` methods of docs/user-guide.md, "Looking at dependence".
"""

from typing import Any

import numpy as np

from .._jit import Floats, Mask
from .._validation import is_integer, require
from .fields import GAIN_LEGEND
from .tables import Field, optional

# Both stand out on white and on black. All else takes the colours of the style in use.
HIGHLIGHT_COLOUR, _PLAIN_COLOUR = "#2b7fc6", "#a9a9a9"


def bar_chart(
    names: Field,
    bars: Field,
    marked: Mask,
    legend: tuple[str, str],
    top: int | None,
    ax: Any,
    of: str = "features",
) -> Any:
    """Draw a bar for each of the first ``top`` items of a ranking; return the axes.

    ``names.values`` and ``bars.values`` hold a label and a length for each item, in
    order of rank. ``marked``, of shape (n_ranked,), says which bars to highlight, and
    ``legend`` labels the highlighted bars and the others. ``of`` is the plural noun for
    the items in the title. If ``ax`` is None, a figure is made to fit the labels.
    """
    valid = top is None or (is_integer(top) and top > 0)
    require(valid, "top", "a positive integer or None", top)
    labels = list(map(names.format, names.values[:top]))
    lengths, marked = bars.values[:top], marked[:top]
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot()")
        width = 6 + 0.06 * max(map(len, labels), default=0)
        height = min(1.4 + 0.26 * len(labels), 100)
        _, ax = pyplot.subplots(figsize=(max(width, 7), height), layout="constrained")

    positions = np.arange(len(labels))
    for shown, colour, label in zip(
        (marked, ~marked), (HIGHLIGHT_COLOUR, _PLAIN_COLOUR), legend, strict=True
    ):
        if shown.any():
            ax.barh(positions[shown], lengths[shown], color=colour, label=label)
    ax.set_yticks(positions, labels, parse_math=False, usetex=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.axvline(0, color=ax.spines["left"].get_edgecolor(), linewidth=0.8)
    ax.set_xlabel(bars.heading)
    if labels:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    if len(labels) < len(names.values):
        ax.set_title(f"Top {len(labels):,} of {len(names.values):,} {of}", pad=30)
    return ax


def significance_legend(alpha: float) -> tuple[str, str]:
    """Return the legend labels for significant bars and for the others."""
    return f"significant (adjusted p ≤ {alpha:g})", "not significant"


def gain_curve(
    names: Field, gains: Floats, significant: Mask, top: int | None, ax: Any
) -> Any:
    """Draw the gains of forward selection as bars, and their running sum as a curve.

    ``gains`` and ``significant``, which marks the significant ones, have shape
    (n_picks,). ``names`` lists the picks first. Returns the axes.
    """
    names = names._replace(values=names.values[: len(gains)])
    bars = Field("share of the target explained: by each pick, and in all", None, gains)
    ax = bar_chart(names, bars, significant, GAIN_LEGEND, top, ax, "picks")
    totals = gains[:top].cumsum()
    ax.plot(totals, np.arange(len(totals)), "o-", color=ax.xaxis.label.get_color())
    return ax
