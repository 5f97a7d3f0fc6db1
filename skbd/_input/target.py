"""Reading of the target y: its checks, and whether it is nominal or ordinal.

A fit calls `read_raw_targets`, then `rows_with_target` to find the rows where y is
present, then `read_target` on those rows. See docs/tables.md, "Targets".
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Floats, Ints, Mask
from .._validation import quote, warn
from .column import Column, Kind, exact_floats
from .reading import read_columns
from .text.labels import Reading, as_text, check_labels, first_cell, interpret
from .text.spelling import UNAMBIGUOUS_MISSING_MARKERS, Finding, Note
from .whole_numbers import MAX_ARBITRARY_LABELS, are_consecutive, has_classes

_LABEL = "the target y"


class TargetColumn(NamedTuple):
    """A checked target: floats of shape (n_rows_in_use,), and whether it is nominal.

    The floats have the order and the ties of the user's values, and none is missing.
    """

    values: Floats
    nominal: bool
    may_be_classes: bool  # "auto" chose the order of numbers that could be labels


class RawTarget(NamedTuple):
    """An unchecked target on all rows: as given (``column``), and parsed."""

    column: Column
    reading: Reading
    name: Any  # its name or number among several, or None

    @property
    def label(self) -> str:
        """The phrase by which a message refers to this target."""
        return _LABEL if self.name is None else f"{_LABEL} {quote(self.name)}"

    def error(self, problem: str) -> ValueError:
        """Build a ValueError that reads "The target y <problem>"."""
        return ValueError(f"T{self.label[1:]} {problem}")


def read_raw_targets(y: Any, target_type: str, in_use: Mask) -> list[RawTarget]:
    """Encode each column of y, of shape (n_rows,) or (n_rows, n_targets).

    Missing values stay in. Only the rows ``in_use``, a mask of shape (n_rows,), decide
    how text is parsed.
    """
    targets = []
    for name, column in read_columns(y, _LABEL):
        if len(column.values) != len(in_use):
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {len(in_use)} rows, but "
                f"y has {len(column.values)}."
            )
        raw = column.with_text_of(in_use)
        targets.append(RawTarget(raw, _parse_text(raw, target_type), name))
    return targets


def rows_with_target(y: RawTarget, in_use: Mask, drop: bool) -> Mask:
    """Narrow the mask ``in_use``, of shape (n_rows,), to the rows where y is present.

    Unless ``drop`` is true, a missing value in a row in use raises ValueError instead.
    """
    raw, reading, _ = y
    missing = np.isnan(exact_floats(reading.column.values)) & in_use
    if drop or not missing.any():
        return np.asarray(in_use & ~missing)
    first = f"the first at position {missing.argmax()}"
    if reading.markers and not reading.column.is_text:
        first = f"such as the text {first_cell(raw, reading.markers)}"
        first += " (if that is a class, give y a categorical dtype)"
    remedy = "Drop those rows, or pass nan_policy='drop_targets'."
    if y.name is not None:
        remedy = (
            "Pass nan_policy='omit_targets' to score each target on the rows that have "
            "it, or 'drop_targets' to keep only the rows that have them all."
        )
    raise y.error(
        f"contains NaN or missing values in {missing.sum():,} row(s), {first}. {remedy}"
    )


def read_target(
    y: RawTarget,
    target_type: str,
    rows: Ints | None,
    repeats: Ints | None,
    labels: bool,
) -> TargetColumn:
    """Check one target, and decide whether it is nominal or ordinal.

    ``rows`` holds the indices of the rows in use, on which y has no missing values, or
    is None for all. ``repeats`` holds their frequency weights, or is None. Both have
    shape (n_rows_in_use,). With ``labels``, the caller needs class labels, so
    fractional values are refused.
    """
    column, note = _resolve_text(y, target_type, rows)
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
    whole = column.kind is Kind.NUMBER and not fractional
    if target_type == "auto":
        nominal = column.nominal or (whole and has_classes(column, repeats))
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
    is_guess = target_type == "auto" and whole and not nominal
    return TargetColumn(values, nominal, is_guess and are_consecutive(values))


def _parse_text(raw: Column, target_type: str) -> Reading:
    """Parse any text in y as numbers or dates.

    A target declared nominal is not parsed, unless it has many labels and one of them
    is an unambiguous missing-value marker such as "?".
    """
    if target_type == "nominal" and (
        len(raw.labels) <= MAX_ARBITRARY_LABELS
        or UNAMBIGUOUS_MISSING_MARKERS.isdisjoint(
            as_text(label).strip().casefold() for label in raw.labels
        )
    ):
        return Reading(raw)
    reading = interpret(raw, trust_digits=target_type == "ordinal")
    if reading.markers and reading.note and reading.note.finding is Finding.CODES:
        return interpret(raw, trust_digits=True)  # the markers explain why it is text
    return reading


def _resolve_text(
    y: RawTarget, target_type: str, rows: Ints | None
) -> tuple[Column, Note | None]:
    """Choose between y as given and y as parsed, on the ``rows`` in use.

    Returns the column to score, and the warning to give or None. Raises ValueError if
    the text seems meant as numbers or dates, but cannot be parsed with certainty.
    """
    raw, reading, _ = y
    if not raw.is_text:
        return raw.subset(rows), None
    column, note = reading.column.subset(rows), reading.note
    many = len(raw.labels) > MAX_ARBITRARY_LABELS
    if target_type == "nominal":
        column = raw.subset(rows)
        return column, check_labels(column)
    if note is None or note.finding in (
        Finding.VARIANTS,
        Finding.MISSING_MARKER_AS_LEVEL,
    ):
        return column, note
    if note.finding is Finding.READ_AS_NUMBERS:
        return column, note if target_type == "auto" else None

    if note.finding is Finding.CODES:
        # No warning is needed if, read as numbers, they would be classes as well.
        numbers = interpret(raw, trust_digits=True).column.subset(rows)
        harmless = numbers.kind is Kind.NUMBER and has_classes(numbers)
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
    """Tell whether a column of numbers has a value that is not a finite integer."""
    values = column.values
    return column.kind is Kind.FRACTION or (
        column.kind is Kind.NUMBER
        and values.dtype.kind == "f"
        and not np.all((np.floor(values) == values) & np.isfinite(values))
    )
