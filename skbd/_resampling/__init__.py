"""Refits of a selector on some of the rows, for `SelectorCV` and `StabilitySelector`.

`splits` divides the rows in a way that respects the study design, and `refits` fits a
selector to the parts. `curve` turns folds into a held-out score for each number of
columns, by the built-in model of `ridge` or by the user's in `estimator`. `consensus`
sums up the fits on halves. See docs/resampling.md.
"""
