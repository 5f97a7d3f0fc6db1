"""Features in order of their dependence on a target."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from ._input.parameters import check_alpha
from ._input.reading import as_frame
from ._jit import Floats
from ._report.optional import optional
from ._report.plots import bar_chart
from ._report.tables import html_table, text_table
from ._selector import BergsmaDassiosSelector

_DEFAULT_ALPHA = 0.05
_SELECTION_ONLY = ("k", "threshold", "redundancy")


@dataclass(frozen=True, eq=False, repr=False)
class FeatureRanking:
    """Features, best first, with their scores and p-values.

    Get one from `rank_features` or `FeatureRanking.from_estimator`. It prints as a
    table, in the terminal and in notebooks.

    Attributes
    ----------
    names : ndarray of str
        The column names, or ``x0``, ``x1``, ... for an array.
    scores : ndarray of float
        The normalised scores, or raw t* with ``normalize=False``.
    statistics : ndarray of float
        Raw t*.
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
    _alpha: float = _DEFAULT_ALPHA

    @classmethod
    def from_estimator(cls, selector: BergsmaDassiosSelector) -> "FeatureRanking":
        """Read the ranking of a fitted selector.

        Parameters
        ----------
        selector : BergsmaDassiosSelector
            A fitted selector. With ``redundancy``, the order is that of its picks.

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
        if not isinstance(selector, BergsmaDassiosSelector):
            raise TypeError(
                f"Expected a BergsmaDassiosSelector, got {type(selector).__name__}. "
                "From a pipeline, pass the selector's step."
            )
        check_is_fitted(selector, "scores_")
        return cls._of(
            selector, getattr(selector, "feature_names_in_", None), selector.alpha
        )

    @classmethod
    def _of(cls, selector: Any, names: Any, alpha: float | None) -> "FeatureRanking":
        order = np.argsort(selector.ranking_)
        labels = [f"x{i}" if names is None else str(names[i]) for i in order.tolist()]
        return cls(
            np.array(labels, dtype=object),
            selector.scores_[order],
            selector.statistics_[order],
            selector.pvalues_[order],
            selector.adjusted_pvalues_[order],
            _DEFAULT_ALPHA if alpha is None else alpha,
        )

    def to_pandas(self) -> Any:
        """Return the whole ranking as a data frame.

        Returns
        -------
        pandas.DataFrame
            The columns ``feature``, ``score``, ``statistic``, ``pvalue`` and
            ``adjusted_pvalue``, indexed by rank from 1.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skbd import rank_features
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> rank_features(X, y).to_pandas().loc[1, "feature"]
        'petal width (cm)'
        """
        pandas = optional("pandas", "to_pandas()")
        columns = {
            "feature": self.names,
            "score": self.scores,
            "statistic": self.statistics,
            "pvalue": self.pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
        }
        index = pandas.RangeIndex(1, len(self) + 1, name="rank")
        return pandas.DataFrame(columns, index=index)

    def plot(self, top: int | None = 20, ax: Any = None) -> Any:
        """Draw the best scores as bars, and mark the significant ones.

        Significant means an adjusted p-value of at most ``alpha``, or 0.05 if none
        was given.

        Parameters
        ----------
        top : int or None, default=20
            How many features to show; ``None`` shows all.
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
        return bar_chart(self, self._alpha, top, ax)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return text_table(self, self._alpha)

    def _repr_html_(self) -> str:
        return html_table(self, self._alpha)


def rank_features(X: Any, y: Any, **options: Any) -> FeatureRanking:
    """Rank the columns of X by their dependence on y.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        The target.
    **options
        Parameters of `BergsmaDassiosSelector`, except ``k``, ``threshold`` and
        ``redundancy``. ``alpha`` sets which features are marked as significant.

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
    """
    for name in _SELECTION_ONLY:
        if name in options:
            raise TypeError(
                f"rank_features() ranks all features, so it takes no {name!r}. Fit a "
                "BergsmaDassiosSelector and pass it to FeatureRanking.from_estimator."
            )
    alpha = options.pop("alpha", None)
    check_alpha(alpha)
    selector = BergsmaDassiosSelector("all", **options).fit(X, y)
    frame = as_frame(X)
    return FeatureRanking._of(selector, None if frame is None else frame.columns, alpha)
