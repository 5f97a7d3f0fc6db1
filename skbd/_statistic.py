"""t* and its test for one pair of variables."""

from typing import Any, NamedTuple

import numpy as np

from ._basis.dataset import Dataset, read_pair
from ._docstrings import with_shared_parameters
from ._input.features import DenseBlock
from ._jit import Floats, Ints
from ._measures.choice import choose_measure
from ._measures.measure import Measure, Scores, score_block
from ._measures.t_star import TStar, normalise
from ._null.caveats import warn_of_pvalues
from ._null.tester import Tester
from ._selection.diagnostics import warn_about_pair
from ._tables.crossing import as_target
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


@with_shared_parameters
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
    {method}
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
    pair = read_pair(x, y, nan_policy=nan_policy, method=method)
    scores = _score_pair(measure, pair)
    if not (normalize and statistic == "v"):
        return float(scores.scores[0])

    # The V-statistic is normalised by V-statistics, on the rows that both have.
    both = as_target(pair.features, 0), pair.targets[0]
    present = (both[0].ranks >= 0) & (both[1].ranks >= 0)
    ceilings = [_with_itself(measure, v.ranks[present], v.nominal) for v in both]
    if not np.prod(ceilings) > 0:
        return 0.0
    return float(normalise(scores.statistics, *ceilings)[0] * present.mean())


@with_shared_parameters
def t_star_test(
    x: Any,
    y: Any,
    *,
    measure: str = "t_star",
    sample_weight: Any = None,
    groups: Any = None,
    covariates: Any = None,
    time_series: bool = False,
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
        As in `t_star`. y may also be censored: a structured array of an event and a
        time. The statistic is then t* against the log-rank scores.
    measure : {"t_star", "multiscale"}, default="t_star"
        ``"multiscale"`` also tests the finer terms of t*, of x against the target y.
        It has far more power against rings, waves and changes in spread, and slightly
        less against a straight line. The statistic stays raw t*.
    {sample_weight}
    {groups}
    covariates : array-like, series or data frame with n_samples rows, optional
        The values of what is already known to move y. The test is then of what x tells
        beyond them; the statistic stays raw t*.
    {time_series}
    {weight_type}
    {pvalue_method}
    {n_resamples}
    {random_state}
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave out the rows that have one. The multiscale
        test also asks whether the missingness of x depends on y.

    Returns
    -------
    TStarResult
        With the attributes ``statistic`` and ``pvalue``.

    See Also
    --------
    null_distribution : The limit distribution.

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
    pair = read_pair(
        x,
        y,
        sample_weight,
        groups,
        nan_policy=nan_policy,
        weight_type=weight_type,
        covariates=covariates,
        time_series=time_series,
        is_test=True,
    )
    scores = _score_pair(chosen, pair)
    warn_of_pvalues(pair, scores.n_levels, DEFAULT_ALPHA, 1)
    return TStarResult(float(scores.statistics[0]), float(scores.pvalues[0]))


def _score_pair(measure: Measure, pair: Dataset) -> Scores:
    """Score the first column. One block needs no workers, whose start costs more."""
    ((_, x),) = pair.features.blocks(np.arange(1), 1)
    scores = score_block(measure, x, pair.targets, lambda: None)
    warn_about_pair(pair, scores)
    return scores


def _with_itself(measure: TStar, ranks: Ints, nominal: bool) -> Floats:
    """Return raw t* of a variable with itself, as an array of one."""
    values = ranks.astype(np.float64)
    block = DenseBlock(values[:, np.newaxis], nominal)
    return measure(block, Target.from_floats(values, nominal), lambda: None).statistics
