"""Warnings about designs under which p-values do not say what a user would think.

These are dependent rows, too few groups, and whole weights that seem not to be repeats.
See docs/study-designs.md.
"""

import numpy as np

from .._basis.dataset import Dataset
from .._jit import Ints
from .._tables.target import Target
from .._validation import is_silenced, silenced, warn
from .dependence import warn_of_dependent_rows

# Many rows are seldom repeats if each stands for many, in varied numbers, or if their
# class alone says for how many. The bounds are guesses, which trade missed warnings
# against false ones.
_LEAST_ROWS, _SURVEY_MEAN, _SURVEY_VALUES, _ROWS_PER_CLASS = 30, 10, 3, 10


def warn_of_pvalues(
    dataset: Dataset, n_levels: Ints, alpha: float, n_tests: int
) -> None:
    """Say what a user must know who relies on so many p-values at this level.

    ``n_levels``, (n_columns,), counts each column's distinct values.
    """
    if dataset.lacks_targets:
        with silenced():  # the null model has given its warnings
            dataset = next(dataset.each_target())
    if is_silenced.get():  # the checks of the rows take time
        return
    design = dataset.design
    warn_of_dependent_rows(dataset, n_levels)
    needed = int(np.ceil(np.log2(2 * n_tests / alpha)))
    if design.groups is not None and design.n_groups < needed:
        among = f" among {n_tests:,} tests" * (n_tests > 1)
        warn(
            f"With {design.n_groups} groups no p-value can fall below "
            f"{design.least_pvalue:.2g}: too few groups for a discovery at "
            f"alpha={alpha:g}{among}. That takes at least {needed}. The scores "
            "still rank. A few batches or sites belong in covariates instead."
        )
    elif design.groups is not None:
        shares = np.bincount(design.groups, design.weights) / design.total(
            len(design.groups)
        )
        if (worth := 1 / (shares @ shares)) < np.log2(2 / alpha):
            warn(
                f"The largest group holds {shares.max():.0%} of the rows, so the "
                f"{design.n_groups:,} groups are worth {worth:.1f} equal ones: too "
                f"few groups for a discovery at alpha={alpha:g}. Weights of 1 over "
                "each group's size would make them count alike."
            )
    if design.groups is None:
        warn_of_whole_weights(dataset)


def warn_of_whole_weights(dataset: Dataset, uses_pvalues: bool = True) -> None:
    """Warn if weights were taken for repeats, unasked, and do not look like them.

    Without p-values the multiscale score and forward selection still change, since they
    weigh the evidence against what chance gives on so many rows.
    """
    design = dataset.design
    if design.weights is None or not design.is_guess:
        return
    if _look_unlike_repeats(design.weights, dataset.targets):
        warn(
            "sample_weight holds whole numbers, so it was read as repeated rows: the "
            f"{'p-values' if uses_pvalues else 'picks'} are those of "
            f"{design.total(0):,} independent rows, not of {len(design.weights):,}. "
            "For survey or class weights pass weight_type='importance'; for repeats, "
            "weight_type='frequency'."
        )


def _look_unlike_repeats(weights: Ints, targets: list[Target]) -> bool:
    if len(weights) < _LEAST_ROWS or weights.min() == weights.max():
        return False
    if weights.mean() >= _SURVEY_MEAN and len(np.unique(weights)) >= _SURVEY_VALUES:
        return True
    return any(_go_by_class(weights, y) for y in targets)


def _go_by_class(weights: Ints, y: Target) -> bool:
    if _ROWS_PER_CLASS * len(y.counts) > len(weights):
        return False
    of_class = np.empty(len(y.counts), weights.dtype)
    of_class[y.ranks] = weights
    return np.array_equal(of_class[y.ranks], weights)
