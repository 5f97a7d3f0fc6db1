"""The text of the parameters that several public docstrings share."""

import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")

_PARAMETERS = {
    "X": """
X : array-like, sparse matrix, data frame or stored table
    At least four rows of numbers, times, text or categories. Values may be missing. A
    stored table is read a few columns at a time: it is the path of a Parquet file or
    folder, a pyarrow dataset, a polars LazyFrame, a DuckDB relation or a Dask frame.
""",
    "y": """
y : array-like of shape (n_samples,) or (n_samples, n_targets), or column names
    The targets, with no missing values unless ``nan_policy`` allows them. Rows are
    matched by position, not by index. A censored target is a structured array of an
    event and a time, as in scikit-survival. A column that is named here, or for the
    weights or groups, is taken out of X first, so column numbers count the others.
""",
    "sample_weight": """
sample_weight : array-like of shape (n_samples,) or column name, optional
    Each row's weight, read as ``weight_type`` says. Zero drops the row.
""",
    "groups": """
groups : array-like of shape (n_samples,) or column name, optional
    A label for each row. Rows of one group, such as a patient, may be dependent. The
    p-values then come from a score test that draws no shuffles, and with g groups none
    is below ``2 ** (1 - g)``. What rests on them changes too. So can the scores under
    covariates or in a time series, and the picks of joint selection.
""",
    "covariates": """
covariates : array-like, optional
    Columns of X that are already known to move y, such as a batch, a site or age:
    names, numbers or a boolean mask. Every other column is scored and tested for what
    it tells beyond them. They are not tested themselves, and rank last.
""",
    "time_series": """
time_series : bool, default=False
    Whether the rows are in time order, about evenly spaced. Scores and p-values then
    rest on how columns move with y, not on their drifting alike. With ``groups``, each
    group is a series of its own. It takes neither weights nor a censored target.
""",
    "min_features_to_select": """
min_features_to_select : int, default=0
    If fewer features would be kept, the next best make up this number, so that a weak
    fold does not leave a model without columns. It counts ``keep``, adds no covariate,
    and may not exceed a fixed ``k``.
""",
    "weight_type": """
weight_type : {"auto", "frequency", "importance"}, default="auto"
    Whether ``sample_weight`` counts repeated rows, or says how much each row matters,
    on any scale, as survey and class weights do. ``"auto"`` takes whole numbers for
    repeats.
""",
    "measure": """
measure : {"t_star", "multiscale"}, default="t_star"
    What scores and p-values rest on. ``"multiscale"`` reads the spectrum of t* at all
    scales, so it is fair to rare classes, many categories and fine patterns, and it
    reads missing values as a level of their own.
""",
    "normalize": """
normalize : bool, default=True
    Score by ``t*(x, y) / sqrt(t*(x, x) * t*(y, y))``, times the share of rows where
    both are present; or else by raw t*, which buries flags and counts, and lets a
    nearly empty column win by luck.
""",
    "target_type": """
target_type : {"auto", "ordinal", "nominal", "survival"}, default="auto"
    ``"ordinal"`` is any ordered target, continuous ones included. ``"auto"`` reads
    labels, booleans and unordered categoricals as nominal, and ordered categoricals,
    times and fractional numbers as ordinal. Whole numbers are nominal if they take at
    most 20 values (and at most n/2), or are exactly 0..K-1 or 1..K with at least 5 rows
    each, unless their tallies follow the curve of a count or a bell. ``"survival"``
    reads two columns as a time and an event, which is the one that holds only 0 and 1,
    or else the second; a structured array is always read so.
""",
    "categorical_features": """
categorical_features : "from_dtype", None or array-like, default="from_dtype"
    The nominal features: a boolean mask, column numbers or column names.
    ``"from_dtype"`` takes the unordered categoricals. Other text is ordered if it
    spells numbers or dates, and nominal otherwise.
""",
    "nan_policy": """
nan_policy : {"omit", "raise", "drop_targets", "omit_targets"}, default="omit"
    Under ``"omit"``, t* scores a feature on the rows where it is present; the
    multiscale measure and joint selection read its missing values as a level.
    ``"raise"`` refuses missing values and, outside the score functions, infinite ones.
    ``"drop_targets"`` is ``"omit"``, and also leaves out the rows without a target.
    ``"omit_targets"`` instead scores each of several targets on the rows that have it;
    joint selection refuses targets whose rows differ.
""",
    "method": """
method : {"auto", "heller", "naive"}, default="auto"
    The fastest exact kernel; Heller and Heller's O(n^2) algorithm, up to a million
    rows; or the O(n^4) definition, up to 200. All give the same float.
""",
    "pvalue_method": """
pvalue_method : {"auto", "asymptotic", "permutation"}, default="auto"
    ``"auto"`` holds its level on small, tied and rare data, and reaches far into the
    tail. ``"asymptotic"`` is the plain limit distribution, which rejects too often on
    such data. ``"permutation"`` lists all tables if they are few, and otherwise
    shuffles, so that its p-value is at least ``1 / (n_resamples + 1)``. Under a study
    design, such as groups, the first two mean the score test, and the last is refused.
""",
    "n_resamples": """
n_resamples : int, default=9999
    The number of shuffles; under ``"auto"``, the most that a p-value takes outside the
    far tail.
""",
    "random_state": """
random_state : int, Generator, RandomState or None, default=0
    Seeds the shuffles that p-values take on small or lopsided data; ``None`` draws from
    NumPy's global state. Scores and the order of picks never depend on it.
""",
    "n_jobs": """
n_jobs : int, optional
    The number of workers; -1 uses all cores, and ``None`` one, or as many as
    ``joblib.parallel_config`` says. They are threads unless it names another back end.
    Results do not depend on it.
""",
    "verbose": """
verbose : int, default=0
    If positive, show progress bars.
""",
}
_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def with_shared_parameters(documented: Documented) -> Documented:
    """Replace each docstring line such as ``{n_jobs}`` by that parameter's text."""
    if documented.__doc__ is not None:  # python -OO strips docstrings
        documented.__doc__ = _PLACEHOLDER.sub(
            lambda line: textwrap.indent(_PARAMETERS[line[2]].strip(), line[1]),
            documented.__doc__,
        )
    return documented
