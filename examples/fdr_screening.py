"""
Screening 20,000 columns
========================

Screen 20,000 simulated columns without guessing k, at a 5% false discovery rate.
"""

import numpy as np
from sklearn.feature_selection import SelectFdr, f_classif

from skbd import BergsmaDassiosSelector

rng = np.random.default_rng(0)
X, y = rng.normal(size=(400, 20_000)), np.arange(400) % 2
X[y == 1, :50] += 0.6  # these differ in mean between the classes
X[y == 1, 50:100] *= 3  # and these only in spread

for name, selector in (
    ("F-test", SelectFdr(f_classif, alpha=0.05)),
    ("t*", BergsmaDassiosSelector(alpha=0.05)),
):
    kept = selector.fit(X, y).get_support()
    print(
        f"{name:6} finds {kept[:50].sum()} of 50 shifts and {kept[50:100].sum()} of 50 "
        f"changes in spread, with {kept[100:].sum()} false discoveries"
    )
