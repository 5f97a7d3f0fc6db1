"""Interpretation of a text column: as numbers, as dates, or else as nominal labels.

Text that stays nominal is checked for likely slips, such as "yes" beside "Yes", or a
"?" that was meant as a missing value. See docs/tables.md, "Text that spells numbers or
dates".
"""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..._jit import Ints
from ..._validation import quote
from ..column import Column, Kind, from_numbers, holds_number
from .amounts import read_amounts
from .dates import is_clock, read_dates
from .spelling import (
    MISSING_MARKERS,
    UNAMBIGUOUS_MISSING_MARKERS,
    Finding,
    Note,
    Parsed,
    tidy,
)

# All three are guesses; no benchmark varies them.
# A column with more labels is not checked for typing slips, which saves a Python loop
# over its labels but leaves the slips unreported.
_MAX_CHECKED_LABELS = 20_000
# Up to this many labels are never taken for identifiers, however few the rows. A higher
# number finds more case variants in short tables, with more false alarms.
_FEW_LABELS = 20
_SPELLINGS_SHOWN = 4  # examples in a warning, against its length
# Marks that tell no labels apart: a stop after a word, a quote, or a joint of two
# words. Those of "A+", "C#", "<5" and "1.5" do.
_IDLE_MARKS = re.compile(
    r"(?<=[^\W\d_])(?:[.,;:!]|[-_](?=[^\W\d_]))|[.,;:!]$|^['\"]|['\"]$"
)


class Reading(NamedTuple):
    """A column as it will be scored, and the warning to give about it, if any.

    ``markers`` and ``odd`` are codes into the labels of the original column.
    ``markers`` are the missing-value markers, such as "?", found among numbers or
    dates. ``odd`` is a label that kept the others from being parsed.
    """

    column: Column
    note: Note | None = None
    markers: tuple[int, ...] = ()
    odd: int | None = None


def interpret(column: Column, *, trust_digits: bool = False) -> Reading:
    """Convert a text column to an ordered one if its labels are numbers or dates.

    Missing-value markers then become NaN. Any other column is returned unchanged. Bare
    whole numbers may be codes, so they are converted only with ``trust_digits``.
    """
    if column.kind is not Kind.TEXT:
        return Reading(column, check_labels(column))
    labels = column.labels
    texts = [tidy(as_text(label)) for label in labels]
    is_missing = [text.casefold() in MISSING_MARKERS for text in texts]
    markers = tuple(code for code, missing in enumerate(is_missing) if missing)
    codes = [code for code, missing in enumerate(is_missing) if not missing]
    texts = [texts[code] for code in codes]

    kind, parsed = Kind.NUMBER, None
    if codes and all(holds_number(labels[code]) for code in codes):
        parsed = Parsed([labels[code] for code in codes], Note(Finding.READ_AS_NUMBERS))
    elif codes:
        kind, parsed = Kind.TIME, read_dates(texts)
        if parsed is None or (parsed.odd is not None and min(texts).isdigit()):
            kind, parsed = Kind.NUMBER, read_amounts(texts, trust_digits=trust_digits)
    if parsed is None:
        return Reading(column, check_labels(column))
    note = _with_markers(parsed.note, [labels[code] for code in markers])
    if parsed.keys is None:
        odd = None if parsed.odd is None else codes[parsed.odd]
        return Reading(column, note, markers, odd)

    keys = from_numbers(parsed.keys)
    by_code = np.full(len(labels) + 1, np.nan)  # missing rows take the last entry
    by_code[codes] = keys.values
    values = by_code[np.nan_to_num(column.values, nan=-1).astype(np.intp)]
    ordered = keys._replace(values=values)
    if kind is Kind.TIME:  # they are all dates, or all clocks such as "1:02:03"
        ordered = Column(values, kind, zero=0 if is_clock(texts[0]) else None)
    return Reading(ordered, note, markers)


def _with_markers(note: Note | None, markers: list[Any]) -> Note | None:
    """Add missing-value markers to a warning: they are often why numbers are text."""
    if note is None or not markers:
        return note
    shown = " and ".join(sorted(map(quote, markers))[:_SPELLINGS_SHOWN])
    if note.finding is Finding.READ_AS_NUMBERS:
        details = note.detail, f"{shown} as a missing value"
        return note._replace(detail=", ".join(filter(None, details)))
    if note.finding is Finding.CODES:
        return note._replace(detail=f"{note.detail}, beside {shown}")
    return note


def check_labels(column: Column) -> Note | None:
    """Return a warning about case variants or a missing-value marker, or None."""
    if note := _find_variants(column):
        return note
    if (
        column.kind is not Kind.TEXT
        or not 2 < len(column.labels) <= _MAX_CHECKED_LABELS
    ):
        return None
    markers = [
        c
        for c in column.labels
        if tidy(as_text(c)).casefold() in UNAMBIGUOUS_MISSING_MARKERS
    ]
    return (
        Note(Finding.MISSING_MARKER_AS_LEVEL, min(map(quote, markers)))
        if markers
        else None
    )


def _find_variants(column: Column) -> Note | None:
    """Return a warning if labels differ only in case, spaces or marks, or None."""
    # Identifiers, of which there are many, may well differ in case alone.
    max_labels = np.clip(len(column.values) // 2, _FEW_LABELS, _MAX_CHECKED_LABELS)
    if not 1 < len(column.labels) <= max_labels:
        return None
    spellings = defaultdict(list)
    for label in column.labels:
        spellings[_plainly_spelled(label)].append(label)
    shared = [key for key, alike in spellings.items() if len(alike) > 1]
    if not shared:
        return None
    alike = spellings[max(shared, key=lambda key: (len(spellings[key]), key))]
    return Note(
        Finding.VARIANTS, ", ".join(sorted(map(quote, alike))[:_SPELLINGS_SHOWN])
    )


def _plainly_spelled(label: Any) -> str:
    text = tidy(as_text(label)).casefold()
    if any(map(str.isalpha, text)):
        text = _IDLE_MARKS.sub(" ", text)
    return " ".join(text.split())


def first_cell(column: Column, codes: tuple[int, ...], rows: Ints | None = None) -> str:
    """Quote the first cell that has one of the label ``codes``, with its row position.

    If the column is a subset, ``rows``, of shape (n_rows_in_use,), holds the positions
    of its rows in the user's table.
    """
    row = int(np.isin(column.values, codes).argmax())
    label = column.labels[int(column.values[row])]
    return f"{quote(label)} at row position {row if rows is None else rows[row]}"


def as_text(label: Any) -> str:
    """Convert a label of any type to a string; bytes that are not UTF-8 stay apart."""
    is_bytes = isinstance(label, bytes)
    return str(label.decode(errors="backslashreplace") if is_bytes else label)
