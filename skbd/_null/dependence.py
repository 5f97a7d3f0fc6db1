"""Checks that the rows are independent, for a fit whose p-values assume so.

Serial dependence makes the variance of a rank correlation too small by Bartlett's
factor: the mean over frequencies of the two spectra's product, each scaled to mean 1.
Copied rows count the same evidence twice. Neither check changes a result, and each
leaves at once if y, or a single column, rules it out. See "Warnings" in
docs/study-designs.md.
"""

from collections.abc import Iterator
from itertools import chain, starmap

import numpy as np
from scipy import fft

from .._basis.covariates import levels_of
from .._basis.dataset import Dataset
from .._basis.null_model import AdjustedTarget
from .._basis.time_series import band_means
from .._input.features import Features
from .._input.stored import StoredFeatures
from .._jit import Floats, Ints
from .._tables.target import Target
from .._validation import warn

# All of these trade missed warnings against false ones. benchmarks/row_warnings.py
# counts them on public tables; the values are guesses that it bears out.
# At this factor, a quarter of unrelated columns pass 0.05.
_SERIAL_FACTOR = 3.0
# Below this factor of y with itself, no column is read.
_LEAST_OWN_FACTOR = 1.5
# A table that is sorted by a class or a column is correlated too, but only at the
# lowest frequencies. So many are left out, or this multiple of sqrt(n) if that is more,
# beyond which the step between two classes is lost in the noise.
_LEAST_DROPPED, _DROPPED_BY_ROOT = 8, 0.5
# Runs of a few dozen sites show only at those frequencies, but fill them more evenly.
# So none is left out if y's next ones, up to this, have so many times the power of its
# high frequencies, and in all this share of the excess power in the first
# _LEAST_DROPPED. That share is about 1.7 for 25 runs, and 0.1 for 5 sorted classes.
_LAST_OF_RUNS, _POWER_OF_RUNS, _SHARE_OF_RUNS = 32, 2.5, 0.45
_LEAST_ROWS, _MAX_ROWS = 40, 2**13  # a longer table is judged by its middle
_SAMPLED_COLUMNS, _SAMPLED_TARGETS = 15, 3
# Rows count as copies if this share of them repeat another, where independent columns
# would give that a chance below the bound.
_COPIED_SHARE, _CHANCE_OF_A_COPY = 0.1, 1e-3
# Related columns coincide far more often than that. But then rows that agree on half of
# the columns often differ on the rest, while of copies this share agree throughout.
_AGREEING_SHARE = 0.8
_MAX_COMPARED_COLUMNS, _COLUMNS_AT_A_TIME = 256, 16
# Those columns are read a second time, so of a stored table fewer are compared.
_MAX_STORED_COLUMNS = 32


def warn_of_dependent_rows(dataset: Dataset, n_levels: Ints) -> None:
    """Warn once if rows are copies or serially dependent, and no design allows for it.

    ``n_levels``, (n_columns,), counts each column's distinct values.
    """
    design, n_rows = dataset.design, dataset.features.n_rows
    if design.groups is not None or design.time_series or n_rows < _LEAST_ROWS:
        return
    if n_copies := _count_copies(dataset, n_levels):
        warn(
            f"{n_copies:,} of {n_rows:,} rows are copies of other rows, far more than "
            "by chance, so p-values are too small. After oversampling or a bootstrap, "
            "select before resampling. Otherwise drop the copies, or give them one "
            "label in groups."
        )
    elif (factor := _bartlett_factor(dataset, n_levels)) > _SERIAL_FACTOR:
        warn(
            "The rows are not independent: y and the columns resemble their "
            f"neighbours, so {n_rows:,} rows are worth about {n_rows / factor:,.0f} or "
            "fewer, and noise will look significant. If they are in time order, pass "
            "time_series=True, with any lags of y in covariates and keep. If they come "
            "in runs of one subject or place, pass those as groups."
        )


def _read(features: Features, columns: Ints) -> Iterator[tuple[Floats, bool]]:
    """Yield each column's values, and whether it is nominal."""
    for start in range(0, len(columns), _COLUMNS_AT_A_TIME):
        some = columns[start : start + _COLUMNS_AT_A_TIME]
        for _, values, nominal in features.each_column(some):
            yield values, nominal


def _count_copies(dataset: Dataset, n_levels: Ints) -> int:
    """Count the rows that copy an earlier one; 0 if chance explains them."""
    n, targets = dataset.features.n_rows, dataset.targets
    most_distinct = (1 - _COPIED_SHARE) * n
    if max(n_levels.max(), *(len(y.counts) for y in targets)) > most_distinct:
        return 0
    is_stored = isinstance(dataset.features, StoredFeatures)
    limit = _MAX_STORED_COLUMNS if is_stored else _MAX_COMPARED_COLUMNS
    columns = np.argsort(-n_levels, kind="stable")[:limit]
    columns = columns[n_levels[columns] > 1]
    if (
        _n_distinct(_checksums(dataset.features, columns[:_COLUMNS_AT_A_TIME]))
        > most_distinct
    ):
        return 0

    # Any irrational multipliers give different rows different sums.
    halves, log_chances = np.zeros((2, n)), np.zeros(n)
    of_columns = (
        np.unique(v).searchsorted(v) for v, _ in _read(dataset.features, columns)
    )
    for place, levels in enumerate(chain(map(levels_of, targets), of_columns)):
        counts = np.bincount(levels)
        codes = np.sin(np.arange(1, len(counts) + 1) * np.sqrt(place + np.pi))
        halves[place % 2] += codes[levels]
        log_chances += np.log(counts / n)[levels]
    is_unlikely = log_chances < np.log(_CHANCE_OF_A_COPY / n)
    halves = halves[:, is_unlikely]
    n_copies, *in_halves = (
        len(v) - _n_distinct(v) for v in (halves.sum(axis=0), *halves)
    )
    is_beyond_chance = n_copies >= max(
        _COPIED_SHARE * n, _AGREEING_SHARE * max(in_halves)
    )
    return n_copies if is_beyond_chance else 0


def _checksums(features: Features, columns: Ints) -> Floats:
    """Return a sum for each row that equal rows share, without ranking anything."""
    sums = np.zeros(features.n_rows)
    for numbers, block in features.blocks(np.sort(columns), _COLUMNS_AT_A_TIME):
        with np.errstate(all="ignore"):
            sums += np.einsum("nc,c->n", block.floats(), np.sin(numbers + 1.0))
    return sums


def _n_distinct(values: Floats) -> int:
    return len(np.unique(values))


def _bartlett_factor(dataset: Dataset, n_levels: Ints) -> float:
    """Return the median over some columns, against the worst of the first targets."""
    targets = [y for y in dataset.targets[:_SAMPLED_TARGETS] if not _is_sorted(y)]
    if not targets:
        return 1.0
    series = _series(dataset, targets)
    views = [_high_powers, _all_powers] if _has_many_runs(series) else [_high_powers]
    spectra = [_spectra(view(series)) for view in views]
    if max((of_y**2 @ shares).max() for of_y, shares in spectra) < _LEAST_OWN_FACTOR:
        return 1.0
    columns = np.flatnonzero(dataset.is_tested & (n_levels > 1))
    columns = columns[:: -(-len(columns) // _SAMPLED_COLUMNS) or 1]
    ranked = starmap(Target.from_floats, _read(dataset.features, columns))
    if not (sample := [z for z in ranked if not _is_sorted(z)]):
        return 1.0
    series = _series(dataset, sample)
    return max(
        float(np.median((_spectra(view(series))[0] * shares) @ of_y.T, axis=0).max())
        for view, (of_y, shares) in zip(views, spectra, strict=True)
    )


def _is_sorted(z: Target) -> bool:
    """Tell whether each level is a single run; for an ordered variable, in order."""
    steps = np.diff(z.ranks[z.ranks >= 0])
    is_in_runs = np.count_nonzero(steps) < len(z.counts)
    has_no_order = z.nominal and len(z.counts) < len(z.ranks)
    return bool(
        is_in_runs and (has_no_order or abs(steps.sum()) == np.abs(steps).sum())
    )


def _series(dataset: Dataset, variables: list[Target]) -> Floats:
    """Return centred ranks, (k, n_rows), less what any covariates explain."""
    values = np.array([_centred_ranks(z) for z in variables])
    y = dataset.targets[0]
    return y.fit.space.residuals(values) if isinstance(y, AdjustedTarget) else values


def _high_powers(series: Floats) -> Floats:
    """Return the power at all but the lowest frequencies, on the middle rows."""
    n = min(series.shape[1], _MAX_ROWS)
    start = (series.shape[1] - n) // 2
    dropped = max(_LEAST_DROPPED, int(_DROPPED_BY_ROOT * n**0.5))
    return np.asarray(fft.dct(series[:, start : start + n])[:, dropped + 1 :] ** 2)


def _all_powers(series: Floats) -> Floats:
    """Return the power at each frequency from 1, on rows from all of the table."""
    step = -(-series.shape[1] // _MAX_ROWS)
    return np.asarray(fft.dct(series[:, ::step])[:, 1:] ** 2)


def _has_many_runs(series: Floats) -> bool:
    """Tell whether some series shifts its level too often to be merely sorted."""
    if series.shape[1] < 4 * _LAST_OF_RUNS:
        return False
    powers = _all_powers(series)
    noise = powers[:, powers.shape[1] // 2 :].mean(axis=1, keepdims=True)
    excess = powers[:, :_LAST_OF_RUNS] / (noise + 1e-9) - 1
    lowest, following = np.split(excess, [_LEAST_DROPPED], axis=1)
    is_strong = following.mean(axis=1) + 1 > _POWER_OF_RUNS
    is_even = following.sum(axis=1) > _SHARE_OF_RUNS * lowest.sum(axis=1)
    return bool((is_strong & is_even).any())


def _spectra(squares: Floats) -> tuple[Floats, Floats]:
    """Return spectra with mean 1, (k, n_bands), and the bands' shares."""
    means, sizes = band_means(np.arange(1.0, squares.shape[1] + 1), squares)
    return means / (squares.mean(axis=1, keepdims=True) + 1e-9), sizes / sizes.sum()


def _centred_ranks(z: Target) -> Floats:
    """Return mid-ranks less their mean, with 0 for missing values."""
    mid_ranks = (z.counts.cumsum() - z.counts / 2) / z.n_present - 0.5
    return np.append(mid_ranks, 0)[z.ranks]
