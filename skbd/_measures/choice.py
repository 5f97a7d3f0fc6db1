"""The measure that a user names."""

from collections.abc import Callable

from .._null.tester import Tester
from .._validation import check_choice
from .measure import Measure
from .multiscale.measure import Multiscale
from .t_star import TStar

# Each is called with the keywords ``tester`` and ``method``.
_MEASURES: dict[str, Callable[..., Measure]] = {
    "t_star": TStar,
    "multiscale": Multiscale,
}


def choose_measure(
    name: str, tester: Tester, normalize: bool = True, method: str = "auto"
) -> Measure:
    """Build a measure, and refuse the options that have no meaning with it."""
    check_choice("measure", name, tuple(_MEASURES))
    t_star = TStar(normalize, method, tester)  # every measure reports raw t*
    if normalize:
        return _MEASURES[name](tester=tester, method=method)
    if name != "t_star":
        raise ValueError(
            "normalize=False ranks by raw t*, which has no meaning with "
            f"measure={name!r}. Leave it out; raw t* is in statistics_."
        )
    return t_star
