"""What the model of forward selection loses without one pick, when it has all others.

See ``gains_`` in docs/conditional.md.
"""

import numpy as np

from .._basis.dataset import Dataset
from .._basis.sums import round_significant
from .._jit import Floats
from .constants import MAX_FUNCTIONS
from .interactions import Pair
from .search import Search, empty_model
from .shortlist import Candidate


def losses(
    dataset: Dataset, search: Search, picks: list[int], pairs: list[Pair]
) -> Floats:
    """Return the share of the responses that goes with each pick and its pairs.

    Dropping the terms j of a regression with coefficients b loses b_j' V_jj^-1 b_j,
    where V is the inverse of the normal equations. What chance would give is taken off.
    """
    table, model = search.table, empty_model(dataset, search.table)
    # The responses of a censored target change with each term, so these are kept.
    responses, mapped = model.responses, model.mapped(model.responses)
    owners: list[tuple[int, ...]] = []  # the picks behind each function
    varying = [pick for pick in picks if table.n_bins[pick] > 1]
    terms = {(c,): Candidate(table, c, model).as_term(MAX_FUNCTIONS) for c in varying}
    of_pairs = {pair: search.interaction_search.test(pair).as_term() for pair in pairs}
    for columns, term in (*terms.items(), *of_pairs.items()):
        model.add(term)
        owners += [columns] * term.values.shape[1]
    inverse, moments = model.root.T @ model.root, model.matrix.cross_products(mapped)
    coefficients = inverse @ moments
    total = np.vdot(dataset.design.weighted(responses), mapped)
    n_free = max(model.residuals.n_rows - len(owners), 1)
    chance = (total - np.vdot(coefficients, moments)) / n_free
    lost = np.zeros(len(picks))
    for place, pick in enumerate(picks):
        if len(own := np.flatnonzero([pick in columns for columns in owners])):
            b = coefficients[own]
            squares = np.vdot(b, np.linalg.solve(inverse[np.ix_(own, own)], b))
            lost[place] = max(squares - len(own) * chance, 0) / total
    return round_significant(lost)
