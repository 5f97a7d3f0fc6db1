"""The picture of `FeatureEffects`: a panel for each column, drawn with matplotlib.

A panel shows the means with their intervals, above bars that count the rows. Panels of
one target share their vertical scale, so that effects can be compared by eye.
"""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from ..._input.column import holds_number
from ..._jit import Floats, Ints, Mask
from ..formats import shorten, width_of
from ..tables import optional
from .bins import MIN_LEVEL_ROWS
from .curves import Curve, Effect, Scale
from .labels import unused, write

# All were set by looking at the figures that `benchmarks/effects.py pictures` draws.
_PANEL_WIDTH, _PANEL_HEIGHT, _BIN_WIDTH = 3.9, 2.4, 0.16  # inches, at the least
_LEAST_WIDTH, _PAGE_WIDTH = 6.0, 12.0  # of the figure, in inches
_BARS = 0.1  # the height of the tallest bar, as a share of the panel's
_ROOM_FOR_BARS = 0.25  # below the lowest mean, as a share of the range of the means
_GAP = 0.6  # the extra space before "other" and "missing", in bins
_MAX_TICK_LENGTH = 30  # characters
_SCALE_SETTING_ROWS = 20  # the fewest in a bin whose interval must fit the panel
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
    effects: list[Effect],
    scales: list[Scale],
    by: Split | None,
    caption: str,
    sharey: bool,
) -> Any:
    """Draw a panel for each effect, with a legend above and a ``caption`` below."""
    pyplot = optional("matplotlib.pyplot", "plot()")
    n_rows, n_columns, width = _grid(effects)
    longest = max(width_of(label) for effect in effects for label in effect.bins)
    tick_height = 0.6 * min(longest, _MAX_TICK_LENGTH) / _CHARACTERS_PER_INCH
    height = (_PANEL_HEIGHT + tick_height) * n_rows + (1.5 if n_rows == 1 else 0.5)
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    targets = np.array([effect.marked.target for effect in effects])
    ranges = np.array([_limits(effect, by is not None) for effect in effects])

    legend: dict[str, Any] = {}
    for place, effect in enumerate(effects):
        ax = figure.add_subplot(n_rows, n_columns, place + 1)
        scale = scales[effect.marked.target]
        shown = ranges[targets == targets[place]] if sharey else ranges[place]
        _scale_axis(ax, scale, shown.min(), shown.max())
        x = np.arange(len(effect.bins), dtype=float)
        x[effect.n_proper :] += _GAP
        lines = _lines(effect, scale, by, pyplot, ax.xaxis.label.get_color())
        for line, (label, curve, colour) in enumerate(lines):
            shift = (line - (len(lines) - 1) / 2) * min(0.5 / len(lines), 0.04)
            is_joined = not effect.nominal or len(lines) > 1
            handle = _draw_curve(ax, effect, curve, x + shift, colour, is_joined)
            if label is not None:
                legend.setdefault(label, handle)
        _draw_reference(ax, effect, x)
        _draw_bins(ax, effect, x, width / n_columns)
        ax.set_title(_title(effect, scale, by, width / n_columns), **_LITERAL, size=10)
        if place % n_columns == 0 or len(scales) > 1:
            ax.set_ylabel(textwrap.fill(axis_label(scale), 30), size=9, **_LITERAL)

    if legend:
        _draw_legend(figure, legend, by, width)
    caption += "Whiskers: 95% intervals. Dashed: the overall mean. Bars: rows."
    if any(effect.shape == "spread" for effect in effects):
        caption += " Shaded: a standard deviation each way."
    caption = textwrap.fill(caption, int(width * (_CHARACTERS_PER_INCH + 2)))
    figure.supxlabel(caption, size=8, color=_GREY, **_LITERAL)
    return figure


def _grid(effects: list[Effect]) -> tuple[int, int, float]:
    """Return the numbers of rows and of columns of panels, and the width in inches."""
    n, n_bins = len(effects), max(len(effect.bins) for effect in effects)
    panel_width = max(_PANEL_WIDTH, _BIN_WIDTH * (n_bins + 2))
    n_rows = -(-n // max(int(_PAGE_WIDTH / panel_width), 1))
    n_columns = -(-n // n_rows)
    return n_rows, n_columns, max(panel_width * n_columns, _LEAST_WIDTH)


def axis_label(scale: Scale) -> str:
    """Say what the means of a target are."""
    target = shorten(scale.target)
    if scale.kind == "ratio":
        return "observed / expected events"
    if scale.kind != "share":
        return f"mean of {target}" + f", in {scale.unit}" * bool(scale.unit)
    if len(scale.classes) > 1:
        return f"share of a class of {target}"
    return f"share with {target} = {class_name(scale.classes[0])}"


def class_name(label: Any) -> str:
    """Write the label of a class, or "" for None."""
    return "" if label is None else shorten(write(label, precision=3))


def _title(effect: Effect, scale: Scale, by: Split | None, width: float) -> str:
    """Give the column's name and its shape, on two lines if one would be too long."""
    name, shape, label = shorten(effect.name), effect.shape, effect.marked.label
    if len(scale.classes) > 1:
        shape += f" for {'class ' * holds_number(label)}{class_name(label)}"
    if by is not None:
        shape += " (all rows)"
    is_long = len(name) + len(shape) > width * (_CHARACTERS_PER_INCH - 3)
    return f"{name}:\n{shape}" if is_long else f"{name}: {shape}"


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
    ax: Any, effect: Effect, curve: Curve, x: Floats, colour: Any, is_joined: bool
) -> Any:
    """Draw one curve's means and intervals, and return its handle for the legend.

    The markers of "other" and "missing" are hollow. Small bins are faint and stand off
    the line, and one whose mean lies beyond the scale is a triangle at the edge.
    """
    is_marked = curve is effect.marked
    style = {"color": colour, "zorder": 3 + is_marked, "marker": "o", "linestyle": ""}
    style |= {"markersize": 4.5 if is_marked else 3, "linewidth": 1.1 + 0.7 * is_marked}
    bottom, top = ax.get_ylim()
    bottom += 1.3 * _BARS * (top - bottom)
    means, lower, upper = np.clip([curve.means, curve.lower, curve.upper], bottom, top)
    is_large = large_bins(curve.rows, MIN_LEVEL_ROWS)
    for bins, alpha in (is_large, 0.7), (~is_large, 0.25):
        ax.vlines(x[bins], lower[bins], upper[bins], colour, lw=1, alpha=alpha)
    for marker, side in ("v", -1), ("o", 0), ("^", 1):
        bins = ~is_large & (np.sign(curve.means - means) == side)
        faint = style | {"marker": marker, "alpha": 0.35, "clip_on": False}
        ax.plot(x[bins], means[bins], in_layout=False, **faint)
    is_proper = np.arange(len(x)) < effect.n_proper
    bins = is_large & ~is_proper
    ax.plot(x[bins], means[bins], markerfacecolor=ax.get_facecolor(), **style)
    bins, style["linestyle"] = is_large & is_proper, "-" * is_joined
    return ax.plot(x[bins], means[bins], **style)[0]


def large_bins(rows: Ints, least: int) -> Mask:
    """Mark the bins of at least ``least`` rows, or else the larger half of them."""
    return np.asarray((rows > 0) & (rows >= min(least, np.median(rows))))


def _draw_reference(ax: Any, effect: Effect, x: Floats) -> None:
    """Draw the overall mean and, if the shape lies in it, the scatter of y."""
    curve, proper = effect.marked, slice(effect.n_proper)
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
    room = (width - 0.6) * _CHARACTERS_PER_INCH / len(x)  # characters for each bin
    is_crowded = room < 3
    style = {"size": 6.5, "ha": "center", "va": "bottom", "rotation": 90 * is_crowded}
    for place, n in zip(x, rows, strict=True):
        ax.text(place, 0.015, _count(n), transform=foot, **style)
    labels = [shorten(label, _MAX_TICK_LENGTH) for label in effect.bins]
    style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    if (fits := max(map(width_of, labels)) + 1 <= room) or is_crowded:
        style = {"rotation": 0 if fits else 90}
    ax.set_xticks(x, labels, size=7.5, **_LITERAL, **style)
    ax.set_xlim(x[0] - 0.6, x[-1] + 0.6)
    ax.spines[["top", "right"]].set_visible(False)


def _count(n: int) -> str:
    """Write a number of rows in four characters or so: 987, 1.2k, 45k, 3.1M."""
    for suffix, unit in ("M", 10**6), ("k", 10**3):
        if n >= unit:
            return f"{n / unit:.{int(n < 9.95 * unit)}f}{suffix}"
    return str(n)


def _limits(effect: Effect, is_split: bool) -> tuple[float, float]:
    """Return the range that a panel must show.

    Small bins do not count, or a few stray rows would flatten all the curves.
    """
    marked = effect.marked
    shown = [np.array([marked.overall])]
    for curve in [marked, *_by_level(effect)] if is_split else _of_target(effect):
        bins = large_bins(curve.rows, _SCALE_SETTING_ROWS)
        shown += [curve.lower[bins], curve.upper[bins]]
        shown.append(curve.means[large_bins(curve.rows, MIN_LEVEL_ROWS)])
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
        elif not scale.ticks and 1e4 <= np.abs(places).max() < 1e12 and span > 10:
            ax.yaxis.set_major_formatter("{x:,.0f}")
        elif scale.ticks and (places % 1 == 0).all():
            named = places[(places >= 1) & (places <= len(scale.ticks))].astype(int)
            labels = [shorten(scale.ticks[n - 1], _MAX_TICK_LENGTH) for n in named]
            ax.set_yticks(named, labels, **_LITERAL)
    ax.set_ylim(low - _ROOM_FOR_BARS * span, high + 0.05 * span)


def _draw_legend(
    figure: Any, handles: dict[str, Any], by: Split | None, width: float
) -> None:
    """Name the lines, in as few rows above the panels as fit ``width`` inches."""
    labels = list(map(shorten, handles))
    room = int(
        width * _CHARACTERS_PER_INCH / (np.mean(list(map(width_of, labels))) + 8)
    )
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
