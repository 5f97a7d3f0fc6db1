"""t* and its test for one pair of variables."""

from typing import Any, NamedTuple

import numpy as np

from ._basis.dataset import read_pair
from ._input.design import PLAIN, Design
from ._input.features import DenseBlock
from ._measures.choice import choose_measure
from ._measures.measure import Measure, Scores, score_block
from ._measures.t_star import TStar, normalise
from ._null.caveats import warn_of_pvalues
from ._null.tester import Tester
from ._selection.diagnostics import warn_about_pair
from ._tables.target import Target
from ._validation import DEFAULT_ALPHA, draw_seed


class TStarResult(NamedTuple):
    """The result of `t_star_test`.

    Attributes
    ----------
    statistic : float
        Raw t*.
    pvalue : float
        The probability of evidence at least as strong under independence.

    Examples
    --------
    >>> from skbd import t_star_test
    >>> statistic, pvalue = t_star_test([0, 1, 2, 3], [0, 1, 2, 3])
    >>> round(pvalue, 4)
    0.3333
    """

    statistic: float
    pvalue: float


def t_star(
    x: Any,
    y: Any,
    *,
    normalize: bool = False,
    statistic: str = "u",
    method: str = "auto",
    nan_policy: str = "raise",
) -> float:
    """Compute the Bergsma-Dassios sign covariance of two variables.

    Its population value is zero if they are independent and positive otherwise.

    Parameters
    ----------
    x, y : array-like or series of shape (n_samples,)
        At least four pairs, matched by position. Unordered categoricals are nominal,
        and so is text unless it spells numbers or dates. Everything else is ordered,
        and only the order matters.
    normalize : bool, default=False
        Divide by ``sqrt(t*(x, x) * t*(y, y))``, for a score in [-1, 1]. If rows are
        omitted, the score is also multiplied by the share of rows that remain.
    statistic : {"u", "v"}, default="u"
        The unbiased U-statistic, or the V-statistic, which is never negative.
    method : {"auto", "heller", "naive"}, default="auto"
        The fastest exact kernel; Heller and Heller's O(n^2) algorithm, up to a
        million rows; or the O(n^4) definition, up to 200. All give the same float.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave out the rows that have one.

    Returns
    -------
    float
        The raw U-statistic lies in [-1/3, 2/3].

    See Also
    --------
    t_star_test : The same with a p-value.

    Notes
    -----
    Ties are counted as the definition counts them, never broken. The sum is an exact
    integer, divided once.

    References
    ----------
    W. Bergsma and A. Dassios (2014). A consistent test of independence based on a
    sign covariance related to Kendall's tau. Bernoulli 20(2).

    Y. Heller and R. Heller (2016). Computing the Bergsma Dassios sign-covariance.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import t_star
    >>> x = np.arange(-50, 51)
    >>> t_star(x, x**3)
    0.6666666666666666
    >>> round(t_star(x, x**2, normalize=True), 2)
    0.23
    """
    measure = TStar(normalize, method, statistic=statistic)
    *pair, _ = read_pair(x, y, nan_policy, method)
    scores = _measure_pair(measure, pair[0], _ranked(pair[1]))
    warn_about_pair(pair, scores)
    if not (normalize and statistic == "v"):
        return float(scores.scores[0])

    present = ~(np.isnan(pair[0].values) | np.isnan(pair[1].values))[:, 0]
    kept = [DenseBlock(block.values[present], block.nominal) for block in pair]
    ceilings = [
        _measure_pair(measure, block, _ranked(block)).statistics for block in kept
    ]
    if not np.prod(ceilings) > 0:
        return 0.0
    return float(normalise(scores.statistics, *ceilings)[0] * present.mean())


def t_star_test(
    x: Any,
    y: Any,
    *,
    measure: str = "t_star",
    sample_weight: Any = None,
    groups: Any = None,
    weight_type: str = "auto",
    pvalue_method: str = "auto",
    n_resamples: int = 9999,
    random_state: Any = 0,
    nan_policy: str = "raise",
) -> TStarResult:
    """Test two variables for independence with t*.

    Parameters
    ----------
    x, y : array-like or series of shape (n_samples,)
        As in `t_star`.
    measure : {"t_star", "multiscale"}, default="t_star"
        ``"multiscale"`` also tests the finer terms of t*, of x against the target y.
        It has far more power against rings, waves and changes in spread, and slightly
        less against a straight line. The statistic stays raw t*.
    sample_weight, groups : array-like of shape (n_samples,), optional
        Each row's weight and group, as in `BergsmaDassiosSelector.fit`.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        As in `BergsmaDassiosSelector`.
    pvalue_method : {"auto", "asymptotic", "permutation"}, default="auto"
        ``"auto"`` holds its level on small, tied and rare data, and reaches far into
        the tail. ``"asymptotic"`` is the plain limit law, which is too bold on such
        data. ``"permutation"`` lists all tables if they are few, and otherwise
        shuffles, so that its p-value is at least ``1 / (n_resamples + 1)``.
    n_resamples : int, default=9999
        The number of shuffles; under ``"auto"``, the most that a p-value takes
        outside the far tail.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the shuffles.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave out the rows that have one. The multiscale
        test also asks whether the gaps of x depend on y.

    Returns
    -------
    TStarResult
        With the attributes ``statistic`` and ``pvalue``.

    See Also
    --------
    null_distribution : The limit law.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import t_star_test
    >>> x = np.linspace(-1, 1, 60)
    >>> t_star_test(x, np.abs(x)).pvalue < 0.001
    True
    """
    tester = Tester(pvalue_method, n_resamples, draw_seed(random_state))
    chosen = choose_measure(measure, tester)
    *pair, design = read_pair(
        x, y, nan_policy, "auto", sample_weight, groups, weight_type
    )
    target = _ranked(pair[1], design)
    scores = _measure_pair(chosen, pair[0], target)
    warn_about_pair(pair, scores)
    warn_of_pvalues([target], DEFAULT_ALPHA, 1)
    return TStarResult(float(scores.statistics[0]), float(scores.pvalues[0]))


def _ranked(y: DenseBlock, design: Design = PLAIN) -> Target:
    return Target.from_floats(y.values[:, 0], y.nominal, design)


def _measure_pair(measure: Measure, x: DenseBlock, y: Target) -> Scores:
    return score_block(measure, x, [y], lambda: None)
