"""How y moves with a column: the parts of `feature_effects`.

`bins` cuts a column, and `labels` names its bins in the user's units. `means` estimates
y in each bin, `shapes` names the pattern of those means, and `curves` puts the four
together for one column. `panels` draws the result. See docs/effects.md.
"""
