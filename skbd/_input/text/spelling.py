"""What there is to say of how a column was read.

What the readers of numbers and of dates share.
"""

import unicodedata
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple, TypeVar

from ..._validation import name_columns, quote, warn

_DETAILS_SHOWN = 3
_BOTH_REMEDIES = (
    "Convert the text to numbers to use their order, or {declare} to keep it this way."
)

Parts = TypeVar("Parts")

# Nobody names a class so. The other markers may also be labels.
SURE_GAPS = frozenset(
    ("", "?", "??", "na", "n/a", "n.a.", "nan", "<na>", "nat", "null", "\\n", "#n/a")
)
GAPS = SURE_GAPS | {
    *("-", "--", "---", ".", "..", "...", "*", "n.a", "n.d.", "k.a.", "none", "nil"),
    *("missing", "unknown", "(null)", "(blank)", "#na"),
    *("#div/0!", "#null!", "#num!", "#ref!", "#value!", "#name?"),
}
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\u2019", "---'")


class Finding(Enum):
    """What there is to say about a column's text."""

    SPELLED = (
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
        "Found labels that differ only in letter case or spaces in {where}{details}. "
        "Each spelling counts as a level of its own. If they mean the same, strip "
        "them and bring them to one case."
    )
    GAP_AS_LEVEL = (
        "Found a label that looks like a gap in {where}{details}. It counts as a level "
        "of its own. If it is a gap, replace it by a missing value; if it is a level, "
        "{declare}."
    )
    ONLY_MISSINGNESS_VARIES = (
        "Only the gaps carry information in {where}{details}: on the other rows, the "
        "values or the target do not vary. t* leaves gaps out, so the score is 0. If a "
        "blank means something, such as 'no', fill it in, or select or test with "
        "measure='multiscale'."
    )


class Note(NamedTuple):
    """A finding, and the values that show it."""

    finding: Finding
    detail: str = ""

    def about(self, where: str, declare: str = "give it a categorical dtype") -> str:
        """Word the note; ``declare`` says how to declare the text categorical."""
        details = f" ({self.detail})" if self.detail else ""
        return self.finding.value.format(where=where, details=details, declare=declare)


def warn_of_notes(notes: Mapping[Any, Note]) -> None:
    """Warn once of each finding, given the notes by the name of their column."""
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


class Spelled(NamedTuple):
    """What a reader made of some texts.

    ``keys`` has a number for each, or is None if they cannot be read with certainty.
    ``odd`` is the position of a text that stands in the way.
    """

    keys: list[Any] | None
    note: Note | None = None
    odd: int | None = None


def tidy(text: str) -> str:
    """Undo typography and padding."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return text.strip()


def split_most(
    texts: list[str], split: Callable[[str], Parts | None]
) -> list[Parts | None] | None:
    """Split every text, or give up as soon as half of them have failed."""
    parts, patience = [], (len(texts) + 1) // 2
    for text in texts:
        parts.append(split(text))
        patience -= parts[-1] is None
        if not patience:
            return None
    return parts


def least(texts: list[str], positions: Iterable[int]) -> int:
    """Pick one of some texts, whatever the order of the rows."""
    return min(positions, key=texts.__getitem__)


def beside(texts: list[str], fits: list[bool]) -> tuple[str, int]:
    """Show a text that does not fit beside one that does, and give its position."""
    odd = least(texts, (i for i, fit in enumerate(fits) if not fit))
    usual = least(texts, (i for i, fit in enumerate(fits) if fit))
    return f"{quote(texts[odd])} beside {quote(texts[usual])}", odd
