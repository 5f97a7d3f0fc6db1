"""The reports of `SelectorCV` and `StabilitySelector`: a curve, and frequencies.

docs/resampling.md shows both.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints, Mask
from . import formats
from .content import Content
from .plots import HIGHLIGHT_COLOUR, bar_chart
from .tables import Field, optional

_MAX_TICKS = 16  # a guess at what fits the axis of a default figure


@dataclass(frozen=True, eq=False)
class HeldOutCurve(Content):
    """The mean and standard deviation over the folds of the score at each size.

    ``chosen`` is the size that was selected, and ``scoring`` names the score.
    """

    sizes: Ints
    means: Floats
    deviations: Floats
    chosen: int
    n_folds: int
    scoring: str

    def fields(self, n_features: int) -> list[Field]:
        """Return the score of each size that was tried, in the row of that rank."""
        means, deviations = columns = np.full((2, n_features), np.nan)
        columns[:, self.sizes - 1] = self.means, self.deviations
        return [
            Field("held out", "mean_test_score", means, formats.score),
            Field("sd", "std_test_score", deviations, formats.score),
        ]

    def summary(self) -> str:
        """Set the chosen size beside the best one."""
        chosen, best = np.searchsorted(self.sizes, self.chosen), self.means.argmax()
        return (
            f"Held out in {self.n_folds} folds ({self.scoring}): "
            f"{formats.score(self.means[chosen])} with the chosen {self.chosen:,}, and "
            f"at best {formats.score(self.means[best])} with {self.sizes[best]:,}"
        )

    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw the whole curve, whatever ``top`` is, and mark the chosen size."""
        if ax is None:
            pyplot = optional("matplotlib.pyplot", "plot()")
            _, ax = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
        sizes, means, colour = self.sizes, self.means, HIGHLIGHT_COLOUR
        ax.plot(sizes, means, "o-", color=colour, label=f"mean of {self.n_folds} folds")
        band = means - self.deviations, means + self.deviations
        style = {"color": colour, "alpha": 0.2, "linewidth": 0}
        ax.fill_between(sizes, *band, label="± their standard deviation", **style)
        ink, label = ax.xaxis.label.get_color(), f"chosen: {self.chosen:,}"
        ax.axvline(self.chosen, color=ink, linestyle="--", linewidth=1, label=label)
        ax.set_xscale("log")
        ticks = sizes[::-1][:: 1 + len(sizes) // _MAX_TICKS]
        if len(ticks) > 1 and ticks[0] < 1.2 * ticks[1]:  # their labels would overlap
            ticks = np.delete(ticks, 1)
        ax.set_xticks(ticks, map(formats.count, ticks))
        ax.set_xticks([], minor=True)
        ax.set(xlabel="number of features", ylabel=f"{self.scoring}, held out")
        ax.legend(frameon=False)
        return ax


@dataclass(frozen=True, eq=False)
class Frequencies(Content):
    """How often the halves kept each feature, alone and with its substitutes.

    ``substitutes`` holds their names as one string, or None. ``threshold`` is None if
    it did not decide what is ``kept``.
    """

    standard_errors: Floats
    frequencies: Floats
    joint_frequencies: Floats
    rank_intervals: Ints
    substitutes: NDArray[np.object_]
    kept: Mask
    threshold: float | None
    stability: float
    n_halves: int

    def fields(self, n_features: int) -> list[Field]:
        """Return the error of the score, the frequencies and the range of ranks."""
        lower, upper = self.rank_intervals.T
        joint, others = self.joint_frequencies, self.substitutes
        return [
            Field("error", "standard_error", self.standard_errors, formats.score),
            Field("halves", "frequency", self.frequencies, formats.share),
            Field("rank from", "rank_lower", lower, formats.count),
            Field("to", "rank_upper", upper, formats.count),
            Field("or its substitutes", "joint_frequency", joint, formats.share),
            Field("substitutes", "substitutes", others, formats.name_or_blank, True),
        ]

    def summary(self) -> str:
        """Give the number kept, and the index of stability."""
        index = "undefined" if np.isnan(self.stability) else f"{self.stability:.2f}"
        return (
            f"Kept {self.kept.sum():,} of {len(self.kept):,} features. Stability over "
            f"{self.n_halves:,} halves: {index}"
        )

    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw the frequencies as bars, which the substitutes' votes extend."""
        own, joint = self.frequencies[:top], self.joint_frequencies[:top]
        bars = Field("share of the halves that kept it", None, self.frequencies)
        ax = bar_chart(names, bars, self.kept, ("kept", "not kept"), top, ax)
        if len(places := np.flatnonzero(joint > own)):
            style = {"color": HIGHLIGHT_COLOUR, "alpha": 0.35}
            extra = (joint - own)[places]
            ax.barh(
                places, extra, left=own[places], label="a near-copy instead", **style
            )
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
        if self.threshold is not None:
            ink = ax.xaxis.label.get_color()
            ax.axvline(self.threshold, color=ink, linestyle="--", linewidth=1)
        ax.set_xlim(0, 1)
        return ax
