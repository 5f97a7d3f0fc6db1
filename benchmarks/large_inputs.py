"""Sparse matrices as the rows grow, and the memory of a fit on a mapped 2 GB file."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from common import print_table, seconds
from scipy import sparse

from skbd import BergsmaDassiosSelector, ForwardSelector

N_WORDS, N_STORED = 20_000, 400_000
MAPPED_SHAPE = 100_000, 2500


def word_counts(n_rows, frequencies, rng):
    words = rng.choice(N_WORDS, N_STORED, p=frequencies / frequencies.sum())
    where = rng.integers(n_rows, size=N_STORED), words
    return sparse.csr_array((rng.geometric(0.7, N_STORED), where), (n_rows, N_WORDS))


def sparse_timings():
    for name, frequencies in (
        ("Zipf", 1 / np.arange(20, N_WORDS + 20)),
        ("equal", np.ones(N_WORDS)),
    ):
        for n_classes in (2, 20, None):
            spent = []
            for n_rows in (20_000, 200_000):
                rng = np.random.default_rng(0)
                X = word_counts(n_rows, frequencies, rng)
                y = (
                    rng.integers(n_classes, size=n_rows)
                    if n_classes
                    else rng.random(n_rows)
                )
                spent.append(seconds(partial(BergsmaDassiosSelector().fit, X, y), 2))
            target = f"{n_classes} classes" if n_classes else "continuous"
            yield name, target, *(f"{s:.2f}" for s in (*spent, spent[1] / spent[0]))


def mapped_file():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.npy")
        X = np.lib.format.open_memmap(path, "w+", np.float64, MAPPED_SHAPE)
        for rows in np.split(X, 100):
            rng.random(out=rows)
        X.flush()
        X, y = np.load(path, mmap_mode="r"), rng.random(len(X))
        BergsmaDassiosSelector(1).fit(X[:, :2], y)
        tracemalloc.start()
        spent = seconds(partial(BergsmaDassiosSelector().fit, X, y))
        peak = tracemalloc.get_traced_memory()[1]
        print(
            f"\nA mapped file of {X.nbytes / 1e9:.1f} GB: {spent:.1f} s, a peak of "
            f"{peak / 1e6:.0f} MB allocated"
        )


def hashed_timings():
    """Time fits on words as they are, and spread over 2^20 mostly empty columns."""
    rng = np.random.default_rng(0)
    words = word_counts(4000, 1 / np.arange(5, N_WORDS + 5), rng)
    y = words[:, 60:80].sum(axis=1) + rng.normal(size=4000) > 2
    places = np.sort(rng.choice(2**20, N_WORDS, replace=False))
    parts = words.data, places[words.indices], words.indptr
    hashed = sparse.csr_array(parts, (4000, 2**20))
    for selector in (BergsmaDassiosSelector(alpha=0.05), ForwardSelector()):
        row = [repr(selector)]
        for X in (words, hashed):
            spent = seconds(partial(selector.fit, X, y), repeats=2)
            row += [f"{spent:.2f}", selector.get_support().sum()]
        yield row


if __name__ == "__main__":
    header = "word frequencies", "target", "20,000 rows, s", "200,000 rows, s", "ratio"
    print_table(header, sparse_timings())
    print_table(("", "words, s", "kept", "hashed, s", "kept"), hashed_timings())
    mapped_file()
