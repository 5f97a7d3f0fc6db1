"""
Picks for a Cox model
=====================

Five columns for a Cox model of the time from a heart attack to death.

The Worcester Heart Attack Study (Hosmer, Lemeshow and May 2008) comes with
scikit-survival.
"""

from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sksurv.datasets import load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis

from skbd import ForwardSelector, rank_features

X, y = load_whas500()  # y is a structured array of the event and the time
X = X.astype(float)
print(rank_features(X, y, covariates=["age"]), end="\n\n")

model = make_pipeline(ForwardSelector(5), CoxPHSurvivalAnalysis())
folds = KFold(5, shuffle=True, random_state=0)
for name, each in (("five picks", model), ("all 14 columns", model[-1])):
    print(
        f"Concordance with {name}: {cross_val_score(each, X, y, cv=folds).mean():.3f}"
    )
print("Picks:", X.columns[model.fit(X, y)[0].picks_].tolist())
