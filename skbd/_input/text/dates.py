"""Parser for dates and times stored as text, such as "31/01/2024" or "9 Mar 2024".

"01/02/03" can mean three days, so each text is parsed under every field order: day
first, month first and year first. The column is converted only if some order fits all
of its values, and the orders that do agree on their ranks. See docs/tables.md, "Text
that spells numbers or dates".
"""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..._validation import quote
from .months import MONTHS, can_be_months, is_certain_month
from .spelling import (
    Finding,
    Note,
    Parsed,
    describe_mismatch,
    first_alphabetically,
    parse_most,
)

# Groups: hours, minutes, seconds, fraction, "a" or "p", zone name, and the sign, hours
# and minutes of an offset from UTC.
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|(?<=[ ,_]))(\d{1,3}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,9}))?"
    r"(?: ?([ap])\.?m\b\.?)?"
    r"(?: ?(z|utc|gmt|[a-z]{1,3}t)(?![a-z]))?(?: ?([+-])(\d\d?)(?::?(\d\d))?)?(?!\S)",
    re.ASCII,
)
_DIGIT = re.compile(r"\d")
# Longer text is not parsed, which saves time on free text but would miss a very wordy
# date. A guess.
_MAX_LENGTH = 60
_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS_FROM_UTC |= {"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_SECOND = 10**9  # in nanoseconds
_DAY = 86_400 * _SECOND

Day = tuple[int, int, int]  # year, month, day; a year of two digits stays below 100

# Where the year, the month and the day stand among three numbers.
_FIELD_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}

_NO_DAY = dict.fromkeys(_FIELD_ORDERS, (2000, 1, 1))  # for a time without a date
# Weekdays, ordinal suffixes and joining words, which are dropped before parsing.
_FILLER = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|at)\b|日"
)
_FIELD = re.compile(r"\d+|[a-z]+")
_CHARACTERS = re.compile(r"[a-z0-9 ./,'-]+")
_MINUS = re.compile(r"(?:^|[/-])-\d")  # as in "1/-9/1876", where -9 codes "unknown"
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/ ]\d\d?|\d\d?[-/]\d{4}")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)")
# Version numbers such as "1.2.10", which would otherwise pass for dates.
_VERSION = re.compile(r"\d\.\d+\.\d\d?|\d+\.\d\.\d\d?")
# Three short numbers are a date only with one separator, unlike the list "1, 2, 10".
_SHORT_DATE = re.compile(r"\d+([-/.]) ?\d+\1 ?\d+\.?")
_YEARS = range(1000, 3000)
# The offsets from UTC that are in use, in minutes: -12:00 to +14:00.
_OFFSETS = range(-12 * 60, 14 * 60 + 1, 15)


class _Date(NamedTuple):
    """The day under each valid field order, and any month name and its certainty."""

    days: dict[str, Day]
    month_name: str = ""
    is_certain: bool = True


class _Moment(NamedTuple):
    """One parsed date or time, before the column's field order is known.

    ``nanoseconds`` is the time since midnight, shifted to UTC if the offset is known.
    Two moments are comparable only if their ``scale`` is equal: it names the time zone
    and, for a time without a date, the clock's format.
    """

    date: _Date
    nanoseconds: int
    scale: str


def read_dates(texts: list[str]) -> Parsed | None:
    """Parse a column's distinct texts as dates or times, with their instants as keys.

    Returns None unless most of them are dates or times, and a result without keys if
    they are ambiguous or inconsistent.
    """
    date_of = cache(_parse_date)  # timestamps share their days
    found = parse_most(texts, lambda text: _parse_moment(text, date_of))
    if found is None or not _names_are_months([m.date for m in found if m]):
        return None
    # Under each order, the texts that fit it on the commonest scale.
    scales = Counter(moment.scale for moment in found if moment)
    scale = max(sorted(scales), key=scales.__getitem__)
    fits = {
        order: [bool(m and m.scale == scale and order in m.date.days) for m in found]
        for order in _FIELD_ORDERS
    }
    orders = [order for order in _FIELD_ORDERS if all(fits[order])]
    if not orders:
        detail, odd = describe_mismatch(texts, max(fits.values(), key=sum))
        return Parsed(None, Note(Finding.ODD_DATE, detail), odd)

    # With slashes or points, a short year comes last unless it cannot.
    if len(orders) > 1 and all("-" not in t[:6] and t[0].isdigit() for t in texts):
        orders = [order for order in orders if order != "ymd"]
    moments = [moment for moment in found if moment]
    interpretations: list[list[Day]] = []
    for order in orders:
        if (days := [m.date.days[order] for m in moments]) not in interpretations:
            interpretations.append(days)
    first, *others = (_instants(days, moments) for days in interpretations)
    if any(_dense_ranks(other) != _dense_ranks(first) for other in others):
        unclear = (
            i for i, m in enumerate(moments) if len(set(m.date.days.values())) > 1
        )
        example = quote(texts[first_alphabetically(texts, unclear)])
        return Parsed(None, Note(Finding.DATE_ORDER, f"such as {example}"))
    return Parsed(first)


def is_clock(text: str) -> bool:
    """Tell whether text is a time without a date, which may stand for a duration."""
    return bool(_CLOCK.fullmatch(text.casefold()))


def _names_are_months(dates: list[_Date]) -> bool:
    """Tell whether half of the dates are certain, or else their names together."""
    names = {date.month_name for date in dates} - {""}
    return 2 * sum(d.is_certain for d in dates) >= len(dates) or can_be_months(names)


def _parse_moment(text: str, date_of: Callable[[str], _Date | None]) -> _Moment | None:
    """Parse a date, a time or both, or return None; ``date_of`` parses the date."""
    if len(text) > _MAX_LENGTH or not _DIGIT.search(text):
        return None
    text = text.casefold()
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _Moment(date, 0, "") if (date := date_of(text)) else None

    hours, minutes, seconds, fraction, am_pm, zone, sign, *offset = clock.groups("")
    hour = int(hours) % 12 + 12 * (am_pm == "p") if am_pm else int(hours)
    minute = 60 * hour + int(minutes)
    rest = (text[: clock.start()] + text[clock.end() :]).rstrip("_")
    if sign or zone in _HOURS_FROM_UTC:
        ahead = int(f"{sign}1") * (60 * int(offset[0] or 0) + int(offset[1] or 0))
        is_span = sign == "-" and not (rest or seconds or zone)  # "09:00-11:00"
        if is_span or ahead not in _OFFSETS:
            return None
        minute -= 60 * _HOURS_FROM_UTC.get(zone, 0) + ahead
        zone = "utc"
    time = (60 * minute + int(seconds or 0)) * _SECOND + int(fraction.ljust(9, "0"))
    if rest:
        return _Moment(date, time, zone) if (date := date_of(rest)) else None
    # "59:10" beside "1:02:03" may be minutes and seconds, or hours and minutes.
    return _Moment(_Date(_NO_DAY), time, f"{zone} clock {bool(seconds or am_pm)}")


def _parse_date(text: str) -> _Date | None:
    """Parse lower-case text; return None if no field order gives a real day."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text)
        text = "".join(c for c in letters if not unicodedata.combining(c))
    text = _FILLER.sub(" ", text.replace("年", "-").replace("月", "-")).strip(" ,")
    if not _CHARACTERS.fullmatch(text := text.removesuffix("-")) or _MINUS.search(text):
        return None
    try:
        candidates = _candidate_days(text)
    except (KeyError, ValueError):  # no such month, or no such week
        return None
    if not (days := {o: day for o, day in candidates.items() if _is_valid_day(day)}):
        return None
    fields = _FIELD.findall(text)
    name = next((field for field in fields if field in MONTHS), "")
    return _Date(days, name, not name or is_certain_month(name, fields))


def _candidate_days(text: str) -> dict[str, Day]:
    """Match text against the known date formats, without checking that the day exists.

    A week, a month or a quarter stands for its first day. An unknown month name raises
    KeyError, and an impossible week ValueError.
    """
    if match := _COMPACT.fullmatch(text):
        return _unambiguous(*map(int, match.groups()))
    if match := _QUARTER.fullmatch(text):
        return _unambiguous(
            int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2, 1
        )
    if match := _WEEK.fullmatch(text):
        monday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
        return _unambiguous(monday.year, monday.month, monday.day)

    fields = _FIELD.findall(text)
    digits = [field for field in fields if field.isdigit()]
    names = [field for field in fields if not field.isdigit()]
    years = [int(field) for field in digits if len(field) == 4]
    short = [int(field) for field in digits if len(field) <= 2]
    if len(years) + len(short) < len(digits) or any(y not in _YEARS for y in years):
        return {}
    shape = len(names), len(years), len(short)
    if shape in ((1, 1, 1), (1, 1, 0)):
        return _unambiguous(years[0], MONTHS[names[0]], short[0] if short else 1)
    if shape == (1, 0, 2) and len(digits[1]) == 2:
        return _unambiguous(short[1], MONTHS[names[0]], short[0])
    if shape == (1, 0, 1):  # "Mar-24": the 24th of March, or March of '24
        month = MONTHS[names[0]]
        as_year = fields[0] == names[0] and len(digits[0]) == 2
        return {"mdy": (0, month, short[0])} | (
            {"ymd": (short[0], month, 1)} if as_year else {}
        )
    if shape == (0, 1, 1) and _YEAR_AND_MONTH.fullmatch(text):
        return _unambiguous(years[0], short[0], 1)
    if shape == (0, 1, 2) and len(digits[0]) == 4:
        return _unambiguous(years[0], *short)
    is_numeric = shape == (0, 1, 2) or (
        shape == (0, 0, 3) and _SHORT_DATE.fullmatch(text)
    )
    if is_numeric and not _VERSION.fullmatch(text):
        return {
            order: (int(digits[y]), int(digits[m]), int(digits[d]))
            for order, (y, m, d) in _FIELD_ORDERS.items()
            if len(digits[y]) > 1
        }
    return {}


def _unambiguous(year: int, month: int, day: int) -> dict[str, Day]:
    """Map every field order to the same day."""
    return dict.fromkeys(_FIELD_ORDERS, (year, month, day))


def _is_valid_day(day: Day) -> bool:
    """Tell whether a day is in the calendar, taking a two-digit year as 20xx."""
    try:
        datetime.date(day[0] + 2000 * (day[0] < 100), *day[1:])
    except ValueError:
        return False
    return True


def _instants(days: list[Day], moments: list[_Moment]) -> list[int]:
    """Count the time from the first moment, given each day under one field order.

    The unit is the longest that divides all distances, so that a float can hold them.
    """
    number_of = _day_ordinals(set(days))
    instants = [
        number_of[day] * _DAY + moment.nanoseconds
        for day, moment in zip(days, moments, strict=True)
    ]
    first = min(instants)
    unit = math.gcd(*(instant - first for instant in instants)) or 1
    return [(instant - first) // unit for instant in instants]


def _dense_ranks(instants: list[int]) -> list[int]:
    rank_of = {instant: rank for rank, instant in enumerate(sorted(set(instants)))}
    return [rank_of[instant] for instant in instants]


def _day_ordinals(days: set[Day]) -> dict[Day, int]:
    """Map each day to its ``date.toordinal()``.

    Two-digit years get the centuries that make the column span the shortest time.
    """
    short = sorted({year for year, _, _ in days if year < 100})
    steps = [(year - short[i - 1]) % 100 for i, year in enumerate(short)]
    first = short[steps.index(max(steps))] if short else 0
    # Years that run through '00, or that start late in a century, start in the 1900s.
    century = 1900 if first > 0 and (first > short[0] or first >= 69) else 2000

    def in_full(year: int) -> int:
        return year if year >= 100 else century + year + 100 * (year < first)

    return {day: datetime.date(in_full(day[0]), *day[1:]).toordinal() for day in days}
