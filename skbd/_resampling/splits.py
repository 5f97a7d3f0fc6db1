"""Folds and halves of the rows that respect the study design.

Classes and events are spread evenly, a group stays whole, a series keeps its order, and
frequency weights are divided as the repeated rows would be. No row is ever drawn twice,
since to a rank test a copied row is dependence. See docs/theory.md, "Resampling".
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basis.dataset import Dataset
from .._basis.null_model import unadjusted
from .._basis.survival import CensoredTarget
from .._input.design import MIN_SERIES_ROWS
from .._jit import Ints
from .._validation import MIN_ROWS, warn

# The first fold of a series trains on this share of it, and the folds' test windows
# divide the rest. A shorter start would judge by fits that are much weaker than the
# final one, and a longer one would leave fewer rows to test on. A guess.
_FIRST_WINDOW = 1 / 3


class Part(NamedTuple):
    """Some rows of a dataset: their positions in it, ascending, and their weights.

    ``weights`` is None if the dataset has none.
    """

    rows: Ints
    weights: Ints | None

    @classmethod
    def of(cls, dataset: Dataset, counts: Any) -> "Part":
        """Take rows by a mask, or by how many of each row's repeats are wanted."""
        rows, weights = np.flatnonzero(counts), dataset.design.weights
        if weights is None:
            return cls(rows, None)
        return cls(
            rows, (weights if counts.dtype == bool else counts)[rows].astype(np.int32)
        )


class Fold(NamedTuple):
    """The rows to select and fit on, and those to score on."""

    train: Part
    test: Part


def folds(dataset: Dataset, n_folds: int, rng: np.random.Generator) -> list[Fold]:
    """Make folds for cross-validation: shuffled, or in a series forwards in time."""
    purpose = f"cv={n_folds}"
    if dataset.design.time_series:
        _check_series(dataset, _FIRST_WINDOW, purpose)
        places, lengths = _places_in_series(dataset)
        starts = np.linspace(_FIRST_WINDOW, 1, n_folds + 1)
        windows = np.searchsorted(starts, (places + 0.5) / lengths)
        if np.bincount(windows, minlength=n_folds + 1).min() == 0:
            raise ValueError(
                f"The series are too short for {purpose}: a fold would have no rows to "
                "be scored on. Lower cv."
            )
        return [
            Fold(Part.of(dataset, windows < fold), Part.of(dataset, windows == fold))
            for fold in range(1, n_folds + 1)
        ]
    _check_units(dataset, n_folds, purpose)
    return _deal(dataset, n_folds, rng)


def listed_folds(dataset: Dataset, splits: Iterable[Any]) -> list[Fold]:
    """Convert pairs of positions in the user's X, leaving out the rows not in use."""
    features, found = dataset.features, []
    for number, split in enumerate(splits, start=1):
        masks = np.zeros((2, features.n_all_rows), dtype=bool)
        try:
            for mask, positions in zip(masks, split, strict=True):
                mask[positions] = True
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"Fold {number} of cv is not a pair of arrays of positions among "
                f"{features.n_all_rows:,} rows: {error}"
            ) from None
        fold = Fold(*(Part.of(dataset, features.in_use(mask)) for mask in masks))
        if not len(fold.test.rows):
            raise ValueError(f"Fold {number} of cv has no rows to be scored on.")
        found.append(fold)
    if not found:
        raise ValueError("cv gave no folds. A generator can be used for only one fit.")
    return found


def halves(dataset: Dataset, n_halves: int, rng: np.random.Generator) -> list[Part]:
    """Draw halves of the rows in complementary pairs, or windows of a series."""
    if dataset.design.time_series:
        _check_series(dataset, 1 / 2, "halves")
        places, lengths = _places_in_series(dataset)
        sizes = (lengths + 1) // 2
        firsts = (np.rint(at * (lengths - sizes)) for at in np.linspace(0, 1, n_halves))
        masks = ((first <= places) & (places < first + sizes) for first in firsts)
        return [Part.of(dataset, mask) for mask in masks]
    _check_units(dataset, 2, "halves")
    pairs = (_deal(dataset, 2, rng)[0] for _ in range((n_halves + 1) // 2))
    return [half for pair in pairs for half in pair][:n_halves]


def restricted(dataset: Dataset, part: Part) -> Dataset:
    """Return the dataset of a part of the rows, with its null model fitted anew.

    Columns and targets are read as they are on all rows: as classes, numbers or dates.
    """
    rows, features = part.rows, dataset.features.resample(part.rows)
    design = replace(dataset.design.subset(rows), weights=part.weights)
    if (n_rows := design.n_counted(len(rows))) < MIN_ROWS:
        raise ValueError(
            f"There are {n_rows} sample(s), but a minimum of {MIN_ROWS} is required."
        )
    if design.n_groups == 1:
        raise ValueError("All of these rows are in one group, but two are required.")
    targets = [unadjusted(y).subset(rows, design) for y in dataset.targets]
    for name, y in zip(dataset.target_names, targets, strict=True):
        if not y.varies:
            raise ValueError(
                f"The target y{'' if name is None else f' {name!r}'} is constant (one "
                "class or value) on these rows, so nothing can be scored. Its other "
                "classes, values or events are in too few rows or groups."
            )
    censored = [y for y in targets if isinstance(y, CensoredTarget)]
    return dataset._replace(
        features=features,
        targets=targets,
        design=design,
        null_model=None,
        n_events=sum(y.n_events for y in censored),
    ).adjusted()


def strata_of(dataset: Dataset) -> Ints:
    """Return what folds keep in proportion: each row's event, its class, or else 0.

    Of several targets the one with the rarest class counts.
    """
    targets = list(map(unadjusted, dataset.targets))
    if targets and isinstance(targets[0], CensoredTarget):
        return targets[0].times.events.astype(np.int32)
    with_classes = [y for y in targets if y.nominal or len(y.counts) == 2]
    if not with_classes:
        return np.zeros(dataset.features.n_rows, dtype=np.int32)
    y = min(with_classes, key=lambda y: y.counts.min())
    return np.where(y.ranks < 0, len(y.counts), y.ranks)


def _deal(dataset: Dataset, n_folds: int, rng: np.random.Generator) -> list[Fold]:
    """Shuffle the rows or groups within each stratum, and deal them out in turn."""
    design, strata = dataset.design, strata_of(dataset)
    if design.groups is None and design.repeats is not None:
        return [
            Fold(Part.of(dataset, design.repeats - test), Part.of(dataset, test))
            for test in _deal_repeats(design.repeats, strata, n_folds, rng)
        ]
    if design.groups is not None:  # a group goes by the rarest class that it holds
        rarity = np.argsort(np.argsort(np.bincount(strata), kind="stable"))[strata]
        strata = np.full(design.n_groups, len(rarity))
        np.minimum.at(strata, design.groups, rarity)
    shuffled = rng.permutation(len(strata))
    dealt = np.empty(len(strata), dtype=np.int32)
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    dealt[order] = np.arange(len(strata)) % n_folds
    dealt = dealt if design.groups is None else dealt[design.groups]
    return [
        Fold(Part.of(dataset, dealt != fold), Part.of(dataset, dealt == fold))
        for fold in range(n_folds)
    ]


def _deal_repeats(
    repeats: Ints, strata: Ints, n_folds: int, rng: np.random.Generator
) -> Ints:
    """Deal repeated rows without listing them; return counts, (n_folds, n_rows)."""
    counts, n_dealt = np.zeros((n_folds, len(repeats)), dtype=np.int64), 0
    order = np.argsort(strata, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        left = repeats[rows].astype(np.int64)
        total = int(left.sum())
        for fold in range(n_folds):
            size = len(range((fold - n_dealt) % n_folds, total, n_folds))
            counts[fold, rows] = rng.multivariate_hypergeometric(left, size)
            left -= counts[fold, rows]
        n_dealt += total
    return counts


def _places_in_series(dataset: Dataset) -> tuple[Ints, Ints]:
    """Return each row's position in its series, and the length of that series."""
    n_rows, series = dataset.features.n_rows, dataset.design.series
    series = np.zeros(n_rows, dtype=np.int32) if series is None else series
    lengths, order = np.bincount(series), np.argsort(series, kind="stable")
    places = np.empty(n_rows, dtype=np.int64)
    places[order] = np.arange(n_rows) - (lengths.cumsum() - lengths)[series[order]]
    return places, lengths[series]


def _check_series(dataset: Dataset, share: float, purpose: str) -> None:
    """Refuse series of which this share would be too short to fit."""
    n_series = dataset.facts()["n_series"]
    needed = int(np.ceil((MIN_SERIES_ROWS + n_series - 1) / share))
    if (n_rows := dataset.features.n_rows) < needed:
        raise ValueError(
            f"Too few rows for {purpose} with time_series=True: the shortest window "
            f"has {share:.0%} of them, which takes at least {needed}; got {n_rows:,}."
        )


def _check_units(dataset: Dataset, n_folds: int, purpose: str) -> None:
    """Refuse too few rows or groups for this many parts, and warn of a small class."""
    design, strata = dataset.design, strata_of(dataset)
    n_units, unit = design.n_counted(len(strata)), "sample(s)"
    n_to_fit, sizes = MIN_ROWS, np.bincount(strata, design.repeats)
    if design.groups is not None:
        n_units, unit, n_to_fit = design.n_groups, "groups", 2
        held = np.unique(strata.astype(np.int64) * n_units + design.groups)
        sizes = np.bincount(held // n_units)
    needed = max(n_folds, -(-n_to_fit * n_folds // (n_folds - 1)))
    if n_units < needed:
        raise ValueError(
            f"Found {n_units} {unit}, too few for {purpose}: a minimum of {needed} is "
            "required."
        )
    sizes = sizes[sizes > 0]
    if len(sizes) > 1 and sizes.min() < n_folds:
        what = "events or censored times" if dataset.n_events else "a class"
        warn(
            f"y has {what} in only {int(sizes.min())} {unit}, too few for {purpose}: "
            "some parts of the rows have none, so the result says little about it. "
            "Merge or drop rare classes."
        )
