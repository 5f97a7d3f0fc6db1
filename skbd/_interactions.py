"""Pairs of features in order of what they tell only together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._basis.dataset import read_dataset
from ._docstrings import with_shared_parameters
from ._input.arguments import takes_tables
from ._jit import Floats, Ints
from ._null.caveats import warn_of_pvalues
from ._parallel import Engine
from ._report import formats
from ._report.fields import pvalue_fields, summary
from ._report.plots import bar_chart, significance_legend
from ._report.tables import Field, Table, TableDisplay
from ._selection.rules import adjust, check_correction
from ._stepwise.forward import best_pairs, check_target_shape
from ._validation import DEFAULT_ALPHA, check_alpha, draw_seed, is_integer, require


@dataclass(frozen=True, eq=False, repr=False)
class InteractionRanking(TableDisplay):
    """Pairs of features, best first, with their scores and p-values.

    Get one from `rank_interactions`. It prints as a table, in the terminal and in
    notebooks.

    Attributes
    ----------
    pairs : ndarray of shape (n_pairs, 2)
        The column numbers, the lower first.
    names : ndarray of str, of shape (n_pairs, 2)
        The column names, or ``x0``, ``x1``, ... for an array.
    scores : ndarray of float
        The evidence per row, ``-2 log(p) / n``. For a clear pair that is about the
        share that it explains of what single columns leave.
    pvalues : ndarray of float
        P-values against "the two effects only add up".
    adjusted_pvalues : ndarray of float
        The p-values after correction for all pairs of X, listed or not.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import rank_interactions
    >>> X = np.random.default_rng(0).normal(size=(300, 10))
    >>> rank_interactions(X, X[:, 2] * X[:, 7]).names[0].tolist()
    ['x2', 'x7']
    """

    pairs: Ints
    names: NDArray[np.object_]
    scores: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    _alpha: float = DEFAULT_ALPHA
    _facts: dict[str, Any] = field(default_factory=dict)

    def to_pandas(self) -> Any:
        """Return the ranking as a data frame.

        Returns
        -------
        pandas.DataFrame
            The columns ``first``, ``second``, ``score``, ``pvalue`` and
            ``adjusted_pvalue``, indexed by rank from 1. Its ``attrs`` hold
            the same facts as those of `FeatureRanking.to_pandas`.

        Examples
        --------
        >>> import numpy as np
        >>> from skbd import rank_interactions
        >>> X = np.random.default_rng(0).normal(size=(300, 10))
        >>> rank_interactions(X, X[:, 2] * X[:, 7], top=5).to_pandas().shape
        (5, 5)
        """
        return self._table().to_pandas(self._facts)

    def plot(self, top: int | None = 20, ax: Any = None) -> Any:
        """Draw the best scores as bars, and mark the significant ones.

        Parameters
        ----------
        top : int or None, default=20
            How many pairs to show; ``None`` shows all that were ranked.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import numpy as np
        >>> from skbd import rank_interactions
        >>> X = np.random.default_rng(0).normal(size=(300, 10))
        >>> ax = rank_interactions(X, X[:, 2] * X[:, 7]).plot(top=5)
        >>> ax.get_yticklabels()[0].get_text()
        'x2 & x7'
        """
        names = Field(
            "", None, self.names, lambda p: " & ".join(map(formats.shorten, p))
        )
        bars = Field("evidence per row", None, self.scores)
        significant = self.adjusted_pvalues <= self._alpha
        legend = significance_legend(self._alpha)
        return bar_chart(names, bars, significant, legend, top, ax, "listed pairs")

    def _table(self) -> Table:
        adjusted, alpha = self.adjusted_pvalues, self._alpha
        fields = [
            Field("first", "first", self.names[:, 0], formats.shorten, left=True),
            Field("second", "second", self.names[:, 1], formats.shorten, left=True),
            Field("score", "score", self.scores, formats.score),
            *pvalue_fields(self.pvalues, adjusted, alpha),
        ]
        return Table(fields, summary(self._facts, adjusted, alpha, "listed pairs"))

    def __len__(self) -> int:
        return len(self.pairs)


@takes_tables
@with_shared_parameters
def rank_interactions(
    X: Any,
    y: Any,
    *,
    top: int = 20,
    correction: str | None = "holm",
    alpha: float | None = None,
    sample_weight: Any = None,
    groups: Any = None,
    covariates: Any = None,
    time_series: bool = False,
    weight_type: str = "auto",
    target_type: str = "auto",
    categorical_features: Any = "from_dtype",
    nan_policy: str = "omit",
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> InteractionRanking:
    """Rank the pairs of columns that tell more about y together than apart.

    What single columns explain is taken out first. Like all of skbd this sees only
    ranks, so effects that add up on some rising scale of y are no interaction.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The features: at least 2 and at most 20,000 columns. The number of pairs times
        that of rows (and of classes, if more than two) may be at most 10^12.
    y : array-like of shape (n_samples,) or (n_samples, n_targets), or column names
        The target. A column of X that is named here is taken out of X first, so column
        numbers count the others.
    top : int, default=20
        How many pairs to return, if there are so many. Constants and covariates are in
        no pair.
    correction : {"holm", "bonferroni", "fdr_bh", "fdr_by"} or None, default="holm"
        The correction for testing all pairs.
    alpha : float, optional
        The level at which the table and the plot mark a pair; by default 0.05.
    {sample_weight}
    {groups}
    {covariates}
    {time_series}
    {weight_type}
    {target_type}
    {categorical_features}
    {nan_policy}
    {random_state}
    {n_jobs}
    {verbose}

    Returns
    -------
    InteractionRanking
        The best pairs, best first.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import rank_interactions
    >>> X = np.random.default_rng(0).integers(2, size=(400, 50))
    >>> ranking = rank_interactions(X, X[:, 3] ^ X[:, 41])
    >>> ranking.pairs[ranking.adjusted_pvalues < 0.05].tolist()
    [[3, 41]]
    """
    require(is_integer(top) and top > 0, "top", "a positive integer", top)
    check_correction(correction)
    check_alpha(alpha)
    seed, engine = draw_seed(random_state), Engine(n_jobs, verbose)
    check_target_shape(y, sample_weight, nan_policy)
    dataset = read_dataset(
        X,
        y,
        sample_weight,
        groups,
        weight_type=weight_type,
        target_type=target_type,
        categorical_features=categorical_features,
        nan_policy=nan_policy,
        covariates=covariates,
        time_series=time_series,
    )
    features, design = dataset.features, dataset.design
    if (width := int(dataset.is_tested.sum())) < 2:
        besides = " besides the covariates" * (width < features.n_columns)
        raise ValueError(
            f"rank_interactions needs at least 2 columns, but X has 1{besides}."
        )

    pairs, log_pvalues, n_levels, n_pairs = best_pairs(dataset, int(top), seed, engine)
    names = list(map(features.shown_name, range(features.n_columns)))
    pvalues = np.maximum(np.exp(log_pvalues), design.least_pvalue)
    alpha = DEFAULT_ALPHA if alpha is None else alpha
    warn_of_pvalues(dataset, n_levels, alpha, n_pairs if correction else 1)
    return InteractionRanking(
        pairs,
        np.array(names, dtype=object)[pairs],
        np.abs(log_pvalues) * 2 / design.n_counted(features.n_rows),
        pvalues,
        adjust(pvalues, correction, n_pairs),
        alpha,
        {"target_type": dataset.target_type(), **dataset.facts()},
    )
