"""Reading of the target y: its checks, and whether it is nominal or ordinal.

A fit calls `read_raw_targets`, then `rows_with_target` to find the rows where y is
present, then `read_target` on those rows. See docs/tables.md, "Targets".

The last part is the rule by which ``target_type="auto"`` tells class labels from
counts, using the frequencies of the values. See docs/tables.md, "Whole numbers".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._jit import Floats, Ints, Mask
from .._validation import quote, warn
from .column import Column, Kind, exact_floats
from .reading import read_columns
from .text.labels import Reading, as_text, check_labels, first_cell, interpret
from .text.spelling import UNAMBIGUOUS_MISSING_MARKERS, Finding, Note

_LABEL = "the target y"

# When whole numbers may be class labels: if they take at most this many values, or are
# numbered consecutively with this many rows each. Looser limits recognise more sets of
# classes, but discard the order of more measurements. Both are guesses.
_MAX_ARBITRARY_LABELS = 20
_MIN_ROWS_PER_CLASS = 5

# When such numbers are counts or measurements after all. Looser thresholds recognise
# more counts, but impose an order on more classes. They were set together on half of
# the columns of benchmarks/whole_numbers.py, which reports both errors on the other
# half. "Shifted" values start at neither 0 nor 1, and need less evidence.
_MIN_LEVELS_TO_FIT = 5  # one fewer if shifted
# The variance, relative to that of equally frequent levels, must be at most the ratio
# and at most 1 - margin / sqrt(n_rows).
_MAX_VARIANCE_RATIO = 0.8
_VARIANCE_MARGIN, _VARIANCE_MARGIN_IF_SHIFTED = 2.5, 1.5
# The total variation distance allowed from the fitted distribution, beyond sampling
# error: 0.06 up to 7 levels, rising linearly to 0.3 at 20. A few classes can lie near a
# fitted distribution by accident, and many cannot.
_MAX_DISTANCE_BY_LEVELS = (7, 20), (0.06, 0.3)
_EXTRA_DISTANCE_IF_SHIFTED = 0.1
# The mode counts as interior if both end levels have at most this share of its mass.
_MAX_END_TO_MODE = 0.75


class TargetColumn(NamedTuple):
    """A checked target: floats of shape (n_rows_in_use,), and whether it is nominal.

    The floats have the order and the ties of the user's values, and none is missing.
    """

    values: Floats
    nominal: bool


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
    if target_type == "auto":
        whole = column.kind is Kind.NUMBER and not fractional
        nominal = column.nominal or (whole and _column_has_classes(column, repeats))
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


def _parse_text(raw: Column, target_type: str) -> Reading:
    """Parse any text in y as numbers or dates.

    A target declared nominal is not parsed, unless it has many labels and one of them
    is an unambiguous missing-value marker such as "?".
    """
    if target_type == "nominal" and (
        len(raw.labels) <= _MAX_ARBITRARY_LABELS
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
    many = len(raw.labels) > _MAX_ARBITRARY_LABELS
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
        harmless = numbers.kind is Kind.NUMBER and _column_has_classes(numbers)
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


def _column_has_classes(column: Column, repeats: Ints | None = None) -> bool:
    """Apply `_are_class_labels` to a column of whole numbers.

    ``repeats`` holds frequency weights of shape (n_rows,), or is None.
    """
    levels, level_of_row = np.unique(np.asarray(column.values), return_inverse=True)
    counts = np.bincount(level_of_row, repeats).astype(np.int64)
    return _are_class_labels(levels.astype(np.float64), counts)


def _are_class_labels(levels: Floats, counts: Ints) -> bool:
    """Tell whether whole numbers are class labels, not counts or measurements.

    ``levels`` holds the distinct values in ascending order, and ``counts`` their
    frequencies. Both have shape (n_levels,).
    """
    few = len(levels) <= min(_MAX_ARBITRARY_LABELS, counts.sum() / 2)
    numbered = (
        levels[0] in (0, 1)
        and levels[-1] - levels[0] + 1 == len(levels)
        and counts.min() >= _MIN_ROWS_PER_CLASS
    )
    return bool(few or numbered) and not _fits_count_or_normal(levels, counts)


def _fits_count_or_normal(levels: Floats, counts: Ints) -> bool:
    """Tell whether frequencies fit a count distribution or a rounded normal one.

    This is a heuristic, not a calibrated goodness-of-fit test. The values must be more
    concentrated than uniform ones, and close to one of `_fitted_distributions` in total
    variation distance. ``levels`` and ``counts`` have shape (n_levels,).
    """
    n_levels, n_rows = len(levels), int(counts.sum())
    # Classes are numbered from 0 or 1, so another start is evidence in itself.
    shifted = levels[0] not in (0, 1)
    if n_levels < _MIN_LEVELS_TO_FIT - shifted or np.diff(levels).min() != 1:
        return False

    # Equally likely classes have uneven frequencies too, by chance, but their variance
    # stays near that of the uniform distribution.
    shares, ranks = counts / n_rows, np.arange(n_levels)
    variance_ratio = shares @ (ranks - shares @ ranks) ** 2 / ranks.var()
    margin = _VARIANCE_MARGIN_IF_SHIFTED if shifted else _VARIANCE_MARGIN
    if variance_ratio > min(_MAX_VARIANCE_RATIO, 1 - margin / np.sqrt(n_rows)):
        return False

    by_distance = {
        float(1 - np.minimum(shares, fitted).sum()): fitted
        for fitted in _fitted_distributions(levels, shares)
    }
    allowed = (
        np.interp(n_levels, *_MAX_DISTANCE_BY_LEVELS)
        + shifted * _EXTRA_DISTANCE_IF_SHIFTED
    )
    if min(by_distance) > allowed + np.sqrt(n_levels / n_rows) / 2:
        return False
    fitted = by_distance[min(by_distance)]
    if shifted or max(fitted[0], fitted[-1]) <= _MAX_END_TO_MODE * fitted.max():
        return True
    # Classes numbered by size also have falling frequencies, but only a count tails
    # off into values that are rare.
    rare = np.clip(n_rows / 100, 1, _MIN_ROWS_PER_CLASS - 1)
    return bool(n_levels > _MIN_LEVELS_TO_FIT and counts[-1] <= rare)


def _fitted_distributions(levels: Floats, shares: Floats) -> list[Floats]:
    """Fit distributions by the method of moments, and return their mass at ``levels``.

    The first is a normal distribution rounded to integers. If no level is negative, the
    second is a Poisson or, for overdispersed data, a negative binomial. ``shares``
    holds the observed relative frequencies. Every array has shape (n_levels,).
    """
    mean = shares @ levels
    variance = shares @ (levels - mean) ** 2
    upper, lower = (
        special.ndtr((levels + edge - mean) / np.sqrt(variance)) for edge in (0.5, -0.5)
    )
    if levels[0] < 0:
        return [upper - lower]
    start = min(levels[0], 1)  # some counts, such as household size, start at 1
    mean -= start
    if variance <= 1.001 * mean:  # the negative binomial needs overdispersion
        return [upper - lower, stats.poisson.pmf(levels - start, mean)]
    size, probability = mean**2 / (variance - mean), mean / variance
    return [upper - lower, stats.nbinom.pmf(levels - start, size, probability)]
