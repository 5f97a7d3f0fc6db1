"""Whether two columns act together, beyond all that each does alone."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._jit import Floats
from ..._spectrum.functions import CodedColumn
from ..._spectrum.sums import bin_sums
from ..._tables.codes import MAX_ORDERED_BINS
from .residuals import Residuals
from .terms import Term

# An interaction is a product of two functions, one from the first so many of each
# column. Those of a nominal column tell its largest levels apart.
_ORDERED_FUNCTIONS, _NOMINAL_FUNCTIONS = 2, 7
_MAX_OWN_FUNCTIONS, _ROWS_PER_OWN_FUNCTION = 16, 25
_NEW_SHARE = 1e-3  # of a product, that the columns' own functions must leave over
# Bins and links fit strong effects only roughly. A pair is credited with what exceeds
# this share of what its two columns explain alone.
_MISFIT = 0.002
_PENALTY = 4.0


def n_pair_functions(nominal: bool, has_gap_bin: bool = False) -> int:
    """Return the most functions with which a column takes part in pairs."""
    return _NOMINAL_FUNCTIONS if nominal else _ORDERED_FUNCTIONS + has_gap_bin


def pair_functions(column: CodedColumn) -> Floats:
    """Return those functions, as an array of bins by functions."""
    return column.functions(n_pair_functions(column.nominal))


class PairEvidence(NamedTuple):
    """The test of a pair, and the energy of its products less that of chance."""

    log_pvalue: float
    gain: float


def pair_term(first: CodedColumn, second: CodedColumn) -> Term:
    """Return the products of two columns' functions, on the cells of their bins."""
    a, b = _coarse(first), _coarse(second)
    cells = a.codes.astype(np.int32) * len(b.sizes) + b.codes
    products = np.kron(pair_functions(a), pair_functions(b))
    shares = np.bincount(cells, minlength=len(products)) / len(cells)
    return Term.of(cells, products - shares @ products, _PENALTY)


def weigh_pair(
    first: CodedColumn, second: CodedColumn, left: Residuals, whole: Residuals
) -> PairEvidence:
    """Test the products against what is ``left`` of the ``whole`` marks."""
    a, b, n = _coarse(first), _coarse(second), left.n_rows
    term = pair_term(a, b)
    sizes = np.bincount(term.codes, minlength=len(term.values))
    cells = np.flatnonzero(sizes)
    both = bin_sums(term.codes, len(sizes), left.with_squares)[cells]
    sums, squares = both[:, : left.width], both[:, left.width :]
    sizes, products = sizes[cells, np.newaxis], term.values[cells]

    # Take both columns' own effects out of the products and out of the marks.
    limit = min(max(n // _ROWS_PER_OWN_FUNCTION, 2), _MAX_OWN_FUNCTIONS)
    own = np.hstack(
        [
            np.ones((len(cells), 1)),
            *(
                column.functions(len(column.sizes) if column.nominal else limit)[bins]
                for column, bins in zip((a, b), divmod(cells, len(b.sizes)), strict=True)
            ),
        ]
    )
    gram = own.T @ (sizes * own) + 1e-6 * n * np.eye(own.shape[1])
    moments = own.T @ np.hstack([sizes * products, sums])
    fitted = own @ np.linalg.solve(gram, moments)
    products, means = products - fitted[:, : -left.width], fitted[:, -left.width :]
    squares = squares - 2 * means * sums + sizes * means**2

    # Make them orthonormal, each as near to itself as can be.
    shares, axes = linalg.eigh(products.T @ (sizes * products) / n, check_finite=False)
    new = shares > _NEW_SHARE
    if not new.any():
        return PairEvidence(0.0, 0.0)
    products = products @ (axes[:, new] / np.sqrt(shares[new])) @ axes[:, new].T
    rank = int(new.sum())

    totals = products.T @ sums
    z2 = left.squared_z(totals, (products**2).T @ squares, (products**2).T @ sizes)
    statistic = z2.sum() * rank / len(new)
    misfit = _MISFIT * np.sqrt(_alone(a, whole) * _alone(b, whole)) @ (1 / left.variances)
    statistic = max(np.sqrt(statistic) - np.sqrt(misfit), 0) ** 2
    return PairEvidence(
        left.log_pvalue(statistic, rank),
        float((totals**2).sum() / n - rank * left.variances.sum()),
    )


def _alone(column: CodedColumn, marks: Residuals) -> Floats:
    """Return the energy of each mark between the bins, as far as chance cannot give."""
    sums = bin_sums(column.codes, len(column.sizes), marks.with_squares)
    between = (1 / column.sizes) @ sums[:, : marks.width] ** 2
    df = len(column.sizes) - 1
    return np.maximum(between - (df + 4 * np.sqrt(2 * df)) * marks.variances, 0)


def _coarse(column: CodedColumn) -> CodedColumn:
    """Pool the smallest levels of a nominal column, so that the cells stay few."""
    if len(column.sizes) <= MAX_ORDERED_BINS + 1:
        return column
    sizes = np.add.reduceat(column.sizes, np.arange(MAX_ORDERED_BINS + 1), dtype=np.int32)
    return column._replace(codes=np.minimum(column.codes, MAX_ORDERED_BINS), sizes=sizes)
