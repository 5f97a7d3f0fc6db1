"""The public object for the asymptotic null distribution of n t*.

This is the distribution of Nandy, Weihs and Drton (2016), behind methods like those of
``scipy.stats``. See docs/theory.md, "The null distribution".
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Floats
from .._tables.tables import Margins
from .._validation import MAX_ROWS, draw_seed
from .limit.laws import CDF, PDF, SF, LimitLaws
from .limit.profile import FINE, Profiles, continuous_profile, profile

# Steps of the search for a quantile, each of which costs one evaluation. They narrow
# its range of 48 to 48 / 2^56, near the resolution of a float64.
_BISECTIONS = 56


class NullDistribution:
    """The limit distribution of n t* under independence; see `null_distribution`."""

    def __init__(self, limit: LimitLaws) -> None:
        self._law = limit  # released pickles store it under this name

    def _evaluate(self, z: ArrayLike, what: int) -> Any:
        """Return the SF, CDF or PDF at ``z``, in the shape of ``z``."""
        points = np.asarray(z, dtype=np.float64)
        values = self._law.evaluate(points.ravel())[:, what].reshape(points.shape)
        return np.where(np.isnan(points), np.nan, values)[()]

    def sf(self, z: ArrayLike) -> Any:
        """Return P(n t* > z), with a small relative error far into the tail."""
        return self._evaluate(z, SF)

    def cdf(self, z: ArrayLike) -> Any:
        """Return P(n t* <= z)."""
        return self._evaluate(z, CDF)

    def pdf(self, z: ArrayLike) -> Any:
        """Return the density at z."""
        return self._evaluate(z, PDF)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile at each probability; NaN outside [0, 1]."""
        levels = np.asarray(q, dtype=np.float64)
        flat = levels.ravel()
        start = self._law.lower_end()[0]
        # Bisect the logarithm of the distance from the lower end, in units of the mean.
        low, high = np.full(len(flat), -40.0), np.full(len(flat), 8.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            at = self._law.evaluate(start - start * np.exp(middle))
            short = np.where(flat < 0.5, at[:, CDF] < flat, at[:, SF] > 1 - flat)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        quantiles = np.select(
            [flat == 0, flat == 1, (flat > 0) & (flat < 1)],
            [start, np.inf, start - start * np.exp(high)],
            np.nan,
        )
        return quantiles.reshape(levels.shape)[()]

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None
    ) -> Any:
        """Draw random variates; ``random_state`` is a seed or a NumPy generator."""
        rng = np.random.default_rng(draw_seed(random_state))
        limit = self._law
        draws = np.full(() if size is None else size, limit.lower_end()[0])
        for weight in limit.weights[limit.weights > 0]:
            draws += weight * np.square(rng.standard_normal(size))
        if limit.rest_dof[0] > 0:
            draws += limit.rest[0] * rng.chisquare(limit.rest_dof[0], size)
        return draws[()]


def null_distribution(
    x_counts: ArrayLike | None = None, y_counts: ArrayLike | None = None
) -> NullDistribution:
    """Return the limit distribution of n times t* when x and y are independent.

    It is that of a weighted sum of centred chi-squared variables, whose weights depend
    on the ties in x and in y.

    Parameters
    ----------
    x_counts, y_counts : array-like of int, optional
        The number of rows on each level, in the levels' order. Only the proportions
        matter. ``None`` stands for a variable without ties.

    Returns
    -------
    distribution : object
        It has the vectorised methods ``sf(z)``, ``cdf(z)``, ``pdf(z)``, ``ppf(q)``
        and ``rvs(size=None, random_state=None)``, as SciPy's distributions do.

    See Also
    --------
    t_star_test : A p-value that also holds on small and rare data.

    References
    ----------
    P. Nandy, L. Weihs and M. Drton (2016). Large-sample theory for the
    Bergsma-Dassios sign covariance.

    Examples
    --------
    >>> from skbd import null_distribution
    >>> print(f"{null_distribution().sf(2.0):.4f}")
    0.0121
    >>> print(f"{null_distribution([50, 50], [50, 50]).ppf(0.95):.3f}")
    0.710
    """
    x, y = _read_counts(x_counts, "x_counts"), _read_counts(y_counts, "y_counts")
    return NullDistribution(LimitLaws.of(x, y, FINE))


def _read_counts(counts: ArrayLike | None, name: str) -> Profiles:
    """Validate one variable's level counts, and return its profile."""
    if counts is None:
        return continuous_profile(FINE)
    array = np.asarray(counts)
    if (
        array.ndim != 1
        or array.dtype.kind not in "iuf"
        or not np.all((array >= 0) & (array == np.floor(array)))
    ):
        raise ValueError(f"{name} must be a 1d list of whole numbers of rows, or None.")
    sizes: Floats = array[array > 0].astype(np.float64)
    if len(sizes) < 2:
        raise ValueError(
            f"{name} needs two non-empty levels; t* is always 0 against a constant."
        )
    if sizes.sum() > MAX_ROWS:
        raise ValueError(
            f"{name} adds up to more than the limit of {MAX_ROWS:,} rows. Only the "
            "proportions matter, so scale the counts down."
        )
    margins = Margins.shared(sizes.astype(np.int32), 1, nominal=False)
    return profile(margins, np.array([int(sizes.sum())]), np.array([False]), FINE)
