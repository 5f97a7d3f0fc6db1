"""The name of the pattern in a column's means, given only if a test shows it.

Along an ordered column, a slope is tested over every run of bins, with Bonferroni's
correction. A significant slope shows that y rises, or falls, somewhere in that run, and
the shape is the simplest that agrees with all of them. The levels of a nominal column
are each compared with the rest. See docs/theory.md, "Effects".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._jit import Floats, Ints, Mask
from ..._validation import DEFAULT_ALPHA
from .means import Means

# How the level is shared by the tests of a numeric y: of its means, of its mean ranks,
# which outliers cannot hide, and of its scatter. The means get most, since they are
# what is drawn. benchmarks/effects.py measures the level and the power of the whole.
_SHARE_OF_MEANS, _SHARE_OF_RANKS, _SHARE_OF_SCATTER = 0.5, 0.2, 0.3
# On a long table every wiggle is significant. So a move counts only if it is this share
# of the largest one, which is about what the eye notices in a panel. A guess.
_LEAST_MOVE = 0.1
_MAX_T = 1e6  # stands for a difference without any noise


class _Finding(NamedTuple):
    """A p-value against equal means, the shape if it is small, and the largest |t|."""

    pvalue: float
    shape: str = "flat"
    strength: float = 0.0


def name_shape(
    average: Callable[[Floats | Mask], Means],
    values: Floats | Mask,
    ranks: Floats | None,
    n_ordered: int | None,
    alpha: float,
) -> str:
    """Name the shape of y's ``values``, (n_rows,), at the level ``alpha``.

    ``average`` estimates a variable's mean in each bin. The first ``n_ordered`` bins
    are ranges, or it is None for a nominal column. A numeric y also has ``ranks``, from
    -1/2 to 1/2, which are tried if its means show nothing.
    """

    def test(variable: Floats | Mask) -> _Finding:
        estimates = _Estimates.of(average(variable), n_ordered)
        if len(estimates.means) < 2:
            return _Finding(1.0)
        return (_compare_levels if n_ordered is None else _find_moves)(estimates)

    by_means = test(values)
    if by_means.pvalue <= alpha * (1 if ranks is None else _SHARE_OF_MEANS):
        return by_means.shape
    if ranks is None:
        return "flat"
    shares = [(test(ranks), _SHARE_OF_RANKS)]
    if n_ordered is not None:
        scatter = test(np.abs(ranks))._replace(shape="spread")
        shares.append((scatter, _SHARE_OF_SCATTER))
    shown = [finding for finding, share in shares if finding.pvalue <= alpha * share]
    return max(shown, key=lambda finding: finding.strength).shape if shown else "flat"


class _Estimates(NamedTuple):
    """The means of the k bins that can be tested, with their own covariance, (k, k).

    The other arrays have shape (k,), and are those of `Means`.
    """

    means: Floats
    sizes: Floats
    covariance: Floats
    pooled: Floats
    degrees_of_freedom: Floats
    share_groups: bool

    @classmethod
    def of(cls, means: Means, n_bins: int | None) -> "_Estimates":
        """Take those of the first ``n_bins`` that hold several rows, or groups."""
        bins = np.flatnonzero(np.isfinite(means.degrees_of_freedom[:n_bins]))
        covariance = np.zeros((len(bins), len(bins)))
        if means.covariances is not None:
            covariance = means.covariances[np.ix_(bins, bins)]
        np.fill_diagonal(covariance, means.variances[bins])
        return cls(
            means.means[bins],
            means.sizes[bins],
            covariance,
            means.pooled[bins],
            means.degrees_of_freedom[bins],
            means.covariances is not None,
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def test(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """Return t and its two-sided p-value for each row of ``contrasts``, (m, k).

        A contrast gets the larger of its variances from the bins' own rows and from all
        rows. The first is too small where a skewed y happens to have no large value,
        and the second where y scatters most. The degrees of freedom are Welch's.
        """
        own = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        variances = np.maximum(own, contrasts**2 @ self.pooled)
        t = contrasts @ (self.means - self.means[0]) / np.sqrt(variances)
        t = np.clip(np.nan_to_num(t), -_MAX_T, _MAX_T)
        parts = contrasts**2 * np.maximum(np.diag(self.covariance), self.pooled)
        parts /= parts.sum(axis=1, keepdims=True)
        freedom = 1 / (parts**2 / self.degrees_of_freedom).sum(axis=1)
        most = self.degrees_of_freedom.max() if self.share_groups else np.inf
        freedom = np.fmin(freedom, min(most, self.degrees_of_freedom.sum()))
        return t, 2 * special.stdtr(freedom, -np.abs(t))


def _compare_levels(estimates: _Estimates) -> _Finding:
    """Test whether one level stands out from the rest, or many differ a little.

    The second test refers the sum of the levels' squared z to the multiple of a
    chi-squared variable that has the same mean and variance.
    """
    k = len(estimates.means)
    contrasts = np.eye(k) - estimates.sizes / estimates.sizes.sum()
    t, pvalues = estimates.test(contrasts)
    pvalue = k * pvalues.min()
    covariance = contrasts @ estimates.covariance @ contrasts.T
    if (errors := np.sqrt(np.maximum(np.diag(covariance), 0))).all():
        scale = ((covariance / np.outer(errors, errors)) ** 2).sum() / k
        total = (special.ndtri(pvalues / 2) ** 2).sum()
        pvalue = min(pvalue, special.chdtrc(k / scale, total / scale))
    return _Finding(2 * pvalue, "levels", np.abs(t).max())


def _find_moves(estimates: _Estimates) -> _Finding:
    """Test the slope over every run of bins, and name the pattern of those that pass.

    The slope over all bins, which is the best test of a steady trend, gets half of the
    level to itself.
    """
    k = len(estimates.means)
    first, last = np.triu_indices(k, 1)
    contrasts = _changes(estimates.sizes, first, last)
    t, pvalues = estimates.test(contrasts)
    whole = k - 2  # the run from the first bin to the last
    adjusted = pvalues * len(pvalues)
    adjusted[whole] = pvalues[whole]
    # Once the means differ, a run errs only by passing with the wrong sign. So its test
    # is one-sided, and as in Holm's method the runs that pass no longer count as tests.
    passes = adjusted / 2 <= DEFAULT_ALPHA
    while (more := ~passes & (pvalues / 2 * (~passes).sum() <= DEFAULT_ALPHA)).any():
        passes |= more
    moves = np.abs(contrasts @ (estimates.means - estimates.means[0])) * passes
    passes &= moves >= _LEAST_MOVE * moves.max()
    rises, falls = passes & (t > 0), passes & (t < 0)
    if rises.any() and falls.any():
        shape = _turning_shape(first, last, rises, falls, t)
    elif passes[whole]:
        shape = "rising" if t[whole] > 0 else "falling"
    else:  # y moves somewhere, but is no higher at one end than at the other
        shape = "irregular"
    return _Finding(2 * adjusted.min(), shape, np.abs(t).max())


def _changes(sizes: Floats, first: Ints, last: Ints) -> Floats:
    """Return the contrasts, (n_runs, k), that give a line's change over each run.

    The line is fitted by weighted least squares, against the bins' mid-ranks.
    """
    bins = np.arange(len(sizes))
    middles = np.cumsum(sizes) - sizes / 2
    weights = sizes * ((first[:, np.newaxis] <= bins) & (bins <= last[:, np.newaxis]))
    centred = middles - (weights @ middles / weights.sum(axis=1))[:, np.newaxis]
    spans = (middles[last] - middles[first]) / (weights * centred**2).sum(axis=1)
    return np.asarray(weights * centred * spans[:, np.newaxis])


def _turning_shape(first: Ints, last: Ints, rises: Mask, falls: Mask, t: Floats) -> str:
    """Name a pattern that both rises and falls, given the runs in which it does.

    One peak explains it if some bin lies after the start of every rise, and before the
    end of every fall.
    """
    is_peak = first[rises].max() < last[falls].min()
    is_valley = first[falls].max() < last[rises].min()
    if is_peak and is_valley:  # the clearest rise and fall decide
        middles = first + last
        is_peak = middles[np.argmax(t * rises)] < middles[np.argmin(t * falls)]
    return "peak" if is_peak else "valley" if is_valley else "irregular"
