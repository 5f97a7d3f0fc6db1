"""Fits under each study design, as multiples of the plain fit.

Name the parts to run, or none for all: weights, studies, growth, others.
"""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import (
    MEASURES,
    hold_numpy_to_avx2,
    make_table,
    print_table,
    run_named,
    seconds,
)
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from skbd import BergsmaDassiosSelector, ForwardSelector, SkbdWarning
from skbd._null.dependence import warn_of_dependent_rows

ROWS, COLUMNS = 10_000, 300
SELECTORS = {
    "t*": BergsmaDassiosSelector(),
    "multiscale": BergsmaDassiosSelector(measure="multiscale"),
    "forward": ForwardSelector(10, interactions=None),
}
rng = np.random.default_rng(0)
DESIGNS = {
    "weights 1 to 3": {"sample_weight": rng.integers(1, 4, ROWS)},
    "weights 1,000 to 3,000": {"sample_weight": 1000 * rng.integers(1, 4, ROWS)},
    "importance": {"sample_weight": 100 ** rng.random(ROWS)},
    "500 groups": {"groups": rng.integers(500, size=ROWS)},
}


def ratios():
    for kind in ("untied", "2 classes"):
        X, y = make_table(kind, ROWS, COLUMNS)
        ten = np.column_stack([np.roll(y, shift) for shift in range(10)])
        for name, selector in SELECTORS.items():
            fits = [partial(selector.fit, X, y, **rows) for rows in DESIGNS.values()]
            spent = [seconds(fit, 3) for fit in (*fits, partial(selector.fit, X, ten))]
            plain = seconds(partial(selector.fit, X, y), 5)
            yield kind, name, *(f"{s / plain:.1f}" for s in spent)


def weights():
    print_table(("target", "selector", *DESIGNS, "ten targets"), ratios())


def fit_seconds(X, y, **options):
    selector = BergsmaDassiosSelector(**options)
    return seconds(lambda: selector.fit(X, y).pvalues_, 5)


def censor(y):
    return Surv.from_arrays(rng.random(len(y)) < 0.7, np.exp(y))


def studies():
    """Time the study designs with their p-values, on 100 columns."""

    def rows():
        for kind, n in (("untied", ROWS), ("2 classes", ROWS), ("untied", 10_007)):
            X, y = make_table(kind, n, 100)
            for measure in MEASURES:
                fit = partial(fit_seconds, X, measure=measure)
                spent = [fit(y, covariates=[0, 1, 2]), fit(y, time_series=True)]
                spent += [fit(censor(y))] * (kind == "untied")
                plain = min(fit(y), fit(y))
                yield kind, n, measure, *(f"{s / plain:.1f}" for s in spent)

    header = "three covariates", "time series", "censored"
    print_table(("target", "rows", "measure", *header), rows())


def growth():
    """Time and memory at ten times the size, as multiples."""

    def cost(design, n, width, n_strata):
        X, y = make_table("untied", n, width)
        X[:, 0] = np.arange(n) % n_strata
        options = {"covariates": [0, 1, 2], "categorical_features": [0]}
        options = {"covariates": options, "time series": {"time_series": True}}
        y, options = censor(y) if design == "censored" else y, options.get(design, {})
        spent = fit_seconds(X, y, **options)
        tracemalloc.start()
        BergsmaDassiosSelector(**options).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([spent, peak])

    larger = {"rows": (10, 1, 1), "columns": (1, 10, 1), "strata": (1, 1, 10)}
    usual = np.array([ROWS, 50, 200])
    rows = (
        (design, axis, *(cost(design, *usual * by) / cost(design, *usual)).round(1))
        for design in ("covariates", "time series", "censored")
        for axis, by in larger.items()
        if axis != "strata" or design == "covariates"
    )
    print_table(("design", "ten times the", "time", "memory"), rows)


def others():
    """Set a censored fit against Cox models, and the checks of rows against a fit."""
    X, y = make_table("untied", ROWS, 100)
    times = censor(y)
    cox = seconds(
        lambda: [CoxPHSurvivalAnalysis().fit(X[:, [c]], times) for c in (0, 99)]
    )
    print(f"A Cox model for each column: {cox * 50 / fit_seconds(X, times):,.0f} fits")
    for kind in ("untied", "2 classes", "rounded"):
        X, y = make_table(kind, ROWS, 100)
        selector = BergsmaDassiosSelector().fit(X, y)
        dataset, n_levels = (
            selector._read(X, y, None, None),
            selector._as_read["n_levels"],
        )
        checks = seconds(partial(warn_of_dependent_rows, dataset, n_levels), 20)
        print(f"The checks of rows, {kind}: {checks / fit_seconds(X, y):.1%} of a fit")


if __name__ == "__main__":
    hold_numpy_to_avx2()
    warnings.simplefilter("ignore", SkbdWarning)
    run_named(weights, studies, growth, others)
