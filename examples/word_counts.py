"""
Sparse word counts
==================

Find the words that tell classifiers from regressors, in sparse word counts.

Each document is a paragraph from the docstring of an installed estimator.
"""

from sklearn.feature_extraction.text import CountVectorizer
from sklearn.utils import all_estimators

from skbd import BergsmaDassiosSelector

paragraphs, kinds = [], []
for kind in ("classifier", "regressor"):
    for _, estimator in all_estimators(kind):
        found = estimator.__doc__.split("\n\n")
        paragraphs += found
        kinds += [kind] * len(found)

vectorizer = CountVectorizer(token_pattern="[a-z]{3,}")
counts = vectorizer.fit_transform(paragraphs)
print(f"{counts.shape[0]} paragraphs, {counts.shape[1]} words, {counts.nnz} counts")

selector = BergsmaDassiosSelector(k=10).fit(counts, kinds)
print("Top words:", *selector.get_feature_names_out(vectorizer.get_feature_names_out()))
print("The output is still sparse:", repr(selector.transform(counts)))
