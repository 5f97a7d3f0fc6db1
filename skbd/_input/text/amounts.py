"""Parser for numbers stored as text, such as "$1,234.50", "1.234,5 €" or "3.5 kg".

Each text is split into a sign, digits and a unit. The column is converted only if one
unit and one decimal separator fit all of its values. See docs/tables.md, "Text that
spells numbers or dates".
"""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from ..._validation import quote
from .spelling import (
    Finding,
    Note,
    Parsed,
    describe_mismatch,
    first_alphabetically,
    parse_most,
)

# Four groups: a prefix, the digits with their separators, an exponent and a suffix.
_PARTS = re.compile(
    r"([^\d.,]{0,8}|\D{2,6}\. ?)(\d[\d.,' ]*\d|\d|[.,]\d+)([eE][+-]?\d{1,3})?"
    r"(\D{0,20}|\D{0,19}m[23])",
    re.ASCII,
)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_ACCOUNTING_ZERO = re.compile(r"(\S{1,3}?) *- *|- +(\S)")
_UNIT = re.compile(r"(?:[^\W\d_]|[°%‰/\"'])[\w°/. ]*|")
_CURRENCY_NAMES = re.compile(
    r"usd|eur|gbp|chf|jpy|cny|rmb|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar"
    r"|rub|krw|sgd|hkd|aed|(?:kr|rs|rp|rm|s?fr|zł)\.?"
)
# Units that mean the same in any letter case, and in the plural. Others must agree to
# the letter, since "Mbps" is not "MBps", nor "mPa" "MPa".
_PLAIN_UNITS = re.compile(
    r"(kg|km|cm|lb|oz|ft|mph|rpm|sec|min|hr|yr|second|minute|hour|day|week|month|year"
    r"|mile|met(?:er|re)|lit(?:er|re)|gram|pound|dollar|euro|percent)s?"
)
_THOUSANDS_BY_COMMA = ("$", "£", "¥", "₹")  # when written in front
# Valid digits for each decimal separator. They are grouped in threes, or in twos and a
# final three as in India.
_DIGITS = {
    separator: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*{lakhs})"
        rf"(?:[{separator}]\d+)?"
    )
    for separator, group, lakhs in (
        (".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"),
        (",", ".", ""),
    )
}
_TO_PYTHON_SYNTAX = {
    ".": str.maketrans("", "", ",' "),
    ",": str.maketrans(",", ".", ".' "),
}
_LEADING_ZERO = re.compile(r"0\d")

# Longer text is not parsed, which bounds the cost of matching but leaves out very long
# numbers. A guess; float64 ends at 309 digits.
_MAX_LENGTH = 300
# With more distinct units, a column is taken for labels without a warning. A higher
# limit reports more columns of mixed units, and more that never were numbers. A guess.
_MAX_UNITS = 8


class _Amount(NamedTuple):
    """The parts of one number, before the column's decimal separator is known."""

    sign: int
    digits: str
    exponent: str
    unit: str
    decimal_separators: str  # those of "." and "," under which the digits are valid
    has_letter_suffix: bool = False  # straight after an integer: "1st", "12B"


def read_amounts(texts: list[str], *, trust_digits: bool = False) -> Parsed | None:
    """Parse a column's distinct texts as numbers.

    Returns None if they do not look like numbers, and a result without keys if they do
    but are ambiguous or inconsistent. Bare whole numbers, and numbers with leading
    zeros, may be codes; they are converted only with ``trust_digits``.
    """
    found = parse_most(texts, _parse_amount)
    if found is None:
        return None
    units = Counter(a.unit for a in found if a is not None and not _needs_no_unit(a))
    if len(units) > _MAX_UNITS:  # such as house numbers, each with its street
        return None
    unit = max(sorted(units), key=units.__getitem__, default="")
    if f"{unit}s" in units and units[unit] == 1:
        unit += "s"
    if "" in units and len(units) == 2 and _is_currency(other := max(units)):
        unit = other
    fits = [a is not None and _has_unit(a, unit) for a in found]
    if not all(fits):
        n_plain = sum(a is not None and not a.has_letter_suffix for a in found)
        if 2 * n_plain <= len(found):
            return None
        return _mismatch(texts, fits)

    amounts = [a for a in found if a is not None]
    separators = [s for s in ".," if all(s in a.decimal_separators for a in amounts)]
    if not separators:
        fits = ["." in a.decimal_separators for a in amounts]
        if 2 * sum(fits) <= len(fits):  # the minority is the one to report
            fits = [not fit for fit in fits]
        return _mismatch(texts, fits)
    formatted = [
        i for i, a in enumerate(amounts) if not a.digits.isdigit() or a.exponent
    ]
    if not (unit or trust_digits):
        padded = [i for i, a in enumerate(amounts) if _LEADING_ZERO.match(a.digits)]
        if padded or not formatted:
            shown = first_alphabetically(texts, padded or range(len(texts)))
            return Parsed(None, Note(Finding.CODES, f"such as {quote(texts[shown])}"))

    shown = first_alphabetically(texts, formatted or range(len(texts)))
    if len(separators) == 2 and not _can_assume_decimal_point(amounts, texts[shown]):
        return Parsed(None, Note(Finding.SEPARATOR, f"such as {quote(texts[shown])}"))
    keys = [_value(amount, separators[0]) for amount in amounts]
    return Parsed(
        keys, Note(Finding.READ_AS_NUMBERS, f"{quote(texts[shown])} as {keys[shown]}")
    )


def _parse_amount(text: str) -> _Amount | None:
    """Split one text into the parts of a number, or return None if it is not one."""
    if (parts := _PARTS.fullmatch(text[: _MAX_LENGTH + 1])) is None:
        return _parse_without_digits(text)
    before, digits, exponent, after = parts.groups("")
    affixes = _sign_and_unit(before, after)
    separators = "".join([s for s in ".," if _DIGITS[s].fullmatch(digits)])
    if affixes is None or not separators or len(text) > _MAX_LENGTH:
        return None
    has_letter_suffix = after[:1].isalpha() and digits.isdigit()
    return _Amount(
        affixes[0], digits, exponent, affixes[1], separators, has_letter_suffix
    )


def _parse_without_digits(text: str) -> _Amount | None:
    """Parse an infinity or an accounting zero, or return None."""
    if match := _INFINITY.fullmatch(text):
        return _Amount(-1 if match[1] == "-" else 1, "inf", "", "", ".,")
    # A spreadsheet's accounting format writes zero as "$ -".
    if (match := _ACCOUNTING_ZERO.fullmatch(text)) and _is_currency(
        match[1] or match[2]
    ):
        return _Amount(1, "0", "", "", ".,")
    return None


@lru_cache(maxsize=256)
def _sign_and_unit(before: str, after: str) -> tuple[int, str] | None:
    """Return the sign and the unit, given the text before and after the digits.

    Parentheses and a trailing minus are negative signs, as in accounting. Returns None
    if the text is neither a currency nor a plausible unit.
    """
    negative = "(" in before and ")" in after
    if negative:
        before, after = before.replace("(", "", 1), after.replace(")", "", 1)
    elif "-" in before:
        before, negative = before.replace("-", "", 1), True
    elif after.endswith("-") or after.startswith("- "):
        after, negative = after.strip("-"), True
    before, after = before.replace("+", "", 1).strip(), after.strip()
    if (before and not _is_currency(before)) or not (
        _is_currency(after) or (_UNIT.fullmatch(after) and after.count(" ") < 2)
    ):
        return None
    unit = f"{before} {after}".strip()
    if match := _PLAIN_UNITS.fullmatch(folded := unit.casefold()):
        unit = match[1]
    elif _CURRENCY_NAMES.fullmatch(folded):
        unit = folded
    return -1 if negative else 1, unit


@lru_cache(maxsize=256)
def _is_currency(text: str) -> bool:
    """Tell whether text is a currency symbol ("$", "US$") or a known abbreviation."""
    symbol = 0 < len(text) <= 3 and unicodedata.category(text[-1]) == "Sc"
    return symbol or bool(_CURRENCY_NAMES.fullmatch(text.casefold()))


def _has_unit(amount: _Amount, unit: str) -> bool:
    """Tell whether an amount agrees with the column's unit.

    A bare number is allowed among prices, but not among "1.2k" or "5%"; "1 room" is
    allowed among "2 rooms", but not "1 m" among "2 ms".
    """
    bare_price = not amount.unit and _is_currency(unit)
    is_singular = amount.digits == "1" and unit == f"{amount.unit}s" and len(unit) > 3
    return amount.unit == unit or bare_price or is_singular or _needs_no_unit(amount)


def _needs_no_unit(amount: _Amount) -> bool:
    """Tell whether this is a bare zero or infinity, which is the same in any unit."""
    return not amount.unit and amount.digits in ("0", "inf")


def _can_assume_decimal_point(amounts: list[_Amount], example: str) -> bool:
    """Tell whether "." may be taken as the decimal separator where "," fits too."""
    if any("," in a.digits for a in amounts):
        return example.lstrip("(+- ").startswith(_THOUSANDS_BY_COMMA)
    # If every value has the point, or none has, both readings give the same order.
    return len({"." in a.digits for a in amounts if a.digits != "0"}) <= 1


def _value(amount: _Amount, separator: str) -> float:
    """Return the number under a decimal separator, as an exact ``int`` if possible."""
    plain = amount.digits.translate(_TO_PYTHON_SYNTAX[separator]) + amount.exponent
    return amount.sign * (int(plain) if plain.isdigit() else float(plain))


def _mismatch(texts: list[str], fits: list[bool]) -> Parsed:
    """Report numbers in several formats; ``fits`` flags those in the usual one."""
    detail, odd = describe_mismatch(texts, fits)
    return Parsed(None, Note(Finding.ODD_NUMBER, detail), odd)
