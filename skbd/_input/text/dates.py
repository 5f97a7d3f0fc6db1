"""Dates and times as people write them.

The calendar part of a date, and each way in which it could be meant.
"""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..._validation import quote
from .spelling import Finding, Note, Spelled, beside, least, split_most

_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|(?<=[ ,_]))(\d{1,3}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,9}))?"
    r"(?: ?([ap])\.?m\b\.?)?"
    r"(?: ?(z|utc|gmt|[a-z]{1,3}t)(?![a-z]))?(?: ?([+-])(\d\d?)(?::?(\d\d))?)?(?!\S)",
    re.ASCII,
)
_DIGIT = re.compile(r"\d")
_MAX_LENGTH = 60
_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS_FROM_UTC |= {"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_SECOND = 10**9
_DAY = 86_400 * _SECOND

Day = tuple[int, int, int]  # year, month, day; a year of two digits stays below 100

# Where the year, the month and the day stand among three numbers.
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


_NO_DAY = dict.fromkeys(ORDERS, (2000, 1, 1))
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese, Dutch
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|at)\b|[年月日]"
)
_FIELD = re.compile(r"\d+|[a-z]+")
_CHARACTERS = re.compile(r"[a-z0-9 ./,'-]+")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/ ]\d\d?|\d\d?[-/]\d{4}")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)")
_VERSION = re.compile(r"\d\.\d+\.\d\d?|\d+\.\d\.\d\d?")
_YEARS = range(1000, 3000)


class _Moment(NamedTuple):
    days: dict[str, Day]  # by the order of the fields
    nanoseconds: int
    scale: str  # moments can be compared only on the same one


def read_dates(texts: list[str]) -> Spelled | None:
    """Read distinct texts as dates or times, or return None if most are neither."""
    days_of = cache(meanings)  # timestamps share their days
    found = split_most(texts, lambda text: _split(text, days_of))
    if found is None:
        return None
    # Under each order, the texts that fit it on the commonest scale.
    scales = Counter(moment.scale for moment in found if moment)
    scale = max(sorted(scales), key=scales.__getitem__)
    fits = {
        order: [m is not None and m.scale == scale and order in m.days for m in found]
        for order in ORDERS
    }
    orders = [order for order in ORDERS if all(fits[order])]
    if not orders:
        detail, odd = beside(texts, max(fits.values(), key=sum))
        return Spelled(None, Note(Finding.ODD_DATE, detail), odd)

    # With slashes or points, a short year comes last unless it cannot.
    if len(orders) > 1 and all("-" not in t[:6] and t[0].isdigit() for t in texts):
        orders = [order for order in orders if order != "ymd"]
    moments = [moment for moment in found if moment]
    rivals: list[list[Day]] = []
    for order in orders:
        if (days := [moment.days[order] for moment in moments]) not in rivals:
            rivals.append(days)
    first, *others = (_ranks(days, moments) for days in rivals)
    if any(ranks != first for ranks in others):
        unclear = (i for i, m in enumerate(moments) if len(set(m.days.values())) > 1)
        example = quote(texts[least(texts, unclear)])
        return Spelled(None, Note(Finding.DATE_ORDER, f"such as {example}"))
    return Spelled(first)


def _ranks(days: list[Day], moments: list[_Moment]) -> list[int]:
    number_of = day_numbers(set(days))
    instants = [
        number_of[day] * _DAY + moment.nanoseconds
        for day, moment in zip(days, moments, strict=True)
    ]
    rank_of = {instant: rank for rank, instant in enumerate(sorted(set(instants)))}
    return [rank_of[instant] for instant in instants]


def _split(text: str, days_of: Callable[[str], dict[str, Day]]) -> _Moment | None:
    if len(text) > _MAX_LENGTH or not _DIGIT.search(text):
        return None
    text = text.casefold()
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _Moment(days, 0, "") if (days := days_of(text)) else None

    hours, minutes, seconds, fraction, half, zone, sign, *shift = clock.groups("")
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    minute = 60 * hour + int(minutes)
    if sign or zone in _HOURS_FROM_UTC:
        minute -= 60 * _HOURS_FROM_UTC.get(zone, 0)
        minute -= int(f"{sign}1") * (60 * int(shift[0] or 0) + int(shift[1] or 0))
        zone = "utc"
    time = (60 * minute + int(seconds or 0)) * _SECOND + int(fraction.ljust(9, "0"))
    if rest := (text[: clock.start()] + text[clock.end() :]).rstrip("_"):
        return _Moment(days, time, zone) if (days := days_of(rest)) else None
    # "59:10" beside "1:02:03" may be minutes and seconds, or hours and minutes.
    return _Moment(_NO_DAY, time, f"{zone} clock {bool(seconds or half)}")


def meanings(text: str) -> dict[str, Day]:
    """Return the day that lower-case text means, under each order that it allows."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text)
        text = "".join(c for c in letters if not unicodedata.combining(c))
    text = _FILLER.sub(" ", text).strip(" ,")
    if not _CHARACTERS.fullmatch(text):
        return {}
    try:
        return {order: day for order, day in _candidates(text).items() if _exists(day)}
    except (KeyError, ValueError):  # no such month, or no such week
        return {}


def _candidates(text: str) -> dict[str, Day]:
    if match := _COMPACT.fullmatch(text):
        return _certain(*map(int, match.groups()))
    if match := _QUARTER.fullmatch(text):
        return _certain(int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2, 1)
    if match := _WEEK.fullmatch(text):
        monday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
        return _certain(monday.year, monday.month, monday.day)

    fields = _FIELD.findall(text)
    digits = [field for field in fields if field.isdigit()]
    names = [field for field in fields if not field.isdigit()]
    years = [int(field) for field in digits if len(field) == 4]
    short = [int(field) for field in digits if len(field) <= 2]
    if len(years) + len(short) < len(digits) or any(y not in _YEARS for y in years):
        return {}
    shape = len(names), len(years), len(short)
    if shape in ((1, 1, 1), (1, 1, 0)):
        return _certain(years[0], _MONTHS[names[0]], short[0] if short else 1)
    if shape == (1, 0, 2) and len(digits[1]) == 2:
        return _certain(short[1], _MONTHS[names[0]], short[0])
    if shape == (1, 0, 1):  # "Mar-24": the 24th of March, or March of '24
        month = _MONTHS[names[0]]
        as_year = fields[0] == names[0] and len(digits[0]) == 2
        return {"mdy": (0, month, short[0])} | (
            {"ymd": (short[0], month, 1)} if as_year else {}
        )
    if shape == (0, 1, 1) and _YEAR_AND_MONTH.fullmatch(text):
        return _certain(years[0], short[0], 1)
    if shape == (0, 1, 2) and len(digits[0]) == 4:
        return _certain(years[0], *short)
    if shape in ((0, 1, 2), (0, 0, 3)) and not _VERSION.fullmatch(text):
        return {
            order: (int(digits[y]), int(digits[m]), int(digits[d]))
            for order, (y, m, d) in ORDERS.items()
            if len(digits[y]) > 1
        }
    return {}


def _certain(year: int, month: int, day: int) -> dict[str, Day]:
    return dict.fromkeys(ORDERS, (year, month, day))


def _exists(day: Day) -> bool:
    try:
        datetime.date(day[0] + 2000 * (day[0] < 100), *day[1:])
    except ValueError:
        return False
    return True


def day_numbers(days: set[Day]) -> dict[Day, int]:
    """Count days from a fixed one. Years of two digits span the shortest time."""
    short = sorted({year for year, _, _ in days if year < 100})
    steps = [(year - short[i - 1]) % 100 for i, year in enumerate(short)]
    first = short[steps.index(max(steps))] if short else 0
    # Years that run through '00, or that start late in a century, start in the 1900s.
    century = 1900 if first > 0 and (first > short[0] or first >= 69) else 2000

    def in_full(year: int) -> int:
        return year if year >= 100 else century + year + 100 * (year < first)

    return {day: datetime.date(in_full(day[0]), *day[1:]).toordinal() for day in days}
