"""The multiscale score: the best grid or box, on a scale where the target is 1."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Mask, kernel
from .._tables.bins import Binned, Row, bin_column
from .._tables.listing import Listing
from .._tables.target import Target
from .boxes import (
    X_SIZES,
    Y_SIZES,
    BoxScratch,
    BoxSides,
    nominal_boxes,
    ordered_boxes,
    target_sides,
)
from .chance import allowance, points_of_boxes
from .grids import GridScratch, best_grid
from .target import BinnedTarget

_ROWS_PER_TERM = 2
_ROWS_PER_PEAKEDNESS = 20
_POINTS = points_of_boxes(len(X_SIZES), len(Y_SIZES))
# Sums are added in the order of the levels. Rounding hides that order from the result.
_DECIMALS = 10


class Spectrum(NamedTuple):
    """Each column's grids and boxes. Arrays of boxes go by column, a and b."""

    n: int
    best_grid: Floats
    finest_grid: Floats  # its plain G, shaped to go with the boxes
    boxes: Floats
    x: BoxSides
    y: BoxSides

    @classmethod
    def of(cls, listing: Listing, y: BinnedTarget) -> "Spectrum":
        """Bin each column of a listing against the target's levels."""
        width, n = len(listing.implied), int(y.sizes.sum())
        grids, sides = np.empty((2, width)), np.zeros((width, 2, len(X_SIZES)))
        boxes = np.zeros((width, len(X_SIZES), len(Y_SIZES)))
        table, row = Binned.empty(listing, len(y.sizes)), Row.empty(len(y.sizes))
        scratch = table, row, GridScratch.empty(y), BoxScratch.empty(y)
        _fill(listing, y, n, scratch, grids, boxes, sides)
        x = BoxSides(sides[:, 0, :, np.newaxis], sides[:, 1, :, np.newaxis])
        return cls(n, grids[0], grids[1, :, None, None], boxes, x, target_sides(y))

    @property
    def n_terms(self) -> Floats:
        """The number of squares in each box; 0 if there is no such box."""
        return self.x.size * self.y.size

    @property
    def trusted(self) -> Mask:
        """Mark the boxes that have rows enough for a chi-squared law."""
        peakedness = self.x.peakedness * self.y.peakedness
        return (
            (self.n_terms > 0)
            & (_ROWS_PER_TERM * self.n_terms <= self.n)
            & (_ROWS_PER_PEAKEDNESS * peakedness <= self.n)
        )

    def evidence(self) -> Floats:
        """Return 2n times the information, in nats, that chance cannot account for."""
        used = self.trusted
        used[:, 0, 0] |= self.x.size[:, 0, 0] == 1  # the trend always counts
        df = np.maximum(self.n_terms, 1)
        chance = df + allowance(df, _POINTS)
        excess = self.boxes - chance
        logged = self.n * np.log1p(np.maximum(excess, 0) / self.n)
        # On rare levels a sum of squares overstates what the whole table holds.
        boxes = np.minimum(
            np.where(excess > 0, logged, excess), self.finest_grid - chance
        )
        best_box = np.where(used, boxes, -np.inf).max(axis=(1, 2))
        return np.asarray(np.maximum(self.best_grid, best_box))


def multiscale_scores(spectrum: Spectrum, target: Target, y: BinnedTarget) -> Floats:
    """Return scores in (0, 1], in the order of the evidence."""
    itself = Spectrum.of(Listing.diagonal(target.counts, target.nominal), y)
    return on_scale(spectrum.evidence(), itself.evidence())


def on_scale(evidence: Floats, of_target: Floats) -> Floats:
    """Return scores in (0, 1], given the evidence of the target itself."""
    scores = _positive(evidence) / _positive(of_target)
    return np.clip(scores.round(_DECIMALS), 10.0**-_DECIMALS, 1)


def _positive(evidence: Floats) -> Floats:
    """Keep the order, but leave zero to the columns that hold nothing."""
    return np.asarray((1 + np.abs(evidence)) ** np.sign(evidence))


@kernel
def _fill(
    listing: Listing,
    y: BinnedTarget,
    n: int,
    scratch: tuple[Binned, Row, GridScratch, BoxScratch],
    grids: Floats,
    boxes: Floats,
    sides: Floats,
) -> None:
    table, row, for_grids, for_boxes = scratch
    nominal = listing.x.nominal
    for column in range(len(boxes)):
        n_bins = bin_column(listing, column, y.bin_of, y.sizes, row, table)
        best, finest = best_grid(table, n_bins, nominal, y, n, row, for_grids)
        grids[0, column], grids[1, column] = best, finest
        if nominal:
            nominal_boxes(table, n_bins, y, n, boxes[column], sides[column])
        else:
            ordered_boxes(table, n_bins, y, n, for_boxes, boxes[column], sides[column])
