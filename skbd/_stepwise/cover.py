"""Why a column was left out: which pick or covariate already tells what it does.

See "Why a column was dropped" in docs/forward.md.
"""

import numpy as np

from .._jit import Ints
from .given import Given


def covered_by(given: Given, picks: list[int], columns: Ints, alpha: float) -> Ints:
    """Return the pick or covariate that covers each column, or -1: (n_columns,).

    Of the ``columns`` that were tested, one is covered if it passes alone after
    Bonferroni, fails given the picks even at ``alpha``, and depends on one of them
    beyond chance. It is covered by the one on which it depends most.
    """
    covers = np.full(given.table.n_columns, -1, dtype=np.intp)
    known = [*picks, *given.covariates]
    level, columns = alpha / max(len(columns), 1), np.setdiff1d(columns, known)
    if not known:
        return covers
    columns = columns[given.alone().pvalues(columns) <= level]
    if len(columns):
        columns = columns[given.pvalues(columns, picks) > alpha]
    known = [other for other in known if len(given.table.column(other).sizes) > 1]
    if len(columns) and known:
        best = np.argmax([given.against(z).evidence(columns) for z in known], axis=0)
        for place in np.unique(best).tolist():
            own = columns[best == place]
            depends = given.against(known[place]).pvalues(own) <= alpha / len(known)
            covers[own[depends]] = known[place]
    return covers
