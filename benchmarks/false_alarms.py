"""The share of unrelated columns that pass 0.05, with and without the study design."""

from functools import partial

import numpy as np
from common import FIGURES, each_seed, print_table
from matplotlib import pyplot
from sklearn.feature_selection import f_regression
from sksurv.util import Surv

from skbd import BergsmaDassiosSelector

ROWS, COLUMNS, TABLES = 500, 50, 100
METHODS = "scikit-learn's F-test", "skbd, design not named", "skbd, design named"


def pvalues(X, y, groups=None, **options):
    selector = BergsmaDassiosSelector(target_type="ordinal").set_params(**options)
    return selector.fit(X, y, groups=groups).pvalues_[:COLUMNS]


def batches(rng):
    batch = rng.integers(5, size=ROWS)
    values = rng.normal(size=(5, COLUMNS + 1))[batch] + noise(rng)
    X, y = values[:, 1:], values[:, 0]
    options = {"covariates": [COLUMNS], "categorical_features": [COLUMNS]}
    return X, y, pvalues(np.column_stack([X, batch]), y, **options)


def time_series(rng):
    walks = noise(rng).cumsum(axis=0)
    X, y = walks[:, 1:], walks[:, 0]
    return X, y, pvalues(X, y, time_series=True)


def censoring(rng):
    """Let the columns tell who leaves the study, and nothing of the event."""
    values = noise(rng)
    X, time = values[:, 1:] + values[:, :1] / 2, rng.exponential(size=ROWS)
    end = rng.exponential(np.exp(values[:, 0]))
    y = Surv.from_arrays(time <= end, np.minimum(time, end))
    return X, y["time"], pvalues(X, y, target_type="survival")


def patients(rng):
    patient = np.arange(ROWS) // 10
    values = noise(rng)[patient] + noise(rng) / 2
    X, y = values[:, 1:], values[:, 0]
    return X, y, pvalues(X, y, groups=patient)


def noise(rng):
    return rng.normal(size=(ROWS, COLUMNS + 1))


STUDIES = {
    "Batches\ncovariates=[...]": batches,
    "Random walks\ntime_series=True": time_series,
    "Censored times\na structured y": censoring,
    "Visits of patients\ngroups=...": patients,
}


def shares(study, rng):
    X, y, named = study(rng)
    return (np.array([f_regression(X, y)[1], pvalues(X, y), named]) <= 0.05).mean(
        axis=1
    )


def plot(found):
    figure, ax = pyplot.subplots(figsize=(7.5, 2.9), layout="constrained")
    for place, colour in enumerate(("0.55", "#9ecae1", "C0")):
        centres, heights = np.arange(len(found)) + 0.27 * (place - 1), found[:, place]
        bars = ax.bar(centres, 100 * heights, 0.25, color=colour, label=METHODS[place])
        ax.bar_label(bars, fmt="%.0f%%")
    ax.axhline(5, color="black", linewidth=0.8, linestyle=":", zorder=0)
    ax.set_xticks(range(len(found)), STUDIES)
    ax.set(ylabel="noise with p < 0.05, %", ylim=(0, 105))
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(FIGURES / "false_alarms.png", dpi=110)


if __name__ == "__main__":
    found = np.array(
        [each_seed(partial(shares, s), TABLES).mean(axis=0) for s in STUDIES.values()]
    )
    labels = (name.splitlines()[0] for name in STUDIES)
    rows = zip(labels, *found.round(3).T, strict=True)
    print_table(("study", *METHODS), rows)
    plot(found)
