"""The one score test, for every study design under which rows cannot be shuffled.

Let F hold a column's basis functions by row, and G the response matrix of y. Both pass
through the design's linear map T. A *term* is the product of one function of each side,
and its sums within independent *units* are U[u, (i, j)]. The statistic is a weighted
sum of the terms' squared totals, each over its own variance. Its null distribution is
the one under random sign flips of whole units.

- `basis` gives the functions of a variable, and their weights;
- `response` holds y's side and the map, and `crossing` multiplies columns with it;
- `terms` and `level_terms` hold the products, dense or sparse, and `unit_sums` sums
  them;
- `sign_flips` gives the null distribution.

See docs/theory.md, "The score test".
"""
