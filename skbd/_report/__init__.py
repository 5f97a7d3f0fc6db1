"""Display of feature and interaction rankings as text, HTML, data frames and plots.

`fields` chooses the columns of a report, `content` holds those that a selector adds,
`formats` writes single values, and `tables` and `plots` lay them out. A feature's name
is always shown literally, never interpreted as HTML or TeX. See docs/tables.md, "See
how a table was read".
"""
