"""The measure that a user names."""

from .._null.tester import Tester
from .._validation import check_choice
from .measure import Measure
from .multiscale.measure import Multiscale
from .t_star import TStar


def choose_measure(
    name: str, tester: Tester, normalize: bool = True, method: str = "auto"
) -> Measure:
    """Build a measure, and refuse the options that have no meaning with it."""
    check_choice("measure", name, ("t_star", "multiscale"))
    t_star = TStar(normalize, method, tester)
    if name == "t_star":
        return t_star
    if not normalize:
        raise ValueError(
            "normalize=False ranks by raw t*, which has no meaning with "
            "measure='multiscale'. Leave it out; raw t* is in statistics_."
        )
    return Multiscale(tester, method)
