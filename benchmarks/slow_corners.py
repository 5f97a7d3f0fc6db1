"""Tables whose p-values need resampling, as multiples of an asymptotic fit."""

import warnings
from functools import partial

import numpy as np
from common import print_table, seconds
from large_inputs import N_WORDS, word_counts
from sklearn.feature_extraction.text import TfidfTransformer

from skbd import BergsmaDassiosSelector, SkbdWarning


def tables(rng):
    ill = np.arange(24) % 2
    means = rng.lognormal(1.5, 1, 2000) * (1 + 2 * np.outer(ill, np.arange(2000) < 200))
    yield "24 rows by 2,000 counts, a tenth of them signals", rng.poisson(means), ill
    yield "100 of those, all signals", rng.poisson(means[:, :100]), ill
    yield "The 2,000 against a measurement", rng.poisson(means), ill + rng.random(24)
    words = word_counts(20_000, np.ones(N_WORDS), rng)
    yield "20,000 rare words, 20 classes", words, rng.integers(20, size=20_000)
    words = word_counts(20_000, 1 / np.arange(20, N_WORDS + 20), rng)
    yield (
        "TF-IDF, 2 classes",
        TfidfTransformer().fit_transform(words),
        rng.random(20_000) < 0.5,
    )


def read_pvalues(X, y):
    return BergsmaDassiosSelector(alpha=0.05).fit(X, y).pvalues_


def ratios():
    for name, X, y in tables(np.random.default_rng(0)):
        unit, by_k, by_alpha = (
            seconds(partial(BergsmaDassiosSelector(**options).fit, X, y), 3)
            for options in ({"pvalue_method": "asymptotic"}, {}, {"alpha": 0.05})
        )
        read = seconds(partial(read_pvalues, X, y), 2)
        yield name, f"{unit:.3f}", *(f"{s / unit:.1f}" for s in (by_k, by_alpha, read))


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkbdWarning)
    print_table(
        ("table", "asymptotic, seconds", "by k", "by alpha", "and read"), ratios()
    )
