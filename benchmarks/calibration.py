"""Rejection rates of the default p-value on null columns, and the realised FDR.

Exits with 1 if a bound is broken. With row counts, only those are covered. With
``--designs``, groups and importance weights are covered instead.
"""

import argparse
import sys
import time
import warnings

import designs
import numpy as np
from common import print_table

from skbd import BergsmaDassiosSelector, SkbdWarning

N_COLUMNS, MAX_VALUES = 30_000, 150_000_000
MEASURES = "t_star", "multiscale"
SIZES = 10, 30, 100, 1000, 5000
LIMITS, FDR = {0.05: 0.06, 0.001: 0.0018}, 0.1
LEAST_RATE = 0.04  # at 0.05, unless the permutation test itself stays below it
FEATURES = {
    "untied": lambda rng, shape: rng.normal(size=shape),
    "rounded": lambda rng, shape: rng.normal(size=shape).round(1),
    "few-level": lambda rng, shape: rng.binomial(2, 0.3, shape).astype(np.int8),
    "zero-inflated": lambda rng, shape: np.maximum(rng.random(shape) - 0.8, 0),
    "rare flag": lambda rng, shape: rng.random(shape) < max(0.02, 3 / shape[0]),
}


def targets(n):
    rows = np.arange(n)
    return {
        "continuous": rows + 0.5,
        "balanced": rows % 2,
        "unbalanced": np.digitize(rows, [0.7 * n, 0.9 * n]),
        "rare class": rows < max(2, 0.02 * n),
    }


def with_gaps(X, share, rng):
    return np.where(rng.random(X.shape) < share, np.nan, X)


def categories(n_levels, rng, shape, n_patterns=30):
    """Shuffle a few columns of uneven levels, so that they share any resampling."""
    few = (n_levels * rng.random((n_patterns, shape[0])) ** 2).astype(np.int16)
    return rng.permuted(few[np.arange(shape[1]) % n_patterns], axis=1).T


# What only the multiscale measure treats apart: levels, gaps, and the far tails.
FURTHER_FEATURES = {
    "12 categories": lambda rng, shape: categories(12, rng, shape),
    "n/5 categories": lambda rng, shape: categories(shape[0] // 5, rng, shape),
    "30% gaps": lambda rng, shape: with_gaps(rng.random(shape), 0.3, rng),
    "2% gaps": lambda rng, shape: with_gaps(rng.random(shape), 0.02, rng),
    "0.2% flag": lambda rng, shape: rng.random(shape) < 0.002,
}
FURTHER_CASES = {
    40: (["12 categories", "30% gaps"], ["continuous", "balanced", "10 classes"]),
    300: (
        ["untied", "12 categories", "n/5 categories", "30% gaps", "2% gaps"],
        ["continuous", "balanced", "10 classes", "rare class"],
    ),
    2000: (["rare flag", "n/5 categories"], ["10 classes", "10% class"]),
    20_000: (["untied", "rare flag", "0.2% flag"], ["rare class", "0.1% class"]),
}


def further_targets(n):
    rows = np.arange(n)
    return targets(n) | {
        "10 classes": 10 * rows**2 // n**2,
        "10% class": rows < 0.1 * n,
        "0.1% class": rows < 0.001 * n,
    }


def pvalues(X, y, **options):
    return BergsmaDassiosSelector("all", n_jobs=-1, **options).fit(X, y).pvalues_


def is_within_limits(p):
    """On few columns, a limit widens to 3.5 standard errors above its level."""
    return all(
        np.mean(p <= level)
        <= max(limit, level + 3.5 * np.sqrt(level * (1 - level) / len(p)))
        for level, limit in LIMITS.items()
    )


def null_rates(measure, cases, failures):
    draws = FEATURES | FURTHER_FEATURES
    for n, (features, target_names) in cases.items():
        shape = n, min(N_COLUMNS, MAX_VALUES // n)
        for feature in features:
            rng = np.random.default_rng([n, list(draws).index(feature)])
            X = draws[feature](rng, shape)
            nominal = np.full(shape[1], feature.endswith("categories"))
            for target in target_names:
                y, start = further_targets(n)[target], time.perf_counter()
                p = pvalues(X, y, measure=measure, categorical_features=nominal)
                spent = time.perf_counter() - start
                usual, strict = (np.mean(p <= level) for level in LIMITS)
                holds, attainable = is_within_limits(p), ""
                error = np.sqrt(LEAST_RATE * (1 - LEAST_RATE) / len(p))
                if measure == "t_star" and usual < LEAST_RATE - 2 * error:
                    # Is that all that the permutation test itself reaches?
                    plain = np.mean(pvalues(X, y, pvalue_method="permutation") <= 0.05)
                    attainable = f"{plain:.4f}"
                    holds &= plain < LEAST_RATE
                if not holds:
                    failures.append((measure, n, feature, target))
                rates = f"{usual:.4f}", f"{strict:.4f}", attainable
                yield n, feature, target, *rates, f"{spent:.1f}"


def false_discoveries(measure, failures, n_tables, n=300, width=1000, planted=50):
    selector = BergsmaDassiosSelector(alpha=FDR, measure=measure)
    for number, (feature, draw) in enumerate(FEATURES.items()):
        for target, y in targets(n).items():
            rng = np.random.default_rng(number)
            shares, found = [], []
            for _ in range(n_tables):
                X = draw(rng, (n, width))
                for column in range(planted):  # reorder the values to follow y loosely
                    guide = y / y.std() + rng.normal(size=n) * rng.uniform(0.5, 3)
                    X[np.argsort(guide), column] = np.sort(X[:, column])
                kept = selector.fit(X, y).get_support()
                shares.append(kept[planted:].sum() / max(kept.sum(), 1))
                found.append(kept[:planted].mean())
            rate, error = np.mean(shares), np.std(shares) / np.sqrt(n_tables)
            if rate - 2 * error > FDR:
                failures.append((measure, "FDR", feature, target))
            yield feature, target, f"{rate:.3f} ± {error:.3f}", f"{np.mean(found):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int)
    parser.add_argument("--measure", choices=MEASURES)
    parser.add_argument(
        "--tables", type=int, default=100, help="for each FDR or design"
    )
    parser.add_argument("--designs", action="store_true", help="groups and weights")
    options, failures = parser.parse_args(), []
    warnings.simplefilter("ignore", SkbdWarning)
    measures = [options.measure] if options.measure else MEASURES
    if options.designs:
        designs.print_rates(failures, options.tables)
        measures = ()
    for measure in measures:
        cases = {n: (FEATURES, targets(n)) for n in options.rows or SIZES}
        if measure == "multiscale":
            cases |= {
                n: further
                for n, further in FURTHER_CASES.items()
                if n in cases or not options.rows
            }
        header = "features", "target", "at 0.05", "at 0.001", "permutation", "seconds"
        print_table((f"rows, {measure}", *header), null_rates(measure, cases, failures))
        if not options.rows:
            print_table(
                ("features", "target", f"FDR at alpha = {FDR}", "signals found"),
                false_discoveries(measure, failures, options.tables),
            )
    sys.exit(f"Out of bounds: {failures}" if failures else 0)


if __name__ == "__main__":
    main()
