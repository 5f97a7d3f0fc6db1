"""The test of a rare value given covariates, by redrawing the column instead of y.

Under sign flips, m carriers can never give a p-value below 2^(1 - m), however large
their effect. But if a flag x is independent of y given the covariates, it may be
redrawn from its own probabilities q. That is the conditional randomisation test (Candes
et al. 2018). Its statistic is T = sum (x - q) r for y's residuals r, and its tails come
from the saddlepoint formula, without any draws (Niu, Ray Choudhury and Katsevich 2024).
See docs/theory.md, "Rare values".

Variables are the rows of an array, (n_tests, n_rows).
"""

import numpy as np
from scipy.special import expit, logit, ndtr

from ..._basis.column import BinnedColumn
from ..._basis.fitted_index import maximise
from ..._basis.projection import ABSORBED, Projection
from ..._basis.sums import round_significant
from ..._jit import Floats
from .basis import BasisChoice
from .response import Response

# A flag is redrawn if it has up to so many carriers, beyond which sign flips do as
# well, and if its normal approximation is beyond this. Both only save time, and are
# guesses.
_MAX_CARRIERS, _LEAST_Z = 500, 2.3
# The weight of the redraws in the harmonic mean with the sign flips. More favours
# shifts over changes of spread. A guess.
_WEIGHT = 2 / 3
# That mean is a little too small; this is what the multiscale test allows for three.
_CALIBRATION = 1.11
_TINY = 1e-300  # its reciprocal is finite
# The logistic fit is shrunk by as much as the flag's linear fit could be chance, but it
# keeps at least this ratio of signal to noise. More holds the level where carriers have
# a wider spread of y, and costs power; benchmarks/covariates.py measures both.
_LEAST_SIGNAL = 0.5
# Newton's method for the saddlepoint ends at this relative step, or after so many.
_TOLERANCE, _MAX_STEPS = 1e-9, 40


def with_redraws(
    pvalues: Floats,
    columns: list[BinnedColumn],
    choice: BasisChoice,
    response: Response,
) -> Floats:
    """Combine columns' p-values with the redraws of the flag "off its common value".

    Only a column that has one value in most rows gets that test, and only if its
    normal approximation is small enough to matter.
    """
    places = [i for i, column in enumerate(columns) if _has_rare_values(column, choice)]
    if not places or not response.allows_redraws:
        return pvalues
    space, trends = response.projection, response.trends
    assert space is not None
    dense = (columns[i].dense(response.n_rows) for i in places)
    flags = np.array([each.codes != each.sizes.argmax() for each in dense], dtype=float)
    left, weights = space.residuals(flags), space.root_weights**2
    if response.reserve is not None:
        response.reserve.remove(left[:, np.newaxis], 1)
    totals, squares = (left * weights) @ trends.T, left**2 @ weights
    varies = (squares > ABSORBED * weights.sum()) & (pvalues[places] < 1)
    tested, which = np.nonzero(totals**2 > _LEAST_Z**2 * squares[:, np.newaxis])
    tested, which = tested[varies[tested]], which[varies[tested]]
    if not len(tested):
        return pvalues
    redrawn = _redraw_pvalues(
        flags[tested], trends[which], totals[tested, which], space
    )
    # A harmonic mean, in which a trend that was not tested counts as the column's test.
    inverses = np.tile(1 / np.maximum(pvalues[places], _TINY), (len(trends), 1))
    own = inverses[0].copy()
    inverses[which, tested] = 1 / np.maximum(redrawn, _TINY)
    combined = pvalues.copy()
    combined[places] = 1 / ((1 - _WEIGHT) * own + _WEIGHT * inverses.mean(axis=0))
    redone = np.take(places, tested)
    combined[redone] = np.minimum(combined[redone] * _CALIBRATION, 1)
    return round_significant(combined, 7)


def _has_rare_values(column: BinnedColumn, choice: BasisChoice) -> bool:
    """Tell whether a column has one value in at least half of the rows, and few others.

    The flag would show whether values are missing, so the test must read those.
    """
    n_common = column.sizes.max()
    n_others = column.sizes.sum() - n_common
    is_read = choice.reads_missing or column.missing_bin < 0
    return bool(is_read and n_others <= min(n_common, _MAX_CARRIERS))


def _redraw_pvalues(
    flags: Floats, residuals: Floats, totals: Floats, space: Projection
) -> Floats:
    """Return the two-sided p-value of each flag against its own residuals of y.

    ``totals`` is the sum of the two's products, less any part that is known to be
    confounding. The weights of ``space`` must be repeats.
    """
    weights = space.root_weights**2
    n, share = weights.sum(), np.average(flags, 1, weights)[:, np.newaxis]
    variance, df = share * (1 - share), space.n_terms - 1
    chi_squared = n - (space.residuals(flags) ** 2 @ weights)[:, np.newaxis] / variance
    ridge = variance / np.maximum(chi_squared / max(df, 1) - 1, _LEAST_SIGNAL)
    start = logit(share) * np.ones_like(flags)

    def logistic(index: Floats) -> tuple[Floats, Floats]:
        q, change = expit(index), index - np.average(index, 1, weights)[:, np.newaxis]
        return flags - q - ridge * change, q * (1 - q) + ridge

    log_odds = maximise(space, start, logistic)
    q = expit(log_odds)

    # The fit of q has used up the part of r that lies in the space, by these weights.
    def least_squares(fit: Floats) -> tuple[Floats, Floats]:
        change = fit - np.average(fit, 1, weights)[:, np.newaxis]
        return q * (1 - q) * (residuals - fit) - ridge * change, q * (1 - q) + ridge

    fit = maximise(space, np.zeros_like(flags), least_squares)
    statistics = np.abs(totals - (q * residuals + (flags - q) * fit) @ weights)
    tails = (
        _upper_tail(statistics, sign * (residuals - fit), log_odds, weights)
        for sign in (1, -1)
    )
    return np.asarray(np.minimum(sum(tails), 1))


def _upper_tail(
    statistics: Floats, r: Floats, log_odds: Floats, weights: Floats
) -> Floats:
    """Return the chance that sum (x - q) r reaches each statistic.

    Its cumulant generating function is K(t) = sum log(1 - q + q exp(t r)) - t q r. The
    saddlepoint solves K'(t) = statistic, and the tail is Barndorff-Nielsen's.
    """
    q = expit(log_odds)
    target = statistics + (q * r) @ weights
    t = statistics / ((q * (1 - q) * r**2) @ weights + 1e-300)
    low, high = np.zeros(len(t)), np.full(len(t), np.inf)
    is_reachable = target < np.maximum(r, 0) @ weights * (1 + 1e-6)
    for _ in range(_MAX_STEPS):
        tilted = expit(log_odds + t[:, np.newaxis] * r)
        shortfall = (target - (tilted * r) @ weights) * is_reachable
        curvature = (tilted * (1 - tilted) * r**2) @ weights + 1e-300
        if (np.abs(shortfall) <= _TOLERANCE * t * curvature).all():
            break
        low, high = np.where(shortfall > 0, (t, high), (low, t))
        newton = np.minimum(t + shortfall / curvature, 2 * t)
        t = np.where(
            (low <= newton) & (newton <= high),
            newton,
            (low + np.minimum(high, 2 * t)) / 2,
        )
    gained = np.logaddexp(0, log_odds + t[:, np.newaxis] * r) - np.logaddexp(
        0, log_odds
    )
    w = np.sqrt(2 * np.maximum(t * target - gained @ weights, 1e-6))
    tails = ndtr(-w - np.log(t * np.sqrt(curvature) / w + 1e-300) / w)
    # Chernoff's bound takes over near the largest possible statistic.
    return np.where(is_reachable, np.minimum(tails, np.exp(-(w**2) / 2)), 0)
