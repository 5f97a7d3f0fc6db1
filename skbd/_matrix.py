"""t* between all pairs of columns."""

from typing import Any

import numpy as np

from ._docstrings import with_shared_parameters
from ._input.arguments import takes_tables
from ._input.reading import read_to_score
from ._measures.measure import Scores
from ._measures.t_star import TStar
from ._parallel import Engine
from ._report.tables import optional
from ._selection.diagnostics import warn_about_columns
from ._tables.crossing import as_target, rank_once
from ._validation import check_choice, check_flag, check_matrix_width, check_rows


@takes_tables
@with_shared_parameters
def t_star_matrix(
    X: Any,
    *,
    normalize: bool = True,
    categorical_features: Any = "from_dtype",
    nan_policy: str = "omit",
    method: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
    as_frame: bool = False,
) -> Any:
    """Compute t* for every pair of columns.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        At most 30,000 columns. Each is ranked once, and dense ranks are held in
        memory at four bytes a value.
    {normalize}
    {categorical_features}
    {method}
    nan_policy : {"omit", "raise"}, default="omit"
        Score each pair on the rows that both have, or refuse missing values.
    {n_jobs}
    {verbose}
    as_frame : bool, default=False
        Return a pandas data frame with the names of X on both axes. The columns of an
        array are named ``x0``, ``x1``, ...

    Returns
    -------
    ndarray or pandas.DataFrame of shape (n_features, n_features)
        A symmetric matrix. Each pair uses the rows where both values are present, and
        its normalised score is multiplied by their share. So the diagonal is 1 for a
        complete column, less for an incomplete one, and 0 for a constant.

    See Also
    --------
    RedundancyThreshold : Drop near-copies, without building the matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from skbd import t_star_matrix
    >>> x = np.arange(-50, 51)
    >>> t_star_matrix(np.column_stack([x, -x, x**2])).round(2)
    array([[1.  , 1.  , 0.23],
           [1.  , 1.  , 0.23],
           [0.23, 0.23, 1.  ]])
    """
    measure, engine = TStar(normalize, method), Engine(n_jobs, verbose)
    check_choice("nan_policy", nan_policy, ("omit", "raise"))
    check_flag("as_frame", as_frame)
    pandas = optional("pandas", "as_frame=True") if as_frame else None
    features = read_to_score(X, categorical_features)
    width = features.n_columns
    check_rows(features.n_rows, method)
    check_matrix_width(width)
    if nan_policy == "raise":
        features.refuse_missing()

    ranked = rank_once(features)
    requests = ((i, [as_target(ranked, i)], np.arange(i, width)) for i in range(width))
    n_pairs = width * (width + 1) // 2
    matrix = np.empty((width, width))
    alone = Scores.blank(width)
    for i, columns, scores in engine.scan(measure, ranked, requests, n_pairs):
        matrix[i, columns] = matrix[columns, i] = scores.scores
        if columns[0] == i:
            alone.fill(columns[:1], Scores._make(field[:1] for field in scores))
    warn_about_columns(features, alone, features.n_rows)
    if pandas is None:
        return matrix
    names = pandas.Index(features.names or list(map(features.shown_name, range(width))))
    return pandas.DataFrame(matrix, index=names, columns=names, copy=False)
