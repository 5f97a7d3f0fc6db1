"""
Signals instead of copies
=========================

Keep several signals instead of several versions of the strongest one.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbd import BergsmaDassiosSelector, FeatureRanking

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
for redundancy in (0.0, 1.0):
    selector = BergsmaDassiosSelector(k=4, redundancy=redundancy)
    model = make_pipeline(selector, StandardScaler(), SVC())
    accuracy = cross_val_score(model, X, y).mean()
    picks = FeatureRanking.from_estimator(selector.fit(X, y)).names[:4]
    print(f"redundancy={redundancy}: accuracy {accuracy:.3f} with", ", ".join(picks))
