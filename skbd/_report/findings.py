"""The report of a `ConditionalSelector`: each pick, and the columns that it stands for.

See docs/conditional.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit import Floats
from . import formats
from .content import Content
from .plots import bar_chart
from .tables import Field

# Print and plots show so many names, in so many characters. Guesses at what stays
# readable.
_SUBSTITUTES_SHOWN, _MAX_LENGTH = 3, 32


@dataclass(frozen=True, eq=False)
class FindingsReport(Content):
    """The picks' gains and their substitutes' names, and every column's p-values."""

    gains: Floats
    substitutes: list[list[str]]
    pvalues: Floats
    adjusted: Floats
    alpha: float

    def fields(self, n_features: int) -> list[Field]:
        """Return the p-values, the gains and the lists of substitutes."""
        gains, lists = np.full(n_features, np.nan), np.empty(n_features, dtype=object)
        gains[: len(self.gains)] = self.gains
        for place in range(n_features):
            lists[place] = self.substitutes[place] if place < len(self.gains) else []
        return [
            Field("p-value", "pvalue", self.pvalues, formats.pvalue),
            Field("adjusted", "adjusted_pvalue", self.adjusted, formats.pvalue),
            Field("", "significant", self._is_finding(), formats.star),
            Field("adds", "gain", gains, formats.score),
            Field("or", "substitutes", lists, _listed, left=True),
        ]

    def _is_finding(self) -> Any:
        is_pick = np.arange(len(self.adjusted)) < len(self.gains)
        return is_pick & (self.adjusted <= self.alpha)

    def summary(self) -> str:
        """Count the findings, and say how to read one."""
        count = int(self._is_finding().sum())
        return (
            "* it matters given the other picks, or one of its substitutes does: "
            f"{count:,} finding{'s' * (count != 1)} at alpha={self.alpha:g}"
        )

    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw each pick's gain as a bar, beside its p-value and substitutes."""
        n_picks = len(self.gains)
        names = names._replace(values=names.values[:n_picks])
        bars = Field(
            "share of the target that is lost without the pick", None, self.gains
        )
        legend = f"a finding (adjusted p ≤ {self.alpha:g})", "kept on request"
        ax = bar_chart(
            names, bars, self._is_finding()[:n_picks], legend, top, ax, "picks"
        )
        for place, gain in enumerate(self.gains[:top]):
            text = f"p {formats.pvalue(self.adjusted[place])}"
            if others := self.substitutes[place]:
                text += f"\nor {_listed(others)}"
            ax.annotate(
                text,
                (gain, place),
                (4, 0),
                textcoords="offset points",
                va="center",
                fontsize="x-small",
                parse_math=False,
                usetex=False,
            )
        ax.set_xlim(0, 1.9 * max(self.gains.max(initial=0), 1e-3))
        return ax


def _listed(names: list[str]) -> str:
    """Name the first substitutes that fit, at least one, and count the others."""
    shown = list(map(formats.shorten, names[:_SUBSTITUTES_SHOWN]))
    while len(shown) > 1 and len(", ".join(shown)) > _MAX_LENGTH:
        shown.pop()
    more = len(names) - len(shown)
    return ", ".join(shown) + f" and {more:,} more" * (more > 0)
