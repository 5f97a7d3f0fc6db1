"""P-values from formulas: the limit law, and its corrections for a finite sample."""
