"""Tables that arrived broken, because a file was loaded with the wrong settings."""

import re
from typing import Any

import narwhals.stable.v2 as nw

from .._validation import quote
from .containers import ArrayFeatures, FrameFeatures
from .features import Features
from .text.amounts import read_amounts
from .text.dates import read_dates
from .text.spelling import tidy

_ROWS_SEEN = 12
_COLUMNS_SEEN = 50
_MAX_UNSPLIT_COLUMNS = 3  # commas in the header may have split it a little
_SEPARATORS = ";\t|,"
_NO_NAME = re.compile(r"|Unnamed: \d+|_duplicated_\d+")  # by pandas, polars and Arrow
_MISDECODED = re.compile("^(?:ÿþ|þÿ|ï»¿|\ufffd\ufffd)|\0")


def describe_damage(features: Features) -> str | None:
    """Say how a table seems to be broken, judging by its names and first rows."""
    index = None
    if isinstance(features, FrameFeatures):
        if not (features.may_hold_text or features.n_columns == 1):
            return _misdecoded(features.frame.columns[0])
        names = features.frame.columns[:_COLUMNS_SEEN]
        columns = [features.frame.get_column(n)[:_ROWS_SEEN].to_list() for n in names]
        index = nw.maybe_get_index(features.frame)
    elif isinstance(features, ArrayFeatures) and features.n_columns == 1:
        names, columns = [0], [features.array[:_ROWS_SEEN, 0].tolist()]
    else:
        return None
    # pandas turns the fields that a header has no names for into an index.
    spilled = index is not None and len(index) > 0 and not any(index.names)
    spill = (
        index[0] if spilled and index is not None and index.dtype.kind == "O" else None
    )
    return (
        _misdecoded(names[0])
        or _unsplit(names, columns, spill)
        or _titled(names, columns, spill)
    )


def _misdecoded(name: Any) -> str | None:
    if not (isinstance(name, str) and _MISDECODED.search(name)):
        return None
    encoding = "utf-8-sig" if name.startswith("ï»¿") else "utf-16"
    return (
        f"X seems to have been read in the wrong encoding: column {quote(name)} has a "
        f"garbled name. Load the file again with encoding={encoding!r}."
    )


def _unsplit(names: list[Any], columns: list[list[Any]], spill: Any) -> str | None:
    if len(names) > _MAX_UNSPLIT_COLUMNS:
        return None
    for name, cells in zip(names, columns, strict=True):
        texts = [cell for cell in cells if isinstance(cell, str)]
        for separator in _SEPARATORS if len(names) == 1 else _SEPARATORS[:-1]:
            counts = [text.count(separator) for text in texts]
            common = max(counts, key=counts.count, default=0)
            regular = common > 0 and 2 * counts.count(common) > len(counts)
            # One comma is usual in a name and in a value, as in "city, state".
            if isinstance(name, str) and name.count(separator) > (separator == ","):
                broken = regular or separator in str(spill or "")
            else:  # no header, or a title in its place
                broken = len(names) == 1 and regular and common > 1
            if broken and not (separator == "," and _are_values(texts)):
                shown = f" holds values such as {quote(texts[-1])}" if regular else ""
                return (
                    "X seems to have been read with the wrong separator: column "
                    f"{quote(name)}{shown or ' names several fields'}. Load the file "
                    f"again with {separator!r} as the separator."
                )
    return None


def _are_values(texts: list[str]) -> bool:
    """Tell whether texts are numbers or dates, whose commas then separate nothing."""
    texts = list(map(tidy, texts))
    return bool(texts) and bool(read_dates(texts) or read_amounts(texts))


def _titled(names: list[Any], columns: list[list[Any]], spill: Any) -> str | None:
    """Look for a header among the rows, below names that the loader made up."""
    unnamed = [isinstance(n, str) and bool(_NO_NAME.fullmatch(n)) for n in names[1:]]
    if not unnamed:
        if not (isinstance(spill, tuple) and all(isinstance(s, str) for s in spill)):
            return None
    elif 2 * sum(unnamed) <= len(unnamed):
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
