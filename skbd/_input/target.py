"""The target y: its checks, and whether it holds classes.

Whether whole numbers name classes or measure an amount, judged by their tallies.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._jit import Floats, Ints, Mask
from .._validation import quote, warn
from .column import Column, Kind, exact_floats
from .reading import read_columns
from .text.labels import Reading, check_labels, first_cell, interpret
from .text.spelling import SURE_GAPS, Finding, Note

_LABEL = "the target y"

MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_CLASS = 5
_MIN_LEVELS_OF_A_SHAPE = 5
# The share of rows that may be off the curve, beyond what sampling explains. Few
# classes can lie near a curve by accident, and many cannot.
_MISFIT_BY_LEVELS = (7, 20), (0.06, 0.3)
_MISFIT_IF_SHIFTED = 0.1


class TargetColumn(NamedTuple):
    """The target as floats with its order and ties, and whether the order counts."""

    values: Floats
    nominal: bool


class RawTarget(NamedTuple):
    """All rows of one target: as they stand, and with any text interpreted."""

    column: Column
    reading: Reading
    name: Any  # its name or number among several, or None

    @property
    def label(self) -> str:
        """How a message calls it."""
        return _LABEL if self.name is None else f"{_LABEL} {quote(self.name)}"

    def error(self, problem: str) -> ValueError:
        """Begin a message with the label."""
        return ValueError(f"T{self.label[1:]} {problem}")


def read_raw_targets(y: Any, target_type: str, in_use: Mask) -> list[RawTarget]:
    """Read each column of y, gaps included, by what the rows in use hold."""
    targets = []
    for name, column in read_columns(y, _LABEL):
        if len(column.values) != len(in_use):
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {len(in_use)} rows, but "
                f"y has {len(column.values)}."
            )
        raw = column.with_text_of(in_use)
        targets.append(RawTarget(raw, _interpret(raw, target_type), name))
    return targets


def rows_with_target(y: RawTarget, in_use: Mask, drop: bool) -> Mask:
    """Refuse gaps in the rows in use or, with ``drop``, return the other rows."""
    raw, reading, _ = y
    missing = np.isnan(exact_floats(reading.column.values)) & in_use
    if drop or not missing.any():
        return np.asarray(in_use & ~missing)
    first = f"the first at position {missing.argmax()}"
    if reading.markers and not reading.column.is_text:
        first = f"such as the text {first_cell(raw, reading.markers)}"
        first += " (if that is a class, give y a categorical dtype)"
    raise y.error(
        f"contains NaN or missing values in {missing.sum():,} row(s), {first}. Drop "
        "those rows, or pass nan_policy='drop_targets'."
    )


def read_target(
    y: RawTarget,
    target_type: str,
    rows: Ints | None,
    repeats: Ints | None,
    labels: bool,
) -> TargetColumn:
    """Check y on ``rows``, where it has no gaps; with ``labels``, refuse fractions."""
    column, note = _read_text(y, target_type, rows)
    values = exact_floats(column.values)
    if values.min() == values.max():
        raise y.error(
            "is constant (one class or value), so no feature can depend on it."
        )

    fractional = _is_fractional(column)
    if labels and fractional:
        raise y.error(
            "has fractional values, so it is continuous, not a set of "
            "classes. Use t_star_regression."
        )
    if target_type == "auto":
        whole = column.kind is Kind.NUMBER and not fractional
        nominal = column.nominal or (whole and _looks_like_labels(column, repeats))
    else:
        nominal = target_type == "nominal"

    if not nominal and column.is_text and len(column.labels) > 2:
        raise y.error(
            "is text, which has no order. Use t_star_classif or "
            "target_type='nominal', or pass numbers or an ordered categorical."
        )
    if nominal and repeats is None and len(np.unique(values)) == len(values):
        raise ValueError(
            f"Every row of {y.label} is a class of its own. If y is ordered, pass it "
            "as numbers to t_star_regression or with target_type='ordinal'."
        )
    if note is not None:
        warn(note.about(y.label))
    return TargetColumn(values, nominal)


def _interpret(raw: Column, target_type: str) -> Reading:
    """Read y's text. Classes stay as they are, unless many hide a sure gap."""
    if target_type == "nominal" and (
        len(raw.labels) <= MAX_ARBITRARY_LABELS
        or SURE_GAPS.isdisjoint(str(label).strip().casefold() for label in raw.labels)
    ):
        return Reading(raw)
    reading = interpret(raw, trust_digits=target_type == "ordinal")
    if reading.markers and reading.note and reading.note.finding is Finding.CODES:
        return interpret(raw, trust_digits=True)  # the markers explain why it is text
    return reading


def _read_text(
    y: RawTarget, target_type: str, rows: Ints | None
) -> tuple[Column, Note | None]:
    """Return y's rows as they will be scored, and what to say of them."""
    raw, reading, _ = y
    if not raw.is_text:
        return raw.subset(rows), None
    column, note = reading.column.subset(rows), reading.note
    many = len(raw.labels) > MAX_ARBITRARY_LABELS
    if target_type == "nominal":
        column = raw.subset(rows)
        return column, check_labels(column)
    if note is None or note.finding in (Finding.VARIANTS, Finding.GAP_AS_LEVEL):
        return column, note
    if note.finding is Finding.SPELLED:
        return column, note if target_type == "auto" else None

    if note.finding is Finding.CODES:
        # As numbers they would be classes too, and then nothing is lost.
        numbers = interpret(raw, trust_digits=True).column.subset(rows)
        harmless = numbers.kind is Kind.NUMBER and _looks_like_labels(numbers)
        return column, None if harmless and not _is_fractional(numbers) else note
    if len(raw.labels) > 2 and (
        target_type == "ordinal" or (many and reading.odd is not None)
    ):
        cell = "" if reading.odd is None else first_cell(raw, (reading.odd,))
        raise y.error(
            "is text, which has no order. It seems to spell numbers or "
            f"dates, but cannot be read with certainty: see {cell or note.detail}. "
            "Correct or convert the values, or pass target_type='nominal' if they are "
            "classes."
        )
    return column, note


def _is_fractional(column: Column) -> bool:
    values = column.values
    return column.kind is Kind.FRACTION or (
        column.kind is Kind.NUMBER
        and values.dtype.kind == "f"
        and not np.all((np.floor(values) == values) & np.isfinite(values))
    )


def _looks_like_labels(column: Column, repeats: Ints | None = None) -> bool:
    levels, level_of_row = np.unique(np.asarray(column.values), return_inverse=True)
    counts = np.bincount(level_of_row, repeats).astype(np.int64)
    return names_classes(levels.astype(np.float64), counts)


def names_classes(levels: Floats, counts: Ints) -> bool:
    """Tell whether ascending whole numbers, with so many rows each, name classes."""
    few = len(levels) <= min(MAX_ARBITRARY_LABELS, counts.sum() / 2)
    numbered = (
        levels[0] in (0, 1)
        and levels[-1] - levels[0] + 1 == len(levels)
        and counts.min() >= _MIN_ROWS_PER_CLASS
    )
    return bool(few or numbered) and not _is_amount(levels, counts)


def _is_amount(levels: Floats, counts: Ints) -> bool:
    """Tell whether tallies follow the curve of a count or a bell."""
    n_levels, n_rows = len(levels), int(counts.sum())
    # Classes are numbered from 0 or 1, so another start is evidence in itself.
    shifted = levels[0] not in (0, 1)
    if n_levels < _MIN_LEVELS_OF_A_SHAPE - shifted or np.diff(levels).min() != 1:
        return False

    # Equal classes have uneven tallies too, by chance, but not a narrow spread.
    shares, places = counts / n_rows, np.arange(n_levels)
    spread = shares @ (places - shares @ places) ** 2 / places.var()
    if spread > min(0.8, 1 - (1.5 if shifted else 2.5) / np.sqrt(n_rows)):
        return False

    misfits = {
        float(1 - np.minimum(shares, curve).sum()): curve
        for curve in _curves(levels, shares)
    }
    allowed = np.interp(n_levels, *_MISFIT_BY_LEVELS) + shifted * _MISFIT_IF_SHIFTED
    if min(misfits) > allowed + np.sqrt(n_levels / n_rows) / 2:
        return False
    curve = misfits[min(misfits)]
    if shifted or max(curve[0], curve[-1]) <= 0.75 * curve.max():
        return True
    # Classes in order of size fall too, but a count goes on until its rows run out.
    rare = np.clip(n_rows / 100, 1, _MIN_ROWS_PER_CLASS - 1)
    return bool(n_levels > _MIN_LEVELS_OF_A_SHAPE and counts[-1] <= rare)


def _curves(levels: Floats, shares: Floats) -> list[Floats]:
    """Return the shares that a bell and a count of the same mean and variance have."""
    mean = shares @ levels
    variance = shares @ (levels - mean) ** 2
    upper, lower = (
        special.ndtr((levels + edge - mean) / np.sqrt(variance)) for edge in (0.5, -0.5)
    )
    if levels[0] < 0:
        return [upper - lower]
    start = min(levels[0], 1)  # some things are counted only once there is one
    mean -= start
    if variance <= 1.001 * mean:
        return [upper - lower, stats.poisson.pmf(levels - start, mean)]
    size, chance = mean**2 / (variance - mean), mean / variance
    return [upper - lower, stats.nbinom.pmf(levels - start, size, chance)]
