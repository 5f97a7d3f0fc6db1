"""The selector that drops near-copies, with or without a target."""

from typing import Any

import numpy as np

from ._basis.dataset import Dataset
from ._docstrings import with_shared_parameters
from ._input.listed import read_listed
from ._jit import Ints
from ._measures.t_star import TStar
from ._parallel import Engine
from ._report.near_copies import NearCopies
from ._selection.base import BaseSelector
from ._selection.diagnostics import score_and_warn, warn_about_columns
from ._selection.near_copies import cover_near_copies
from ._selection.quadruples import Screen
from ._selection.rules import best_first, picks_first
from ._validation import draw_seed, is_number, require


@with_shared_parameters
class RedundancyThreshold(BaseSelector):
    """Drop the columns that are near-copies of others. It needs no target.

    It goes down the columns, and drops one if its normalised t* with a kept column, as
    in `t_star_matrix`, reaches ``threshold``. That finds any monotone copy, in tables
    of numbers, dates and categories with missing values. A category and a one-to-one
    recoding of it count as 1. Constant and empty columns are dropped too.

    The order is ``keep``, then by score against y or, without y, by fewest missing
    values, and then by position. Only pairs are compared, so a column that is the sum
    of others stays, and so does a U-shaped function of one.

    Parameters
    ----------
    threshold : float, default=0.7
        The normalised t*, in (0, 1], from which a column is a near-copy. On normal data
        0.7 is about a correlation of 0.96, 0.54 of 0.9 and 0.37 of 0.8. A pair's score
        is multiplied by the share of rows that have both values.
    keep : array-like, optional
        Columns that are always kept, and come first: names, numbers or a boolean mask.
    {target_type}
    {categorical_features}
    {nan_policy}
    {weight_type}
    random_state : int, Generator, RandomState or None, default=0
        Seeds the sample of rows that rules out distant pairs. Exact t* decides the
        others, so the result does not depend on it, but for a chance below 1e-10 that a
        near-copy is missed.
    {n_jobs}
    {verbose}

    Attributes
    ----------
    covered_by_ : ndarray of shape (n_features,)
        For a near-copy, the number of the first kept column that is as close as
        ``threshold``. It is -1 for a kept, constant or empty column.
    scores_ : ndarray of shape (n_features,)
        What sets the order: normalised t* against y or, without y, the share of rows
        that have a value.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, from 1: the kept columns in that order, then the others.
    target_scores_ : ndarray of shape (n_features, n_targets)
        The score against each target.
    target_type_ : {"ordinal", "nominal", "survival"}, a list of them, or None
        How the target was read, or each of several.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    t_star_matrix : The score of every pair.
    ForwardSelector : The best few features together.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import RedundancyThreshold
    >>> x, z = np.random.default_rng(0).normal(size=(2, 100))
    >>> X = np.column_stack([x, z, np.exp(-x), np.ones(100)])
    >>> selector = RedundancyThreshold().fit(X)
    >>> selector.get_support()
    array([ True,  True, False, False])
    >>> selector.covered_by_
    array([-1, -1,  0, -1])
    """

    covariates, time_series = None, False
    _needs_target, _joint_method = False, None

    def __init__(
        self,
        threshold: float = 0.7,
        *,
        keep: Any = None,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        nan_policy: str = "omit",
        weight_type: str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.threshold = threshold
        self.keep = keep
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.nan_policy = nan_policy
        self.weight_type = weight_type
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_parameters
    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
    ) -> "RedundancyThreshold":
        """Find the near-copies.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,) or (n_samples, n_targets), optional
            The targets. They only decide which of several near-copies is kept.
        {sample_weight}
        groups : array-like of shape (n_samples,), optional
            A label for each row. Nothing is tested, so they change no result.

        Returns
        -------
        self : RedundancyThreshold
            The fitted selector.
        """
        return self._fit(X, y, sample_weight, groups)

    def _check_parameters(self) -> None:
        valid = is_number(self.threshold) and 0 < self.threshold <= 1
        require(valid, "threshold", "a normalised t* in (0, 1]", self.threshold)
        Engine(self.n_jobs, self.verbose)

    def _fit_dataset(self, dataset: Dataset) -> None:
        engine, threshold = Engine(self.n_jobs, self.verbose), float(self.threshold)
        keep = read_listed("keep", self.keep, dataset.features)
        screen = Screen(dataset, threshold, engine, draw_seed(self.random_state))
        margins = screen.margins
        if dataset.targets:
            scores = score_and_warn(engine, TStar(), dataset)
        else:
            n_rows = dataset.design.n_counted(dataset.features.n_rows)
            warn_about_columns(dataset.features, margins, n_rows)
            scores = margins._replace(
                scores=margins.n_rows / n_rows, by_target=margins.by_target[:, :0]
            )
        order = picks_first(keep, best_first(scores.scores, margins.scorable))
        self.covered_by_, self._closeness = cover_near_copies(
            dataset, order, len(keep), threshold, screen, engine
        )
        is_kept = (self.covered_by_ < 0) & (margins.n_levels > 1)
        is_kept[keep] = True
        kept = order[is_kept[order]]
        self._store(dataset, scores, picks_first(kept, order), kept)
        self._fitted_threshold = threshold

    def _report(self, order: Ints, names: list[str]) -> NearCopies:
        stands_for: list[list[str]] = [[] for _ in order]
        for column in order[self.covered_by_[order] >= 0]:
            stands_for[self.covered_by_[column]].append(names[column])
        return NearCopies(
            np.array(names, dtype=object)[order],
            np.fromiter(map(tuple, stands_for), object)[order],
            self._closeness[order],
            int(self._support.sum()),
            self._fitted_threshold,
        )
