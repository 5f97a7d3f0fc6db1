"""The design matrix X of the model, which is never formed.

A term is a small table of function values by bin. So X'V is the sums of V by bin times
those tables, and Xb a table of fitted values by bin that is read for each row. See
Method in docs/forward.md.
"""

from typing import NamedTuple

import numpy as np

from .._basis.sums import COPIES, NO_CODES, NO_WEIGHTS, ROWS_PER_COPY, sums_by_code
from .._jit import Floats, Ints


class Term(NamedTuple):
    """Some columns of the design matrix, all of mean zero: ``values[codes]``."""

    codes: Ints  # (n_rows,): each row's bin
    values: Floats  # (n_bins, n_functions)
    penalties: Floats | float = 0.0  # the ridge of each function, in rows


class DesignMatrix:
    """The terms so far, side by side, on so many rows with these ``weights``."""

    def __init__(self, n_rows: int, weights: Ints | None) -> None:
        self._weights = NO_WEIGHTS if weights is None else weights
        # The bins of all terms are numbered end to end, and so are their functions.
        self._codes = np.empty((0, n_rows), dtype=np.int32)
        self._tables: list[tuple[Floats, slice, slice]] = []  # with bins and functions
        self._n_bins = self.n_functions = 0

    @property
    def n_terms(self) -> int:
        """The number of terms."""
        return len(self._tables)

    def append(self, term: Term) -> None:
        """Add a term's columns on the right."""
        codes, values, _ = term
        if 2 * len(values) * COPIES * ROWS_PER_COPY <= len(codes):  # only for speed
            turns = np.arange(len(codes)) % COPIES
            codes, values = codes + len(values) * turns, np.tile(values, (COPIES, 1))
        n_bins, n_functions = values.shape
        bins = slice(self._n_bins, self._n_bins + n_bins)
        functions = slice(self.n_functions, self.n_functions + n_functions)
        codes = np.add(codes, bins.start, dtype=np.int32)
        self._codes = np.concatenate([self._codes, codes[np.newaxis]])
        self._tables.append((np.ascontiguousarray(values), bins, functions))
        self._n_bins, self.n_functions = bins.stop, functions.stop

    def cross_products(
        self, values: Floats, codes: Ints | None = None, first: int = 0
    ) -> Floats:
        """Return X'WV, (n_functions, k), but zeros for the terms before the ``first``.

        V is ``values[codes]`` for int32 codes, or else ``values``.
        """
        products = np.zeros((self.n_functions, values.shape[1]))
        if not (tables := self._tables[first:]):
            return products
        start, own = tables[0][1].start, self._codes[first:]
        sums = sums_by_code(
            own - start if start else own,
            self._n_bins - start,
            values,
            NO_CODES if codes is None else codes[np.newaxis],
            self._weights,
        )
        for table, bins, functions in tables:
            table.T.dot(
                sums[bins.start - start : bins.stop - start], products[functions]
            )
        return products

    def times(self, coefficients: Floats) -> Floats:
        """Return Xb, (n_rows, k), given b as (n_functions, k)."""
        by_bin = np.empty((self._n_bins, coefficients.shape[1]))
        for table, bins, functions in self._tables:
            table.dot(coefficients[functions], by_bin[bins])
        return sums_by_code(NO_CODES, self._codes.shape[1], by_bin, self._codes)
