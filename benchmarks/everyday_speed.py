"""Twelve picks on real tables of everyday size, against a default LightGBM fit.

Both run on one core. skbd reads the raw table, while LightGBM is handed numbers.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import hold_numpy_to_avx2, print_table, seconds
from lightgbm import LGBMClassifier, LGBMRegressor
from public_tables import ames, bundled, from_r, modeldata
from threadpoolctl import threadpool_limits

from skbd import ForwardSelector

MAX_ROWS = 3000
# Whether y holds classes, and the loader.
TABLES = {
    "Ames": (False, ames),
    "hotel rates": (False, modeldata("hotel_rates", "avg_price_per_room")),
    "deliveries": (False, modeldata("deliveries", "time_to_delivery")),
    "meats": (False, modeldata("meats", "protein", ["water", "fat"])),
    "colleges": (False, partial(from_r, "ISLR", "College", "Grad.Rate")),
    "hitters": (False, partial(from_r, "ISLR", "Hitters", "Runs")),
    "wages": (False, partial(from_r, "wooldridge", "wage2", "lwage", ["wage"])),
    "churn": (True, modeldata("mlc_churn", "churn")),
    "attrition": (True, modeldata("attrition", "Attrition")),
    "caravan": (True, partial(from_r, "ISLR", "Caravan", "Purchase")),
    "lending": (True, modeldata("lending_club", "Class")),
    "cells": (True, modeldata("cells", "class", ["case"])),
    "Alzheimer": (True, modeldata("ad_data", "Class")),
    "juice": (True, partial(from_r, "ISLR", "OJ", "Purchase")),
    "breast cancer": (True, partial(bundled, "breast_cancer")),
    "digits": (True, partial(bundled, "digits")),
}


def load(name):
    classes, loader = TABLES[name]
    X, y = loader()
    rows = np.sort(np.random.default_rng(0).permutation(len(y))[:MAX_ROWS])
    y = pd.factorize(np.asarray(y))[0] if classes else np.asarray(y, dtype=float)
    return X.iloc[rows], y[rows], classes


def timings(name):
    X, y, classes = load(name)
    text = X.columns.difference(X.select_dtypes("number").columns)
    numbers = X.assign(**{c: pd.factorize(X[c])[0] for c in text}).to_numpy(float)
    selector = ForwardSelector(12, target_type="nominal" if classes else "ordinal")
    model = (LGBMClassifier if classes else LGBMRegressor)(n_jobs=1, verbose=-1)
    ours = seconds(partial(selector.fit, X, y), 5)
    return X.shape, ours, seconds(partial(model.fit, numbers, y), 3)


if __name__ == "__main__":
    hold_numpy_to_avx2()
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    found = {name: timings(name) for name in TABLES}
    print_table(
        ("table", "size", "skbd, ms", "LightGBM, ms", "speed"),
        (
            (
                name,
                "{:,} by {}".format(*size),
                f"{a * 1e3:.0f}",
                f"{b * 1e3:.0f}",
                f"{b / a:.2f}",
            )
            for name, (size, a, b) in found.items()
        ),
    )
    speeds = np.array([theirs / ours for _, ours, theirs in found.values()])
    print(
        f"Geometric mean {np.exp(np.log(speeds).mean()):.2f}, worst {speeds.min():.2f}"
    )
