"""Diagnosis of a table that was loaded from a file with the wrong settings.

Three mistakes are recognised from the column names and the first rows: a wrong
encoding, a wrong separator, and a title above the header. The table is never repaired;
the user is told how to load it again. See docs/tables.md, "Warnings".
"""

import re
from typing import Any

import narwhals.stable.v2 as nw

from .._validation import quote
from .containers import ArrayFeatures, FrameFeatures
from .features import Features
from .text.amounts import read_amounts
from .text.dates import read_dates
from .text.spelling import tidy

# These three are guesses. benchmarks/saved_tables.py checks the diagnoses that result,
# but does not vary the numbers. Inspecting more cells would find a header further down,
# and add to the cost of every fit on a frame with text.
_ROWS_INSPECTED = 12
_COLUMNS_INSPECTED = 50
# A file read with the wrong separator has one column, or a few if its header has
# commas. A higher limit would catch more such files, and accuse more sound ones.
_MAX_UNSPLIT_COLUMNS = 3

_SEPARATORS = ";\t|,"
# What pandas, polars and Arrow call a column whose header cell is empty.
_GENERATED_NAME = re.compile(r"|Unnamed: \d+|_duplicated_\d+")
# A byte-order mark decoded as ordinary characters, or the zero bytes of UTF-16.
_MISDECODED = re.compile("^(?:ÿþ|þÿ|ï»¿|\ufffd\ufffd)|\0")


def describe_damage(features: Features) -> str | None:
    """Return a message on how X seems to have been loaded wrongly, or None."""
    index = None
    if isinstance(features, FrameFeatures):
        names = features.frame.columns[:_COLUMNS_INSPECTED]
        is_suspect = len(names) <= _MAX_UNSPLIT_COLUMNS or _mostly_generated(names)
        if not (len(names) == 1 or (is_suspect and features.may_hold_text)):
            return _wrong_encoding(names[0])
        columns = [
            features.frame.get_column(n)[:_ROWS_INSPECTED].to_list() for n in names
        ]
        index = nw.maybe_get_index(features.frame)
    elif isinstance(features, ArrayFeatures) and features.n_columns == 1:
        names, columns = [0], [features.array[:_ROWS_INSPECTED, 0].tolist()]
    else:
        return None
    # pandas turns the fields that a header has no names for into an index.
    has_unnamed_index = index is not None and len(index) > 0 and not any(index.names)
    first_index_label = (
        index[0]
        if has_unnamed_index and index is not None and index.dtype.kind == "O"
        else None
    )
    return (
        _wrong_encoding(names[0])
        or _wrong_separator(names, columns, first_index_label)
        or _title_above_header(names, columns, first_index_label)
    )


def _wrong_encoding(name: Any) -> str | None:
    """Return a message if the first column's name shows a decoding error, or None."""
    if not (isinstance(name, str) and _MISDECODED.search(name)):
        return None
    encoding = "utf-8-sig" if name.startswith("ï»¿") else "utf-16"
    return (
        f"X seems to have been read in the wrong encoding: column {quote(name)} has a "
        f"garbled name. Load the file again with encoding={encoding!r}."
    )


def _wrong_separator(
    names: list[Any], columns: list[list[Any]], first_index_label: Any
) -> str | None:
    """Return a message if a column seems to hold several unsplit fields, or None.

    The sign is a separator that occurs equally often in most cells. ``columns`` holds
    the first cells of each column in ``names``. ``first_index_label`` is the first
    label of an unnamed pandas index of objects, or None.
    """
    if len(names) > _MAX_UNSPLIT_COLUMNS:
        return None
    for name, cells in zip(names, columns, strict=True):
        texts = [cell for cell in cells if isinstance(cell, str)]
        for separator in _SEPARATORS if len(names) == 1 else _SEPARATORS[:-1]:
            counts = [text.count(separator) for text in texts]
            modal_count = max(counts, key=counts.count, default=0)
            regular = modal_count > 0 and 2 * counts.count(modal_count) > len(counts)
            # One comma is usual in a name and in a value, as in "city, state".
            if isinstance(name, str) and name.count(separator) > (separator == ","):
                broken = regular or separator in str(first_index_label or "")
            else:  # no header, or a title in its place
                broken = len(names) == 1 and regular and modal_count > 1
            if broken and not (separator == "," and _are_numbers_or_dates(texts)):
                shown = f" holds values such as {quote(texts[-1])}" if regular else ""
                return (
                    "X seems to have been read with the wrong separator: column "
                    f"{quote(name)}{shown or ' names several fields'}. Load the file "
                    f"again with {separator!r} as the separator."
                )
    return None


def _are_numbers_or_dates(texts: list[str]) -> bool:
    """Tell whether texts are numbers or dates, whose commas are not separators."""
    texts = list(map(tidy, texts))
    return bool(texts) and bool(read_dates(texts) or read_amounts(texts))


def _mostly_generated(names: list[Any]) -> bool:
    """Tell whether a loader made up most of the names after the first."""
    made_up = [isinstance(n, str) and bool(_GENERATED_NAME.fullmatch(n)) for n in names]
    return 2 * sum(made_up[1:]) > len(names) - 1


def _title_above_header(
    names: list[Any], columns: list[list[Any]], first_index_label: Any
) -> str | None:
    """Return a message if the real header seems to be among the rows, or None.

    The sign is a row of text below names that the loader mostly generated. The
    parameters are those of `_wrong_separator`.
    """
    if len(names) == 1:
        if not (
            isinstance(first_index_label, tuple)
            and all(isinstance(s, str) for s in first_index_label)
        ):
            return None
    elif not _mostly_generated(names):
        return None
    for row in zip(*columns, strict=True):
        words = [cell for cell in row if isinstance(cell, str) and cell.strip()]
        if len(words) >= max(len(row) - 1, min(len(row), 2)):
            return (
                "X seems to have a title or other lines above its header: the first "
                f"column is named {quote(names[0])}, and names such as "
                f"{quote(words[-1])} stand among the rows. Load the file again, "
                "skipping the lines above the header."
            )
    return None
