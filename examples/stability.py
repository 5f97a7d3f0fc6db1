"""
Would the list come again?
==========================

Refit a selector on halves of the rows, and see which picks keep coming. A tumour's
radius, perimeter and area are near-copies, so they split the vote and count together.
"""

from sklearn.datasets import load_breast_cancer

from skbd import FeatureRanking, ForwardSelector, StabilitySelector

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
selector = StabilitySelector(ForwardSelector(k=4)).fit(X, y)

report = FeatureRanking.from_estimator(selector)
table = report.to_pandas()
shown = ["feature", "frequency", "joint_frequency", "substitutes"]
print(table.loc[table["kept"], shown].to_string())
print(f"Stability: {selector.stability_:.2f}")

report.plot(top=10).figure.savefig("stability.png")
