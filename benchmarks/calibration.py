"""Rejection rates of the default p-value on null columns, and the realised FDR.

Takes the row counts to cover as arguments; exits with 1 if a bound is broken.
"""

import sys
import time
import warnings

import numpy as np
from common import print_table

from skbd import BergsmaDassiosSelector

N_COLUMNS = 30_000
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


def pvalues(X, y, **options):
    return BergsmaDassiosSelector(n_jobs=-1, **options).fit(X, y).pvalues_


def null_rates(sizes, failures):
    for n in sizes:
        for number, (feature, draw) in enumerate(FEATURES.items()):
            X = draw(np.random.default_rng([n, number]), (n, N_COLUMNS))
            for target, y in targets(n).items():
                start = time.perf_counter()
                p = pvalues(X, y)
                spent = time.perf_counter() - start
                usual, strict = np.mean(p <= 0.05), np.mean(p <= 0.001)
                holds = usual <= 0.06 and strict <= 0.0018
                attainable = ""
                if (
                    usual < 0.04
                ):  # is that all that the permutation test itself reaches?
                    plain = np.mean(pvalues(X, y, pvalue_method="permutation") <= 0.05)
                    attainable = f"{plain:.4f}"
                    holds &= plain < 0.04
                if not holds:
                    failures.append((n, feature, target))
                rates = f"{usual:.4f}", f"{strict:.4f}", attainable
                yield n, feature, target, *rates, f"{spent:.1f}"


def false_discoveries(failures, alpha=0.1, n_tables=100, n=300, width=1000, planted=50):
    for number, (feature, draw) in enumerate(FEATURES.items()):
        for target, y in targets(n).items():
            rng = np.random.default_rng(number)
            shares, found = [], []
            for _ in range(n_tables):
                X = draw(rng, (n, width))
                for column in range(planted):  # reorder the values to follow y loosely
                    guide = y / y.std() + rng.normal(size=n) * rng.uniform(0.5, 3)
                    X[np.argsort(guide), column] = np.sort(X[:, column])
                kept = BergsmaDassiosSelector(alpha=alpha).fit(X, y).get_support()
                shares.append(kept[planted:].sum() / max(kept.sum(), 1))
                found.append(kept[:planted].mean())
            rate, error = np.mean(shares), np.std(shares) / np.sqrt(n_tables)
            if rate - 2 * error > alpha:
                failures.append(("FDR", feature, target))
            yield feature, target, f"{rate:.3f} ± {error:.3f}", f"{np.mean(found):.2f}"


def main():
    warnings.filterwarnings("ignore", "No features were selected")
    sizes = [int(n) for n in sys.argv[1:]] or [10, 30, 100, 1000, 5000]
    failures = []
    print_table(
        ("rows", "features", "target", "at 0.05", "at 0.001", "permutation", "seconds"),
        null_rates(sizes, failures),
    )
    if not sys.argv[1:]:
        header = "features", "target", "FDR at alpha = 0.1", "signals found"
        print_table(header, false_discoveries(failures))
    sys.exit(f"Out of bounds: {failures}" if failures else 0)


if __name__ == "__main__":
    main()
