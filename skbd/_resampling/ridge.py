"""The built-in model of `SelectorCV`: ridge regression on functions of the ranks.

An ordered column gives its normal scores and a few cosines of its rank, a category its
indicators, and a pair that the selector found the products of those. Later columns pay
a larger penalty. The models for all sizes are nested, so one Cholesky factor serves
them all. See docs/theory.md, "Resampling".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtri

from .._basis.dataset import Dataset
from .._basis.survival import CensoredTarget
from .._jit import Checkpoint, Floats, Ints
from .._tables.target import Target
from .curve import FoldScores, Path
from .splits import Fold, Part

# The penalties that are tried, in rows. The column in place j of the path pays
# 1 + j / _PENALTY_DOUBLES_AT times as much, so that a weak late column can help more
# than its noise hurts. Both were chosen on half of the tables of
# benchmarks/how_many.py, where the differences were small.
_PENALTIES = 0.3, 3.0, 30.0, 300.0, 3000.0
_PENALTY_DOUBLES_AT = 4
# The cosines of each of the first columns. A later column has only the first cosine,
# since its shape is lost in the noise and time grows with the cube of all functions.
# Guesses.
_N_COSINES, _N_CURVED_COLUMNS = 5, 48
# A category has indicators for at most this many of its largest levels, and in a pair
# for this many. More follow it better, and cost time. Guesses.
_MAX_LEVELS, _MAX_PAIR_LEVELS = 512, 8
# Classes weigh alike, as if each had this many more rows. That keeps a class of two or
# three rows from deciding the score. A guess.
_EXTRA_CLASS_ROWS = 10
# Ranks are rounded to this many steps, so that a column takes two bytes a row. The
# functions are evaluated for this many values at a time. Both bound memory.
_N_STEPS, _CHUNK_VALUES = 1024, 2**22

_SHARES = (np.arange(_N_STEPS) + 0.5) / _N_STEPS
_ORDERS = np.arange(1, _N_COSINES + 1)
# Dividing a function by its order multiplies its penalty by the square of that.
_COSINES = np.sqrt(2) * np.cos(np.pi * np.outer(_SHARES, _ORDERS)) / _ORDERS.clip(2)
_NORMAL_SCORES = ndtri(_SHARES)
_INDICATOR = 2.0  # the height at which a flag for half of the rows has variance 1


class _Functions(NamedTuple):
    """Functions of a column, whose values on row i are ``table[codes[i]]``.

    ``in_pairs`` lists those of them that enter products with another column.
    """

    codes: Ints
    table: Floats
    in_pairs: Ints


class _Term(NamedTuple):
    """The functions of one column or, with a ``partner``, the products of two."""

    own: _Functions
    partner: _Functions | None = None

    def at(self, rows: Ints) -> Floats:
        """Evaluate the term on some rows, (len(rows), n_functions)."""
        if self.partner is None:
            return self.own.table.take(self.own.codes[rows], axis=0)
        a, b = (f.table[:, f.in_pairs][f.codes[rows]] for f in (self.own, self.partner))
        products = a[:, :, np.newaxis] * b[:, np.newaxis]
        return products.reshape(len(rows), a.shape[1] * b.shape[1])


class _Moments(NamedTuple):
    """Weighted sums over some rows, of the functions F and the responses Y."""

    gram: Floats  # F'F
    cross: Floats  # F'Y
    squares: float  # the trace of Y'Y

    def error(self, coefficients: Floats) -> float:
        """Return the sum of squared errors of a fit on the first few functions."""
        n = len(coefficients)
        fitted = self.gram[:n, :n] @ coefficients - 2 * self.cross[:n]
        return float(self.squares + np.vdot(coefficients, fitted))


def ridge_scores(
    dataset: Dataset, fold: Fold, path: Path, checkpoint: Checkpoint
) -> FoldScores:
    """Score each size of a path under each penalty, by the fall in the test error.

    The error to fall from is that of the training rows' mean. Covariates are in every
    model.
    """
    terms, places = _terms(dataset, fold.train, path)
    widths = [term.at(np.arange(0)).shape[1] for term in terms]
    place_of_function = np.repeat(places, widths)
    ends = 1 + np.searchsorted(place_of_function, path.sizes, side="right")
    scales = np.append(0, 1 + (place_of_function - 1).clip(0) / _PENALTY_DOUBLES_AT)

    # Targets that lack some rows are each fitted on their own.
    targets, width = dataset.targets, len(scales)
    gains, baseline = np.zeros((len(_PENALTIES), len(ends))), 0.0
    for alike in [[y] for y in targets] if dataset.lacks_targets else [targets]:
        responses, weights = _responses(alike), _row_weights(alike)
        train, test = (
            _moments(terms, width, responses, weights, part) for part in fold
        )
        error_of_mean = test.error(train.cross[:1] / train.gram[0, 0])
        gains += error_of_mean - _errors(train, test, scales, ends, checkpoint)
        baseline += error_of_mean
    return FoldScores(gains, baseline)


def _errors(
    train: _Moments, test: _Moments, scales: Floats, ends: Ints, checkpoint: Checkpoint
) -> Floats:
    """Return the test error of each model, (n_penalties, n_sizes).

    ``scales`` multiply the penalty of each function. ``ends`` says how many of the
    functions each size takes.
    """
    errors = np.empty((len(_PENALTIES), len(ends)))
    for row, penalty in enumerate(_PENALTIES):
        checkpoint()
        penalised = train.gram + np.diag(penalty * scales)
        root = linalg.cholesky(penalised, overwrite_a=True, check_finite=False)
        half_solved = linalg.solve_triangular(
            root, train.cross, "T", check_finite=False
        )
        for column, end in enumerate(ends):
            coefficients = linalg.solve_triangular(
                root[:end, :end], half_solved[:end], check_finite=False
            )
            errors[row, column] = test.error(coefficients)
    return errors


def _terms(dataset: Dataset, train: Part, path: Path) -> tuple[list[_Term], list[int]]:
    """Return the terms in order, and the size of the path from which each is fitted."""
    size_of = {column: size for size, column in enumerate(path.columns.tolist(), 1)}
    size_of |= dict.fromkeys(dataset.covariates.tolist(), 0)
    weights = np.zeros(dataset.features.n_rows)
    weights[train.rows] = 1 if train.weights is None else train.weights
    weights /= dataset.design.kish_weight
    functions = {}
    columns = dataset.features.each_column(np.array([*size_of]), dense=True)
    for column, values, nominal in columns:
        n_cosines = _N_COSINES if size_of[column] <= _N_CURVED_COLUMNS else 1
        functions[column] = _functions(values, nominal, weights, n_cosines)

    sized = [(size, _Term(functions[column])) for column, size in size_of.items()]
    sized += [
        (max(size_of[a], size_of[b]), _Term(functions[a], functions[b]))
        for a, b in path.pairs.tolist()
        if a in size_of and b in size_of
    ]
    sized.sort(key=lambda each: each[0])
    return [term for _, term in sized], [size for size, _ in sized]


def _functions(
    values: Floats, nominal: bool, weights: Floats, n_cosines: int
) -> _Functions:
    """Choose a column's functions from its training rows, those of positive weight."""
    levels, codes = np.unique(values, return_inverse=True)  # NaN is one level, the last
    counts, is_missing = np.bincount(codes, weights), np.isnan(levels)
    present = np.where(is_missing, 0, counts)
    n_levels = int(np.count_nonzero(present))
    if nominal or n_levels < 2:
        largest = np.argsort(-counts, kind="stable")[:_MAX_LEVELS]
        largest = largest[counts[largest] > 1]
        code_of_level = np.full(len(levels), len(largest), dtype=np.uint16)
        code_of_level[largest] = np.arange(len(largest))
        table = _INDICATOR * np.eye(len(largest) + 1, len(largest))
        in_pairs = np.arange(min(len(largest), _MAX_PAIR_LEVELS))
        return _Functions(code_of_level[codes], table, in_pairs)

    steps = np.where(is_missing, _N_STEPS, _steps(present)).astype(np.uint16)
    trend = _NORMAL_SCORES[steps[~is_missing]]
    centre = np.average(trend, weights=present[~is_missing])
    spread = np.sqrt(np.average((trend - centre) ** 2, weights=present[~is_missing]))
    if n_levels == 2:  # a flag, which is not scaled up if it is rare
        n_cosines, spread = 0, np.ptp(trend[present[~is_missing] > 0]) / _INDICATOR
    n_cosines = min(n_cosines, n_levels - 1)
    table = np.zeros((_N_STEPS + 1, 1 + n_cosines + counts[is_missing].any()))
    table[:-1, 0] = (_NORMAL_SCORES - centre) / (spread or 1)
    table[:-1, 1 : 1 + n_cosines] = _COSINES[:, :n_cosines]
    table[-1, 1 + n_cosines :] = _INDICATOR
    in_pairs = np.array([0, 2] if n_cosines > 1 else [0])  # the trend, and a U shape
    return _Functions(steps[codes], table, in_pairs)


def _steps(counts: Floats) -> Ints:
    """Round each level's mid-rank to one of ``_N_STEPS``, given the levels' weights."""
    shares = (counts.cumsum() - counts / 2 + 0.5) / (counts.sum() + 1)
    return np.asarray((shares * _N_STEPS).astype(np.intp))


def _responses(targets: list[Target]) -> Any:
    """Return normal scores or class indicators, as CSR; each target has variance 1."""
    blocks = []
    for y in targets:
        rows, shares = y.order, y.counts / y.n_present
        if y.nominal:
            values = np.full(len(rows), (1 - shares @ shares) ** -0.5)
            columns = y.levels
        else:
            scores = ndtri(shares.cumsum() - shares / 2)
            scores -= shares @ scores
            values = scores[y.levels] / np.sqrt(shares @ scores**2)
            columns = np.zeros_like(rows)
        shape = len(y.ranks), columns.max() + 1
        blocks.append(sparse.csr_array((values, (rows, columns)), shape=shape))
    return sparse.hstack(blocks, format="csr")


def _row_weights(targets: list[Target]) -> Floats:
    """Return the factors that put weights in units of rows, and balance the classes.

    They are 0 where the targets are missing.
    """
    y = targets[0]
    factors = (y.ranks >= 0) / (kish_weight := y.design.kish_weight)
    has_classes = (y.nominal or len(y.counts) == 2) and not isinstance(
        y, CensoredTarget
    )
    if len(targets) > 1 or not has_classes:
        return np.asarray(factors)
    by_class = 1 / (y.counts / kish_weight + _EXTRA_CLASS_ROWS)
    by_class /= np.average(by_class, weights=y.counts)
    return np.asarray(by_class[y.ranks] * factors)


def _moments(
    terms: list[_Term], width: int, responses: Any, row_weights: Floats, part: Part
) -> _Moments:
    """Sum over the rows of a part. The first of the ``width`` functions is constant."""
    weights = row_weights[part.rows] * (1 if part.weights is None else part.weights)
    gram, cross = np.zeros((width, width)), np.zeros((width, responses.shape[1]))
    squares, step = 0.0, max(_CHUNK_VALUES // width, width)
    for start in range(0, len(weights), step):
        rows = part.rows[start : start + step]
        roots = np.sqrt(weights[start : start + step])
        values = np.hstack([np.ones((len(rows), 1)), *(t.at(rows) for t in terms)])
        values *= roots[:, np.newaxis]
        own = responses[rows]
        own.data *= roots.repeat(np.diff(own.indptr))
        gram += values.T @ values
        cross += (own.T @ values).T
        squares += own.data @ own.data
    return _Moments(gram, cross, squares)
