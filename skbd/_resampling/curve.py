"""The held-out score for each number of columns, and the number to keep.

The columns for a smaller ``k`` are the first for a larger one, so one fit in each fold
serves every size up to its ``k``. The sizes are 1, 2, 3, 4, 6, 8, 12, .., and are tried
in rounds until more columns have stopped helping. See docs/theory.md, "Resampling".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._basis.dataset import Dataset
from .._jit import Checkpoint, Floats, Ints
from .._parallel import Engine
from .refits import each_split, refit
from .splits import Fold

# The search ends once this multiple of the chosen size has been tried: two doublings.
_PATIENCE = 4
# The first round tries an eighth of the columns, within these bounds. The curve of a
# short, wide table is noisy, and often dips before many weak columns lift it. Chosen on
# half of the tables of benchmarks/how_many.py.
_FIRST_SHARE, _FIRST_SIZES = 1 / 8, (16, 64)


class Path(NamedTuple):
    """What a selector chose on the training rows of a fold.

    ``columns`` are in order, and ``sizes`` says how many of them each model is to take.
    ``pairs``, (n_pairs, 2), are the columns that were found to act together.
    """

    selector: Any
    columns: Ints
    sizes: Ints
    pairs: Ints


class FoldScores(NamedTuple):
    """The scores of a fold, (n_models, n_sizes), of which the best model counts.

    They are divided by the mean ``scale`` of all folds. A fold's own would be noisy.
    """

    scores: Floats
    scale: float = 1.0


Judge = Callable[[Dataset, Fold, Path, Checkpoint], FoldScores]


class Curve(NamedTuple):
    """The ``sizes`` that were tried, and their ``scores``, (n_folds, n_sizes)."""

    sizes: Ints
    scores: Floats

    def chosen(self, tol: float) -> int:
        """Return the least size whose mean score is within ``tol`` of the best."""
        means = self.scores.mean(axis=0)
        return int(self.sizes[np.argmax(means >= means.max() - tol)])

    def is_rising(self, tol: float) -> bool:
        """Tell whether the last doubling, of two sizes, gained more than ``tol``."""
        means = self.scores.mean(axis=0)[-3:]
        return bool(means[-1] > means[0] + tol)

    def results(self) -> dict[str, Any]:
        """Return the ``cv_results_`` of scikit-learn's RFECV."""
        return {
            "mean_test_score": self.scores.mean(axis=0),
            "std_test_score": self.scores.std(axis=0),
            **{f"split{i}_test_score": row for i, row in enumerate(self.scores)},
            "n_features": self.sizes,
        }


def ladder(least: int, most: int) -> Ints:
    """Return the sizes 1, 2, 3, 4, 6, 8, 12, .. between two bounds, and those too."""
    powers = 2 ** np.arange(int(most).bit_length())
    return np.unique(np.concatenate([powers, 3 * powers, [least]]).clip(least, most))


@dataclass(frozen=True)
class CurveSearch:
    """Climbs the ladder of sizes with copies of ``template``, which ``judge`` scores.

    With ``fills_k``, the selector keeps as many columns as its ``k`` allows, and not
    only those that pass some rule.
    """

    template: Any
    judge: Judge
    tol: float
    fills_k: bool

    def run(
        self, dataset: Dataset, folds: list[Fold], sizes: Ints, engine: Engine
    ) -> Curve:
        """Score as many of the ascending ``sizes`` as it takes to choose among them."""
        n_all = int(dataset.is_tested.sum())
        wanted = np.clip(_FIRST_SHARE * n_all, *_FIRST_SIZES)
        rounds, n_done = [], 0
        while True:
            # A round repeats the picks of the last, so none is left a short way to go.
            is_last = 2 * wanted >= sizes[-1]
            n_next = len(sizes) if is_last else np.searchsorted(sizes, wanted) + 1
            work = partial(self._score, sizes[n_done:n_next], sizes[:n_next])
            results = each_split(engine, work, dataset, folds, "fold")
            scale = np.mean([result.scale for result in results])
            scores = np.array([result.scores for result in results]) / (scale or 1)
            best_model = scores.mean(axis=0).argmax(axis=0)
            rounds.append(scores[:, best_model, np.arange(len(best_model))])

            curve, n_done = Curve(sizes[:n_next], np.hstack(rounds)), int(n_next)
            wanted = _PATIENCE * curve.chosen(self.tol)
            is_flat = wanted <= curve.sizes[-1] and not curve.is_rising(self.tol)
            if is_flat or n_done == len(sizes):
                return curve
            wanted = max(wanted, 2 * curve.sizes[-1])

    def _score(
        self,
        sizes: Ints,
        all_sizes: Ints,
        dataset: Dataset,
        fold: Fold,
        checkpoint: Checkpoint,
    ) -> FoldScores:
        """Select on a fold's training rows; score ``sizes``, the last of all so far."""
        k = n_columns = int(sizes[-1])
        if self.fills_k and k == dataset.features.n_columns and len(all_sizes) > 1:
            k = int(all_sizes[-2])  # to take all columns, their order does not matter
        selector = refit(clone(self.template).set_params(k=k), dataset, fold.train)
        if not self.fills_k:
            n_columns = int(selector._support.sum())
        columns = selector._order()[:n_columns]
        pairs = getattr(selector, "interactions_", np.empty((0, 2), dtype=np.intp))
        path = Path(selector, columns, sizes.clip(max=n_columns), pairs)
        return self.judge(dataset, fold, path, checkpoint)
