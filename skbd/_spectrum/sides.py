"""One variable's functions and their weights, for a test by sign flips."""

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from .basis import basis_of
from .functions import functions_of


class Side(NamedTuple):
    """Functions as an array of bins by functions, and the weight of each."""

    functions: Floats
    weights: Floats


class Emphasis(NamedTuple):
    """Which terms a test weighs: as t* does, or the finer and rarer ones too."""

    n_cosines: int
    decay: int  # the weight of f_i is 1 / i^decay
    by_size: bool  # levels weigh by their share
    reads_gaps: bool

    def side(
        self, sizes: Ints, nominal: bool, gap_bin: int = -1, limit: int = 64
    ) -> Side:
        """Return the functions of a variable with bins of these sizes."""
        present = np.flatnonzero(self.reads_gaps | (np.arange(len(sizes)) != gap_bin))
        n, counted = int(sizes.sum()), sizes[present]
        if nominal and len(present) > 2:
            shares = counted / counted.sum()
            values = (np.eye(len(shares)) - shares) / np.sqrt(shares * (1 - shares))
            weights = (1 - shares) * (shares if self.by_size else 1)
        else:
            limit = min(limit, self.n_cosines)
            if self.reads_gaps:
                values = functions_of(sizes, nominal, gap_bin, limit)
            else:
                values = (
                    basis_of(counted, limit, n).T if len(present) else np.empty((0, 0))
                )
            weights = np.arange(1.0, values.shape[1] + 1) ** -self.decay
        functions = np.zeros((len(sizes), values.shape[1]))
        functions[present] = values
        return Side(functions, weights / max(weights.sum(), 1e-300))


T_STAR = Emphasis(n_cosines=4, decay=2, by_size=True, reads_gaps=False)
MULTISCALE = Emphasis(n_cosines=8, decay=1, by_size=False, reads_gaps=True)
