"""The selectors' base: reading, ``transform``, lazy attributes and pickles."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._basis.dataset import Dataset, read_dataset
from .._input.arguments import opened, resolved, without
from .._input.column import as_array
from .._input.containers import as_frame
from .._input.features import CATEGORY
from .._input.reading import read_features
from .._input.stored import describe, header, is_stored
from .._jit import Ints, Mask
from .._measures.measure import Scores
from .._report.content import Content
from .diagnostics import warn_of_rounding
from .output import check_labels, column_labels, keep_columns, to_array

if TYPE_CHECKING:
    from typing_extensions import Self

# The layout of a pickled selector. Raise it, and migrate in __setstate__, when the
# stored attributes change.
_FORMAT = 3


class BaseSelector(SelectorMixin, BaseEstimator):
    """What every selector shares.

    A subclass's ``fit`` calls `_fit`. The subclass supplies `_check_parameters`,
    `_fit_dataset`, which calls `_store`, and if it has a report of its own, `_report`.
    """

    target_type: str
    categorical_features: Any
    nan_policy: str
    weight_type: str
    covariates: Any
    time_series: bool
    _needs_target = True
    # What needs all targets on the same rows, or None if they are scored one by one.
    _joint_method: str | None = "joint selection"
    # The columns that `fit` took for y, the weights or the groups.
    _named_columns: tuple[Any, ...] = ()

    # Under metadata routing, weights and groups meant for a splitter or a model
    # pass a selector by, unless it asks for them.
    __metadata_request__fit: ClassVar = {"sample_weight": False, "groups": False}

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, **options: Any
    ) -> "Self":
        """Check the parameters, read the data, and fit; ``options`` go to the fit."""
        self._check_parameters()
        with resolved(X, y, sample_weight, groups) as given:
            dataset = self._read(given.X, given.y, given.sample_weight, given.groups)
            self._fit_dataset(dataset, **options)
            self._record_names(given.X, dataset)
        self._named_columns = given.named
        return self

    def _record_names(self, X: Any, dataset: Dataset) -> None:
        """Remember the columns' names, for `transform` to check."""
        validate_data(self, header(X), skip_check_array=True)
        is_recorded = hasattr(self, "feature_names_in_")  # by scikit-learn
        self._labels = None if is_recorded else column_labels(dataset.features.names)

    def _check_parameters(self) -> None:
        """Refuse invalid parameters, before any data is read."""
        raise NotImplementedError

    def _fit_dataset(self, dataset: Dataset) -> None:
        """Set every fitted attribute but the columns' names, from data as read.

        Resampling calls this on clones, with some of the rows of a dataset. So it must
        not need X, or anything else that `_read` saw.
        """
        raise NotImplementedError

    def _order(self) -> Ints:
        """Return the column numbers of a fitted selector, best first."""
        return np.argsort(self.ranking_)

    def _report(self, order: Ints, names: list[str]) -> Content | None:
        """Return this selector's own part of a `FeatureRanking`.

        ``order`` lists the column numbers best first, and ``names`` has the columns'
        names by column number. None stands for the table of t* and p-values.
        """
        return None

    def _read(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Dataset:
        """Check the data, and change nothing."""
        dataset = read_dataset(
            X,
            y,
            sample_weight,
            groups,
            target_type=self.target_type,
            categorical_features=self.categorical_features,
            nan_policy=self.nan_policy,
            weight_type=self.weight_type,
            covariates=self.covariates,
            time_series=self.time_series,
            method=getattr(self, "method", "auto"),
            needs_target=self._needs_target,
            joint_method=self._joint_method,
        )
        if len(set(map(type, dataset.features.names or ()))) > 1:
            # scikit-learn may refuse labels of mixed types.
            validate_data(BaseEstimator(), header(X), skip_check_array=True)
        return dataset

    def _store(self, dataset: Dataset, scores: Scores, order: Ints, kept: Ints) -> None:
        """Set the shared attributes, given all columns best first and those to keep."""
        features = dataset.features
        warn_of_rounding(features, scores, kept)
        self.n_features_in_ = features.n_columns
        self.scores_, self.target_scores_ = scores.scores, scores.by_target
        is_last = ~dataset.is_tested[order] & ~np.isin(order, kept)
        order = order[np.argsort(is_last, kind="stable")]
        self.ranking_ = np.argsort(order) + 1
        self.target_type_ = dataset.target_type()
        self._support = np.isin(np.arange(len(order)), kept)
        n_rows = dataset.design.n_counted(features.n_rows)
        self._as_read: dict[str, Any] | None = {
            "rows": dataset.facts(),
            "target_names": list(map(str, dataset.target_names)),
            "readings": features.readings().codes,
            "n_levels": scores.n_levels.astype(np.int32),
            "gaps": (n_rows - scores.n_rows) / n_rows,
        }

    def _defer(
        self, names: tuple[str, ...], compute: Callable[[], tuple[Any, ...]]
    ) -> None:
        """Leave attributes to be computed when one of them is read, or when pickled.

        Until then ``dir`` does not list them, since notebooks and debuggers read every
        attribute that it does.
        """
        for name in names:
            self.__dict__.pop(name, None)
        self.__dict__.setdefault("_deferred", {})[names] = compute

    def _resolve(self, name: str | None = None) -> None:
        """Compute a deferred attribute, or all, and let go of the data behind it."""
        deferred = self.__dict__.get("_deferred", {})
        for names, compute in list(deferred.items()):
            if name is None or name in names:
                self.__dict__.update(zip(names, compute(), strict=True))
                deferred.pop(names, None)
                if not deferred:
                    self.__dict__.pop("_deferred", None)
                elif all(n.startswith("_") for others in deferred for n in others):
                    # The user cannot ask for these, so they must not keep the data.
                    return self._resolve()

    if not TYPE_CHECKING:  # or every misspelt name would pass

        def __getattr__(self, name: str) -> Any:
            self._resolve(name)
            return object.__getattribute__(self, name)

    def transform(self, X: Any) -> Any:
        """Reduce X to the kept features.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or stored table
            Columns as in ``fit``. Those that ``fit`` took for y, the weights or the
            groups may be absent. Of a stored table only the kept columns are read.

        Returns
        -------
        array, sparse matrix or data frame of shape (n_samples, n_kept)
            The kept columns with their own values, missing ones and text included.
            After ``set_output``, a data frame keeps its names, types and index.
        """
        kept = self.get_support(indices=True)
        container = getattr(self, "_container", get_config()["transform_output"])
        X = without(describe(X) if is_stored(X) else X, self._named_columns)
        features = read_features(names_only := header(X))
        validate_data(self, names_only, reset=False, skip_check_array=True)
        check_labels(getattr(self, "feature_names_in_", self._labels), features.names)
        loaded = np.arange(features.n_columns)
        if is_stored(X):
            loaded = kept if len(kept) else loaded[:1]  # one column, to count the rows
            with opened(X.select(loaded.tolist())) as table:
                X = table.to_pandas() if container == "pandas" else table.read()
            features, kept = read_features(X), np.arange(len(kept))
        if self.nan_policy == "raise" and features.n_rows:
            # A "?" is missing only in a column that the fit read as numbers or dates.
            features.declared_nominal = (
                np.ones(features.n_columns, dtype=bool)
                if self._as_read is None
                else self._as_read["readings"][loaded] == CATEGORY
            )
            features.refuse_missing(infinite=True)
        if (frame := as_frame(X)) is not None:
            return keep_columns(frame, kept, container)
        if sparse.issparse(X):
            return (X if X.format == "csc" else X.tocsr())[:, kept].tocsr()
        return as_array(X, "X")[:, kept]

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, and reduce X to the kept features. A lazy query runs once for both.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or stored table
            As in ``fit``.
        y : array-like or column names, optional
            As in ``fit``.
        **fit_params
            The other arguments of ``fit``.

        Returns
        -------
        array, sparse matrix or data frame of shape (n_samples, n_kept)
            As from ``transform``.
        """
        with opened(X, y=y, **fit_params) as table:
            return super().fit_transform(table, y, **fit_params)

    def inverse_transform(self, X: Any) -> Any:
        """Put the kept features back in their places, with zeros for the others.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_kept)
            The output of ``transform``; values may be missing.

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_features)
            The widened table.
        """
        if (frame := as_frame(X)) is not None:
            X = to_array(frame)
        with config_context(assume_finite=True):
            return super().inverse_transform(X)

    def set_output(self, *, transform: str | None = None) -> "Self":
        """Choose what ``transform`` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            An array or a data frame; ``None`` leaves the setting as it is.

        Returns
        -------
        self : object
            The selector.
        """
        super().set_output(transform=transform)
        if transform is not None:
            self._container = transform  # scikit-learn's own record is private
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "scores_")
        return self._support.copy()

    def __sklearn_clone__(self) -> "Self":
        twin: Self = super().__sklearn_clone__()
        return twin.set_output(transform=getattr(self, "_container", None))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self._needs_target
        tags.target_tags.multi_output = True
        tags.input_tags.sparse = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.nan_policy != "raise"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        self._resolve()
        return {**super().__getstate__(), "_skbd_format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (stored := state.pop("_skbd_format")) > _FORMAT:
            raise ValueError(
                f"This selector was stored in format {stored}, but this version of "
                f"skbd reads formats up to {_FORMAT}. Upgrade skbd."
            )
        if stored < 2 and "scores_" in state:  # these were not recorded
            state |= {"_labels": None, "_as_read": None}
            state["target_scores_"] = state["scores_"][:, np.newaxis]
        # Parameters that did not exist yet take their defaults.
        defaults = {
            name: parameter.default
            for kind in reversed(type(self).__mro__)
            if issubclass(kind, BaseSelector)
            for name, parameter in inspect.signature(kind).parameters.items()
            if parameter.default is not parameter.empty
        }
        super().__setstate__(defaults | state)
