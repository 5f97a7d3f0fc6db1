"""
A tuned pipeline
================

Select features inside a tuned pipeline, and find one that the F-test misses.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skbd import BergsmaDassiosSelector, t_star_classif

data = load_breast_cancer()
X, X_test, y, y_test = train_test_split(data.data, data.target, random_state=0)

pipeline = Pipeline(
    [
        ("select", BergsmaDassiosSelector()),
        ("scale", StandardScaler()),
        ("model", LogisticRegression()),
    ]
)
grid = {"select__k": [3, 5, 8], "select__redundancy": [0.0, 1.0]}
search = GridSearchCV(pipeline, grid).fit(X, y)
chosen = search.best_estimator_["select"].get_feature_names_out(data.feature_names)

print("Best settings:", search.best_params_)
print("Chosen features:", *chosen, sep="\n  ")
print(f"Cross-validated accuracy: {search.best_score_:.3f}")
print(f"Accuracy on held-out rows: {search.score(X_test, y_test):.3f}")

# A made-up marker: healthy values lie near zero, and both extremes mean disease.
rng = np.random.default_rng(0)
marker = rng.normal(size=len(y)) + np.where(y == 0, rng.choice([-3, 3], len(y)), 0)
print("\nA simulated marker that is either too low or too high in malignant tumours:")
for name, score in (("F-test", f_classif), ("t*", t_star_classif)):
    _, pvalues = score(marker.reshape(-1, 1), y)
    print(f"  {name:6} p = {pvalues[0]:.2g}")
