"""
Columns that matter together
============================

Two of 500 genotypes raise a risk together, and neither shows alone.
"""

import numpy as np

from skbd import ForwardSelector, rank_features, rank_interactions

rng = np.random.default_rng(0)
genotypes = rng.binomial(2, 0.5, size=(1500, 500))
at_risk = (genotypes[:, 42] == 1) != (genotypes[:, 317] == 1)
ill = rng.random(1500) < np.where(at_risk, 0.65, 0.35)

alone = rank_features(genotypes, ill)
print(
    "Significant alone:", np.count_nonzero(alone.adjusted_pvalues <= 0.05), end="\n\n"
)
print(rank_interactions(genotypes, ill, top=5), end="\n\n")
print("Picked:", sorted(ForwardSelector().fit(genotypes, ill).picks_.tolist()))
