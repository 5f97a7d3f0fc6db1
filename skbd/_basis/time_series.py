"""The linear map for rows in time order: a cosine transform, and a filter.

The orthonormal cosine transform (DCT-II) nearly decorrelates any stationary series, and
a random walk too, so each frequency can be a unit of the score test. Both sides are
then weighted by a power of y's smoothed spectrum, and covariates are projected out
after that. See docs/theory.md, "Time series".

Variables are the rows of an array. There are as many frequencies as rows; that of each
series' mean has weight 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from .._input.design import Design
from .._jit import Floats, Ints, Mask
from .covariates import cosines
from .fitted_index import ranked
from .functions import mean_normal_scores
from .projection import Projection
from .response import N_FUNCTIONS

# The powers of the spectrum. Scores whiten y fully, which is generalised least squares.
# In the test that would leave a smooth y only the rounding of its ranks, and with no
# filter a few low frequencies hold everything. benchmarks/time_series.py chose the
# first.
TEST_POWER, SCORE_POWER = -0.25, -0.5
# The spectrum is the mean square in so many bands of equal ratio, the first of at least
# so many frequencies. More follow it better, and let its noise into the weights.
# Guesses.
_N_BANDS, _LEAST_BAND = 12, 4
# No band counts as holding less than this share of the mean. It guards against zero.
_LEAST_POWER = 1e-9
# A frequency says nothing of the spectrum if the covariates leave so many times less of
# it than of most. A guess.
_MAX_INFLATION = 4
# Strata are projected out after the filter up to so many terms, and else before it.
# That costs time in their number, and is more exact on drifting series. A guess.
_MAX_DENSE_STRATA = 128
# From this length a series is cut in two, so that the longer part has only small prime
# factors, which makes its transform five times as fast. The cut costs one frequency.
_LEAST_TO_CUT = 1024
# The level of y is its average over about so many rows, and has one cosine for so many
# rows up to a limit. More hold the level under strong shocks, and cost power; they were
# chosen on the random walks with covariates in benchmarks/time_series.py.
_SPANS, _ROWS_PER_SLOPE, _MAX_SLOPES = (8, 64), 40, 8


class CosineTransform:
    """The transform of each series of a design, or of each stretch between its gaps."""

    def __init__(self, design: Design, n_rows: int) -> None:
        self.clock = _clock(design.series, n_rows)
        series = design.series if design.stretches is None else design.stretches
        self._order = None if series is None else np.argsort(series, kind="stable")
        whole = [n_rows] if series is None else np.bincount(series).tolist()
        lengths = np.array([part for length in whole for part in _parts(length)])
        if self._order is not None:  # equal lengths go together
            by_length = np.argsort(lengths.repeat(lengths), kind="stable")
            self._order, lengths = self._order[by_length], np.sort(lengths)
        self._runs: list[tuple[slice, int]] = []  # of series of one length
        for run in np.split(lengths, np.flatnonzero(np.diff(lengths)) + 1):
            start = self._runs[-1][0].stop if self._runs else 0
            self._runs.append((slice(start, start + int(run.sum())), int(run[0])))
        # In half-cycles a row, (n_rows,).
        self.frequencies = np.concatenate([np.arange(n) / n for n in lengths])

    def __call__(self, values: Floats) -> Floats:
        """Return the coefficients of (k, n_rows), in the order of ``frequencies``."""
        return self._by_run(
            values if self._order is None else values[:, self._order], 2
        )

    def inverse(self, coefficients: Floats) -> Floats:
        """Return the variables that have these coefficients."""
        values = self._by_run(coefficients, 3)
        if self._order is not None:
            values[:, self._order] = values.copy()
        return values

    def _by_run(self, values: Floats, kind: int) -> Floats:
        parts = []
        for run, length in self._runs:
            part = values[:, run]
            by_series = part.reshape(len(part), part.shape[1] // length, length)
            parts.append(fft.dct(by_series, kind, norm="ortho").reshape(part.shape))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def bridged(self, values: Floats, is_missing: Mask) -> Floats:
        """Return (k, n_rows) with straight lines in time over the missing rows.

        A mean in their place would be a jump, which hides a drifting series' own steps.
        """
        order = np.arange(len(is_missing)) if self._order is None else self._order
        missing, present = (
            np.flatnonzero(is_missing[order] == flag) for flag in (1, 0)
        )
        values = values.copy()
        for variable in values:
            variable[order[missing]] = np.interp(
                missing, present, variable[order[present]]
            )
        return values


def _clock(series: Ints | None, n_rows: int) -> Floats:
    """Return where each row's step of time starts and ends, in [0, 1]: (2, n_rows)."""
    series = np.zeros(n_rows, dtype=np.int32) if series is None else series
    lengths, places = np.bincount(series), np.empty(n_rows)
    places[np.argsort(series, kind="stable")] = np.arange(n_rows)
    places -= (lengths.cumsum() - lengths)[series]
    return np.array([places, places + 1]) / lengths[series]


def _drifts(transform: CosineTransform) -> Floats:
    """Return the functions that a steadily rising series has, (k, n_rows).

    Two such series have the same ranks, and so agree in sign at every frequency. These
    are projected out like covariates.
    """
    orders = np.arange(1, N_FUNCTIONS + 1)[:, np.newaxis]
    waves = np.cos(np.pi * orders * transform.clock.mean(axis=0))
    return np.vstack([mean_normal_scores(*transform.clock), waves])


def _parts(length: int) -> list[int]:
    fast = length
    while length >= _LEAST_TO_CUT and fft.next_fast_len(fast, real=True) != fast:
        fast -= 1
    return [fast, length - fast] if fast < length else [length]


def band_means(frequencies: Floats, values: Floats) -> tuple[Floats, Ints]:
    """Average (k, n) in bands of n positive frequencies; give their sizes too."""
    ordered = np.sort(frequencies)
    ends = np.geomspace(min(_LEAST_BAND, len(ordered)), len(ordered), _N_BANDS).round()
    last = ends[np.diff(ends, append=np.inf) > 1].astype(int) - 1
    bands = np.searchsorted(np.unique(ordered[last]), frequencies)
    sizes = np.bincount(bands)
    return np.array([np.bincount(bands, each) for each in values]) / sizes, sizes


def _smoothed(frequencies: Floats, squares: Floats, is_known: Mask) -> Floats:
    """Join the known squares' band means by lines, on log scales: (n_rows,)."""
    known, squares = frequencies[is_known], squares[is_known]
    (centres, means), _ = band_means(known, np.array([np.log(known), squares]))
    logs = np.log(np.maximum(means, _LEAST_POWER * squares.mean() + 1e-30))
    spectrum = np.exp(np.interp(np.log(frequencies + 1e-300), centres, logs))
    return np.where(frequencies > 0, spectrum, np.inf)


@dataclass(frozen=True, kw_only=True)
class FilteredProjection(Projection):
    """A `Projection` whose residuals and ``bases`` go by frequency, after a filter.

    ``gains``, (n_rows,), is the filter: each frequency's weight, with a mean square of
    1.
    """

    transform: CosineTransform
    gains: Floats

    def start(self, values: Floats) -> Floats:
        """Take out any sparse strata, and transform."""
        return self.transform(super().start(values))

    def finish(self, started: Floats, overwrite: bool = False) -> Floats:
        """Filter, and project out the dense terms."""
        return super().finish(started * self.gains, overwrite=True)

    def adjoint(self, residuals: Floats) -> Floats:
        """Filter again, and go back to the rows."""
        return super().start(self.transform.inverse(residuals * self.gains))

    def in_time(self, residuals: Floats) -> Floats:
        """Undo the filter, and go back to the rows."""
        gains = np.where(self.gains > 0, self.gains, np.inf)
        return self.transform.inverse(residuals / gains)

    @cached_property
    def inflation(self) -> Floats:
        """1 / (1 - leverage) of each frequency. Sparse strata weigh on all alike."""
        dense = Projection(self.design, self.n_rows, bases=self.bases)
        share = (self.n_terms - dense.n_terms) / self.n_rows
        return dense.inflation / (1 - share)


def filtered(
    space: Projection, transform: CosineTransform, responses: Floats
) -> tuple[Projection, Projection]:
    """Return the maps for the test and for scores, given y's trends, (k, n_rows).

    The spectrum that matters is that of what the covariates leave of y. They are fitted
    under y's own spectrum to find it.
    """
    has_covariates = space.n_terms > 1
    terms, strata = [_drifts(transform), *space.bases], space.strata
    if strata is not None and strata.shape[1] <= _MAX_DENSE_STRATA:
        terms = [*terms, strata.T.toarray()]
        space = replace(space, strata=None, solve=None)
    unfiltered = FilteredProjection(
        space.design,
        space.n_rows,
        space.strata,
        space.solve,
        transform=transform,
        gains=np.ones(space.n_rows),
    )

    def under(spectrum: Floats, power: float) -> FilteredProjection:
        gains = spectrum**power
        result = replace(unfiltered, gains=gains / np.sqrt(np.mean(gains**2)))
        return result.extended(np.vstack(terms))

    frequencies, coefficients = transform.frequencies, unfiltered.start(responses)
    spectrum = _smoothed(frequencies, (coefficients**2).mean(axis=0), frequencies > 0)
    first = under(spectrum, SCORE_POWER)
    squares = (first.finish(coefficients) ** 2).mean(axis=0) * first.inflation
    is_left = (frequencies > 0) & (
        first.inflation < _MAX_INFLATION * np.median(first.inflation)
    )
    spectrum = _smoothed(frequencies, squares / (first.gains**2 + 1e-300), is_left)
    if has_covariates:
        terms.append(_varying_slopes(first, responses[:1]))
    return under(spectrum, TEST_POWER), under(spectrum, SCORE_POWER)


def _varying_slopes(projection: FilteredProjection, y: Floats) -> Floats:
    """Return terms that let the covariates' effect vary with y's level: (k, n_rows).

    A shock moves a rank more where values are crowded, and a drifting series stays
    there for long. Any column that takes the same shocks would share that error. So the
    quick part of the covariates' fit is multiplied by cosines of the slow part of
    ``y``, (1, n_rows).
    """
    transform, gains = projection.transform, projection.gains
    of_y = transform(y)
    fitted = of_y - projection.residuals(y) / np.where(gains > 0, gains, np.inf)
    count = min(projection.n_rows // _ROWS_PER_SLOPE, _MAX_SLOPES)
    terms = []
    for span in _SPANS:
        is_slow = 1 / (1 + (transform.frequencies * span) ** 4)
        level = ranked(transform.inverse(of_y * is_slow)[0], projection.design)
        terms.append(cosines(level, count) * transform.inverse(fitted * (1 - is_slow)))
    return np.vstack(terms)
