"""What a boosted and a linear model lose on each method's columns, against all columns.

Selection happens inside three outer folds, and groups stay within one fold. To save
time, the peers and the wide tables are run on the first fold only. Takes names of
tables as arguments. The peers' columns and the score of each set of columns are kept in
the data cache; delete its ``results`` folder to measure again. Times are CPU times.
"""

import sys
import time
import warnings
from functools import cache

import lightgbm
import numpy as np
import pandas as pd
from common import print_table
from public_tables import MORE_TABLES, NAMES, is_from_pmlb, kind_of, load
from quality import coded, forest, stored
from sklearn import linear_model, metrics, model_selection, preprocessing
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFECV, SelectFromModel
from sklearn.pipeline import make_pipeline

import skbd

SLOWEST = "Isolet", "BASEHOCK", "leukaemia", "COIL20"  # left out for the peers' sake
ALL = [name for name in NAMES if not is_from_pmlb(name) and name not in SLOWEST]
ALL += [name for _, name, *_ in MORE_TABLES]
# SelectorCV's constants were set on the first, third, fifth ... table.
TUNED_ON, HELD_OUT = ALL[::2], ALL[1::2]
MAX_ROWS, N_FOLDS, WIDE = 2400, 3, 300
OURS = {
    "SelectorCV()": lambda forward: skbd.SelectorCV(forward),
    "ForwardSelector()": lambda forward: forward.set_params(min_features_to_select=1),
    "ForwardSelector(16)": lambda forward: forward.set_params(k=16),
}
PEERS = "RFECV", "Boruta", "SelectFromModel"


@cache
def table(name):
    return load(name, MAX_ROWS)


@cache
def folds(name):
    X, y, classes, groups = table(name)
    splitter = model_selection.StratifiedKFold if classes else model_selection.KFold
    splitter = splitter if groups is None else model_selection.GroupKFold
    return list(splitter(N_FOLDS, shuffle=True, random_state=0).split(X, y, groups))


def boosted(classes, n_rows, **options):
    """Return LightGBM, with fewer bins for speed and smaller leaves on short tables."""
    build = lightgbm.LGBMClassifier if classes else lightgbm.LGBMRegressor
    leaf = min(20, n_rows // 8)
    return build(max_bin=63, min_child_samples=leaf, n_jobs=1, verbose=-1, **options)


@stored
def model_scores(name, fold, columns):
    """Return the AUC, accuracy or R² of the boosted and of the linear model."""
    X, y, classes, _ = table(name)
    train, test = folds(name)[fold]
    X, is_text = coded(X.iloc[:, columns], train)
    encode = make_column_transformer(
        (preprocessing.OneHotEncoder(handle_unknown="ignore"), is_text),
        remainder=preprocessing.StandardScaler(),
        sparse_threshold=0,
    )
    linear = linear_model.RidgeCV(np.logspace(-3, 4, 8))
    if classes:
        linear = linear_model.LogisticRegression(max_iter=200)
    scoring = "r2" if not classes else "roc_auc" if y.max() == 1 else "accuracy"
    score = metrics.get_scorer(scoring)
    return [
        # One wild prediction must not decide a mean.
        max(score(model.fit(X[train], y[train]), X[test], y[test]), 0)
        for model in (boosted(classes, len(train)), make_pipeline(encode, linear))
    ]


@stored
def peer_columns(method, name, fold):
    """Return the columns that a peer keeps, at least one, and its seconds."""
    X, y, classes, groups = table(name)
    train = folds(name)[fold][0]
    X, y = coded(X, train)[0][train], y[train]
    start = time.process_time()
    if method == "RFECV":  # a step of 1 would take hours
        cv = 3 if groups is None else model_selection.GroupKFold(3)
        splits = {} if groups is None else {"groups": groups[train]}
        peer = RFECV(forest(classes, 20), step=0.1, cv=cv).fit(X, y, **splits)
        kept = peer.support_
    elif method == "Boruta":  # with the depth that its authors advise
        from boruta import BorutaPy

        trees = forest(classes, 50).set_params(max_depth=5)
        peer = BorutaPy(trees, n_estimators=50, max_iter=25, random_state=0).fit(X, y)
        kept = peer.support_ | peer.support_weak_
        kept = kept if kept.any() else peer.ranking_ == peer.ranking_.min()
    else:
        model = boosted(classes, len(y), importance_type="gain")
        kept = SelectFromModel(model).fit(X, y).get_support()
    return np.flatnonzero(kept).tolist(), time.process_time() - start


def forward_for(name, **options):
    kind = "nominal" if table(name).classes else "ordinal"
    return skbd.ForwardSelector(target_type=kind, **options)


@cache
def our_columns(method, name, fold):
    """Do the same for one of our selectors, which reads the raw table."""
    X, y, _, groups = table(name)
    train = folds(name)[fold][0]
    groups = None if groups is None else groups[train]
    start = time.process_time()
    selector = OURS[method](forward_for(name)).fit(
        X.iloc[train], y[train], None, groups
    )
    return selector.get_support(indices=True).tolist(), time.process_time() - start


def is_wide(name):
    return table(name).X.shape[1] > WIDE


def evaluate(method, name, n_folds):
    """Return the two models' losses, the columns kept, their share and the seconds."""
    width, results = table(name).X.shape[1], []
    for fold in range(1 if is_wide(name) else n_folds):
        select = our_columns if method in OURS else peer_columns
        columns, seconds = select(method, name, fold)
        whole = model_scores(name, fold, list(range(width)))
        losses = np.subtract(whole, model_scores(name, fold, columns))
        results.append([*losses, len(columns), len(columns) / width, seconds])
    keys = "boosted", "linear", "columns", "share", "seconds"
    return dict(zip(keys, np.mean(results, axis=0), strict=True))


def size_of(name):
    return "{:,} by {:,}".format(*table(name).X.shape)


def summary(results):
    errors = results[["boosted", "linear"]].sem()
    return (
        f"{results.boosted.mean():.4f} ± {errors.boosted:.4f}",
        f"{results.linear.mean():.4f} ± {errors.linear:.4f}",
        (results.boosted > 0.03).sum(),
        f"{results['columns'].median():.0f}",
        f"{results.share.mean():.0%}",
        f"{np.exp(np.log(results.seconds).mean()):.2f}",
    )


def results_of(method, names, n_folds):
    return pd.DataFrame([evaluate(method, name, n_folds) for name in names], names)


def main():
    warnings.simplefilter("ignore")
    skbd.precompile()
    names = sys.argv[1:] or ALL
    ours = results_of("SelectorCV()", names, N_FOLDS)
    print_table(
        ("SelectorCV()", "kind", "size", *ours.columns),
        (
            (name, kind_of(name), size_of(name), *map("{:.3f}".format, row))
            for name, row in ours.iterrows()
        ),
    )
    header = "boosted", "linear", "boosted over 0.03", "columns", "share", "seconds"
    for label, part, methods, n_folds in (
        ("all", names, OURS, N_FOLDS),
        ("held out", [name for name in names if name in HELD_OUT], OURS, N_FOLDS),
        ("narrow", [name for name in names if not is_wide(name)], OURS, N_FOLDS),
        ("wide", list(filter(is_wide, names)), (*OURS, *PEERS), 1),
        ("first fold", names, (*OURS, *PEERS), 1),
    ):
        if part:
            rows = ((m, *summary(results_of(m, part, n_folds))) for m in methods)
            print_table((f"{label}: {len(part)} tables", *header), rows)


if __name__ == "__main__":
    import how_many  # so that the cache knows the functions by one name

    how_many.main()
