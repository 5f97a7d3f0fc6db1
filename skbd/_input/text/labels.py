"""A column of text: the numbers or dates that it spells, or else its labels."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..._jit import Ints
from ..._validation import quote
from ..column import Column, Kind, from_numbers, holds_number
from .amounts import read_amounts
from .dates import read_dates
from .spelling import GAPS, SURE_GAPS, Finding, Note, Spelled, tidy

_MAX_CHECKED_LABELS = 20_000
_FEW_LABELS = 20
_SPELLINGS_SHOWN = 4


class Reading(NamedTuple):
    """A column as it will be scored, and what to tell the user.

    ``markers`` are the codes of the labels that stand for a gap among numbers or dates,
    and ``odd`` is the code of one that kept the others from being read.
    """

    column: Column
    note: Note | None = None
    markers: tuple[int, ...] = ()
    odd: int | None = None


def interpret(column: Column, *, trust_digits: bool = False) -> Reading:
    """Give text its order if it spells numbers or dates; leave other columns alone."""
    if column.kind is not Kind.TEXT:
        return Reading(column, check_labels(column))
    labels = column.labels
    texts = [tidy(as_text(label)) for label in labels]
    is_missing = [text.casefold() in GAPS for text in texts]
    markers = tuple(code for code, gap in enumerate(is_missing) if gap)
    codes = [code for code, gap in enumerate(is_missing) if not gap]
    texts = [texts[code] for code in codes]

    kind, spelled = Kind.NUMBER, None
    if codes and all(holds_number(labels[code]) for code in codes):
        spelled = Spelled([labels[code] for code in codes], Note(Finding.SPELLED))
    elif codes:
        kind, spelled = Kind.TIME, read_dates(texts)
        if spelled is None or (spelled.odd is not None and min(texts).isdigit()):
            kind, spelled = Kind.NUMBER, read_amounts(texts, trust_digits=trust_digits)
    if spelled is None:
        return Reading(column, check_labels(column))
    note = _with_markers(spelled.note, [labels[code] for code in markers])
    if spelled.keys is None:
        odd = None if spelled.odd is None else codes[spelled.odd]
        return Reading(column, note, markers, odd)

    keys = from_numbers(spelled.keys)
    by_code = np.full(len(labels) + 1, np.nan)
    by_code[codes] = keys.values
    values = by_code[np.nan_to_num(column.values, nan=-1).astype(np.intp)]
    ordered = Column(values, keys.kind if kind is Kind.NUMBER else kind)
    return Reading(ordered, note, markers)


def _with_markers(note: Note | None, markers: list[Any]) -> Note | None:
    """Show the markers of a gap, which are often why numbers arrived as text."""
    if note is None or not markers:
        return note
    shown = " and ".join(sorted(map(quote, markers))[:_SPELLINGS_SHOWN])
    if note.finding is Finding.SPELLED:
        details = note.detail, f"{shown} as a gap"
        return note._replace(detail=", ".join(filter(None, details)))
    if note.finding is Finding.CODES:
        return note._replace(detail=f"{note.detail}, beside {shown}")
    return note


def as_text(label: Any) -> str:
    """Spell any label."""
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def check_labels(column: Column) -> Note | None:
    """Look for labels that are perhaps not meant as levels of their own."""
    if note := _find_variants(column):
        return note
    if (
        column.kind is not Kind.TEXT
        or not 2 < len(column.labels) <= _MAX_CHECKED_LABELS
    ):
        return None
    gaps = [c for c in column.labels if tidy(as_text(c)).casefold() in SURE_GAPS]
    return Note(Finding.GAP_AS_LEVEL, min(map(quote, gaps))) if gaps else None


def _find_variants(column: Column) -> Note | None:
    """Look for labels that differ only in letter case or spaces."""
    # Identifiers, of which there are many, may well differ in case alone.
    most = np.clip(len(column.values) // 2, _FEW_LABELS, _MAX_CHECKED_LABELS)
    if not 1 < len(column.labels) <= most:
        return None
    spellings = defaultdict(list)
    for label in column.labels:
        spellings[" ".join(tidy(as_text(label)).casefold().split())].append(label)
    shared = [key for key, alike in spellings.items() if len(alike) > 1]
    if not shared:
        return None
    alike = spellings[max(shared, key=lambda key: (len(spellings[key]), key))]
    return Note(
        Finding.VARIANTS, ", ".join(sorted(map(quote, alike))[:_SPELLINGS_SHOWN])
    )


def first_cell(column: Column, codes: tuple[int, ...], rows: Ints | None = None) -> str:
    """Show the first cell with one of some labels, and its place in ``rows``."""
    row = int(np.isin(column.values, codes).argmax())
    label = column.labels[int(column.values[row])]
    return f"{quote(label)} at row position {row if rows is None else rows[row]}"
