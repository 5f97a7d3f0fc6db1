"""P-values from the permutation law itself: listed, drawn, or split for far tails."""
