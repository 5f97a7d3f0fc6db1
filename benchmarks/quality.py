"""Cross-validated scores of two models on each method's top 3, 6 and 12 columns.

Selection happens inside the folds, and groups of rows stay within one fold. Takes names
of tables as arguments. The peers' picks and the score of each set of columns are kept
in the data cache; delete its ``results`` folder to measure again. The first fold of
each table is always timed afresh.
"""

import sys
import time
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from common import FIGURES, print_table
from joblib import Memory, Parallel, delayed
from matplotlib import pyplot
from public_tables import CACHE, HELD_OUT, NAMES, TABLES, TUNED_ON, load
from sklearn import ensemble, linear_model, metrics, model_selection, preprocessing
from sklearn import feature_selection as filters
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import skbd

SIZES = (3, 6, 12)
MODELS = ("trees", "linear")
N_FOLDS = 5
SHORT_TABLE, SHORT_TABLE_REPEATS = 500, 2
OURS = {
    "t*": lambda: skbd.BergsmaDassiosSelector(),
    "redundancy=1": lambda: skbd.BergsmaDassiosSelector(redundancy=1),
    "multiscale": lambda: skbd.BergsmaDassiosSelector(measure="multiscale"),
    "forward": lambda: skbd.ForwardSelector(),
}
PEERS = ("F-test", "mrmr", "mutual info", "forest", "LightGBM")
METHODS = (*PEERS, *OURS)
LABELS = {
    "redundancy=1": "t*, redundancy=1",
    "forward": "ForwardSelector",
    "forest": "forest importances",
    "LightGBM": "LightGBM importances",
}

stored = Memory(CACHE / "results", verbose=0).cache
table = cache(load)


@cache
def folds(name):
    X, y, classes, groups = table(name)
    if groups is not None:
        splitter = model_selection.GroupKFold
    else:
        splitter = model_selection.StratifiedKFold if classes else model_selection.KFold
    return [
        rows
        for seed in range(SHORT_TABLE_REPEATS if len(y) < SHORT_TABLE else 1)
        for rows in splitter(N_FOLDS, shuffle=True, random_state=seed).split(
            X, y, groups
        )
    ]


def coded(X, train):
    """Return numbers for the peers and the models, and a mask of the text columns."""
    is_text = ~X.columns.isin(X.select_dtypes("number").columns)
    codes = {c: pd.factorize(X[c], sort=True)[0] + 1 for c in X.columns[is_text]}
    X = X.assign(**codes).to_numpy(float)
    return np.where(np.isnan(X), np.nan_to_num(np.nanmedian(X[train], 0)), X), is_text


def forest(classes, n_trees):
    kind = "Classifier" if classes else "Regressor"
    build = getattr(ensemble, f"RandomForest{kind}")
    return build(n_trees, max_features="sqrt", random_state=0)


def peer_order(method, X, is_text, y, classes):
    task = "classif" if classes else "regression"
    if method == "mrmr":
        import mrmr

        pick = partial(getattr(mrmr, f"mrmr_{task}"), n_jobs=1, show_progress=False)
        return np.array(pick(pd.DataFrame(X), pd.Series(y), K=max(SIZES)))
    if method == "F-test":
        scores = getattr(filters, f"f_{task}")(X, y)[0]
    elif method == "mutual info":
        information = getattr(filters, f"mutual_info_{task}")
        scores = information(X, y, discrete_features=is_text, random_state=0)
    elif method == "forest":
        scores = forest(classes, 100).fit(X, y).feature_importances_
    else:
        import lightgbm

        build = lightgbm.LGBMClassifier if classes else lightgbm.LGBMRegressor
        model = build(importance_type="gain", n_jobs=1, verbose=-1, random_state=0)
        model.fit(X, y, categorical_feature=np.flatnonzero(is_text).tolist())
        scores = model.feature_importances_
    return np.argsort(-np.nan_to_num(scores), kind="stable")


@stored
def peer_picks(method, name, fold):
    X, y, classes, _ = table(name)
    train = folds(name)[fold][0]
    numbers, is_text = coded(X, train)
    start = time.perf_counter()
    order = peer_order(method, numbers[train], is_text, y[train], classes)
    return order[: max(SIZES)], time.perf_counter() - start


def our_picks(method, name, fold):
    """Select from the raw table."""
    X, y, classes, _ = table(name)
    train = folds(name)[fold][0]
    X, y, kind = X.iloc[train], y[train], "nominal" if classes else "ordinal"
    selector = OURS[method]().set_params(k=max(SIZES), target_type=kind)
    if fold == 0:
        selector.fit(X, y)  # load the kernels
    start = time.perf_counter()
    order = np.argsort(selector.fit(X, y).ranking_)
    return order[: max(SIZES)], time.perf_counter() - start


@stored
def model_scores(name, fold, columns):
    """Return the balanced accuracy or R² of a random forest and of a linear model."""
    X, y, classes, _ = table(name)
    train, test = folds(name)[fold]
    X, is_text = coded(X.iloc[:, columns], train)
    encode = make_column_transformer(
        (preprocessing.OneHotEncoder(handle_unknown="ignore"), is_text),
        remainder=preprocessing.StandardScaler(),
    )
    linear = (
        linear_model.LogisticRegression(class_weight="balanced")
        if classes
        else linear_model.RidgeCV(np.logspace(-3, 3, 7))
    )
    metric = metrics.balanced_accuracy_score if classes else metrics.r2_score
    return [
        # One wild prediction must not decide a mean.
        max(metric(y[test], model.fit(X[train], y[train]).predict(X[test])), 0)
        for model in (forest(classes, 40), make_pipeline(encode, linear))
    ]


def evaluate(method, name):
    """Return the mean score under each model, and the first fold's seconds."""
    warnings.simplefilter("ignore")
    scores, seconds = [], []
    for fold in range(len(folds(name))):
        of_peer = peer_picks if fold else peer_picks.func
        order, spent = (our_picks if method in OURS else of_peer)(method, name, fold)
        scores += [model_scores(name, fold, sorted(order[:k].tolist())) for k in SIZES]
        seconds.append(spent)
    return *np.mean(scores, axis=0), seconds[0]


def print_results(title, results, average, form):
    """Print a frame of tables by methods, with its average over each half."""
    kinds = {name: kind for kind, name, *_ in TABLES}
    rows = [
        (
            name,
            kinds[name],
            "{:,} by {:,}".format(*table(name).X.shape),
            *map(form, row),
        )
        for name, row in results.iterrows()
    ]
    for label, names in (
        ("tuned on", TUNED_ON),
        ("held out", HELD_OUT),
        ("all", NAMES),
    ):
        if (part := results.index.isin(names)).any():
            rows.append((label, "", "", *map(form, average(results[part]))))
    print_table((title, "kind", "size", *METHODS), rows)


def geometric_mean(frame):
    return np.exp(np.log(frame).mean())


def plot(scores, milliseconds):
    """Draw each method's mean score against its typical time."""
    figure, ax = pyplot.subplots(figsize=(7.5, 3.8), layout="constrained")
    for method in METHODS:
        place = milliseconds[method], scores[method]
        colour = "C0" if method in OURS else "0.4"
        on_left = method in OURS or method == "mrmr"
        ax.semilogx(*place, "o", color=colour, ms=8)
        ax.annotate(
            LABELS.get(method, method),
            place,
            (-8 if on_left else 8, 0),
            textcoords="offset points",
            ha="right" if on_left else "left",
            va="center",
            color=colour,
        )
    ax.set(
        xlabel="milliseconds to select, one core (geometric mean)",
        ylabel="mean score of a forest on the picks",
        title=f"{len(NAMES)} public tables; skbd in blue",
    )
    ax.margins(0.22, 0.12)
    ax.grid(alpha=0.3)
    figure.savefig(FIGURES / "quality.png", dpi=110)


def main():
    names = sys.argv[1:] or NAMES
    jobs = (delayed(evaluate)(method, name) for name in names for method in METHODS)
    results = np.reshape(Parallel(-1)(jobs), (len(names), len(METHODS), -1))
    *scores, seconds = (pd.DataFrame(r.T, names, METHODS) for r in results.T)
    for model, frame in zip(MODELS, scores, strict=True):
        print_results(model, frame, pd.DataFrame.mean, "{:.3f}".format)
    print_results("milliseconds", 1000 * seconds, geometric_mean, "{:,.0f}".format)
    if not sys.argv[1:]:
        plot(scores[0].mean(), geometric_mean(1000 * seconds))


if __name__ == "__main__":
    import quality  # so that the workers and the cache know the functions by one name

    quality.main()
