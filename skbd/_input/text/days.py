"""The calendar part of a date, and each way in which it could be meant."""

import datetime
import re
import unicodedata

Day = tuple[int, int, int]  # year, month, day; a year of two digits stays below 100

# Where the year, the month and the day stand among three numbers.
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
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
