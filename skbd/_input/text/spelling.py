"""The warnings about how a column was read, and the helpers that both parsers share.

`Finding` lists the warnings; docs/tables.md, "Text that spells numbers or dates" and
"Missing values", says when each is given. The parsers are `amounts` and `dates`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple, TypeVar

from ..._validation import name_columns, quote, warn

Parts = TypeVar("Parts")

# Text that stands for a missing value, in lower case. Among numbers or dates, every
# marker is read as missing. Among labels none is, and only the unambiguous ones draw a
# warning, since "none" or "unknown" may well be a real category.
UNAMBIGUOUS_MISSING_MARKERS = frozenset(
    ("", "?", "??", "na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "\\n", "#n/a")
)
MISSING_MARKERS = UNAMBIGUOUS_MISSING_MARKERS | {
    *("-", "--", "---", ".", "..", "...", "*", "n.a", "n.d.", "k.a.", "none", "nil"),
    *("missing", "unknown", "(null)", "(blank)", "#na"),
    *("#div/0!", "#null!", "#num!", "#ref!", "#value!", "#name?"),
}
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\u2019", "---'")
# Before the raised digit of "10²", which would otherwise become "102".
_POWER = re.compile("(?<=[0-9])(?=[¹²³\u2070\u2074-\u2079])")

# How many columns a warning shows example values for: a guess at what stays readable.
_DETAILS_SHOWN = 3
_BOTH_REMEDIES = (
    "Convert the text to numbers to use their order, or {declare} to keep it this way."
)


class Finding(Enum):
    """A reason to warn about a column. Each value is the template of its message."""

    READ_AS_NUMBERS = (
        "Read the text in {where} as numbers{details}. To read it as unordered "
        "categories instead, {declare}."
    )
    CODES = (
        "Found numbers stored as text in {where}{details}. They may be codes, so they "
        "count as unordered categories. " + _BOTH_REMEDIES
    )
    SEPARATOR = (
        "Found numbers stored as text in {where}{details}. No value settles whether "
        "the separator marks thousands or decimals, so they count as unordered "
        "categories. " + _BOTH_REMEDIES
    )
    ODD_NUMBER = (
        "Found numbers stored as text in {where}, but no one spelling fits them "
        "all{details}, so they count as unordered categories. " + _BOTH_REMEDIES
    )
    DATE_ORDER = (
        "Found dates stored as text in {where}{details}, but day and month (or year) "
        "cannot be told apart, so they count as unordered categories. Convert them to "
        "dates with an explicit format, or {declare}."
    )
    ODD_DATE = (
        "Found dates or times stored as text in {where}, but no one spelling fits them "
        "all{details}, so they count as unordered categories. Convert them to dates to "
        "use their order, or {declare}."
    )
    VARIANTS = (
        "Found labels that differ only in letter case or spaces, or by punctuation, in "
        "{where}{details}. Each spelling counts as a level of its own. If they mean "
        "the same, strip them and bring them to one spelling."
    )
    MISSING_MARKER_AS_LEVEL = (
        "Found a label that looks like a missing value in {where}{details}. It counts "
        "as a level of its own. If it is a missing value, replace it by None or NaN; "
        "if it is a level, {declare}."
    )
    ONLY_MISSINGNESS_VARIES = (
        "Only the missing values carry information in {where}{details}: on the other "
        "rows, the values or the target do not vary. t* leaves missing values out, so "
        "the score is 0. If a blank means something, such as 'no', fill it in, or "
        "select or test with measure='multiscale'."
    )


class Note(NamedTuple):
    """A warning yet to be issued: its `Finding`, and example values from the column."""

    finding: Finding
    detail: str = ""

    def about(self, where: str, declare: str = "give it a categorical dtype") -> str:
        """Return the message for the column or columns named by ``where``.

        ``declare`` tells the user how to declare the text categorical.
        """
        details = f" ({self.detail})" if self.detail else ""
        return self.finding.value.format(where=where, details=details, declare=declare)


def warn_of_notes(notes: Mapping[Any, Note]) -> None:
    """Issue one warning for each `Finding`, given a `Note` for each column name."""
    for finding in Finding:
        names = [name for name, note in notes.items() if note.finding is finding]
        if not names:
            continue
        details = [
            notes[name].detail + f" in {quote(name)}" * (len(names) > 1)
            for name in names[:_DETAILS_SHOWN]
            if notes[name].detail
        ]
        note = Note(finding, "; ".join(details))
        warn(note.about(name_columns(names), "list the column in categorical_features"))


class Parsed(NamedTuple):
    """The result of parsing a column's distinct texts as numbers or as dates.

    ``keys`` has a sort key for each text: its value, or the rank of a date. It is None
    if the texts cannot be parsed with certainty. ``note`` is the warning to give, if
    any, and ``odd`` is the index of a text that does not fit the format of the others.
    """

    keys: list[Any] | None
    note: Note | None = None
    odd: int | None = None


def tidy(text: str) -> str:
    """Strip spaces, and replace typographic dashes, quotes and digits by plain ones."""
    if not text.isascii():
        text = _POWER.sub("^", text)
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return text.strip()


def parse_most(
    texts: list[str], parse: Callable[[str], Parts | None]
) -> list[Parts | None] | None:
    """Parse each text, with None for a failure; return None once half have failed.

    Stopping early saves time on a column of ordinary labels.
    """
    parts, failures_left = [], (len(texts) + 1) // 2
    for text in texts:
        parts.append(parse(text))
        failures_left -= parts[-1] is None
        if not failures_left:
            return None
    return parts


def first_alphabetically(texts: list[str], positions: Iterable[int]) -> int:
    """Return the one of ``positions`` whose text sorts first.

    The example in a message is chosen this way so as not to depend on the row order.
    """
    return min(positions, key=texts.__getitem__)


def describe_mismatch(texts: list[str], fits: list[bool]) -> tuple[str, int]:
    """Return "<a text that does not fit> beside <one that does>" for a message.

    ``fits`` has a flag for each text. The index of the former text is returned too.
    """
    odd = first_alphabetically(texts, (i for i, fit in enumerate(fits) if not fit))
    usual = first_alphabetically(texts, (i for i, fit in enumerate(fits) if fit))
    return f"{quote(texts[odd])} beside {quote(texts[usual])}", odd
