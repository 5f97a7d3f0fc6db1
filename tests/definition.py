"""References written from the definitions alone. They share no code with skbd."""

import itertools
import math
from fractions import Fraction

import numpy as np


def twice_a(values, nominal):
    """Return 2 * a(z1, z2, z3, z4) for all quadruples of rows, on four axes."""
    levels = sorted(set(values))
    z = np.array([levels.index(value) for value in values])
    z1, z2, z3, z4 = np.ix_(z, z, z, z)
    if nominal:
        return 1 * (z1 != z2) + (z3 != z4) - (z1 != z3) - (z2 != z4)
    return 2 * np.sign(abs(z1 - z2) + abs(z3 - z4) - abs(z1 - z3) - abs(z2 - z4))


def exact_t_star(x, y, x_nominal=False, y_nominal=False, statistic="u"):
    """Return the mean of a(x) * a(y) over quadruples, as a fraction."""
    products = twice_a(list(x), x_nominal) * twice_a(list(y), y_nominal)
    if statistic == "u":
        rows = np.ix_(*[np.arange(len(x))] * 4)
        distinct = np.ones(products.shape, dtype=bool)
        for first, second in itertools.combinations(rows, 2):
            distinct &= first != second
        products = products[distinct]
    return Fraction(int(products.sum()), 4 * products.size)


def t_star_of_table(table, x_nominal=False, y_nominal=False):
    """Return t* of a small table with any counts, in Python's big integers."""
    a_x = twice_a(range(len(table)), x_nominal)
    a_y = twice_a(range(len(table[0])), y_nominal)
    counts = {cell: int(count) for cell, count in np.ndenumerate(table) if count}
    total = 0
    for cells in itertools.product(counts, repeat=4):
        ways = math.prod(counts[c] - cells[:i].count(c) for i, c in enumerate(cells))
        rows, columns = zip(*cells, strict=True)
        total += ways * int(a_x[rows] * a_y[columns])
    return Fraction(total, 4 * math.perm(sum(counts.values()), 4))


def permutation_law(x, y, x_nominal=False, y_nominal=False):
    """Return t* under each distinct rearrangement of y; all are equally likely."""
    orders = sorted(set(itertools.permutations(y)))
    return [exact_t_star(x, order, x_nominal, y_nominal) for order in orders]


def as_labels(codes):
    """Spell codes as text, which skbd reads as nominal."""
    return np.array([f"class {code}" for code in codes])
