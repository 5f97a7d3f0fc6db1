"""The picture of `FeatureEffects`: a panel for each column, drawn with matplotlib.

A panel shows the means with their intervals, above bars that count the rows. Panels of
one target share their vertical scale, so that effects can be compared by eye.
"""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from ..._jit import Floats
from ..formats import shorten, width_of
from ..tables import optional
from .bins import MIN_LEVEL_ROWS
from .curves import Curve, Effect, Scale
from .labels import unused, write

# All were set by looking at the tables of `benchmarks/effects.py pictures`.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEAST_WIDTH = 3.9, 2.9, 6.0  # inches
_BARS, _MARGIN = (
    0.1,
    0.2,
)  # the height of the bars, and of the room for them, in a panel
_GAP = 0.6  # the extra space before "other" and "missing", in bins
_MAX_TICKS, _MAX_TICK_LENGTH = 24, 26  # labelled bins; characters in a label
_CHARACTERS_PER_INCH = 13  # of small text
_COLOUR, _GREY = "#2b7fc6", "#8c8c8c"  # both stand out on white and on black
# Text is drawn as it is, so that the dollar signs in a name start no formula.
_LITERAL = {"parse_math": False, "usetex": False}


class Split(NamedTuple):
    """The column ``by``: its name, its lines' labels, and how many are ordered."""

    name: str
    labels: list[str]
    n_ordered: int


def draw(
    effects: list[Effect], scales: list[Scale], by: Split | None, caption: str
) -> Any:
    """Draw a panel for each effect, with a legend above and a ``caption`` below."""
    pyplot = optional("matplotlib.pyplot", "plot()")
    n = len(effects)
    n_columns = 2 if n == 4 else min(n, 3) if n <= 12 else 4
    n_rows = -(-n // n_columns)
    width = max(_PANEL_WIDTH * n_columns, _LEAST_WIDTH)
    height = _PANEL_HEIGHT * n_rows + (1.2 if n_rows == 1 else 0.5)
    figure = pyplot.figure(figsize=(width, height), layout="constrained")

    legend: dict[str, Any] = {}
    for place, effect in enumerate(effects):
        ax = figure.add_subplot(n_rows, n_columns, place + 1)
        target = effect.marked.target
        positions = np.arange(len(effect.bins), dtype=float)
        positions[effect.n_proper :] += _GAP
        lines = _lines(effect, scales[target], by, pyplot, ax.xaxis.label.get_color())
        for line, (label, curve, colour) in enumerate(lines):
            shift = (line - (len(lines) - 1) / 2) * min(0.5 / len(lines), 0.06)
            handle = _draw_curve(ax, effect, curve, positions + shift, colour, by)
            if label is not None:
                legend.setdefault(label, handle)
        _draw_reference(ax, effect, positions, len(lines) == 1 or by is not None)
        _draw_bins(ax, effect, positions, width / n_columns)
        ax.set_title(_title(effect, scales, by, width / n_columns), **_LITERAL, size=10)
        alike = [each for each in effects if each.marked.target == target]
        _scale_axis(ax, scales[target], *_limits(alike, by is not None))
        if place % n_columns == 0 or len(scales) > 1:
            label = textwrap.fill(axis_label(scales[target]), 26)
            ax.set_ylabel(label, size=9, **_LITERAL)

    if legend:
        _draw_legend(figure, legend, by, width)
    caption += "Whiskers: 95% intervals. Dashed: the overall mean. Bars: rows."
    if any(effect.shape == "spread" for effect in effects):
        caption += " Shaded: a standard deviation each way."
    caption = textwrap.fill(caption, int(width * (_CHARACTERS_PER_INCH + 2)))
    figure.supxlabel(caption, size=8, color=_GREY, **_LITERAL)
    return figure


def axis_label(scale: Scale) -> str:
    """Say what the means of a target are."""
    target = shorten(scale.target)
    if scale.kind == "ratio":
        return "observed / expected events"
    if scale.kind != "share":
        return f"mean of {target}" + f", in {scale.unit}" * bool(scale.unit)
    if len(scale.classes) > 1:
        return f"share of the class of {target}"
    return f"share with {target} = {class_name(scale.classes[0])}"


def class_name(label: Any) -> str:
    """Write the label of a class, or "" for None."""
    return "" if label is None else shorten(write(label, precision=3))


def _title(effect: Effect, scales: list[Scale], by: Split | None, width: float) -> str:
    """Give the column's name and its shape, on two lines if one would be too long."""
    name, shape = shorten(effect.name), effect.shape
    if len(scales[effect.marked.target].classes) > 1:
        shape += f" for {class_name(effect.marked.label)}"
    if by is not None:
        shape += " in all rows"
    is_long = len(name) + len(shape) > width * (_CHARACTERS_PER_INCH - 3)
    return f"{name}:{chr(10) if is_long else ' '}{shape}"


def _of_target(effect: Effect) -> list[Curve]:
    """Return the curves on all rows of the target that the column marks most."""
    return [curve for curve in effect.curves if curve.target == effect.marked.target]


def _by_level(effect: Effect) -> list[Curve]:
    """Return the marked curve in each level of ``by``."""
    marked = effect.marked
    return [c for c in effect.split if (c.target, c.label) == marked[:2]]


def _lines(
    effect: Effect, scale: Scale, by: Split | None, pyplot: Any, ink: Any
) -> list[tuple[str | None, Curve, Any]]:
    """Return the legend label, the curve and the colour of each line in a panel."""
    palette = pyplot.colormaps["tab20"].colors
    palette = palette[::2] + palette[1::2]  # the ten strong colours first
    if by is not None:
        ramp = pyplot.colormaps["plasma"](np.linspace(0.05, 0.85, by.n_ordered))
        colours = [*ramp, _GREY] if by.n_ordered else palette
        lines = zip(by.labels, _by_level(effect), colours, strict=False)
        return [*lines, (unused("all rows", by.labels), effect.marked, ink)]
    if len(curves := _of_target(effect)) == 1:
        return [(None, effect.marked, _COLOUR)]
    names = [f"{shorten(scale.target)} = {class_name(c.label)}" for c in curves]
    return list(zip(names, curves, palette, strict=False))


def _draw_curve(
    ax: Any, effect: Effect, curve: Curve, x: Floats, colour: Any, by: Split | None
) -> Any:
    """Draw one curve's means and intervals, and return its handle for the legend.

    A line joins ranges, and levels only where several curves must be told apart. The
    markers of "other" and "missing" are hollow.
    """
    proper, apart = slice(effect.n_proper), slice(effect.n_proper, None)
    is_marked = curve is effect.marked
    is_alone = by is None and len(_of_target(effect)) == 1
    style = {"color": colour, "zorder": 3 + is_marked, "marker": "o"}
    style |= {"markersize": 4.5 if is_marked else 3, "linewidth": 1.1 + 0.7 * is_marked}
    ax.vlines(x, curve.lower, curve.upper, color=colour, linewidth=1, alpha=0.7)
    ax.plot(x[apart], curve.means[apart], ls="", mfc=ax.get_facecolor(), **style)
    line = "" if effect.nominal and is_alone else "-"
    return ax.plot(x[proper], curve.means[proper], ls=line, **style)[0]


def _draw_reference(ax: Any, effect: Effect, x: Floats, has_mean: bool) -> None:
    """Draw the overall mean and, if the shape lies in it, the scatter of y."""
    curve, proper = effect.marked, slice(effect.n_proper)
    if has_mean or effect.shape != "flat":
        ax.axhline(curve.overall, color=_GREY, linestyle="--", linewidth=0.9)
    if effect.shape == "spread":
        edges = (curve.means + sign * curve.scatter for sign in (-1, 1))
        band = (edge[proper] for edge in edges)
        ax.fill_between(x[proper], *band, color=_COLOUR, alpha=0.15, linewidth=0)


def _draw_bins(ax: Any, effect: Effect, x: Floats, width: float) -> None:
    """Label the bins, and draw their numbers of rows as bars along the bottom."""
    rows, foot = effect.marked.rows, ax.get_xaxis_transform()
    heights = _BARS * rows / rows.max()
    ax.bar(x, heights, 0.85, color=_GREY, alpha=0.3, linewidth=0, transform=foot)
    step = -(-len(x) // _MAX_TICKS)
    shown = [*range(0, effect.n_proper, step), *range(effect.n_proper, len(x))]
    room = (width - 0.6) * _CHARACTERS_PER_INCH / len(shown)  # characters for each bin
    for place in shown:
        ax.text(
            x[place],
            0.015,
            _count(rows[place]),
            transform=foot,
            size=6.5,
            ha="center",
            va="bottom",
            rotation=0 if room > 3 else 90,
        )
    labels = [shorten(effect.bins[place], _MAX_TICK_LENGTH) for place in shown]
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    fits = max(map(width_of, labels)) <= room
    ax.set_xticks(x[shown], labels, size=7.5, **_LITERAL, **({} if fits else slant))
    ax.set_xlim(x[0] - 0.6, x[-1] + 0.6)
    ax.spines[["top", "right"]].set_visible(False)


def _count(n: int) -> str:
    """Write a number of rows in four characters or so: 987, 1.2k, 45k, 3.1M."""
    for suffix, unit in ("M", 10**6), ("k", 10**3):
        if n >= unit:
            return f"{n / unit:.{int(n < 9.95 * unit)}f}{suffix}"
    return str(n)


def _limits(effects: list[Effect], is_split: bool) -> tuple[float, float]:
    """Return the range that the panels of one target must show.

    It holds every mean on all rows. Intervals, and the means by level, count only for
    bins that are not small, or a few stray rows would flatten all the other curves.
    """
    shown = []
    for effect in effects:
        marked = effect.marked
        drawn = [marked, *_by_level(effect)] if is_split else _of_target(effect)
        for curve in drawn:
            is_large = curve.rows >= min(3 * MIN_LEVEL_ROWS, np.median(curve.rows))
            shown += [curve.lower[is_large], curve.upper[is_large]]
            shown.append(curve.means if curve.by is None else curve.means[is_large])
        if effect.shape == "spread":
            shown += [marked.means - marked.scatter, marked.means + marked.scatter]
    values = np.concatenate(shown)
    return float(np.nanmin(values)), float(np.nanmax(values))


def _scale_axis(ax: Any, scale: Scale, low: float, high: float) -> None:
    """Set the vertical axis to show ``low`` to ``high``, above the bars."""
    ticker = optional("matplotlib.ticker", "plot()")
    span = (high - low) or abs(high) or 1.0
    ax.tick_params(axis="y", labelsize=8)
    if scale.kind == "date":
        dates = optional("matplotlib.dates", "plot()")
        ax.yaxis.set_major_locator(locator := dates.AutoDateLocator(maxticks=8))
        ax.yaxis.set_major_formatter(dates.AutoDateFormatter(locator))
    else:
        ticks = ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=bool(scale.ticks))
        places = ticks.tick_values(low, low + span)
        places = places[(low - 0.04 * span <= places) & (places <= high + 0.04 * span)]
        ax.set_yticks(places)
        if scale.kind == "share":
            ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        elif scale.ticks and (places % 1 == 0).all():
            named = places[(places >= 1) & (places <= len(scale.ticks))].astype(int)
            labels = [shorten(scale.ticks[n - 1], _MAX_TICK_LENGTH) for n in named]
            ax.set_yticks(named, labels, **_LITERAL)
    ax.set_ylim(low - _MARGIN * span, high + 0.05 * span)


def _draw_legend(
    figure: Any, handles: dict[str, Any], by: Split | None, width: float
) -> None:
    """Name the lines, in as few rows above the panels as fit ``width`` inches."""
    labels = list(map(shorten, handles))
    room = int(width * _CHARACTERS_PER_INCH / (max(map(width_of, labels)) + 7))
    legend = figure.legend(
        handles.values(),
        ["line"] * len(labels),  # matplotlib would leave out a label that starts with _
        loc="outside upper center",
        ncols=max(1, min(len(labels), room)),
        title=None if by is None else shorten(by.name),
        frameon=False,
        fontsize=8.5,
    )
    legend.get_title().set(**_LITERAL, size=9)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **_LITERAL)
