"""Compiled kernels: integers in, exact integers out, one algorithm a file.

The formulas, and the symbols that the kernels borrow, are in docs/theory.md.
"""
