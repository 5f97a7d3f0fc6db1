"""The one `Dataset` that every later step receives, read from what the user passed.

`_input/` reads X, y, weights and groups one by one. Here they are brought to the same
rows, and the targets are ranked. docs/tables.md states the rules.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._input.arguments import Arguments
from .._input.column import Column, exact_floats
from .._input.containers import ArrayFeatures
from .._input.design import (
    MIN_SERIES_ROWS,
    Design,
    in_time_order,
    read_design,
    read_weights,
)
from .._input.features import Features
from .._input.listed import read_listed
from .._input.reading import (
    read_column,
    read_covariate_values,
    read_to_score,
    warn_if_reordered,
)
from .._input.survival import (
    check_events,
    is_structured,
    read_survival,
    warn_if_like_survival,
)
from .._input.target import RawTarget, read_raw_targets, read_target, rows_with_target
from .._input.text.labels import first_cell, interpret
from .._input.text.spelling import warn_of_notes
from .._input.time_gaps import read_times, warn_if_filled_in
from .._input.time_order import warn_if_out_of_order
from .._jit import Floats, Ints, Mask
from .._tables.crossing import as_target
from .._tables.numbered import NumberedTarget
from .._tables.target import Target
from .._validation import MIN_ROWS, check_choice, check_flag, check_rows, quote, warn
from .null_model import NullModel, fit_null_model, needs_null_model
from .survival import CensoredTarget

_WITH_MISSING_TARGETS = "drop_targets", "omit_targets"  # values of nan_policy
# On fewer rows than this, the best of many unrelated columns scores about 0.1 or more,
# which can outrank real findings for a target with several times as many. Guesses.
_FEW_ROWS_OF_A_TARGET, _TIMES_AS_MANY = 50, 4
_AS_STRUCTURED = (
    "pass a structured array of the event and the time, as sksurv.util.Surv makes; "
    "only the selectors and rankings take target_type='survival'"
)


class Dataset(NamedTuple):
    """X, the ranked targets and the design, all on the rows in use."""

    features: Features
    targets: list[Target]
    target_names: list[Any]  # [None] for a single target
    design: Design
    null_model: NullModel | None = None
    covariates: Ints = np.empty(0, dtype=np.intp)  # their column numbers, ascending
    n_events: int = 0  # of a censored target
    given: Arguments | None = None  # as passed, for the user's own model or splitter

    @property
    def is_tested(self) -> Mask:
        """Mark the columns that are not covariates."""
        is_tested = np.ones(self.features.n_columns, dtype=bool)
        is_tested[self.covariates] = False
        return is_tested

    def target_type(self) -> str | list[str] | None:
        """Say how the target was read, or each of several; None if there is none."""
        if not self.targets:
            return None
        if self.n_events:
            return "survival"
        types = ["nominal" if y.nominal else "ordinal" for y in self.targets]
        return types if len(types) > 1 else types[0]

    def facts(self) -> dict[str, Any]:
        """Say in plain types how the rows were read, for reports and pickles."""
        features, design = self.features, self.design
        facts: dict[str, Any] = {
            "n_rows": features.n_rows,
            "n_dropped": features.n_all_rows - features.n_rows,
        }
        if design.weights is not None:
            facts["weight_type"] = "importance" if design.importance else "frequency"
        if design.repeats is not None:
            facts["n_repeated"] = design.total(features.n_rows)
        if design.groups is not None:
            facts["n_groups"] = design.n_groups
        if design.time_series:
            facts["n_series"] = (
                1 if design.series is None else int(design.series.max()) + 1
            )
        if self.n_events:
            facts["n_events"] = self.n_events
        if len(self.covariates):
            facts["covariates"] = [features.shown_name(c) for c in self.covariates]
        return facts

    @property
    def lacks_targets(self) -> bool:
        """Whether some rows lack some targets, as "omit_targets" allows."""
        return not all(y.complete for y in self.targets)

    def refuse_missing_targets(self, method: str) -> None:
        """Raise if a ``method`` that needs all targets on the same rows lacks some."""
        if self.lacks_targets:
            raise ValueError(
                f"nan_policy='omit_targets' gives each target its own rows, but "
                f"{method} needs the same rows for all. Take one target at a time, "
                "pass nan_policy='drop_targets', or use BergsmaDassiosSelector."
            )

    def each_target(self) -> Iterator["Dataset"]:
        """Yield a dataset for each target, on the rows that have it."""
        for name, y in zip(self.target_names, self.targets, strict=True):
            rows = np.flatnonzero(y.ranks >= 0)
            features, design = self.features.resample(rows), self.design.subset(rows)
            part = self._replace(features=features, design=design, target_names=[name])
            try:
                if design.n_groups == 1:
                    raise ValueError("They are all in one group, but two are required.")
                if design.time_series and len(rows) < MIN_SERIES_ROWS:
                    raise ValueError(f"A time series needs at least {MIN_SERIES_ROWS}.")
                part = part._replace(targets=[y.subset(rows, design)]).adjusted()
            except ValueError as error:
                rows_of_y = f"the {len(rows):,} rows that have the target y"
                raise ValueError(f"On {rows_of_y} {quote(name)}: {error}") from None
            yield part

    def adjusted(self) -> "Dataset":
        """Give the targets the null model of the design and of ``covariates``.

        Targets that have rows of their own get theirs from `each_target`.
        """
        if self.lacks_targets:
            return self
        return self.adjusted_for(_ranked(self.features, self.covariates, self.design))

    def adjusted_for(self, covariates: dict[Any, Target]) -> "Dataset":
        """Give the targets their null model, if the design needs one."""
        if not self.targets or not needs_null_model(covariates, self.targets):
            return self
        model, targets = fit_null_model(covariates, self.targets)
        return self._replace(null_model=model, targets=targets)


class _Rows:
    """The weights and groups of X's rows. ``weighted`` marks those of positive weight.

    ``method`` is the kernel for t*, which may limit their number.
    """

    def __init__(
        self,
        X: Any,
        n_rows: int,
        sample_weight: Any,
        groups: Any,
        weight_type: str,
        method: str,
        time_series: bool,
    ) -> None:
        check_flag("time_series", time_series)
        if time_series and sample_weight is not None:
            raise ValueError(
                "time_series=True does not take sample_weight: its units are "
                "frequencies, not rows. Leave one of them out."
            )
        self._X, self._groups, self._time_series = X, groups, time_series
        self._weight_type, self._method = weight_type, method
        self.weights, self.weighted = read_weights(
            sample_weight, weight_type, X, n_rows
        )
        if self.weights is None:
            check_rows(n_rows)

    def restrict(self, features: Features, in_use: Mask) -> tuple[Features, Design]:
        """Return the features and the design on the rows in use."""
        if in_use.sum() < (MIN_ROWS if self.weights is None else 1):
            raise ValueError(
                f"The target y is present in {in_use.sum()} of {len(in_use):,} rows, "
                f"but a minimum of {MIN_ROWS} is required."
            )
        design = read_design(
            self.weights, self._weight_type, self._groups, self._X, in_use, self._method
        )
        if not in_use.all():
            features = features.subset(np.flatnonzero(in_use))
        if self._time_series:
            times = read_times(self._X, features, design.groups, self._groups)
            design = in_time_order(design, times)
            warn_if_out_of_order(self._X, features, design.series)
        return features, design

    def with_censored(self, features: Features, y: Any, drop: bool) -> Dataset:
        """Read a censored target, and keep the rows that have one."""
        if self._time_series:
            raise ValueError(
                "time_series=True does not take a censored target. For subjects who "
                "depend on each other, pass groups; for a drift, pass the date in "
                "covariates."
            )
        raw = read_survival(y, self.weighted)
        features, design = self.restrict(
            features, raw.rows_with_target(self.weighted, drop)
        )
        time, events = features.in_use(raw.time), features.in_use(raw.event) == 1
        n_events = int(
            events.sum() if design.repeats is None else design.repeats @ events
        )
        check_events(n_events, design.n_counted(len(time)))
        target = CensoredTarget.of(time, events, design)
        if not target.varies:
            raise ValueError(
                "The target y is constant: all events are at one time, and no row "
                "outlasts it."
            )
        return Dataset(features, [target], [None], design, n_events=n_events)


def read_dataset(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    *,
    target_type: str,
    categorical_features: Any,
    nan_policy: str,
    weight_type: str,
    covariates: Any = None,
    time_series: bool = False,
    method: str = "auto",
    score_function: bool = False,
    needs_target: bool = True,
    joint_method: str | None = "joint selection",
) -> Dataset:
    """Read a table and its targets. Rows of weight zero are left out.

    Unless it ``needs_target``, y may be None, and the dataset then has no targets.
    ``joint_method`` names a caller that needs all targets on the same rows; it is None
    for one that scores them one by one.

    A ``score_function`` takes no fractions as classes, and lets infinities pass
    ``nan_policy="raise"``, which scikit-learn forbids a selector to do.
    """
    check_choice("target_type", target_type, ("auto", "ordinal", "nominal", "survival"))
    check_choice("nan_policy", nan_policy, ("omit", "raise", *_WITH_MISSING_TARGETS))
    features = read_to_score(X, categorical_features)
    if y is None and needs_target:
        raise ValueError("t* requires y to be passed, but the target y is None.")
    listed = np.sort(read_listed("covariates", covariates, features))
    if len(listed) == features.n_columns:
        raise ValueError(
            "covariates lists every column of X, so none is left to score."
        )
    rows = _Rows(
        X, features.n_rows, sample_weight, groups, weight_type, method, time_series
    )
    if is_structured(y) and target_type == "nominal":
        raise ValueError(
            "y is a structured array, so it is a censored target, not a set of "
            "classes. Use t_star_regression, or leave target_type at 'auto'."
        )
    if y is None:
        features, design = rows.restrict(features, rows.weighted)
        dataset = Dataset(features, [], [], design)
    elif is_structured(y) or target_type == "survival":
        dataset = rows.with_censored(features, y, nan_policy in _WITH_MISSING_TARGETS)
    else:
        dataset = _with_targets(
            rows, features, y, target_type, nan_policy, score_function
        )
    if joint_method is not None:
        dataset.refuse_missing_targets(joint_method)
    warn_if_reordered(X, y, "X", "y")
    if nan_policy == "raise":
        dataset.features.refuse_missing(infinite=not score_function)
    return dataset._replace(covariates=listed).adjusted()


def _with_targets(
    rows: _Rows,
    features: Features,
    y: Any,
    target_type: str,
    nan_policy: str,
    score_function: bool,
) -> Dataset:
    """Read each column of y as a target, and keep the rows that ``nan_policy`` says."""
    raws = read_raw_targets(y, target_type, rows.weighted)
    may_lack = nan_policy in _WITH_MISSING_TARGETS
    present = [rows_with_target(raw, rows.weighted, may_lack) for raw in raws]
    with_any, in_use = np.any(present, axis=0), np.all(present, axis=0)
    if nan_policy == "omit_targets":
        in_use = with_any
    elif 2 * in_use.sum() < with_any.sum():
        warn(
            f"nan_policy='drop_targets' leaves {in_use.sum():,} of {len(in_use):,} "
            f"rows, since it needs all {len(raws)} targets in each. To score each "
            "target on the rows that have it, pass nan_policy='omit_targets'."
        )
    features, design = rows.restrict(features, in_use)
    labels = target_type == "nominal" and score_function
    targets = [
        _ranked_target(raw, target_type, own, in_use, features, design, labels)
        for raw, own in zip(raws, present, strict=True)
    ]
    if target_type != "nominal":
        remedy = _AS_STRUCTURED if score_function else "pass target_type='survival'"
        warn_if_like_survival([raw.column for raw in raws], in_use, remedy)
    sizes = [len(target.order) for target in targets]
    if min(sizes) < min(_FEW_ROWS_OF_A_TARGET, max(sizes) / _TIMES_AS_MANY):
        warn(
            f"Only {min(sizes)} rows have {raws[np.argmin(sizes)].label}, so unrelated "
            "columns can score higher against it than real ones do against the other "
            "targets. Select by alpha, or leave that target out."
        )
    return Dataset(features, targets, [raw.name for raw in raws], design)


def _ranked_target(
    raw: RawTarget,
    target_type: str,
    present: Mask,
    in_use: Mask,
    features: Features,
    design: Design,
    labels: bool,
) -> Target:
    """Check and rank a target on the rows ``in_use``; it may be ``present`` in fewer.

    Both masks cover all rows of X. ``labels`` is as in `read_target`.
    """
    own = present[in_use]
    repeats = None if design.repeats is None else design.repeats[own]
    if (n_rows := own.sum() if repeats is None else repeats.sum()) < MIN_ROWS:
        raise raw.error(
            f"is present in {n_rows} of {len(in_use):,} rows, but a minimum of "
            f"{MIN_ROWS} is required."
        )
    rows = None if (is_read := present & in_use).all() else np.flatnonzero(is_read)
    column = read_target(raw, target_type, rows, repeats, labels)
    values = np.full(len(own), np.nan)
    values[own] = column.values
    if design.time_series and not column.nominal:
        warn_if_filled_in(values, features, design.series)
    y = Target.from_floats(values, column.nominal, design)
    if column.may_be_classes and y.complete:
        return NumberedTarget(y.ranks, y.order, y.counts, y.nominal, design)
    return y


def _ranked(features: Features, columns: Ints, design: Design) -> dict[Any, Target]:
    return {features.name(c): as_target(features, c, design) for c in columns.tolist()}


def read_pair(
    x: Any,
    y: Any,
    sample_weight: Any = None,
    groups: Any = None,
    *,
    nan_policy: str,
    weight_type: str = "auto",
    covariates: Any = None,
    time_series: bool = False,
    method: str = "auto",
    is_test: bool = False,
) -> Dataset:
    """Read two variables as a table of one column, and its target.

    Both are read as features are, so y may be constant and, on plain rows, missing.
    ``covariates`` holds their values. Only if it ``is_test`` may y be censored.
    """
    check_choice("nan_policy", nan_policy, ("omit", "raise"))
    raw_x = read_column(x, "x")
    n_rows, is_censored = len(raw_x.values), is_test and is_structured(y)
    if is_test and getattr(y, "shape", ())[1:] == (2,):
        raise ValueError(
            f"y has two columns, but should be 1d. If it is censored, {_AS_STRUCTURED}."
        )
    raw_y = None if is_censored else read_column(y, "y")
    if n_rows != (n_y := len(y if raw_y is None else raw_y.values)):
        raise ValueError(f"x and y differ in length: x has {n_rows} rows, y has {n_y}.")
    rows = _Rows(x, n_rows, sample_weight, groups, weight_type, method, time_series)
    warn_if_reordered(x, y, "x", "y")

    in_use, weights = rows.weighted, rows.weights
    x_values, x_nominal = _read_variable(raw_x, "x", in_use, nan_policy)
    table = ArrayFeatures(x_values[:, np.newaxis])
    table.declared_nominal = np.array([x_nominal])
    if raw_y is None:
        pair = rows.with_censored(table, y, nan_policy == "omit")
    else:
        y_values, y_nominal = _read_variable(raw_y, "y", in_use, nan_policy)
        present = in_use & ~np.isnan(x_values) & ~np.isnan(y_values)
        n_present = present.sum()
        if weights is not None and weight_type != "importance":  # repeats count
            n_present = max(
                n_present, weights[present].sum() * (weights % 1 == 0).all()
            )
        if n_present < MIN_ROWS:
            raise ValueError(
                f"x and y are both present in {present.sum()} row(s), but a minimum of "
                f"{MIN_ROWS} is required."
            )
        if time_series or any(v is not None for v in (weights, groups, covariates)):
            in_use = in_use & ~np.isnan(y_values)
        features, design = rows.restrict(table, in_use)
        target = Target.from_floats(features.in_use(y_values), y_nominal, design)
        pair = Dataset(features, [target], [None], design)

    ranked = {}
    if covariates is not None:
        values = read_covariate_values(covariates, x, n_rows)
        values = (
            values if pair.features.rows is None else values.subset(pair.features.rows)
        )
        ranked = _ranked(values, np.arange(values.n_columns), pair.design)
        warn_of_notes({values.name(c): n for c, n in values.readings().notes.items()})
    return pair.adjusted_for(ranked) if pair.targets[0].varies else pair


def _read_variable(
    whole: Column, name: str, in_use: Mask, nan_policy: str
) -> tuple[Floats, bool]:
    """Return one of a pair as floats, NaN where missing, and whether it is nominal."""
    raw = whole.with_text_of(in_use)
    column, note, markers, _ = interpret(raw)
    values = exact_floats(column.values)
    if nan_policy == "raise" and np.isnan(values[in_use]).any():
        shown = markers and not column.is_text
        such_as = f", such as {first_cell(raw, markers)}" if shown else ""
        raise ValueError(
            f"{name} contains NaN or missing values{such_as}. Pass "
            "nan_policy='omit' to leave those rows out."
        )
    if note is not None:
        warn(note.about(name))
    return values, column.nominal
