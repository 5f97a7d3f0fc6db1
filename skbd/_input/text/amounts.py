"""Numbers as people write them: with a currency or a unit, in any common locale."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from ..._validation import quote
from .spelling import Finding, Note, Spelled, beside, least, split_most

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
_THOUSANDS_BY_COMMA = ("$", "£", "¥", "₹")  # when written in front
# By decimal mark. Digits go in threes, or in twos and a three as in India.
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*{lakhs})"
        rf"(?:[{mark}]\d+)?"
    )
    for mark, group, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_PLAIN = {
    ".": str.maketrans("", "", ",' "),
    ",": str.maketrans(",", ".", ".' "),
}
_LEADING_ZERO = re.compile(r"0\d")
_MAX_DIGITS = 300
_MAX_UNITS = 8


class _Amount(NamedTuple):
    sign: int
    digits: str
    exponent: str
    unit: str
    marks: str  # the decimal marks under which the digits make sense
    glued: bool = False  # letters straight after whole digits, as in "1st" or "12B"


def read_amounts(texts: list[str], *, trust_digits: bool = False) -> Spelled | None:
    """Read distinct texts as numbers, or return None if most of them are none.

    Bare whole numbers may be codes, and are read only with ``trust_digits``.
    """
    found = split_most(texts, _split)
    if found is None:
        return None
    units = Counter(a.unit for a in found if a is not None and not _needs_no_unit(a))
    if len(units) > _MAX_UNITS:  # such as house numbers, each with its street
        return None
    unit = max(sorted(units), key=units.__getitem__, default="")
    if "" in units and len(units) == 2 and _is_currency(other := max(units)):
        unit = other
    fits = [a is not None and _has_unit(a, unit) for a in found]
    if not all(fits):
        if 2 * sum(a is not None and not a.glued for a in found) <= len(found):
            return None
        return _misfit(texts, fits)

    amounts = [a for a in found if a is not None]
    marks = [mark for mark in ".," if all(mark in a.marks for a in amounts)]
    if not marks:
        fits = ["." in a.marks for a in amounts]
        return _misfit(texts, fits if 2 * sum(fits) > len(fits) else _not(fits))
    marked = [i for i, a in enumerate(amounts) if not a.digits.isdigit() or a.exponent]
    if not (unit or trust_digits):
        padded = [i for i, a in enumerate(amounts) if _LEADING_ZERO.match(a.digits)]
        if padded or not marked:
            shown = least(texts, padded or range(len(texts)))
            return Spelled(None, Note(Finding.CODES, f"such as {quote(texts[shown])}"))

    shown = least(texts, marked or range(len(texts)))
    if len(marks) == 2 and not _point_will_do(amounts, texts[shown]):
        return Spelled(None, Note(Finding.SEPARATOR, f"such as {quote(texts[shown])}"))
    keys = [_value(amount, marks[0]) for amount in amounts]
    return Spelled(
        keys, Note(Finding.SPELLED, f"{quote(texts[shown])} as {keys[shown]}")
    )


def _not(flags: list[bool]) -> list[bool]:
    return [not flag for flag in flags]


def _misfit(texts: list[str], fits: list[bool]) -> Spelled:
    detail, odd = beside(texts, fits)
    return Spelled(None, Note(Finding.ODD_NUMBER, detail), odd)


def _point_will_do(amounts: list[_Amount], example: str) -> bool:
    """Tell whether a decimal point may be assumed where a comma would fit as well."""
    if any("," in a.digits for a in amounts):
        return example.lstrip("(+- ").startswith(_THOUSANDS_BY_COMMA)
    # If every value has the point, or none has, both readings give the same order.
    return len({"." in a.digits for a in amounts if a.digits != "0"}) <= 1


def _needs_no_unit(amount: _Amount) -> bool:
    return not amount.unit and amount.digits in ("0", "inf")


def _has_unit(amount: _Amount, unit: str) -> bool:
    """Allow a bare number among prices, but not among "1.2k" or "5%"."""
    bare_price = not amount.unit and _is_currency(unit)
    return amount.unit == unit or bare_price or _needs_no_unit(amount)


def _value(amount: _Amount, mark: str) -> float:
    plain = amount.digits.translate(_PLAIN[mark]) + amount.exponent
    return amount.sign * (int(plain) if plain.isdigit() else float(plain))


def _split(text: str) -> _Amount | None:
    if (parts := _PARTS.fullmatch(text[: _MAX_DIGITS + 1])) is None:
        return _without_digits(text)
    before, digits, exponent, after = parts.groups("")
    affixes = _affixes(before, after)
    marks = "".join([mark for mark in ".," if _DIGITS[mark].fullmatch(digits)])
    if affixes is None or not marks or len(text) > _MAX_DIGITS:
        return None
    glued = after[:1].isalpha() and digits.isdigit()
    return _Amount(affixes[0], digits, exponent, affixes[1], marks, glued)


def _without_digits(text: str) -> _Amount | None:
    if match := _INFINITY.fullmatch(text):
        return _Amount(-1 if match[1] == "-" else 1, "inf", "", "", ".,")
    # A spreadsheet's accounting format writes zero as "$ -".
    if (match := _ACCOUNTING_ZERO.fullmatch(text)) and _is_currency(
        match[1] or match[2]
    ):
        return _Amount(1, "0", "", "", ".,")
    return None


@lru_cache(maxsize=256)
def _affixes(before: str, after: str) -> tuple[int, str] | None:
    """Return the sign and the unit that surround some digits."""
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
    # Case tells "m" from "M" and "Mb" from "MB", but not "kg" from "KG".
    if len(unit) > 2 or unit.casefold() in ("kg", "km", "cm", "lb", "oz", "ft"):
        unit = unit.casefold().removesuffix("s")
    return -1 if negative else 1, unit


@lru_cache(maxsize=256)
def _is_currency(text: str) -> bool:
    symbol = 0 < len(text) <= 3 and unicodedata.category(text[-1]) == "Sc"
    return symbol or bool(_CURRENCY_NAMES.fullmatch(text.casefold()))
