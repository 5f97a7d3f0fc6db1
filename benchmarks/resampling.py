"""SelectorCV and StabilitySelector on tables whose truth is known, and their cost.

Takes the names of its parts as arguments. how_many.py judges the columns that
SelectorCV keeps on public tables, and `consensus` here uses its folds and its models.
"""

import warnings
from functools import partial
from itertools import combinations

import everyday_speed
import how_many
import numpy as np
import pandas as pd
from common import each_seed, print_table, run_named, seconds
from lightgbm import LGBMClassifier, LGBMRegressor
from quality import coded, peer_order, stored
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skbd import BergsmaDassiosSelector, ForwardSelector, SelectorCV, StabilitySelector


def two_true(rng, n_rows, classes):
    X = rng.normal(size=(n_rows, 30))
    y = X[:, 0] + np.sin(2 * X[:, 1]) + 0.7 * rng.normal(size=n_rows)
    kept = SelectorCV().fit(X, y > 0 if classes else y).get_support()
    return kept[:2].all(), kept[2:].sum() > 2, kept[2:].sum()


def counts():
    """Count the columns that SelectorCV keeps when two of 30 matter."""
    cases = (300, False), (300, True), (2000, False), (2000, True)
    print_table(
        ("rows", "classes", "keeps both", "over two others", "others"),
        (
            (n, classes, *each_seed(trial, 20).mean(axis=0).round(2))
            for n, classes in cases
            for trial in [partial(two_true, n_rows=n, classes=classes)]
        ),
    )


def wide_noise(rng):
    X, y = rng.normal(size=(100, 5000)), rng.normal(size=100)
    return SelectorCV(max_features=16).fit(X, y)


def traits_of_groups(rng, pass_groups):
    groups = np.repeat(np.arange(60), 10)
    X = rng.normal(size=(60, 20))[groups] + 0.1 * rng.normal(size=(600, 20))
    y = rng.normal(size=60)[groups] + 0.3 * rng.normal(size=600)
    return SelectorCV().fit(X, y, groups=groups if pass_groups else None)


def honesty():
    """Report the top of the held-out curve where nothing can be predicted."""

    def top(fit, rng):
        return fit(rng).cv_results_["mean_test_score"].max()

    cases = {
        "noise, 100 rows by 5,000": wide_noise,
        "traits of 60 groups": partial(traits_of_groups, pass_groups=True),
        "the same without groups": partial(traits_of_groups, pass_groups=False),
    }
    tops = {name: each_seed(partial(top, fit), 5) for name, fit in cases.items()}
    print_table(
        ("table", "mean top of the curve", "highest"),
        ((name, f"{top.mean():.3f}", f"{top.max():.3f}") for name, top in tops.items()),
    )


def draw(rng, design):
    """Return a strong, a moderate and an unrelated column, y, and groups or None."""
    parts, groups = rng.normal(size=(400, 4)), None
    if design == "40 groups":
        groups = np.repeat(np.arange(40), 10)
        parts = (parts + rng.normal(size=(40, 4))[groups]) / np.sqrt(2)
    elif design == "series, AR(0.7)":
        parts = lfilter([0.7], [1, -0.7], parts, axis=0)
    elif design == "series, random walks":
        parts = parts.cumsum(axis=0)
    y = parts[:, 3]
    X = parts[:, :3] + np.outer(y, [1, 0.5, 0])
    return X, y > 0 if design == "two classes" else y, groups


def score_and_error(rng, design, selector, n_halves):
    """Return the scores and, unless ``n_halves`` is 0, their standard errors."""
    X, y, groups = draw(rng, design)
    if not n_halves:
        return selector.fit(X, y, groups=groups).scores_
    stable = StabilitySelector(selector, n_resamples=n_halves)
    return stable.fit(X, y, groups=groups).standard_errors_


def errors():
    """Divide the root mean square of the standard errors by the scores' true spread."""
    designs = "plain", "two classes", "40 groups"
    designs += "series, AR(0.7)", "series, random walks"
    rows = []
    for design in designs:
        series, ratios = design.startswith("series"), []
        for selector in (
            BergsmaDassiosSelector("all", time_series=series),
            ForwardSelector(1, interactions=None, time_series=series),
        ):
            trial = partial(score_and_error, design=design, selector=selector)
            spread = each_seed(partial(trial, n_halves=0), 300).std(axis=0)
            found = each_seed(partial(trial, n_halves=12), 30)
            ratios += list(np.sqrt((found**2).mean(axis=0)) / spread)
        rows.append((design, *(f"{ratio:.2f}" for ratio in ratios)))
    kinds = "strong", "moderate", "unrelated"
    header = [f"{score}, {kind}" for score in ("t*", "forward") for kind in kinds]
    print_table(("400 rows", *header), rows)


def twins_and_category(rng):
    signal, other, noise = rng.normal(size=(3, 1000))
    X = np.column_stack(
        [
            *(signal + 0.1 * rng.normal(size=(3, 1000))),
            other,
            rng.integers(400, size=1000),
        ]
    )
    selector = StabilitySelector(ForwardSelector(categorical_features=[4]))
    kept = selector.fit(X, signal + other + 2 * noise).get_support()
    frequencies = selector.frequencies_
    return frequencies[:3].max() < 0.6, kept[:3].sum() == 1, kept[4], frequencies[4]


def votes():
    """Follow three near-copies and a random category of 400 levels, in 20 tables."""
    found = each_seed(twins_and_category, 20)
    header = "no copy stable alone", "one copy kept", "category kept", "its frequency"
    print_table(header, [(*found[:, :3].sum(axis=0), f"{found[:, 3].max():.2f}")])


N_PICKS, CONSENSUS_WIDTHS = 12, range(40, 501)


@stored
def forest_columns(name, train):
    X, y, classes, _ = how_many.table(name)
    numbers, is_text = coded(X, train)
    return peer_order("forest", numbers[train], is_text, y[train], classes)[:N_PICKS]


def lists_of(name, fold):
    """Return the top columns of forward selection, of its consensus and of a forest."""
    X, y, _, groups = how_many.table(name)
    train = how_many.folds(name)[fold][0]
    stable = StabilitySelector(how_many.forward_for(name, k=N_PICKS), k=N_PICKS)
    stable.fit(X.iloc[train], y[train], None, None if groups is None else groups[train])
    found = (
        stable.selector_.picks_,
        stable.get_support(True),
        forest_columns(name, train),
    )
    return [sorted(columns.tolist()) for columns in found]


def agreement(name):
    """Return for each method the folds' overlap, and the two models' scores."""
    by_fold = [lists_of(name, fold) for fold in range(how_many.N_FOLDS)]
    results = []
    for lists in zip(*by_fold, strict=True):
        shared = [len({*a} & {*b}) / N_PICKS for a, b in combinations(lists, 2)]
        scores = [how_many.model_scores(name, *each) for each in enumerate(lists)]
        results.append([np.mean(shared), *np.mean(scores, axis=0)])
    return results


def consensus():
    """Set the consensus of 12 picks beside one fit, and beside a forest."""
    widths = {name: how_many.table(name).X.shape[1] for name in how_many.ALL}
    results = np.array([agreement(n) for n in widths if widths[n] in CONSENSUS_WIDTHS])
    methods = "ForwardSelector(12)", "its consensus", "forest importances"
    rows = [*zip(methods, results.mean(axis=0), strict=True)]
    for other in (0, 2):
        leads = results[:, 1] - results[:, other]
        rows.append((f"lead over {methods[other]}", leads.mean(axis=0)))
        rows.append(("its error", leads.std(axis=0, ddof=1) / np.sqrt(len(leads))))
    print_table(
        (f"{len(results)} tables", "shared by two folds", "boosted", "linear"),
        ((label, *(f"{value:.3f}" for value in values)) for label, values in rows),
    )


def costs(name):
    """Return SelectorCV's time in LightGBM fits, and fifty halves' in plain fits."""
    X, y, classes = everyday_speed.load(name)
    forward = ForwardSelector(target_type="nominal" if classes else "ordinal")
    model = (LGBMClassifier if classes else LGBMRegressor)(n_jobs=1, verbose=-1)
    plain = seconds(partial(forward.fit, X, y), 3)
    boosting = seconds(partial(model.fit, coded(X, slice(None))[0], y), 2)
    by_cv = seconds(partial(SelectorCV(forward).fit, X, y))
    halves = seconds(partial(StabilitySelector(forward).fit, X, y))
    return by_cv, by_cv / boosting, halves, halves / plain


def speed():
    """Time both selectors on one core, on the tables of everyday_speed.py."""
    threadpool_limits(1)
    found = pd.DataFrame({name: costs(name) for name in everyday_speed.TABLES}).T
    found.loc["geometric mean"] = np.exp(np.log(found).mean())
    print_table(
        ("table", "SelectorCV, s", "in LightGBM fits", "50 halves, s", "in plain fits"),
        ((name, *map("{:.2f}".format, row)) for name, row in found.iterrows()),
    )


def speed_when_large():
    """Time fifty halves of a table whose cost lies in its rows, not in its picks."""
    threadpool_limits(1)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 100))
    y = X[:, :5].sum(axis=1) + rng.normal(size=len(X))
    rows = []
    for selector in (ForwardSelector(), BergsmaDassiosSelector()):
        plain = seconds(partial(selector.fit, X, y), 2)
        halves = seconds(partial(StabilitySelector(selector).fit, X, y))
        rows.append((selector, f"{plain:.2f}", f"{halves / plain:.1f}"))
    print_table(("20,000 by 100", "plain fit, s", "50 halves, in plain fits"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_named(counts, honesty, errors, votes, consensus, speed, speed_when_large)
