"""Rejection rates and power under groups and importance weights, for calibration.py."""

import warnings

import numpy as np
from common import print_table
from joblib import Parallel, delayed
from sklearn.utils.class_weight import compute_sample_weight

from skbd import BergsmaDassiosSelector, ForwardSelector

LIMITS = {0.05: 0.07, 0.001: 0.003}
MEASURES = "t_star", "multiscale"
KINDS = "untied", "steady", "rare flag", "12 categories"
PER_KIND, PLANTED = 50, 10


def grouped(n_groups, equal, target, rng):
    """Return a draw of latent columns, y, and the arguments of ``fit``."""
    sizes = np.ceil(5 * rng.lognormal(0, 0 if equal else 0.8, n_groups)).astype(int)
    groups = np.repeat(np.arange(n_groups), sizes)

    def draw(width, within=0.7):
        noise = within * rng.normal(size=(len(groups), width))
        return (rng.normal(size=(n_groups, width))[groups] + noise) / np.hypot(
            1, within
        )

    y = draw(1, 0.7 * (target == "varies"))[:, 0]
    return draw, y > np.quantile(y, 0.6) if target == "class" else y, {"groups": groups}


def weighted(n_rows, weights, target, rng):
    latent = rng.normal(size=n_rows)
    cuts = {"10% class": [0.9], "4 classes": [0.6, 0.85, 0.95]}.get(target)
    y = latent if cuts is None else np.digitize(latent, np.quantile(latent, cuts))
    sample_weight = {
        "hundredfold": lambda: 100 ** rng.random(n_rows),
        "hundredfold by y": lambda: 100 ** (latent.argsort().argsort() / n_rows),
        "balanced": lambda: compute_sample_weight("balanced", y),
    }[weights]()

    def draw(width, within=None):
        return rng.normal(size=(n_rows, width))

    return draw, y, {"sample_weight": sample_weight}


CASES = {
    **{
        f"{n} {'equal' if equal else 'unequal'} groups, y {text}": (
            grouped,
            n,
            equal,
            y,
        )
        for n in (20, 50, 500)
        for equal in (True, False)
        for y, text in (
            ("varies", "varies"),
            ("steady", "steady"),
            ("class", "a class"),
        )
    },
    **{
        f"{n:,} rows, {weights}, {y}": (weighted, n, weights, y)
        for n in (200, 2000)
        for weights, y in (
            ("hundredfold", "continuous"),
            ("hundredfold", "10% class"),
            ("hundredfold by y", "continuous"),
            ("balanced", "10% class"),
            ("balanced", "4 classes"),
        )
    },
}


def one_table(case, seed):
    """Return p-values by measure, and whether forward selection picks from noise."""
    warnings.simplefilter("ignore")
    make, *arguments = CASES[case]
    draw, y, rows = make(*arguments, np.random.default_rng(seed))
    noise = [draw(PER_KIND), draw(PER_KIND, 0), draw(PER_KIND) > 1.65]
    noise.append(np.digitize(draw(PER_KIND), np.linspace(-1.4, 1.4, 11)))
    n_units = len(np.unique(rows["groups"])) if "groups" in rows else len(y)
    # The effect shrinks with the number of units, so that power stays in sight.
    X = np.hstack([*noise, draw(PLANTED) + 3.5 / n_units**0.5 * (y / y.std())[:, None]])
    nominal = np.arange(X.shape[1]) // PER_KIND == 3
    pvalues = [
        BergsmaDassiosSelector(measure=measure, categorical_features=nominal)
        .fit(X, y, **rows)
        .pvalues_
        for measure in MEASURES
    ]
    some = slice(0, 4 * PER_KIND, 10)
    forward = ForwardSelector(categorical_features=nominal[some])
    return pvalues, len(forward.fit(X[:, some], y, **rows).picks_) > 0


def rates(failures, n_tables):
    for case in CASES:
        tables = Parallel(-1)(delayed(one_table)(case, s) for s in range(n_tables))
        row = [case]
        for measure, p in zip(
            MEASURES, np.stack([t[0] for t in tables], 1), strict=True
        ):
            by_kind = p[:, :-PLANTED].reshape(n_tables, len(KINDS), -1)
            for level, limit in LIMITS.items():
                shares = (by_kind <= level).mean(axis=2)
                rate, error = shares.mean(axis=0), shares.std(axis=0) / n_tables**0.5
                failures += [
                    (measure, case, KINDS[kind], level)
                    for kind in np.flatnonzero(rate - 2 * error > limit)
                ]
                row.append(f"{rate.min():.4f} to {rate.max():.4f}")
            row.append(f"{np.mean(p[:, -PLANTED:] <= 0.05):.2f}")
        yield *row, f"{np.mean([t[1] for t in tables]):.2f}"


def print_rates(failures, n_tables):
    """Print the least and the most rejected over the kinds of feature."""
    figures = [f"{m} {f}" for m in MEASURES for f in ("at 0.05", "at 0.001", "power")]
    print_table(("design", *figures, "forward picks noise"), rates(failures, n_tables))
