"""Permutation tests, exact and Monte Carlo; see docs/p-values.md."""
