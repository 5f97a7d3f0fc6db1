"""The picks of forward selection, with what each added."""

from typing import Any

import numpy as np

from .._jit import Floats, Mask
from . import formats
from .plots import bar_chart
from .tables import Field

_LEGEND = "adds more than chance", "does not"


def gain_fields(gains: Floats, beyond_chance: Mask, n_features: int) -> list[Field]:
    """Return each pick's gain and their running total; other rows stay blank."""
    blank = np.full(n_features - len(gains), np.nan)
    starred = np.append(beyond_chance, blank) == 1
    return [
        Field("gain", "gain", np.append(gains, blank), formats.score),
        Field("total", "total_gain", np.append(gains.cumsum(), blank), formats.score),
        Field("", None, starred, formats.star),
    ]


def gain_summary(beyond_chance: Mask) -> str:
    """Count the stars."""
    return f"* {_LEGEND[0]}: {beyond_chance.sum():,} of {len(beyond_chance):,} picks"


def gain_curve(
    names: Field, gains: Floats, beyond_chance: Mask, top: int | None, ax: Any
) -> Any:
    """Draw each pick's gain as a bar, and the running total as a curve."""
    names = names._replace(values=names.values[: len(gains)])
    bars = Field("share of the target explained: by each pick, and in all", None, gains)
    ax = bar_chart(names, bars, beyond_chance, _LEGEND, top, ax, "picks")
    totals = gains[:top].cumsum()
    ax.plot(totals, np.arange(len(totals)), "o-", color=ax.xaxis.label.get_color())
    return ax
