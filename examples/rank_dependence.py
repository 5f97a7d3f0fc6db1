"""
Ranking without a model
=======================

Look at dependence without a model: a ranking, its plot, and all pairs.
"""

import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

from skbd import rank_features, t_star_matrix

X, y = load_diabetes(return_X_y=True, as_frame=True)
ranking = rank_features(X, y)
print(ranking)
ranking.plot().figure.savefig("ranking.png", dpi=110)
print("\nSaved the plot as ranking.png")

pairs = pd.DataFrame(t_star_matrix(X), X.columns, X.columns)
above_diagonal = pairs.where(np.triu(np.ones(pairs.shape, dtype=bool), 1)).stack()
print("\nThe most dependent pairs:")
print(above_diagonal.nlargest(3).round(2).to_string())
