"""Float sums follow the order of the rows, and rounding hides that order."""

import numpy as np

from .._jit import Floats


def significant(values: Floats, digits: int = 9) -> Floats:
    """Round to about so many significant digits."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(fraction.round(digits), exponent))
