"""Dense and sparse columns in one form: their levels, and what lies on each."""

from typing import NamedTuple

import numpy as np

from .._jit import Ints, inlined
from .tables import Cells, Margins, Tables


class Listing(NamedTuple):
    """Cells in the order of x, whose ``levels`` are those of the whole target.

    The rows without a cell lie on the x-level ``implied``, as the zeros of a sparse
    column do. Where that is -1 they are gaps, which ``x`` does not count.
    """

    x: Margins
    cells: Cells
    implied: Ints

    @classmethod
    def of(cls, tables: Tables) -> "Listing":
        """List tables whose y-levels are still those of the whole target."""
        return cls(tables.x, tables.cells, np.full(len(tables.n_rows), -1))

    @classmethod
    def diagonal(cls, counts: Ints, nominal: bool) -> "Listing":
        """List a variable against itself."""
        x = Margins.shared(counts, 1, nominal)
        levels = np.arange(len(counts), dtype=np.int32)
        return cls(x, Cells(levels, counts, x.spans), np.full(1, -1))


@inlined
def listed(listing: Listing, column: int) -> tuple[Ints, Ints, Ints]:
    """Return the x counts, cell levels and cell weights of one column."""
    x, cells = listing.x, listing.cells
    first, last = cells.spans[column, 0], cells.spans[column, 1]
    return (
        x.counts[x.spans[column, 0] : x.spans[column, 1]],
        cells.levels[first:last],
        cells.weights[first:last],
    )
