"""The part of a ranking's report that depends on which selector was fitted.

Every report has the features' names and scores, and says how they were read. A selector
adds its own columns, summary and plot by returning a `Content` from ``_report``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from .._jit import Floats, Mask
from .fields import gain_fields, gain_summary
from .plots import gain_curve
from .tables import Field


class Content(ABC):
    """A selector's own columns, summary and plot, with features in order of rank.

    A ranking is pickled with its content. So a subclass holds only arrays and built-in
    values, and once released it keeps its module, its name and its attributes.
    """

    @abstractmethod
    def fields(self, n_features: int) -> list[Field]:
        """Return the columns that follow the score, each with a value per feature."""

    @abstractmethod
    def summary(self) -> str:
        """Return the line under the table, after the description of the target."""

    @abstractmethod
    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw the first ``top`` features on ``ax`` or a new figure; return axes."""


@dataclass(frozen=True, eq=False)
class Picks(Content):
    """Forward selection: each pick's gain, and whether it is significant."""

    gains: Floats
    significant: Mask

    def fields(self, n_features: int) -> list[Field]:
        """Return the gains, their running total, and a star for significance."""
        return gain_fields(self.gains, self.significant, n_features)

    def summary(self) -> str:
        """Count the significant picks."""
        return gain_summary(self.significant)

    def plot(self, names: Field, top: int | None, ax: Any) -> Any:
        """Draw the gains as bars, and their running total as a curve."""
        return gain_curve(names, self.gains, self.significant, top, ax)
