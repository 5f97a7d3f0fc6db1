"""The names of months, and the evidence that a word is meant as one.

"Set" is September in Italian and "Gen" January, but "Set 1" and "Gen2" are labels. So a
word that is a month only in another language than English needs more than a small
number beside it. See docs/tables.md, "Text that spells numbers or dates".
"""

_ENGLISH = (
    "january february march april may june july august september october november "
    "december"
)
_LANGUAGES = (  # a slash parts the spellings of one month
    _ENGLISH,
    # German
    "januar/janner februar marz/mrz april mai juni juli august september oktober "
    "november dezember",
    # French
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre "
    "decembre",
    # Spanish
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre "
    "noviembre diciembre",
    # Italian
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre "
    "novembre dicembre",
    # Portuguese
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro "
    "dezembro",
    # Dutch
    "januari februari maart/mrt april mei juni juli augustus september oktober "
    "november december",
)
# So many different months of one language are no coincidence. A guess;
# benchmarks/text_columns.py counts the errors of all the rules together.
_MIN_MONTHS = 3
_LIKELY_YEARS = range(1800, 2100)


def _names_and_abbreviations(language: str) -> dict[str, int]:
    return {
        name[:length]: month
        for month, names in enumerate(language.split(), start=1)
        for name in names.split("/")
        for length in range(3, len(name) + 1)
        if name[:length] != "jui"  # French "juin" or "juillet"
    }


_BY_LANGUAGE = list(map(_names_and_abbreviations, _LANGUAGES))
MONTHS = {name: month for known in _BY_LANGUAGE for name, month in known.items()}
_FULL_NAMES = frozenset(" ".join(_LANGUAGES).replace("/", " ").split())
_IN_ENGLISH = {*_ENGLISH.split(), *(name[:3] for name in _ENGLISH.split()), "sept"}


def is_certain_month(name: str, fields: list[str]) -> bool:
    """Tell whether one text shows that a name is a month, given its words and numbers.

    The other languages write the day first, so "5 mai" and "5-set-24" are evidence,
    and "Mars 5" is not.
    """
    numbers = [int(field) for field in fields if field.isdigit()]
    follows_a_day = fields[0] != name and (name in _FULL_NAMES or len(numbers) > 1)
    has_year = any(number in _LIKELY_YEARS for number in numbers)
    return name in _IN_ENGLISH or has_year or follows_a_day


def can_be_months(names: set[str]) -> bool:
    """Tell whether a column's names are several different months of one language."""
    return len({MONTHS[name] for name in names}) >= _MIN_MONTHS and any(
        names <= known.keys() for known in _BY_LANGUAGE
    )
