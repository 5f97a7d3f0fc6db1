"""
How many columns?
=================

Let cross-validation choose how many of 64 pixels a model needs to read a digit.
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

from skbd import FeatureRanking, SelectorCV

X, y = load_digits(return_X_y=True, as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

# The model that will be used judges. Without one, a quicker built-in model does.
selector = SelectorCV(estimator=SVC(), cv=3, tol=0.01).fit(X_train, y_train)

model = SVC().fit(selector.transform(X_train), y_train)
accuracy = model.score(selector.transform(X_test), y_test)
print(f"{selector.n_features_} pixels: accuracy {accuracy:.3f}")
accuracy = SVC().fit(X_train, y_train).score(X_test, y_test)
print(f"all 64 pixels: accuracy {accuracy:.3f}")

FeatureRanking.from_estimator(selector).plot().figure.savefig("how_many.png")
