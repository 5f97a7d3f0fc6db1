"""Dates and times as people write them."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..findings import Finding, Note
from ..notices import quote
from .days import ORDERS, Day, day_numbers, meanings
from .spelling import Spelled, beside, least, split_most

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
_NO_DAY = dict.fromkeys(ORDERS, (2000, 1, 1))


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
