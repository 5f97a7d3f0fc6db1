"""The report of a `RedundancyThreshold`: which column stands for which."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats
from . import formats
from .content import Content
from .plots import bar_chart
from .tables import Field

# The kept columns that the summary names, and the near-copies that are named for each.
# Both are guesses at what stays readable.
_SETS_SHOWN, _NAMES_SHOWN = 5, 3


@dataclass(frozen=True, eq=False)
class NearCopies(Content):
    """The names that each kept column stands for, and how close each dropped one is.

    The arrays have an entry for each feature. ``closeness`` is the normalised t* with
    the column that covers it, or NaN. The first ``n_kept`` features are the kept ones.
    """

    names: NDArray[np.object_]
    stands_for: NDArray[np.object_]
    closeness: Floats
    n_kept: int
    threshold: float

    def fields(self, n_features: int) -> list[Field]:
        """Return the columns "stands for" and "closeness"."""
        return [
            Field("stands for", "stands_for", self.stands_for, _list_names, left=True),
            Field("closeness", "closeness", self.closeness, formats.score),
        ]

    def summary(self) -> str:
        """Count the kept and the dropped columns, and name the first near-copies.

        The printed table of a wide X leaves out most of its rows.
        """
        n_features, n_copies = len(self.closeness), np.isfinite(self.closeness).sum()
        text = (
            f"Kept {self.n_kept:,} of {n_features:,} features; {n_copies:,} dropped at "
            f"a normalised t* of {self.threshold:g} or more"
        )
        n_constant = n_features - self.n_kept - n_copies
        text += f", and {n_constant:,} as constant or empty" * bool(n_constant)
        sets = [
            f"{formats.shorten(name)} stands for {_list_names(copies)}"
            for name, copies in zip(self.names, self.stands_for, strict=True)
            if copies
        ]
        if len(sets) > _SETS_SHOWN:
            sets[_SETS_SHOWN:] = ["to_pandas() lists the rest"]
        return text + f". {'; '.join(sets)}" * bool(sets)

    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw how close each near-copy is to its kept column, the loosest first."""
        kept_for = {
            copy: name
            for name, copies in zip(self.names, self.stands_for, strict=True)
            for copy in copies
        }
        copies = np.argsort(self.closeness)[: np.isfinite(self.closeness).sum()]
        labels = [
            f"{formats.shorten(name)} (kept: {formats.shorten(kept_for[name])})"
            for name in names.values[copies]
        ]
        bars = Field("normalised t* with the kept column", None, self.closeness[copies])
        legend = "exact copy", "near-copy"
        pairs = names._replace(values=labels, format=str)
        ax = bar_chart(pairs, bars, bars.values == 1, legend, top, ax, "near-copies")
        ax.axvline(self.threshold, color=ax.xaxis.label.get_color(), linestyle="--")
        return ax


def _list_names(names: tuple[str, ...]) -> str:
    """Format the first few of some names, and count the others."""
    more = len(names) - _NAMES_SHOWN
    shown = ", ".join(map(formats.shorten, names[:_NAMES_SHOWN]))
    return shown + f" and {more:,} more" * (more > 0)
