"""The tables of `FeatureEffects`: a line for each column, and a row for each bin."""

from typing import Any

import numpy as np

from ..._jit import Floats
from ..formats import shorten
from ..tables import Field, Table, optional
from .bins import MIN_LEVEL_ROWS
from .curves import Curve, Effect, Scale
from .labels import write
from .panels import axis_label, class_name

_SECONDS_A_DAY = 86_400


def overview(effects: list[Effect], scales: list[Scale], about_rows: str) -> Table:
    """List each column's shape, and the bins of its lowest and its highest mean."""
    marked = [effect.marked for effect in effects]
    fields = [
        Field("feature", None, [e.name for e in effects], shorten, left=True),
        Field("shape", None, [e.shape for e in effects], left=True),
    ]
    if len(scales) > 1:
        targets = [scales[curve.target].target for curve in marked]
        fields.append(Field("target", None, targets, shorten, left=True))
    if _has_class_column(scales):
        fields.append(Field("class", None, [c.label for c in marked], class_name, True))
    for heading, sign in ("lowest", 1), ("highest", -1):
        places = [_least(curve, sign) for curve in marked]
        means = [
            _write_mean(curve.means[place], scales[curve.target], curve.means)
            for curve, place in zip(marked, places, strict=True)
        ]
        bins = [e.bins[place] for e, place in zip(effects, places, strict=True)]
        fields += [Field(heading, None, means), Field("at", None, bins, shorten, True)]
    summary = about_rows.strip()
    if len(scales) == 1:
        summary += f" Shown is the {axis_label(scales[0])}"
        if not _has_class_column(scales):
            overall = _write_mean(marked[0].overall, scales[0], marked[0].means)
            summary += f", which is {overall} overall"
        summary += "."
    return Table(fields, summary, numbering="")


def _least(curve: Curve, sign: int) -> int:
    """Return the bin where ``sign`` times the mean is least.

    Small bins are passed over, unless no two others are left to compare.
    """
    is_large = curve.rows >= MIN_LEVEL_ROWS
    counts = (is_large | (is_large.sum() < 2)) & ~np.isnan(curve.means)
    return int(np.where(counts, sign * curve.means, np.inf).argmin())


def _write_mean(mean: float, scale: Scale, others: Floats) -> str:
    """Write a mean with enough digits to compare it with the ``others``."""
    if scale.kind == "share":
        return f"{100 * mean:.3g}%"
    span = np.nanmax(others) - np.nanmin(others)
    if scale.kind == "date":
        return write(_as_dates(np.array(mean))[()], precision=int(span < 2))
    shared_digits = np.log10(max(abs(mean) / span, 1)) if span else 0
    return write(mean, precision=min(int(shared_digits), 10))


def _as_dates(days: Floats) -> Any:
    """Convert days since 1970 to dates, to the second; NaN becomes NaT."""
    return np.datetime64(0, "s") + np.round(days * _SECONDS_A_DAY).astype("m8[s]")


def _has_class_column(scales: list[Scale]) -> bool:
    """Tell whether a target has more than two classes."""
    return any(len(scale.classes) > 1 for scale in scales)


def to_pandas(effects: list[Effect], scales: list[Scale]) -> Any:
    """Return a row for each bin of each curve, leaving out those without rows."""
    pandas = optional("pandas", "to_pandas()")
    rows = []
    for effect in effects:
        for curve in effect.split or effect.curves:
            scale = scales[curve.target]
            numbers = np.array([curve.means, curve.lower, curve.upper]).T
            numbers = _as_dates(numbers) if scale.kind == "date" else numbers
            about = curve.label, scale.target, curve.by
            rows += [
                (effect.name, effect.bins[i], curve.rows[i], *numbers[i], *about)
                for i in np.flatnonzero(curve.rows)
            ]
    applies = {
        "class": _has_class_column(scales),
        "target": len(scales) > 1,
        "by": bool(effects[0].split),
    }
    always = ["feature", "bin", "rows", "mean", "lower", "upper"]
    frame = pandas.DataFrame(rows, columns=[*always, *applies])
    return frame[always + [name for name in applies if applies[name]]].copy()
