"""Contingency tables to the exact integer N, one formula a file.

The formulas, and the symbols that the kernels borrow, are in docs/theory.md.
"""
