"""The multiscale score and test under a study design, from the score test's terms.

G has no known mean there, so only t* and the smooth tests are read. One set of terms
serves them all, since a smooth test takes the first few functions of each side. See
docs/theory.md, "The score test" and "Adjusted scores".
"""

from collections.abc import Iterator

import numpy as np

from ..._basis.response import N_FUNCTIONS, BinnedTarget
from ..._jit import Floats
from ..._null.score.basis import Weights, outer
from ..._null.score.crossing import Terms
from ..._tables.target import Target
from ..measure import TINY
from .g_tests import centred_critical_value
from .pvalues import calibrated_harmonic_mean
from .score import Z_BY_ORDERS, in_range, logged, own_evidence, positive
from .smooth_tests import X_ORDERS, Y_ORDERS

# The weight of t* against the smooth tests.
# More favours monotone effects. A guess; benchmarks/covariates.py measures the result.
_T_STAR_WEIGHT = 0.3
# The tests go up to 32 by 1, 16 by 2 and 8 by 4 functions. Going on to 32 by 4 would
# see fine waves in the spread of y, at five times the work.
_MAX_DOUBLINGS = 5


def _smooth_tests(x: Weights, y: Weights) -> Iterator[tuple[int, int, Floats]]:
    """Yield each test's places in the orders, and its weights (n_columns, a, b)."""
    for i, a in enumerate(_orders(x, X_ORDERS.tolist())):
        for j, b in enumerate(_orders(y, Y_ORDERS.tolist())):
            yield i, j, outer(x.equal[:, :a], y.equal[:b])


def _orders(side: Weights, orders: list[int]) -> list[int]:
    """Return the numbers of functions that the tests take; of indicators, all."""
    count = side.equal.shape[-1]
    return [count] if side.nominal else sorted({min(a, count) for a in orders})


def pvalues(terms: Terms) -> Floats:
    """Return the harmonic mean p-value of t* and the smooth tests, (n_columns,)."""
    x, y = terms.weights()
    smooth = [
        weights for i, j, weights in _smooth_tests(x, y) if i + j <= _MAX_DOUBLINGS
    ]
    of_t_star = x.spectrum if x.nominal else x.spectrum[:, :N_FUNCTIONS]
    logs = terms.log_pvalues([outer(of_t_star, y.spectrum), *smooth])
    each = np.maximum(np.exp(logs), TINY)
    of_smooth_tests = 1 / (1 / each[:, 1:]).mean(axis=1)
    of_smooth_tests[(each[:, 1:] == TINY).any(axis=1)] = TINY
    return calibrated_harmonic_mean(
        each[:, 0], _T_STAR_WEIGHT, of_smooth_tests, len(smooth)
    )


class SmoothScores:
    """Scores by the best smooth test, on the scale of the multiscale score."""

    def __init__(self, target: Target) -> None:
        kish_weight = target.design.kish_weight
        self._n = target.n_rows / kish_weight
        sizes = BinnedTarget.of(target.counts, target.nominal).sizes
        counts = np.maximum(np.rint(sizes / kish_weight), 1).astype(np.int32)
        y = BinnedTarget.of(counts, target.nominal)
        self._of_target = own_evidence(counts, target.nominal, y)

    def __call__(self, terms: Terms) -> Floats:
        """Return the scores of a batch, (n_columns,).

        A weak column scores its evidence over that of y itself. Squared correlations
        stop at the number of y's functions, where information goes on rising, so the
        divisor shrinks as they near it, and a copy of y scores 1.
        """
        (x, y), (totals, variances, lengths, _) = terms.weights(), terms.moments
        lengths = np.where(lengths > 0, lengths, np.inf)
        by_term = totals**2 / lengths, variances / lengths, np.isfinite(lengths)
        evidence, explained = [], []
        for i, j, weights in _smooth_tests(x, y):
            _, a, b = weights.shape
            squares, chance, df = (
                (weights * values[:, :a, :b]).sum(axis=(1, 2)) for values in by_term
            )
            critical = centred_critical_value(np.maximum(df, 1), Z_BY_ORDERS[i, j])
            evidence.append(logged(self._n * (squares - chance) - critical, self._n))
            most = np.maximum(y.equal.sum() - chance, chance)
            explained.append(np.clip((squares - chance) / most, 0, 1))
        found, share = positive(np.max(evidence, axis=0)), np.max(explained, axis=0)
        return in_range(found / (self._of_target * (1 - share) + found * share))


def closeness_to_equal(target: Target) -> float:
    """Return the share that the unweighted score has in the weighted one.

    Weights move a standardised sum by at most the root of n times their squared
    coefficient of variation. Well below 1, they change nothing that could be seen, and
    the unweighted score knows more: it has the G tests.
    """
    n = len(target.ranks)
    squared_variation = target.design.kish_weight * n / target.n_rows - 1
    return float(np.exp(-n * max(squared_variation, 0)))
