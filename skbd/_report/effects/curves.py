"""One column's effect: the curves of y along its bins, and the name of their shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._input.design import Design
from ..._jit import Floats, Ints, Mask
from ..._validation import DEFAULT_ALPHA
from .bins import Bins, Levels
from .means import BinnedRows, mean_interval, score_interval
from .shapes import name_shape

MAX_CLASSES = 10  # the distinct colours of matplotlib's default cycle
# The levels that are shown for each of `n_bins`, so that the default shows all twelve
# months, and the most that are tested, which costs their number cubed. Two guesses.
_LEVELS_PER_BIN, _MAX_TESTED_LEVELS = 2, 200


class Scale(NamedTuple):
    """What the means of one target are.

    - ``kind``: "mean"; "date", a mean in days since 1970; "share", of a class; or
      "ratio", of observed to expected events.
    - ``target``: its name, or "y".
    - ``classes``: the user's label of each class that has a share to show.
    - ``unit``: of a duration.
    - ``ticks``: the labels of the levels 1, 2, .. of an ordered y that has no numbers.
    """

    kind: str
    target: str
    classes: tuple[Any, ...] = (None,)
    unit: str = ""
    ticks: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """A target as numbers to average, on the ``rows`` that have it, or None for all.

    The ``design`` is that of those rows, and each array has a value for each of them.

    ``values`` holds y, or the events of a censored y, or positions in ``scale.classes``
    with -1 for the earlier of two classes. Only a numeric y has ``ranks``, which run
    from -1/2 to 1/2, and only a censored one has ``expected`` events. A numeric y is
    ``values`` times ``factor``, a power of two that keeps their cubes within a float.
    """

    scale: Scale
    values: Floats
    design: Design
    ranks: Floats | None = None
    expected: Floats | None = None
    factor: float = 1.0
    rows: Ints | None = None

    def binned(self, codes: Ints, n_bins: int) -> BinnedRows:
        """Put the target's rows into bins, given the bin of every row of X."""
        return BinnedRows(self.own(codes), n_bins, self.design, self.expected)

    def own(self, codes: Ints) -> Ints:
        """Keep the ``codes`` of the rows that have this target."""
        return codes if self.rows is None else codes[self.rows]

    def of_class(self, position: int) -> Floats | Mask:
        """Return what is averaged for one class, or y itself if it has no classes."""
        is_share = self.scale.kind == "share"
        return self.values == position if is_share else self.values


class Curve(NamedTuple):
    """One target or class along the bins, in all rows or in one level of ``by``.

    The arrays have shape (n_bins,). ``overall`` is the mean over all bins.
    """

    target: int
    label: Any  # of the class, or None
    by: str | None
    rows: Ints
    means: Floats
    lower: Floats
    upper: Floats
    scatter: Floats
    overall: float


class Effect(NamedTuple):
    """All that is reported of one column. It holds nothing by row.

    The first ``n_proper`` of the ``bins`` are ranges or levels, and the others are
    "other" and "missing". ``marked`` is the curve that ``shape`` describes. It is one
    of ``curves``, which are on all rows, while ``split`` has them by level of ``by``.
    """

    name: str
    shape: str
    nominal: bool
    bins: list[str]
    n_proper: int
    marked: Curve
    curves: list[Curve]
    split: list[Curve]


def describe(
    name: str,
    levels: Levels,
    outcomes: list[Outcome],
    n_bins: int,
    by: Bins | None,
) -> Effect:
    """Describe the targets along one column."""
    if levels.nominal:
        n_shown = _LEVELS_PER_BIN * n_bins
        tested = levels.level_bins(max(n_shown, _MAX_TESTED_LEVELS))
        bins = tested if tested.n_proper <= n_shown else levels.level_bins(n_shown)
    else:
        tested = bins = levels.quantile_bins(n_bins)
    target, position = _most_marked(tested, outcomes)
    outcome = outcomes[target]
    shape = name_shape(
        outcome.binned(tested.codes, len(tested.labels)).means,
        outcome.of_class(position),
        outcome.ranks,
        None if levels.nominal else tested.n_proper,
        DEFAULT_ALPHA / sum(len(each.scale.classes) for each in outcomes),
    )

    curves: list[Curve] = []
    split: list[Curve] = []
    for number, each in enumerate(outcomes):
        positions = list(range(len(each.scale.classes)))
        if len(positions) > MAX_CLASSES:
            is_best = number == target
            positions = [position if is_best else _most_marked(bins, [each])[1]]
        if number == target:
            marked = len(curves) + positions.index(position)
        curves += _curves(bins, None, each, number, positions)
        if by is not None:
            split += _curves(bins, by, each, number, positions)

    order = np.arange(len(bins.labels))
    if levels.nominal:
        order[: bins.n_proper] = np.argsort(
            curves[marked].means[: bins.n_proper], kind="stable"
        )
    curves, split = ([_reordered(c, order) for c in cs] for cs in (curves, split))
    labels = [bins.labels[place] for place in order]
    return Effect(
        name,
        shape,
        levels.nominal,
        labels,
        bins.n_proper,
        curves[marked],
        curves,
        split,
    )


@np.errstate(divide="ignore", invalid="ignore")
def _most_marked(bins: Bins, outcomes: list[Outcome]) -> tuple[int, int]:
    """Find the target and class whose variance the bins explain most of.

    A numeric target counts by its ranks. The missing values of an ordered column are
    left out, since they are no part of its shape.
    """
    if len(outcomes) == len(outcomes[0].scale.classes) == 1:
        return 0, 0
    k, explained = len(bins.labels), {}
    for target, outcome in enumerate(outcomes):
        codes = outcome.own(bins.codes)
        weights = outcome.design.row_weights(len(codes))
        if not bins.nominal:
            weights *= codes < bins.n_proper
        sizes = np.bincount(codes, weights, k)[:, np.newaxis]
        if outcome.ranks is None:
            width = len(outcome.scale.classes) + 1  # the first is for -1
            cells = codes * width + outcome.values.astype(np.intp) + 1
            sums = np.bincount(cells, weights, k * width).reshape(k, width)[:, 1:]
            squares = sums.sum(axis=0)
        else:
            sums = np.bincount(codes, weights * outcome.ranks, k)[:, np.newaxis]
            squares = weights @ outcome.ranks**2
        level = sums.sum(axis=0) ** 2 / sizes.sum()
        shares = (np.nansum(sums**2 / sizes, axis=0) - level) / (squares - level)
        best = int(np.argmax(shares := np.where(np.isfinite(shares), shares, 0)))
        explained[target, best] = shares[best]
    return max(explained, key=explained.__getitem__)


def _curves(
    bins: Bins,
    by: Bins | None,
    outcome: Outcome,
    target: int,
    positions: list[int],
) -> Iterator[Curve]:
    """Yield a target's curve for each of some classes, on all rows or by level."""
    k, kind = len(bins.labels), outcome.scale.kind
    lines: list[Any] = [None] if by is None else by.labels
    codes = bins.codes if by is None else by.codes * k + bins.codes
    rows = outcome.binned(codes, k * len(lines))
    for position in positions:
        estimates = rows.means(outcome.of_class(position))
        if kind in ("share", "ratio"):
            lower, upper = score_interval(estimates, kind == "share")
        else:
            lower, upper = mean_interval(estimates)
        overall = np.nansum(estimates.means * estimates.sizes) / estimates.sizes.sum()
        numbers = np.array([estimates.means, lower, upper, estimates.scatter])
        for number, line in enumerate(lines):
            part = slice(number * k, (number + 1) * k)
            means, lower, upper, scatter = numbers[:, part] * outcome.factor
            yield Curve(
                target,
                outcome.scale.classes[position],
                line,
                rows.n_rows[part],
                means,
                lower,
                upper,
                scatter,
                overall * outcome.factor,
            )


def _reordered(curve: Curve, order: Ints) -> Curve:
    """Put the bins of a curve in another order."""
    return Curve._make(f[order] if isinstance(f, np.ndarray) else f for f in curve)
