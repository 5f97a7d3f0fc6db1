"""Exact algorithms for N, the integer numerator of t*, one formula a file.

docs/theory.md defines N and derives the formulas, with the symbols that the kernels
use. `dispatch.py` chooses among them. Most take the same three arguments:

- ``tables``: a batch of contingency tables, as in `_tables/tables.py`.
- ``which``: a 1d array with the indices of the tables to count.
- ``totals`` (n_tables, 2): one 128-bit integer for each table, stored as two words (see
  `_jit/wide.py`). N is added to it in place.
"""
