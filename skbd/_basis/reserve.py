"""Terms that y nearly chose, which a column may choose for itself.

On few rows, or against two classes, an effect of the covariates can be too faint in y
to be chosen, and yet plain in a column. The test would then take it for dependence. So
each column is also projected off those blocks of a reserve that clearly explain it.
That is double selection (Belloni, Chernozhukov and Hansen 2014). See docs/theory.md,
"Covariates".
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import block_diag
from scipy.special import betainccinv

from .._jit import Floats, Ints, Mask
from .covariates import Covariate
from .projection import ABSORBED, Projection
from .term_screen import Family, Kind

# A column takes a block at this p-value over the rank of its family, and takes up to so
# many blocks. More of either holds the level on fainter effects, and costs power. They
# were set on the sweep of benchmarks/covariates.py at 200 rows, with other seeds.
_ALPHA, _MAX_BLOCKS = 0.05, 4
# The blocks of a family, by the number of functions of its first and second covariate.
_SIZES = {
    Kind.ALONE: np.array([(2, 1), (4, 1), (8, 1), (16, 1)]),
    Kind.PRODUCTS: np.array([(1, 1), (2, 2), (1, 4), (4, 1), (4, 4)]),
    Kind.LEVELS: np.array([(1, 1)]),
    Kind.SLOPES: np.array([(1, 1), (1, 2), (1, 4)]),
}
# The reserve has at most so many values, which bounds its time. That leaves few terms
# on many rows, where y seldom misses what matters. A guess.
_MAX_VALUES = 2**18
_MAX_SHARE_OF_ROWS = 1 / 3  # that one block may take; a guess


def reserve_of(families: Iterable[Family], space: Projection) -> "Reserve | None":
    """Gather the terms of some families, the most telling first, while they fit."""
    room, terms, blocks = _MAX_VALUES // space.n_rows, [], []
    for kind, a, b in families:
        sizes, by_level = _SIZES[kind], kind in (Kind.LEVELS, Kind.SLOPES)
        n_first = a.n_levels if by_level or a.is_factor else sizes[:, 0]
        if not len(sizes := sizes[n_first * sizes[:, 1] <= room]):
            continue
        f, of_f = _functions(a, sizes[:, 0].max(), by_level)
        g, of_g = np.ones((1, 1)), np.ones(1, dtype=int)
        if b is not None:
            g, of_g = _functions(b, sizes[:, 1].max(), False)
        terms.append((f[:, np.newaxis] * g).reshape(-1, space.n_rows))
        inside = (of_f[:, None] <= sizes[:, :1, None]) & (of_g <= sizes[:, 1:, None])
        blocks.append(inside.reshape(len(sizes), -1))
        room -= len(terms[-1])
    return Reserve(space, np.vstack(terms, dtype=float), blocks) if terms else None


def _functions(z: Covariate, size: int, by_level: bool) -> tuple[Floats, Ints]:
    """Return a covariate's first functions, and the least size that has each.

    A factor gives indicators, since contrasts would rest on the names of its levels.
    """
    if by_level or (z.is_factor and z.n_levels > 2):
        return z.levels == np.arange(z.n_levels)[:, np.newaxis], np.ones(
            z.n_levels, int
        )
    functions = z.functions(size)
    return functions, np.arange(len(functions)) + z.z.complete


class Reserve:
    """What ``space`` leaves of some ``terms``, (k, n_rows), in overlapping blocks.

    The terms come family by family. For each family, ``blocks`` marks those of each of
    its blocks, (n_blocks, n_terms).
    """

    def __init__(self, space: Projection, terms: Floats, blocks: list[Mask]) -> None:
        self._space, self._weights = space, space.root_weights**2
        self._terms = space.residuals(terms)
        self._squares = space.design.weighted_square(self._terms.T**2)
        is_left = self._terms**2 @ self._weights > ABSORBED * self._weights.sum()
        members = block_diag(*blocks) & is_left
        ranks = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
        self._n_free = space.design.n_counted(space.n_rows) - space.n_terms
        df = members.sum(axis=1)
        is_kept = (df > 0) & (df <= _MAX_SHARE_OF_ROWS * self._n_free)
        self._members, self._df = members[is_kept].astype(float), df[is_kept]
        self._levels = _ALPHA / (np.unique(ranks[is_kept], return_inverse=True)[1] + 1)
        self._bases: dict[int, Floats] = {}

    def remove(self, f: Floats, n_leading: int) -> None:
        """Project each column's chosen blocks out of its functions, in place.

        ``f``, (n_columns, a, n_rows), is projected off the space already. Only the
        first ``n_leading`` functions choose. A column takes its most significant block,
        and then looks again.
        """
        columns = np.arange(len(f))
        # A block's share of the sum of squares has a beta distribution.
        df, n_free = n_leading * self._df, n_leading * self._n_free
        critical = n_free * betainccinv(df / 2, (n_free - df) / 2, self._levels)
        for _ in range(_MAX_BLOCKS * bool(len(df))):
            blocks = self._best_blocks(f[columns, :n_leading], critical)
            for block in np.unique(blocks[blocks >= 0]).tolist():
                basis, takers = self._basis(block), columns[blocks == block]
                f[takers] -= f[takers] @ (basis * self._weights).T @ basis
            if not len(columns := columns[blocks >= 0]):
                return

    def _best_blocks(self, f: Floats, critical: Floats) -> Ints:
        """Return the block that passes its ``critical`` value by most, or else -1."""
        c, a, n_rows = f.shape
        f, total = f.reshape(-1, n_rows), self._weights.sum()
        total *= self._n_free / self._space.design.n_counted(n_rows)
        expected = np.outer(f**2 @ self._weights / total, self._squares.sum(axis=0))
        # The observed variance guards rare values, but a real effect inflates it too.
        variances = np.maximum(f**2 @ self._squares / 2, expected) + 1e-9
        squared_z = ((f * self._weights) @ self._terms.T) ** 2 / variances
        statistics = squared_z.reshape(c, a, -1).sum(axis=1) @ self._members.T
        margins = (np.sqrt(statistics) - np.sqrt(critical)).round(6)
        return np.where(margins.max(axis=1) > 0, margins.argmax(axis=1), -1)

    def _basis(self, block: int) -> Floats:
        """Return an orthonormal basis of a block."""
        if block not in self._bases:
            terms = self._terms[self._members[block] > 0]
            self._bases[block] = self._space.new_basis(terms) / self._space.root_weights
        return self._bases[block]
