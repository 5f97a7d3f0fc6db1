"""Score functions for scikit-learn's univariate selectors."""

from typing import Any

import numpy as np

from ._basis.dataset import read_dataset
from ._docstrings import with_shared_parameters
from ._input.arguments import takes_tables
from ._jit import Floats
from ._measures.choice import choose_measure
from ._measures.measure import Measure
from ._null.caveats import warn_of_pvalues
from ._null.tester import Tester
from ._parallel import Engine
from ._selection.diagnostics import score_and_warn, warn_of_rounding
from ._validation import DEFAULT_ALPHA, draw_seed


@with_shared_parameters
def t_star_regression(
    X: Any,
    y: Any,
    *,
    measure: str = "t_star",
    sample_weight: Any = None,
    groups: Any = None,
    covariates: Any = None,
    time_series: bool = False,
    weight_type: str = "auto",
    normalize: bool = True,
    categorical_features: Any = "from_dtype",
    nan_policy: str = "omit",
    method: str = "auto",
    pvalue_method: str = "auto",
    n_resamples: int = 9999,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> tuple[Floats, Floats]:
    """Score each feature against an ordered target with t*.

    A score function for ``SelectKBest``, ``SelectFdr`` and their kin. Those convert
    X to numbers and refuse missing values; `BergsmaDassiosSelector` does neither.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        Numbers, times or an ordered categorical. Only their order matters. A censored
        target is a structured array of an event and a time, as in scikit-survival.
    {measure}
    {sample_weight}
    {groups}
    {covariates}
    {time_series}
    {weight_type}
    {normalize}
    {categorical_features}
    {nan_policy}
    {method}
    {pvalue_method}
    {n_resamples}
    {random_state}
    {n_jobs}
    {verbose}

    Returns
    -------
    scores : ndarray of shape (n_features,)
        Higher means more dependent; near 0 under independence. Covariates get NaN,
        which ``SelectKBest`` ranks last; behind it, give them by position.
    pvalues : ndarray of shape (n_features,)
        P-values against independence, not corrected for multiple testing. Covariates
        get 1.

    See Also
    --------
    t_star_classif : The same for class labels.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.feature_selection import SelectKBest
    >>> from skbd import t_star_regression
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SelectKBest(t_star_regression, k=2).fit(X, y).get_support(indices=True)
    array([2, 8])
    """
    tester = Tester(pvalue_method, n_resamples, draw_seed(random_state))
    return _score(
        X,
        y,
        sample_weight,
        groups,
        choose_measure(measure, tester, normalize, method),
        Engine(n_jobs, verbose),
        target_type="ordinal",
        categorical_features=categorical_features,
        nan_policy=nan_policy,
        weight_type=weight_type,
        covariates=covariates,
        time_series=time_series,
    )


@with_shared_parameters
def t_star_classif(
    X: Any,
    y: Any,
    *,
    measure: str = "t_star",
    sample_weight: Any = None,
    groups: Any = None,
    covariates: Any = None,
    time_series: bool = False,
    weight_type: str = "auto",
    normalize: bool = True,
    categorical_features: Any = "from_dtype",
    nan_policy: str = "omit",
    method: str = "auto",
    pvalue_method: str = "auto",
    n_resamples: int = 9999,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> tuple[Floats, Floats]:
    """Score each feature against class labels with t*.

    A score function for ``SelectKBest``, ``SelectFdr`` and their kin. Those convert
    X to numbers and refuse missing values; `BergsmaDassiosSelector` does neither.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        Class labels. Neither their names nor their order matters.
    {measure}
    {sample_weight}
    {groups}
    {covariates}
    {time_series}
    {weight_type}
    {normalize}
    {categorical_features}
    {nan_policy}
    {method}
    {pvalue_method}
    {n_resamples}
    {random_state}
    {n_jobs}
    {verbose}

    Returns
    -------
    scores : ndarray of shape (n_features,)
        Higher means more dependent; near 0 under independence. Covariates get NaN,
        which ``SelectKBest`` ranks last; behind it, give them by position.
    pvalues : ndarray of shape (n_features,)
        P-values against independence, not corrected for multiple testing. Covariates
        get 1.

    See Also
    --------
    t_star_regression : The same for an ordered target.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.feature_selection import SelectKBest
    >>> from skbd import t_star_classif
    >>> X, y = load_wine(return_X_y=True)
    >>> SelectKBest(t_star_classif, k=2).fit(X, y).get_support(indices=True)
    array([ 6, 12])
    """
    tester = Tester(pvalue_method, n_resamples, draw_seed(random_state))
    return _score(
        X,
        y,
        sample_weight,
        groups,
        choose_measure(measure, tester, normalize, method),
        Engine(n_jobs, verbose),
        target_type="nominal",
        categorical_features=categorical_features,
        nan_policy=nan_policy,
        weight_type=weight_type,
        covariates=covariates,
        time_series=time_series,
    )


@takes_tables
def _score(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    measure: Measure,
    engine: Engine,
    **reading: Any,
) -> tuple[Floats, Floats]:
    dataset = read_dataset(
        X,
        y,
        sample_weight,
        groups,
        method=measure.method,
        score_function=True,
        joint_method=None,
        **reading,
    )
    results = score_and_warn(engine, measure, dataset)
    significant = np.flatnonzero(results.pvalues <= DEFAULT_ALPHA)
    warn_of_rounding(dataset.features, results, significant)
    warn_of_pvalues(dataset, results.n_levels, DEFAULT_ALPHA, 1)
    results.scores[dataset.covariates] = np.nan
    return results.scores, results.pvalues
