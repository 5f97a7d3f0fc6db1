"""The response matrix of a censored target: martingale residuals.

With event flags e, hazard increments dL(s), relative risks r and a weight function h,
row i's residual is

    M_i(h) = e_i h(t_i) - r_i * (sum over s <= t_i of h(s) dL(s)).

It has mean zero given any column that does not move the hazard, even one that moves the
censoring. h = 1 gives the log-rank scores, and cosines of time see effects that fade or
cross. Only the order of the times is read. See docs/theory.md, "Censored targets".
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.design import Design
from .._jit import Floats, Ints, Mask
from .._tables.target import Target

# The weight functions are cos(pi j u) for j below this, where u is a time's mid-rank
# among the events. More see effects that turn more often, and cost power. A guess.
N_WEIGHT_FUNCTIONS = 3
_DECIMALS = 10  # log-rank scores that agree to these are equal but for rounding


class Martingales(NamedTuple):
    """Residuals, and their variances under the fitted hazard: (n_functions, n_rows)."""

    residuals: Floats
    variances: Floats


class EventTimes(NamedTuple):
    """Each row's dense rank of time, whether it ended in the event, and its weight."""

    ranks: Ints
    events: Mask
    weights: Floats

    def martingales(
        self, index: Floats, count: int = N_WEIGHT_FUNCTIONS
    ) -> Martingales:
        """Return the residuals under log relative risks ``index``, (n_rows,).

        The hazard is Breslow's estimate, which at an index of 0 is Nelson and Aalen's.
        """
        risks = np.exp(index - index.max())
        n_events = np.bincount(self.ranks, self.weights * self.events)
        at_risk = np.bincount(self.ranks, self.weights * risks)[::-1].cumsum()[::-1]
        hazard = n_events / at_risk
        mid_ranks = (n_events.cumsum() - n_events / 2) / n_events.sum()
        h = np.cos(np.pi * np.arange(count)[:, np.newaxis] * mid_ranks)
        expected, variances = (
            (values * hazard).cumsum(axis=1)[:, self.ranks] * risks
            for values in (h, h**2)
        )
        return Martingales(self.events * h[:, self.ranks] - expected, variances)


@dataclass(frozen=True, eq=False, kw_only=True)
class CensoredTarget(Target):
    """The ranks of the log-rank scores, with the times that they come from."""

    times: EventTimes

    @classmethod
    def of(cls, time: Floats, events: Mask, design: Design) -> "CensoredTarget":
        """Rank the log-rank scores of these rows."""
        weights = design.row_weights(len(time))
        times = EventTimes(np.unique(time, return_inverse=True)[1], events, weights)
        scores = times.martingales(np.zeros(len(time)), 1).residuals[0]
        y = Target.from_floats(scores.round(_DECIMALS), False, design)
        return cls(y.ranks, y.order, y.counts, False, design, times=times)

    def subset(self, rows: Ints, design: Design) -> "CensoredTarget":
        """Rank the log-rank scores that some of the rows have among themselves."""
        times, events = self.times.ranks[rows], self.times.events[rows]
        if not events.any():
            raise ValueError("The target y has no events on these rows.")
        return self.of(times.astype(float), events, design)

    @property
    def n_events(self) -> int:
        """The number of events, with their repeats."""
        repeats, events = self.design.repeats, self.times.events
        return int(events.sum() if repeats is None else repeats[events].sum())


def time_and_event(y: Target) -> list[Target]:
    """Return the two variables that a censored target is made of; of others, none."""
    parts = (y.times.ranks, y.times.events) if isinstance(y, CensoredTarget) else ()
    return [Target.from_ranks(part.astype(np.int32), False) for part in parts]
