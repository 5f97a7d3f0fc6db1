"""The measures of dependence: each scores a block of columns and tests it."""
