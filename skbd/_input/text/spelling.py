"""What the readers of numbers and of dates share."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from ..findings import Note
from ..notices import quote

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
