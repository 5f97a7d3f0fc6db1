"""Reading and checking of the user's data: X, y, weights and groups.

Start at `reading`, which wraps X as the `Features` of `features` and `containers`.
`target` reads y, and `design` reads weights and groups. Single columns are converted by
`column` (NumPy and Python values), `series` (data frames) and `text` (numbers and dates
stored as text). `damage` diagnoses a badly loaded file. See docs/tables.md and
docs/study-designs.md.
"""
