"""The null model of a target: what the study design alone says about it.

A design changes two things: the response matrix that y becomes, and the linear map that
both sides pass through. Covariates give a projection, time order a filter in front of
it, and censoring martingale residuals. See docs/theory.md, "The score test".
"""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.design import Design
from .._jit import Floats, Ints
from .._tables.target import Target
from .._validation import name_columns, quote, warn
from .column import MAX_TIED_LEVELS
from .covariates import (
    Covariate,
    TooManyTerms,
    cosines,
    levels_of,
    normal_scores,
    start_size,
    with_start_terms,
)
from .fitted_index import log_risks, with_indices
from .projection import ABSORBED, Projection
from .reserve import Reserve, reserve_of
from .response import N_FUNCTIONS
from .survival import CensoredTarget, Martingales, time_and_event
from .term_choice import TermChoice
from .term_screen import ROWS_PER_LEVEL, Family, TermScreen
from .time_series import CosineTransform, filtered

# A category is an identifier if this share of the rows are alone in a level. A guess.
_IDENTIFIER_SHARE = 0.9
# Censored rows afford no more terms than so many rows for each event would. A guess.
_ROWS_PER_EVENT = 3
# The spectrum and the steps of a nominal y are read from so many classes. A guess.
_MAX_CLASSES = 16
# A joint selector fits its picks many times over, so y may choose only so many dense
# terms for them, and so many more for each. That is cut to one for so many rows, but
# not below the least budget. These trade time against false picks; they were set on the
# tuning half of benchmarks/conditional.py, and on the time of
# benchmarks/joint_speed.py.
_TERMS_FOR_PICKS, _TERMS_PER_PICK, _ROWS_PER_TERM, _LEAST_BUDGET = 16, 12, 80, 32
# On few rows each term still needs so many. Well separated classes would otherwise take
# terms until no later pick could pass. A guess.
_LEAST_ROWS_PER_TERM = 10
# Where y chooses nothing, a pick gets so many functions beyond the usual. A guess.
_QUICK_EXTRA = 5


class NullFit(NamedTuple):
    """The linear maps for the test and for scores, and a censored y's responses.

    ``space`` holds the covariates' terms, without the fitted index or any filter.
    Unless ``had_room``, y needed more of them than the rows afford.
    """

    for_test: Projection
    for_scores: Projection
    martingales: Martingales | None
    space: Projection
    n_covariates: int = 0
    had_room: bool = True
    runners_up: Sequence[Family] = ()
    reserve: Reserve | None = None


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

    def __init__(self, covariates: list[Covariate], targets: list[Target]) -> None:
        y, self.covariates = unadjusted(targets[0]), covariates
        self._design, self._n_rows = design, n_rows = y.design, len(y.ranks)
        self._n = design.n_counted(n_rows)
        if isinstance(y, CensoredTarget):
            self._n = min(self._n, _ROWS_PER_EVENT * y.n_events)
        self._varying = [z for z in covariates if z.n_levels > 1]
        self._size = start_size(self._varying, self._n) if self._varying else 0
        self._transform = (
            CosineTransform(design, n_rows) if design.time_series else None
        )

    @property
    def moves_columns(self) -> bool:
        """Whether the linear map does more than take out the mean."""
        return bool(self.covariates) or self._transform is not None

    def fit(self, targets: list[Target], fewer: NullFit | None = None) -> NullFit:
        """Let some targets choose the covariates' terms together, and fit them.

        ``fewer`` is their fit on the first few covariates, if the others are picks. Its
        terms and its reserve stay, and the picks get a smaller budget of terms.
        """
        targets, covariates = list(map(unadjusted, targets)), self._varying
        n_known = 0 if fewer is None else fewer.n_covariates
        space = (
            fewer.space
            if fewer
            else Projection.off_constant(self._design, self._n_rows)
        )
        space = with_start_terms(space, covariates[n_known:], self._size)
        n = min(self._n, max((z.n_observations for z in covariates), default=0))
        if len(covariates) == n_known:
            return fewer or self.complete(targets, space, n)
        responses, fits = _responses(targets), list[NullFit]()

        def complete(space: Projection) -> tuple[Projection, tuple[Floats, Floats]]:
            fits.clear()  # to free the last fit's memory first
            fits.append(fit := self.complete(targets, space, n))
            if fit.martingales is None:
                return fit.for_scores, responses
            residuals = fit.martingales.residuals
            return fit.for_scores, (residuals[:1], residuals[1:])

        units, n_rows, budget = self._design.groups, self._n, None
        if units is None and (units := _copies(covariates, targets)) is not None:
            n_rows = min(n_rows, int(units.max()) + 1)
        if fewer is not None:
            budget = _TERMS_FOR_PICKS + _TERMS_PER_PICK * (len(covariates) - n_known)
            budget = min(budget, max(_LEAST_BUDGET, n_rows // _ROWS_PER_TERM))
            budget = min(budget, max(n_rows // _LEAST_ROWS_PER_TERM, 4))
        screen = TermScreen(covariates, n_known)
        choice = TermChoice(space, screen, self._size, n_rows, units, budget)
        del space  # to free its memory as it is replaced
        had_room = choice.run(complete)
        families = choice.runners_up if fewer is None else fewer.runners_up
        has_reserve = self._design.groups is None and self._transform is None
        return fits[0]._replace(
            n_covariates=len(covariates),
            had_room=had_room,
            runners_up=families,
            reserve=reserve_of(families, fits[0].for_test) if has_reserve else None,
        )

    def complete(
        self, targets: list[Target], space: Projection, n: int | None = None
    ) -> NullFit:
        """Add the targets' fitted indices to a space, and then any filter or hazard.

        The indices get as many functions as ``n`` rows afford, by default all rows.
        """
        targets = list(map(unadjusted, targets))
        full = with_indices(
            space, targets, self._n if n is None else n, bool(self.covariates)
        )
        if self._transform is not None:
            trends = np.vstack(list(map(_trends, targets)))
            return NullFit(*filtered(full, self._transform, trends), None, space)
        if isinstance(y := targets[0], CensoredTarget):
            martingales = y.times.martingales(log_risks(full, y.times))
            return NullFit(full, full, martingales, space)
        return NullFit(full, full, None, space)

    def with_picks(self, target: Target, is_quick: bool = False) -> AdjustedTarget:
        """Adjust a target for the later covariates too; it may have the first few.

        If it ``is_quick``, they get a fixed number of functions, and y chooses none.
        """
        plain = Projection.off_constant(self._design, self._n_rows)
        fewer = NullFit(plain, plain, None, plain)
        fewer = target.fit if isinstance(target, AdjustedTarget) else fewer
        if not is_quick:
            return self._adjusted(target, self.fit([target], fewer))
        new, size = self._varying[fewer.n_covariates :], self._size + _QUICK_EXTRA
        space = with_start_terms(fewer.space, new, size)
        return self._adjusted(target, self.complete([target], space))

    def adjust(self, target: Target) -> AdjustedTarget:
        """Give a target its own fit."""
        return self._adjusted(target, self.fit([target]))

    def _adjusted(self, target: Target, fit: NullFit) -> AdjustedTarget:
        return AdjustedTarget(
            target.ranks,
            target.order,
            target.counts,
            target.nominal,
            target.design,
            unadjusted=unadjusted(target),
            fit=fit,
            fingerprints=frozenset(z.fingerprint for z in self.covariates),
        )


def _copies(covariates: list[Covariate], targets: list[Target]) -> Ints | None:
    """Label the distinct rows, if rows with the same covariates all have the same y.

    Such copies come from repeats or oversampling. Any term would seem to explain them,
    so they count once in the choice of terms. If there are few distinct rows, it is
    more likely that the covariates determine y, and the result is None.
    """
    design = targets[0].design
    n = design.n_counted(len(targets[0].ranks))
    levels = [*(z.levels for z in covariates), *map(levels_of, targets)]
    if design.time_series or any(each.max() + 1 == n for each in levels):
        return None
    # Any irrational multipliers give different rows different sums.
    codes = [np.sin(v * np.sqrt(i + np.pi) + 1) for i, v in enumerate(levels)]
    cells = np.unique(sum(codes[: len(covariates)]), return_inverse=True)[1]
    n_cells = cells.max() + 1
    is_pure = len(np.unique(sum(codes))) == n_cells
    return cells if is_pure and n / ROWS_PER_LEVEL < n_cells < n else None


def _responses(targets: list[Target]) -> tuple[Floats, Floats]:
    """Return the functions of the targets' means, and their others: (k, n_rows)."""
    others = [cosines(y, N_FUNCTIONS * (not y.nominal))[1:] for y in targets]
    return np.vstack(list(map(_trends, targets))), np.vstack(others)


def _trends(y: Target) -> Floats:
    """Return y's normal scores, or the indicators of its main classes: (k, n_rows)."""
    if not y.nominal:
        return normal_scores(y)
    classes = np.unique(y.ranks)[np.argsort(y.design.first_rows(y.ranks))]
    if y.design.time_series:
        classes = classes[:_MAX_CLASSES]
    else:  # the largest, with any others of their size up to a bound
        least = np.sort(y.counts)[-_MAX_CLASSES:][0]
        sizes = np.append(y.counts, 0)[classes]
        by_size = classes[np.argsort(-sizes, kind="stable")]
        classes = by_size[: min(np.count_nonzero(sizes >= least), MAX_TIED_LEVELS)]
    return np.asarray(y.ranks == classes[:, np.newaxis], dtype=float)


def fit_null_model(
    covariates: dict[Any, Target], targets: list[Target]
) -> tuple[NullModel, list[Target]]:
    """Adjust the targets for named covariates, or say why nothing could be tested."""
    design, n_rows = targets[0].design, len(targets[0].ranks)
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
        model = NullModel(list(map(Covariate, covariates.values())), targets)
    except TooManyTerms as error:
        raise ValueError(
            f"The covariates ({listed}) take {error}, more than "
            f"{design.n_counted(n_rows):,} rows afford. Adjust for fewer, or merge "
            "their levels."
        ) from None
    adjusted = list(map(model.adjust, targets))
    for covariate in model.covariates:
        covariate.release()
    for y in adjusted:
        _check_what_is_left(y, listed)
    if not all(y.fit.had_room for y in adjusted):
        warn(
            f"The covariates ({listed}) act on y in more ways than the rows afford "
            "terms for, so a column that only follows them can look significant. If "
            "they are coordinates, cut the map into tiles and pass those as groups. If "
            "rows share a subject or a site, pass that as groups. Otherwise adjust for "
            f"fewer covariates.{_about_weights(design)}"
        )
    return model, list(adjusted)


def _check_what_is_left(y: AdjustedTarget, listed: str) -> None:
    """Refuse a target that its null model explains fully, and warn of a mere trend."""
    design = y.design
    if design.time_series and design.series is None and np.ptp(np.diff(y.ranks)) == 0:
        warn(
            "The target y only rises or only falls, so its ranks are the row "
            "numbers, and no column can be shown to move with it. Pass its "
            "differences; or, if the table is sorted by y, sort it by time."
        )
    codes = np.sin(y.ranks[np.newaxis] + 1.0)  # it tells all levels apart
    if (y.fit.space.residuals(codes) ** 2).mean() < ABSORBED:
        raise ValueError(
            f"The covariates ({listed}) determine the target y, so nothing is "
            "left to explain. If y belongs to a subject or a site, pass that as "
            f"groups, not as a covariate.{_about_weights(design)}"
        )


def _about_weights(design: Design) -> str:
    """Return a sentence for a message, if the weights are read as repeated rows."""
    return (
        " The whole numbers in sample_weight were read as repeated rows; for survey or "
        "class weights pass weight_type='importance'."
    ) * (design.repeats is not None)
