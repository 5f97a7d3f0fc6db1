"""The user's own model as the judge of `SelectorCV`, and the user's own splitter.

Unlike the rest of skbd, these need X and y as they were passed, not as they were read.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import has_fit_parameter

from .._basis.dataset import Dataset
from .._input.arguments import Arguments
from .._input.containers import as_frame
from .._input.stored import is_stored
from .._jit import Checkpoint, Ints
from .._validation import is_number
from .curve import FoldScores, Path
from .refits import explained
from .splits import Fold, Part, listed_folds, strata_of


def folds_of_splitter(dataset: Dataset, cv: Any) -> list[Fold]:
    """Return the folds of a scikit-learn splitter, or of a list of splits.

    A splitter sees all rows of X. It gets y as it was passed, unless y is censored or
    has gaps: it then gets the events or classes, and 0 on the rows that are left out.
    """
    if not hasattr(cv, "split"):
        return listed_folds(dataset, cv)
    features, (X, y, _, groups, _) = dataset.features, _given(dataset)
    if is_stored(X):  # all that a splitter can use of it is its length
        X = np.empty((features.n_all_rows, 0))
    if dataset.n_events or features.rows is not None:
        y = np.zeros(features.n_all_rows, dtype=np.intp)
        y[_rows_of_x(dataset, np.arange(features.n_rows))] = strata_of(dataset)
    with explained(f"cv={cv!r} could not split the rows:", ValueError):
        splits = list(cv.split(X, y, groups))
    return listed_folds(dataset, splits)


@dataclass(frozen=True)
class EstimatorJudge:
    """Fits ``estimator`` on what ``transform`` returns, and scores it by ``scorer``.

    ``container`` is the selector's ``set_output`` setting, or None.
    """

    estimator: Any
    scorer: Any
    container: str | None

    def __call__(
        self, dataset: Dataset, fold: Fold, path: Path, checkpoint: Checkpoint
    ) -> FoldScores:
        """Score each size of a path."""
        X, selector = _given(dataset).X, path.selector
        selector._record_names(X, dataset)
        # The fit has applied nan_policy to the rows in use, which are all that count.
        selector.set_params(nan_policy="omit").set_output(transform=self.container)
        scores = {}
        for size in np.unique(path.sizes).tolist():
            checkpoint()
            kept = np.sort(path.columns[:size])
            selector._support = np.isin(np.arange(selector.n_features_in_), kept)
            label = dataset.features.label(kept)
            scores[size] = self._score(dataset, fold, selector.transform(X), label)
        return FoldScores(np.array([[scores[size] for size in path.sizes.tolist()]]))

    def _score(self, dataset: Dataset, fold: Fold, X: Any, label: str) -> float:
        """Fit and score on the columns X, which messages call ``label``."""
        X_train, y_train, weights = _arguments(dataset, X, fold.train)
        X_test, y_test, test_weights = _arguments(dataset, X, fold.test)
        model, name = clone(self.estimator), type(self.estimator).__name__
        weights = {_weight_parameter(model): values for values in weights.values()}
        failure = (
            f"the estimator {name} could not be fitted on {label}. It gets what "
            "transform returns, with any text and missing values. Put an encoder or an "
            "imputer in a pipeline with it, and for a data frame call set_output on "
            "SelectorCV; or leave estimator at None. Its own error:"
        )
        with explained(failure, ValueError, TypeError, KeyError):
            model.fit(X_train, y_train, **weights)
        failure = (
            f"{name} could not be scored on {label}. Check that scoring fits a target "
            f"that is {dataset.target_type()}, and that the estimator takes levels "
            "that it was not fitted on. The scorer's error:"
        )
        with explained(failure, ValueError, TypeError, AttributeError):
            score = self.scorer(model, X_test, y_test, **test_weights)
        if not (is_number(score) and np.isfinite(score)):
            raise ValueError(
                f"the score of {name} on {label} is {score}, which cannot be averaged. "
                f"The {len(fold.test.rows):,} test row(s) may be too few, or lack a "
                "class: lower cv, or change scoring."
            )
        return float(score)


def _weight_parameter(estimator: Any) -> str:
    """Return the name under which ``fit`` takes weights; raise if it takes none."""
    is_routed = get_config()["enable_metadata_routing"]
    if is_routed or has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_parameter(last)}"
    raise ValueError(
        f"The estimator {type(estimator).__name__} does not take sample_weight. Choose "
        "one that does, or leave estimator at None."
    )


def _given(dataset: Dataset) -> Arguments:
    """Return the user's arguments, with y in a form that scikit-learn can index."""
    assert dataset.given is not None
    y = dataset.given.y
    if (frame := as_frame(y)) is not None and frame.shape[1] == 1:
        y = frame.to_numpy()[:, 0]  # such as a y that was given by name
    elif not (isinstance(y, list) or hasattr(y, "shape")):
        y = np.asarray(y)
    return dataset.given._replace(y=y)


def _rows_of_x(dataset: Dataset, rows: Ints) -> Ints:
    """Convert positions among the rows in use to positions in the user's X."""
    return rows if dataset.features.rows is None else dataset.features.rows[rows]


def _arguments(dataset: Dataset, X: Any, part: Part) -> tuple[Any, Any, dict[str, Any]]:
    """Return X, y and any weights on a part of the rows."""
    rows, given = _rows_of_x(dataset, part.rows), _given(dataset)
    weights: dict[str, Any] = {}
    if dataset.design.importance:  # the part's are on a scale of their own
        weights["sample_weight"] = np.asarray(given.sample_weight, float).ravel()[rows]
    elif part.weights is not None:
        weights["sample_weight"] = part.weights
    return _safe_indexing(X, rows), _safe_indexing(given.y, rows), weights
