"""Features in order of their dependence on a target."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from ._docstrings import with_shared_parameters
from ._input.arguments import column_names, takes_tables
from ._jit import Floats
from ._report import formats
from ._report.content import Content, Picks
from ._report.fields import (
    describe_fit,
    fit_fields,
    pvalue_fields,
    summary,
    target_facts,
    target_summary,
)
from ._report.plots import bar_chart, significance_legend
from ._report.tables import Field, Table, TableDisplay
from ._selection.base import BaseSelector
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
        Raw t*; NaN if the selector has none, and likewise the p-values.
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
    _content: Content | None = None  # replaces the columns of t* and p-values

    @classmethod
    def from_estimator(
        cls, selector: BaseSelector, *, names: Any = None
    ) -> "FeatureRanking":
        """Read the ranking of a fitted selector.

        Parameters
        ----------
        selector : object
            Any fitted selector of skbd. The features follow its ``ranking_``.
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
        if not isinstance(selector, BaseSelector):
            raise TypeError(
                "Expected a BergsmaDassiosSelector or another selector of skbd, got "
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
        return cls._of(selector, names, getattr(selector, "alpha", None))

    @classmethod
    def _of(cls, selector: Any, names: Any, alpha: float | None) -> "FeatureRanking":
        order = selector._order()
        if names is None:
            names = [f"x{column}" for column in range(len(order))]
        labels = list(map(str, names))
        facts = describe_fit(selector, order, labels)
        facts["measure"] = getattr(selector, "measure", "t_star")
        absent = np.full(len(order), np.nan)
        statistics, pvalues, adjusted = (
            getattr(selector, name, absent)[order]
            for name in ("statistics_", "pvalues_", "adjusted_pvalues_")
        )
        return cls(
            np.array(labels, dtype=object)[order],
            selector.scores_[order],
            statistics,
            pvalues,
            adjusted,
            DEFAULT_ALPHA if alpha is None else alpha,
            facts,
            selector._report(order, labels),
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
            replace ``statistic`` and the p-values, ``covered_by`` names the pick that
            stands in for a dropped column, and a last column ``significant`` holds the
            stars. For a `ConditionalSelector`, ``gain`` and the whole lists of
            ``substitutes`` follow the p-values. With several targets, ``target`` names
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
        if self._content is not None:
            return self._content.plot(names, top, ax)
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
        if self._content is not None:
            fields += self._content.fields(len(self))
            last_line = target_summary(facts) + self._content.summary()
        else:
            fields.append(Field("t*", "statistic", self.statistics, formats.score))
            fields += pvalue_fields(self.pvalues, self.adjusted_pvalues, self._alpha)
            last_line = summary(facts, self.adjusted_pvalues, self._alpha)
        return Table(fields + fit_fields(facts), last_line)

    def __len__(self) -> int:
        return len(self.names)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_facts": {}} | state)  # version 0.1.0 stored none
        if "picks" in self._facts:  # as versions 0.2.0 and 0.3.0 stored them
            vars(self)["_content"] = Picks(*self._facts.pop("picks"))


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


@takes_tables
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
    selector = BergsmaDassiosSelector(
        "all", covariates=covariates, time_series=time_series, **options
    )
    level = DEFAULT_ALPHA if alpha is None else alpha
    selector._fit(X, y, sample_weight, groups, level=level)
    return FeatureRanking._of(selector, column_names(X), alpha)
