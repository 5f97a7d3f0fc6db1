"""The null model of a target: what the study design alone says about it.

A design changes two things: the response matrix that y becomes, and the linear map that
both sides pass through. Covariates give a projection, time order a filter in front of
it, and censoring martingale residuals. See docs/theory.md, "The score test".
"""

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.features import DenseBlock
from .._jit import Floats
from .._tables.bins import bin_block
from .._tables.target import Target, row_numbers
from .._validation import name_columns, quote, warn
from .column import BinnedColumn
from .covariates import TooManyTerms, covariate_space, n_observations, normal_scores
from .fitted_index import log_risks, with_indices, with_steps
from .projection import ABSORBED, Projection
from .survival import CensoredTarget, Martingales, time_and_event
from .time_series import CosineTransform, filtered

# A category is an identifier if this share of the rows are alone in a level. A guess.
_IDENTIFIER_SHARE = 0.9
# Censored rows afford no more terms than so many rows for each event would. A guess.
_ROWS_PER_EVENT = 3
# The spectrum and the steps of a nominal y are read from so many classes. A guess.
_MAX_CLASSES = 16


class NullFit(NamedTuple):
    """The linear maps for the test and for scores, and a censored y's responses."""

    for_test: Projection
    for_scores: Projection
    martingales: Martingales | None


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedTarget(Target):
    """A target with its null model, whose scores are therefore not exact t*.

    ``fingerprints`` are those of the covariates, by which their copies are known.
    """

    unadjusted: Target
    fit: NullFit
    fingerprints: frozenset[bytes]


def unadjusted(target: Target) -> Target:
    """Return a target without any null model."""
    return target.unadjusted if isinstance(target, AdjustedTarget) else target


def needs_null_model(covariates: Sized, targets: list[Target]) -> bool:
    """Tell whether there is more to take out of the targets than their mean."""
    y = targets[0]
    return bool(covariates) or y.design.time_series or isinstance(y, CensoredTarget)


class NullModel:
    """The covariates, if any, and the design of some targets; it adjusts any target."""

    def __init__(self, covariates: list[Target], targets: list[Target]) -> None:
        y, self.covariates = unadjusted(targets[0]), covariates
        design, n_rows = y.design, len(y.ranks)
        self._n = design.n_counted(n_rows)
        if isinstance(y, CensoredTarget):
            self._n = min(self._n, _ROWS_PER_EVENT * y.n_events)
        self.space = covariate_space(covariates, design, n_rows, self._n)
        self._fingerprints = frozenset(map(fingerprint, covariates))
        self._transform = None
        if design.time_series:
            self._transform = CosineTransform(design.series, n_rows)

    @property
    def moves_columns(self) -> bool:
        """Whether the linear map does more than take out the mean."""
        return bool(self.covariates) or self._transform is not None

    def fit(self, targets: list[Target], space: Projection | None = None) -> NullFit:
        """Fit some targets together; ``space`` may extend the covariates' own."""
        targets, n = list(map(unadjusted, targets)), self._n
        if space is None:
            space = self.space
            n = min(n, max(map(n_observations, self.covariates), default=0))
        if self.moves_columns:
            trends = np.vstack(list(map(_trends, targets)))
            space = with_steps(space, trends, self.covariates)
        space = with_indices(space, targets, n)
        if self._transform is not None:
            return NullFit(*filtered(space, self._transform, trends), None)
        if isinstance(y := targets[0], CensoredTarget):
            return NullFit(space, space, y.times.martingales(log_risks(space, y.times)))
        return NullFit(space, space, None)

    def adjust(self, target: Target) -> AdjustedTarget:
        """Give a target its own fit."""
        return AdjustedTarget(
            target.ranks,
            target.order,
            target.counts,
            target.nominal,
            target.design,
            unadjusted=unadjusted(target),
            fit=self.fit([target]),
            fingerprints=self._fingerprints,
        )


def _trends(y: Target) -> Floats:
    """Return y's normal scores, or some classes' indicators: (k, n_rows)."""
    if not y.nominal:
        return normal_scores(y)
    if y.design.time_series:
        first_rows = np.sort(np.unique(y.ranks, return_index=True)[1])
        classes = y.ranks[first_rows[:_MAX_CLASSES]]
    else:  # classes of one size are taken together or not at all
        least = np.sort(np.append(y.counts, 0))[::-1][: _MAX_CLASSES + 1][-1]
        classes = np.flatnonzero(y.counts > least)
    return np.asarray(y.ranks == classes[:, np.newaxis], dtype=float)


def checked_null_model(
    covariates: dict[Any, Target], targets: list[Target]
) -> NullModel:
    """Build the null model of named covariates, or say why nothing could be tested."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
    n = design.n_counted(n_rows)
    parts = [part for y in targets for part in (y, *time_and_event(y))]
    for name, z in covariates.items():
        counts = z.unweighted.counts
        if z.nominal and np.count_nonzero(counts == 1) > _IDENTIFIER_SHARE * n_rows:
            raise ValueError(
                f"The covariate {quote(name)} is an identifier: it has "
                f"{len(counts):,} levels in {n_rows:,} rows, so no row has another to "
                "be compared with. Leave it out of covariates."
            )
        if any(map(z.is_copy_of, parts)):
            raise ValueError(
                f"The covariate {quote(name)} is a copy of the target y, so nothing of "
                "y is left to explain. Leave it out of covariates, and out of X."
            )
    listed = name_columns(list(covariates))
    try:
        model = NullModel(list(covariates.values()), targets)
    except TooManyTerms as error:
        raise ValueError(
            f"The covariates ({listed}) take {error}, more than {n:,} rows afford. "
            "Adjust for fewer, or merge their levels."
        ) from None
    for y in targets:
        is_one_series = design.time_series and design.series is None
        if is_one_series and np.ptp(np.diff(y.ranks)) == 0:
            warn(
                "The target y only rises or only falls, so its ranks are the row "
                "numbers, and no column can be shown to move with it. Pass its "
                "differences; or, if the table is sorted by y, sort it by time."
            )
        codes = np.sin(y.ranks[np.newaxis] + 1.0)  # it tells all levels apart
        space = (
            with_steps(model.space, codes, model.covariates)
            if len(y.counts) == 2
            else model.space
        )
        if (space.residuals(codes) ** 2).mean() < ABSORBED:
            raise ValueError(
                f"The covariates ({listed}) determine the target y, so nothing is "
                "left to explain. If y belongs to a subject or a site, pass that as "
                "groups, not as a covariate."
            )
    return model


def fingerprint(variable: Target) -> bytes:
    """Return the `BinnedColumn.fingerprint` that a variable would have as a column."""
    ranks = variable.ranks[:, np.newaxis]
    block = DenseBlock(np.where(ranks < 0, np.nan, ranks), variable.nominal)
    bins = bin_block(block, row_numbers(len(variable.ranks), variable.design))
    return BinnedColumn.of(bins, 0).fingerprint()
