"""
Findings and their substitutes
==============================

Which of 30 closely related measurements of a tumour matter, given all the others?

The Wisconsin breast cancer data (Wolberg, Street and Mangasarian 1995) come with
scikit-learn.
"""

from sklearn.datasets import load_breast_cancer

from skbd import BergsmaDassiosSelector, ConditionalSelector, FeatureRanking

X, y = load_breast_cancer(return_X_y=True, as_frame=True)

# Tested one at a time, nearly every column tells something about the diagnosis.
alone = BergsmaDassiosSelector(alpha=0.05).fit(X, y)
print(f"{alone.get_support().sum()} of {X.shape[1]} columns matter alone.")

# %%
# Few of them add to the others. Where the rows cannot tell columns apart, as with a
# radius and an area, the finding is that one of those columns matters.
selector = ConditionalSelector(alpha=0.05).fit(X, y)
for pick, substitutes in zip(selector.picks_, selector.substitutes_, strict=True):
    print("Finding:", " or ".join(X.columns[[pick, *substitutes]]))

# %%
# The report gives each finding's adjusted p-value, and what it adds to the others.
ranking = FeatureRanking.from_estimator(selector)
print(ranking)
ranking.plot().figure.savefig("findings.png")
