"""Features in order of their dependence on a target."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from ._docstrings import with_shared_parameters
from ._forward import ForwardSelector
from ._input.containers import as_frame
from ._input.reading import split_target
from ._jit import Floats
from ._report import formats
from ._report.fields import (
    describe_fit,
    fit_fields,
    gain_fields,
    gain_summary,
    pvalue_fields,
    summary,
    target_facts,
    target_summary,
)
from ._report.plots import bar_chart, gain_curve, significance_legend
from ._report.tables import Field, Table, TableDisplay
from ._selector import BergsmaDassiosSelector
from ._validation import DEFAULT_ALPHA, check_alpha

_SELECTION_ONLY = ("k", "threshold", "redundancy", "keep", "min_features_to_select")


@dataclass(frozen=True, eq=False, repr=False)
class FeatureRanking(TableDisplay):
    """Features, best first, with their scores and p-values.

    Get one from `rank_features` or `FeatureRanking.from_estimator`. It prints as a
    table, in the terminal and in notebooks, which also shows how the target and each
    column were read.

    Attributes
    ----------
    names : ndarray of str
        The column names, or ``x0``, ``x1``, ... for an array.
    scores : ndarray of float
        The selector's ``scores_``: normalised t* by default.
    statistics : ndarray of float
        Raw t*; NaN for a `ForwardSelector`, as the p-values are.
    pvalues : ndarray of float
        P-values against independence.
    adjusted_pvalues : ndarray of float
        The p-values after correction for multiple testing.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skbd import rank_features
    >>> ranking = rank_features(*load_iris(return_X_y=True))
    >>> ranking.names.tolist()
    ['x3', 'x2', 'x0', 'x1']
    """

    names: NDArray[np.object_]
    scores: Floats
    statistics: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    _alpha: float = DEFAULT_ALPHA
    _facts: dict[str, Any] = field(default_factory=dict)  # from `describe_fit`

    @classmethod
    def from_estimator(
        cls, selector: BergsmaDassiosSelector | ForwardSelector, *, names: Any = None
    ) -> "FeatureRanking":
        """Read the ranking of a fitted selector.

        Parameters
        ----------
        selector : BergsmaDassiosSelector or ForwardSelector
            A fitted selector. Picks made one at a time come first, in their order.
        names : array-like of shape (n_features,), optional
            A name for each column that the selector saw, for when an earlier step lost
            them: for example ``pipeline[:-1].get_feature_names_out()``.

        Returns
        -------
        FeatureRanking
            All features, kept or not.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skbd import BergsmaDassiosSelector, FeatureRanking
        >>> selector = BergsmaDassiosSelector(k=2).fit(*load_iris(return_X_y=True))
        >>> len(FeatureRanking.from_estimator(selector))
        4
        """
        if not isinstance(selector, BergsmaDassiosSelector | ForwardSelector):
            raise TypeError(
                "Expected a BergsmaDassiosSelector or a ForwardSelector, got "
                f"{type(selector).__name__}. From a pipeline, pass the selector's step."
            )
        check_is_fitted(selector, "scores_")
        if names is None:
            names = getattr(selector, "feature_names_in_", None)
            if isinstance(selector._labels, list) and isinstance(
                selector._labels[0], str
            ):
                names = selector._labels  # such as two-level labels
        else:
            names = _checked_names(names, selector.n_features_in_)
        return cls._of(selector, names, selector.alpha)

    @classmethod
    def _of(cls, selector: Any, names: Any, alpha: float | None) -> "FeatureRanking":
        order = np.argsort(selector.ranking_)
        labels = [f"x{i}" if names is None else str(names[i]) for i in order.tolist()]
        facts = describe_fit(selector, order)
        if isinstance(selector, ForwardSelector):
            facts["picks"] = selector.gains_, selector._beyond_chance
            if (covered_by := getattr(selector, "covered_by_", None)) is not None:
                by_column = np.array([*labels, None], object)[
                    np.append(selector.ranking_ - 1, -1)
                ]
                facts["covered_by"] = by_column[covered_by[order]]
            untested = np.full(len(order), np.nan)
            values = untested, untested, untested
        else:
            facts["measure"] = selector.measure
            values = selector.statistics_, selector.pvalues_, selector.adjusted_pvalues_
        statistics, pvalues, adjusted = (of_columns[order] for of_columns in values)
        return cls(
            np.array(labels, dtype=object),
            selector.scores_[order],
            statistics,
            pvalues,
            adjusted,
            DEFAULT_ALPHA if alpha is None else alpha,
            facts,
        )

    def to_pandas(self) -> Any:
        """Return the whole ranking as a data frame.

        Returns
        -------
        pandas.DataFrame
            The columns ``feature``, ``score``, ``statistic``, ``pvalue``,
            ``adjusted_pvalue``, ``reading`` ("number", "date", "category" or "ordered
            category"), ``levels`` (distinct values), ``gaps`` (the share missing)
            and ``kept``, indexed by rank from 1. Its ``attrs`` hold ``target_type``,
            ``n_rows`` (the rows used), ``n_dropped`` and, where they apply,
            ``weight_type``, ``n_repeated``, ``n_groups``, ``n_series``, ``n_events``
            and ``covariates``. For a `ForwardSelector`, ``gain`` and ``total_gain``
            replace ``statistic`` and the p-values, and ``covered_by`` names the pick
            that stands in for a dropped column. With several targets, ``target`` names
            each feature's best.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skbd import rank_features
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> rank_features(X, y).to_pandas().loc[1, "feature"]
        'petal width (cm)'
        """
        return self._table().to_pandas(target_facts(self._facts))

    def plot(self, top: int | None = 20, ax: Any = None) -> Any:
        """Draw the best scores as bars, and mark the significant ones.

        Significant means an adjusted p-value of at most ``alpha``, or 0.05 if none
        was given. For a `ForwardSelector` the bars are what each pick added, and a
        curve shows their total: stop where it stops growing.

        Parameters
        ----------
        top : int or None, default=20
            How many features to show; ``None`` shows all. The title says if some are
            left out.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from skbd import rank_features
        >>> ax = rank_features(*load_wine(return_X_y=True)).plot(top=5)
        >>> len(ax.get_yticklabels())
        5
        """
        names, scores, *_ = self._table().fields
        if "picks" in self._facts:
            gains, passed = self._facts["picks"]
            return gain_curve(names, gains, passed, top, ax)
        bars = scores._replace(heading=self._score_name())
        significant = self.adjusted_pvalues <= self._alpha
        legend = significance_legend(self._alpha)
        return bar_chart(names, bars, significant, legend, top, ax)

    def _score_name(self) -> str:
        if (measure := self._facts.get("measure", "t_star")) != "t_star":
            return f"{measure} score"
        return "t*" if np.array_equal(self.scores, self.statistics) else "normalised t*"

    def _table(self) -> Table:
        facts = self._facts
        fields = [
            Field("feature", "feature", self.names, formats.shorten, left=True),
            Field("score", "score", self.scores, formats.score),
        ]
        if "picks" in facts:
            gains, passed = facts["picks"]
            fields += gain_fields(gains, passed, len(self))
            last_line = target_summary(facts) + gain_summary(passed)
        else:
            fields.append(Field("t*", "statistic", self.statistics, formats.score))
            fields += pvalue_fields(self.pvalues, self.adjusted_pvalues, self._alpha)
            last_line = summary(facts, self.adjusted_pvalues, self._alpha)
        return Table(fields + fit_fields(facts), last_line)

    def __len__(self) -> int:
        return len(self.names)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_facts": {}} | state)  # version 0.1.0 stored none


def _checked_names(names: Any, n_features: int) -> list[Any]:
    listed = isinstance(names, Iterable) and not isinstance(names, str | Mapping | Set)
    if not listed:
        raise TypeError(
            f"names must list the names in column order; got a {type(names).__name__}."
        )
    if len(given := list(names)) != n_features:
        raise ValueError(
            f"names has {len(given):,} entries, but the selector saw {n_features:,} "
            "columns. Give a name for each, kept or not."
        )
    return given


@with_shared_parameters
def rank_features(
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    covariates: Any = None,
    time_series: bool = False,
    **options: Any,
) -> FeatureRanking:
    """Rank the columns of X by their dependence on y.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_samples,) or (n_samples, n_targets), or column names
        The target. A column of X that is named here is taken out of X first, so column
        numbers in ``categorical_features`` and ``covariates`` count the others.
    {sample_weight}
    {groups}
    {covariates}
    {time_series}
    **options
        Parameters of `BergsmaDassiosSelector`, except ``k``, ``threshold``, ``keep``,
        ``redundancy`` and ``min_features_to_select``. ``alpha`` sets which are marked
        as significant.

    Returns
    -------
    FeatureRanking
        All features, best first.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skbd import rank_features
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> rank_features(X, y).names[:3].tolist()
    ['s5', 'bmi', 's4']
    >>> rank_features(X, "bmi").names[:2].tolist()
    ['s5', 's4']
    """
    for name in _SELECTION_ONLY:
        if name in options:
            raise TypeError(
                f"rank_features() ranks all features, so it takes no {name!r}. Fit a "
                "BergsmaDassiosSelector and pass it to FeatureRanking.from_estimator."
            )
    alpha = options.pop("alpha", None)
    check_alpha(alpha)
    X, y = split_target(X, y)
    selector = BergsmaDassiosSelector(
        "all", covariates=covariates, time_series=time_series, **options
    )
    selector._fit(
        X, y, sample_weight, groups, DEFAULT_ALPHA if alpha is None else alpha
    )
    frame = as_frame(X)
    return FeatureRanking._of(selector, None if frame is None else frame.columns, alpha)
