"""What there is to say of how a column was read."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from .notices import name_columns, quote, warn

_DETAILS_SHOWN = 3
_BOTH_REMEDIES = (
    "Convert the text to numbers to use their order, or {declare} to keep it this way."
)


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
    ONLY_GAPS_VARY = (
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
