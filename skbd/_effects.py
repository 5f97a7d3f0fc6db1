"""How the target moves with each column: a table and a picture."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._basis.dataset import Dataset, read_dataset
from ._basis.outcomes import censored_outcome, outcome_of
from ._docstrings import with_shared_parameters
from ._input.arguments import takes_tables
from ._input.listed import is_label, read_listed
from ._input.reading import read_table
from ._input.text.spelling import warn_of_notes
from ._jit import Ints
from ._measures.t_star import TStar
from ._parallel import Engine
from ._report.effects import panels, tables
from ._report.effects.bins import Bins, Levels
from ._report.effects.curves import Effect, Outcome, Scale, describe
from ._report.fields import target_facts, target_summary
from ._report.tables import Table, TableDisplay
from ._selection.diagnostics import score_and_warn
from ._selection.rules import best_first
from ._validation import check_flag, is_integer, quote, require

_N_BEST = 12  # the default number of columns: a page of panels
# The limits of what can be drawn. All are guesses, made by looking at pictures.
_MAX_BINS = 100
_MAX_LINES = 12  # for a nominal `by`: the months of a year
_MAX_ORDERED_LINES = 8  # an ordered `by` with more values is cut into quarters


@dataclass(frozen=True, eq=False, repr=False)
class FeatureEffects(TableDisplay):
    """The target in the bins of some columns, and the shape that it takes in each.

    Get one from `feature_effects`. It prints as a table, in the terminal and in
    notebooks, with each column's shape and the bins where the mean is lowest and
    highest. It holds no rows of the data.

    Attributes
    ----------
    names : ndarray of str
        The column names, or ``x0``, ``x1``, ... for an array.
    shapes : ndarray of str
        For an ordered column ``"rising"``, ``"falling"``, ``"peak"``, ``"valley"``,
        ``"irregular"``, ``"spread"`` (y's scatter changes, but not its centre) or
        ``"flat"``; for a nominal one ``"levels"`` or ``"flat"``. A shape is named only
        if the data show it at a level of 0.05 for that column, so ``"flat"`` may also
        mean too few rows. It is that of all rows, whatever ``by`` is. The missing
        values of an ordered column are no part of its shape.
    classes : ndarray of object
        The class whose share each shape describes: of two classes the later, and of
        more the one that the column marks most. ``None`` if y has no classes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skbd import feature_effects
    >>> effects = feature_effects(*load_iris(return_X_y=True), features=[2])
    >>> effects.names[0], effects.shapes[0], effects.classes[0]
    ('x2', 'falling', 0)
    """

    names: NDArray[np.object_]
    shapes: NDArray[np.object_]
    classes: NDArray[np.object_]
    _effects: list[Effect]
    _scales: list[Scale]
    _by: panels.Split | None
    _facts: dict[str, Any]

    def to_pandas(self) -> Any:
        """Return a row for each bin, as a data frame.

        Returns
        -------
        pandas.DataFrame
            The columns are ``feature``; ``bin``, in the column's own units, with both
            ends included; ``rows``; ``mean``; and ``lower`` and ``upper``, a 95%
            interval. The mean is y's own, a class's share, or observed over expected
            events. With several targets, more than two classes or ``by``, each bin has
            a row for every ``target``, ``class`` or level of ``by``. Of more than ten
            classes, only the one in `classes` is listed. ``attrs`` holds ``shapes`` by
            name, and describes the rows as in `FeatureRanking.to_pandas`.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from skbd import feature_effects
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
        >>> feature_effects(X, y, "bmi", n_bins=3).to_pandas().round()
          feature           bin  rows   mean  lower  upper
        0     bmi      18 to 24   147  106.0   98.0  115.0
        1     bmi  24.1 to 27.8   148  143.0  132.0  154.0
        2     bmi  27.9 to 42.2   147  208.0  196.0  219.0
        """
        frame = tables.to_pandas(self._effects, self._scales)
        shapes = dict(zip(self.names, self.shapes, strict=True))
        frame.attrs.update(target_facts(self._facts), shapes=shapes)
        return frame

    def plot(self, top: int | None = 24, *, sharey: bool = True) -> Any:
        """Draw a panel for each column, with its shape in the title.

        A panel shows the mean in each bin with its interval, the overall mean as a
        dashed line, and the number of rows as bars. Bins of under 10 rows are faint.
        With ``by`` there is a line for each of its levels, and one for all rows. Of
        several targets, a panel shows the one that its column marks most.

        Parameters
        ----------
        top : int or None, default=24
            How many columns to draw; ``None`` draws all. The caption says if some are
            left out.
        sharey : bool, default=True
            Whether the panels of a target share their vertical scale. Turn it off if
            one strong column flattens the others.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, whose ``axes`` are the panels.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from skbd import feature_effects
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
        >>> figure = feature_effects(X, y, ["bmi", "s3"]).plot()
        >>> [ax.get_title() for ax in figure.axes]
        ['bmi: rising', 's3: falling']
        """
        valid = top is None or (is_integer(top) and top > 0)
        require(valid, "top", "a positive integer or None", top)
        check_flag("sharey", sharey)
        shown, caption = self._effects[:top], target_summary(self._facts)
        if len(shown) < len(self):
            caption = f"The first {len(shown):,} of {len(self):,} columns. {caption}"
        return panels.draw(shown, self._scales, self._by, caption, sharey)

    def _table(self) -> Table:
        return tables.overview(self._effects, self._scales, target_summary(self._facts))

    def __len__(self) -> int:
        return len(self.names)


@takes_tables
@with_shared_parameters
def feature_effects(
    X: Any,
    y: Any,
    features: Any = None,
    *,
    by: Any = None,
    n_bins: int = 10,
    sample_weight: Any = None,
    groups: Any = None,
    target_type: str = "auto",
    categorical_features: Any = "from_dtype",
    nan_policy: str = "omit",
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> FeatureEffects:
    """Describe how y moves with each of some columns: up, down or otherwise.

    Each column is taken alone, so this shows dependence, not cause. X and y are read as
    `rank_features` reads them.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_samples,) or (n_samples, n_targets), or column names
        The target: numbers, times, classes or censored times. An ordered target that
        has no numbers, such as "low", "medium" and "high", counts as 1, 2, 3. A column
        of X that is named here is taken out first, so column numbers count the others.
    features : array-like, optional
        The columns to describe: names, numbers or a mask, such as a selector's
        ``get_support()``. By default, the 12 with the highest normalised t*.
    by : str or int, optional
        A column of X, such as the month or the site, by which to split the rows. It
        may have 12 nominal levels. An ordered column of more than 8 values is cut into
        quarters.
    n_bins : int, default=10
        The most quantile bins of an ordered column, from 2 to 100; equal values stay
        together. A nominal column shows its ``2 * n_bins`` largest levels, and pools
        the rest, and those of under 10 rows, as "other". Missing values are a bin too.
    {sample_weight}
    groups : array-like of shape (n_samples,), optional
        A label for each row. Rows of one group, such as a patient, may be dependent,
        which widens the intervals and is allowed for in the shapes.
    {target_type}
    {categorical_features}
    {nan_policy}
    {weight_type}
    {n_jobs}
    {verbose}

    Returns
    -------
    FeatureEffects
        The shapes, with a table and a plot of the bins.

    See Also
    --------
    rank_features : How strongly y depends on each column.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skbd import feature_effects
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> feature_effects(X, y, ["bmi", "s3", "sex"]).shapes.tolist()
    ['rising', 'falling', 'flat']
    """
    valid = is_integer(n_bins) and 2 <= n_bins <= _MAX_BINS
    require(valid, "n_bins", f"an integer from 2 to {_MAX_BINS}", n_bins)
    engine = Engine(n_jobs, verbose)
    dataset = read_dataset(
        X,
        y,
        sample_weight,
        groups,
        target_type=target_type,
        categorical_features=categorical_features,
        nan_policy=nan_policy,
        weight_type=weight_type,
        joint_method=None,
    )
    table = dataset.features
    if not (by is None or is_integer(by) or is_label(by, table.names)):
        raise ValueError(
            "by must be the name or the number of one column of X; got a "
            f"{type(by).__name__}. To split by other values, add them to X first."
        )
    by_column = read_listed("by", by, table)
    lines, split = _split_by(dataset, by_column[0]) if len(by_column) else (None, None)
    outcomes = _outcomes(dataset, y)
    columns = _chosen_columns(dataset, features, by_column, engine).tolist()

    found = {}
    for column, values, nominal in table.each_column(np.array(columns), dense=True):
        levels = Levels(values, nominal, partial(table.cells, column), dataset.design)
        name = table.shown_name(column)
        found[column] = describe(name, levels, outcomes, n_bins, lines)
    effects = [found[column] for column in columns]
    if features is not None:  # or else scoring has warned of every column
        read = table.known_readings.items()
        noted = [(c, r.note) for c, r in read if c in found or c in by_column]
        warn_of_notes({table.name(c): note for c, note in noted if note is not None})
    return FeatureEffects(
        np.fromiter((effect.name for effect in effects), object),
        np.fromiter((effect.shape for effect in effects), object),
        np.fromiter((effect.marked.label for effect in effects), object),
        effects,
        [outcome.scale for outcome in outcomes],
        split,
        {"target_type": dataset.target_type(), **dataset.facts()},
    )


def _chosen_columns(
    dataset: Dataset, features: Any, by_column: Ints, engine: Engine
) -> Ints:
    """Return the columns that the user listed, or else the best but for ``by``."""
    if features is not None:
        columns = read_listed("features", features, dataset.features)
        if not len(columns):
            raise ValueError(
                "features lists no column, so there is nothing to describe."
            )
        return columns
    scores = score_and_warn(engine, TStar(), dataset)
    order = best_first(scores.scores, scores.scorable)
    if not len(order := order[~np.isin(order, by_column)]):
        raise ValueError("X has no column to describe besides the one in by.")
    return order[:_N_BEST]


def _split_by(dataset: Dataset, column: int) -> tuple[Bins, panels.Split]:
    """Cut the column ``by`` into the levels or quarters that each get a line."""
    table = dataset.features
    ((_, values, nominal),) = table.each_column(np.array([column]), dense=True)
    levels = Levels(values, nominal, partial(table.cells, column), dataset.design)
    if nominal and len(levels) > _MAX_LINES:
        raise ValueError(
            f"by={quote(table.name(column))} has {len(levels):,} levels, but at most "
            f"{_MAX_LINES} lines can be drawn. Merge some of them, or describe each "
            "level's rows in a call of their own."
        )
    if nominal:
        lines = levels.each_level()
    else:
        is_short = len(levels) <= _MAX_ORDERED_LINES
        lines = levels.quantile_bins(_MAX_ORDERED_LINES if is_short else 4)
    n_ordered = 0 if nominal else lines.n_proper
    return lines, panels.Split(table.shown_name(column), lines.labels, n_ordered)


def _outcomes(dataset: Dataset, y: Any) -> list[Outcome]:
    """Return each target in the units that it has in ``y``."""
    if dataset.n_events:
        return [censored_outcome(dataset.targets[0])]
    table = read_table(y, "y")
    if dataset.features.rows is not None:
        table = table.subset(dataset.features.rows)
    outcomes = []
    for column, target in enumerate(dataset.targets):
        name = table.names[column] if table.names else None
        if name is None or name == "":
            name = f"y{column}" if table.n_columns > 1 else "y"
        outcomes.append(outcome_of(target, table, column, str(name)))
    return outcomes
