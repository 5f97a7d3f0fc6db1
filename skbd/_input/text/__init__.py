"""Parsing of numbers and dates that are stored as text.

Start at `labels.interpret`, which tries the parsers in `dates` and `amounts`.
`spelling` holds what they share, and the warnings. Every decision is made from a
column's distinct values, so the order of the rows plays no part. See docs/tables.md,
"Text that spells numbers or dates".
"""
