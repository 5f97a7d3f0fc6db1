"""Programs written against a release, whose objects and results are kept in data/.

To pin a release, add its programs to ``PROGRAMS``, and run
``python tests/released.py VERSION`` with that release installed.
"""

import json
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import sklearn
from scipy import sparse
from sklearn.datasets import load_diabetes, load_digits, load_wine
from sklearn.feature_selection import SelectKBest
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

import skbd
from skbd import BergsmaDassiosSelector as Selector


def wine():
    return load_wine(return_X_y=True, as_frame=True)


def objects():
    """Return what users store, by name."""
    X, y = wine()
    return {
        "array": Selector(k=3).fit(X.to_numpy(), y),
        "frame": Selector(k=2).set_output(transform="pandas").fit(X, y),
        "redundancy": Selector(k=4, redundancy=1.0, alpha=0.01).fit(X, y),
        "unfitted": Selector(k=5, normalize=False),
        "pipeline": make_pipeline(Selector(k=4), GaussianNB()).fit(X, y),
        "k_best": SelectKBest(partial(skbd.t_star_classif, n_jobs=2), k=3).fit(X, y),
        "ranking": skbd.rank_features(X, y, alpha=1e-12),
        "result": skbd.t_star_test(X["ash"], X["hue"]),
        "law": skbd.null_distribution([30, 50, 20]),
        "names": [getattr(skbd, name) for name in skbd.__all__],
    }


def tables():
    """Yield a table for each kernel and each route to a p-value."""
    rng = np.random.RandomState(0)  # its streams never change
    yield "wine", *wine()
    yield "diabetes", *load_diabetes(return_X_y=True)
    X, y = load_digits(return_X_y=True)
    yield "digits", sparse.csr_array(X[:400, 8:28]), y[:400]
    y = rng.normal(size=1500)
    X = y[:, None] * np.linspace(0, 0.2, 6) + rng.normal(size=(1500, 6))
    yield "untied", X, y
    yield "rounded", X.round(1), y.round(1)
    yield "rare", X > 2.3, y > 2
    yield "small", X[:14] + y[:14, None] * np.arange(6), y[:14]
    frame = pd.DataFrame(np.where(rng.rand(300, 6) < 0.1, np.nan, X[:300]))
    frame[6] = np.array(list("abcde"))[(y[:300] + rng.rand(300) * 6).astype(int) % 5]
    yield "mixed", frame.rename(columns=str), y[:300]


def results():
    """Return arrays of results, by table, options and attribute."""
    found = {}
    for name, X, y in tables():
        for label, options in {
            "default": {"k": 3},
            "redundancy": {"k": 4, "redundancy": 1, "pvalue_method": "asymptotic"},
            "raw": {"k": 3, "normalize": False, "pvalue_method": "permutation"},
        }.items():
            selector = Selector(n_resamples=999, **options).fit(X, y)
            for field in ("scores_", "statistics_", "pvalues_", "ranking_"):
                found[f"{name} {label} {field}"] = getattr(selector, field)
            found[f"{name} {label} kept"] = selector.get_support(indices=True)
        found[f"{name} matrix"] = skbd.t_star_matrix(X)[1]
    return found


def pair():
    rng = np.random.RandomState(0)
    X = rng.normal(size=(400, 8))
    return X, X[:, 1] * X[:, 4] + X[:, 6] + 0.3 * rng.normal(size=400)


def objects_since_0_2():
    X, y = wine()
    rows = np.arange(len(y))
    design = {"sample_weight": 1 + rows % 5 / 2, "groups": rows % 40}
    targets = np.column_stack([y, X["hue"]])
    forward = skbd.ForwardSelector(3, keep="ash").set_output(transform="pandas")
    return {
        "multiscale": Selector(k=3, measure="multiscale", keep=[2]).fit(X, y),
        "design": Selector(alpha=0.05).fit(X, targets, **design),
        "waiting": Selector(k=3).fit(X.round(), rows < 3),
        "forward": forward.fit(X, y),
        "picks": skbd.FeatureRanking.from_estimator(forward),
        "ranking": skbd.rank_features(X, targets, **design),
        "pairs": skbd.rank_interactions(*pair(), top=3),
    }


def results_since_0_2():
    found = {}
    for name, X, y in [*tables(), ("pair", *pair())]:
        rows = np.arange(len(y))
        for label, design in {
            "plain": {},
            "importance": {"sample_weight": 1 + rows % 5 / 2},
            "groups": {"groups": rows % 50},
        }.items():
            for measure in ("t_star", "multiscale"):
                selector = Selector(k=3, measure=measure).fit(X, y, **design)
                for field in ("scores_", "pvalues_"):
                    key = f"{name} {label} {measure} {field}"
                    found[key] = getattr(selector, field)
            selector = skbd.ForwardSelector(3).fit(X, y, **design)
            for field in ("picks_", "gains_", "interactions_"):
                found[f"{name} {label} {field}"] = getattr(selector, field)
    return found


def studies():
    """Return a table, and its target and options under each study design."""
    rng = np.random.RandomState(0)
    X = rng.normal(size=(300, 8))
    X[:, 0], X[:, 7] = rng.randint(4, size=300), X[:, 2] + X[:, 7] / 3
    y = X[:, 0] + X[:, 1] + X[:, 2] + X[:, 3] ** 2 + rng.normal(size=300)
    censored = np.rec.fromarrays([rng.rand(300) < 0.7, np.exp(y)], names="event,time")
    return {
        "covariates": (X, y, {"covariates": [0, 1], "categorical_features": [0]}),
        "series": (X[:, 1:].cumsum(0), (y - y.mean()).cumsum(), {"time_series": True}),
        "censored": (X, censored, {}),
        "plain": (X, y, {"min_features_to_select": 2}),
    }


def objects_since_0_3():
    found = {"names": [getattr(skbd, name) for name in skbd.__all__]}
    for name, (X, y, options) in studies().items():
        found[f"{name} selector"] = Selector(alpha=0.05, **options).fit(X, y)
        found[f"{name} forward"] = skbd.ForwardSelector(**options).fit(X, y)
    X, y, options = studies()["covariates"]
    found["ranking"] = skbd.rank_features(X, y, **options)
    return {name.replace(" ", "_"): stored for name, stored in found.items()}


def results_since_0_3():
    found = {}
    for name, (X, y, options) in studies().items():
        rows = np.arange(len(y))
        designs = {"rows": {}, "groups": {"groups": rows // 10}}
        if name != "series":
            designs["importance"] = {"sample_weight": 1 + rows % 5 / 2}
        for label, design in designs.items():
            for measure in ("t_star", "multiscale"):
                selector = Selector(k=3, measure=measure, **options).fit(X, y, **design)
                for field in ("scores_", "statistics_", "pvalues_"):
                    key = f"{name} {label} {measure} {field}"
                    found[key] = getattr(selector, field)
            selector = skbd.ForwardSelector(**options).fit(X, y, **design)
            for field in ("picks_", "gains_", "covered_by_"):
                found[f"{name} {label} {field}"] = getattr(selector, field)
    return found


def designs_since_0_3():
    """Return what a fixed k gives, for each kind of target and of rows in a study."""
    found = {}
    for name, (X, y, options) in studies().items():
        rows = np.arange(len(y))
        X = np.column_stack([X, X[:, 4] > 1.5, np.where(rows % 9, X[:, 5], np.nan)])
        targets = {"one": y}
        if name != "censored":
            targets["pair"] = y + 2 * X[:, 4] * X[:, 5]
            targets["flag"] = y > np.median(y)
            targets["classes"] = np.array(list("abcd"))[y.argsort().argsort() // 75]
            targets["two"] = np.column_stack([y, X[:, 6] + np.sin(rows)])
        designs = {"rows": {}, "groups": {"groups": rows // 30}}
        if name != "series":
            designs["repeats"] = {"sample_weight": 1 + rows % 3}
        for kind, target in targets.items():
            for label, design in designs.items():
                key = f"{name} {kind} {label}"
                forward = skbd.ForwardSelector(5, **options).fit(X, target, **design)
                alone = Selector(3, measure="multiscale", **options)
                found[f"{key} picks_"] = forward.picks_
                found[f"{key} gains_"] = forward.gains_
                found[f"{key} interactions_"] = forward.interactions_
                found[f"{key} scores_"] = alone.fit(X, target, **design).scores_
                found[f"{key} pvalues_"] = alone.pvalues_
    return found


def write(path, results):
    lines = [f'"{key}": {json.dumps(v.tolist())}' for key, v in results.items()]
    lines.append(f'"scikit-learn": "{sklearn.__version__}"')
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


PROGRAMS = {
    "0_1_0": (objects, results),
    "0_2_0": (objects_since_0_2, results_since_0_2),
    "0_3_0": (objects_since_0_3, results_since_0_3),
}

if __name__ == "__main__":
    folder = Path(__file__).with_name("data") / f"release_{sys.argv[1]}"
    folder.mkdir()
    to_store, to_compute = PROGRAMS[sys.argv[1]]
    for name, stored in to_store().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    write(folder / "results.json", to_compute())
    if sys.argv[1] == "0_3_0":
        write(folder / "designs.json", designs_since_0_3())
