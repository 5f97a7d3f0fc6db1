"""A column's gain: the energy of its functions, less what chance would give."""

import numpy as np

from ..._jit import Floats, Ints, Mask
from .residuals import Residuals

# A column is judged by its first so many functions, or by all that its bins allow.
SIZES = np.array([1, 2, 4, 8])
_DEVIATIONS = np.array([2.0, 2.0, 2.0, 3.0, 4.0])  # that each size pays beyond its mean
_NOMINAL_DEVIATIONS = 2.0
# Added to the share of a function that the picks leave unexplained, before dividing.
LEAST_SHARE = 0.02


def less_chance(
    energies: Floats, n_bins: Ints, nominal: Mask, left: Residuals
) -> tuple[Floats, Ints]:
    """Return the gain and the number of functions, by column and size."""
    df = np.minimum(np.append(SIZES, left.total), n_bins[:, np.newaxis] - 1)
    deviations = np.where(nominal[:, np.newaxis], _NOMINAL_DEVIATIONS, _DEVIATIONS)
    gains = energies - df * left.mean_energy - deviations * left.spread * np.sqrt(df)
    # All functions of an ordered column also fit whatever shares its ties, as a
    # patient's columns do. So those beyond the first few count half.
    gains[~nominal, -1] = gains[~nominal, -2:].mean(axis=1)
    gains[nominal, :-1] = -np.inf  # levels have no order, so all count or none
    return gains, df
