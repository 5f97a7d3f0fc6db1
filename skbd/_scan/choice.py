"""The measure that a user names."""

from .._input.parameters import check_choice, check_flag
from .._null.pvalues import Tester
from .measure import Measure
from .t_star import TStar


def choose_measure(
    name: str, tester: Tester, normalize: bool = True, method: str = "auto"
) -> Measure:
    """Build a measure, and refuse the options that have no meaning with it."""
    check_choice("measure", name, ("t_star",))
    check_flag("normalize", normalize)
    return TStar(normalize, method, tester)
