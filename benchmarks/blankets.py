"""Markov blankets: the members that each selector finds, and its false picks.

Rows are sampled from a Bayesian network, and each node in turn is the target. The right
answer is its Markov blanket: its parents, its children and their other parents. Only
picks count, and substitutes do not. All columns are given as categories.

The networks are Child (Spiegelhalter and Cowell 1992) and ALARM (Beinlich et al. 1989).
Put ``child.bif.gz`` and ``alarm.bif.gz`` in ``~/.cache/skbd/networks``. They are in the
wheel of pgmpy 0.1.25, under ``pgmpy/utils/example_models``. The command line may give
the seeds of the samples, whose counts are then added up. Times are CPU times.
"""

import gzip
import re
import sys
import time
import warnings
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from sklearn.base import clone

from skbd import ConditionalSelector, ForwardSelector, SkbdWarning

FOLDER = Path.home() / ".cache" / "skbd" / "networks"
NETWORKS, N_ROWS = ("child", "alarm"), 2000
SELECTORS = ForwardSelector(), ConditionalSelector(), ConditionalSelector(0.1)
COUNTS = "members found", "parents and children", "other parents", "false picks"


def read_network(name):
    """Return each node's parents, and its probabilities indexed by their states."""
    text = gzip.decompress((FOLDER / f"{name}.bif.gz").read_bytes()).decode()
    declared = re.findall(r"variable (\w+) \{.*?\{ (.*?) \}", text, re.DOTALL)
    states = {node: names.split(", ") for node, names in declared}
    parents, tables = {}, {}
    for head, body in re.findall(r"probability \( (.*?) \) \{(.*?)\}", text, re.DOTALL):
        node, *others = re.findall(r"\w+", head)
        parents[node] = others
        tables[node] = np.zeros([len(states[each]) for each in (*parents[node], node)])
        for given, numbers in re.findall(r"(?:table|\((.*?)\)) (.*?);", body):
            values = zip(parents[node], re.findall(r"[^, ]+", given), strict=True)
            cell = tuple(states[parent].index(value) for parent, value in values)
            tables[node][cell] = list(map(float, numbers.split(",")))
        assert np.allclose(tables[node].sum(axis=-1), 1, atol=1e-3), node
    return parents, tables


def sample(parents, tables, seed):
    """Draw the rows, each node after its parents."""
    rng, codes = np.random.default_rng(seed), {}
    for node in TopologicalSorter(parents).static_order():
        chances = tables[node][tuple(codes[parent] for parent in parents[node])]
        cuts = chances.cumsum(axis=-1)[..., :-1]
        codes[node] = (rng.random((N_ROWS, 1)) >= cuts).sum(axis=1)
    return pd.DataFrame(codes)[sorted(codes)].astype("category")


def blanket(parents, node):
    """Return a node's parents and children, and then the rest of its blanket."""
    children = {child for child in parents if node in parents[child]}
    adjacent = children | set(parents[node])
    spouses = {parent for child in children for parent in parents[child]}
    return adjacent, spouses - adjacent - {node}


def judge(selector, parents, samples):
    """Count the picks of each kind, over all samples and targets."""
    counts, start = Counter(), time.process_time()
    for frame in samples:
        for node in frame:
            X = frame.drop(columns=node)
            selector.set_params(target_type="nominal").fit(X, frame[node])
            picks = set(selector.get_feature_names_out())
            adjacent, spouses = blanket(parents, node)
            members = adjacent | spouses
            kinds = picks & members, picks & adjacent, picks & spouses, picks - members
            counts.update(dict(zip(COUNTS, map(len, kinds), strict=True)))
    return *(counts[kind] for kind in COUNTS), f"{time.process_time() - start:.1f}"


def rows(seeds):
    """Yield the right answer for each network, and then each selector's counts."""
    for name in NETWORKS:
        parents, tables = read_network(name)
        samples = [sample(parents, tables, seed) for seed in seeds]
        sizes = [list(map(len, blanket(parents, node))) for node in parents]
        adjacent, spouses = np.sum(sizes, axis=0) * len(seeds)
        yield name, "the truth", adjacent + spouses, adjacent, spouses, 0, ""
        for selector in SELECTORS:
            yield name, repr(selector), *judge(clone(selector), parents, samples)


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkbdWarning)
    seeds = [int(seed) for seed in sys.argv[1:]] or [0]
    print_table(("network", "selector", *COUNTS, "seconds"), rows(seeds))
