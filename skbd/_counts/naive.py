"""The numerator N of Bergsma and Dassios's t*, by its O(n^4) definition.

See docs/theory.md, "Definition".
"""

from .._jit import Ints, inlined, kernel


@kernel
def naive_count(x: Ints, y: Ints, x_nominal: bool, y_nominal: bool, v: bool) -> int:
    """Return N for dense ranks ``x`` and ``y``, each (n_rows,).

    With ``v``, a row may repeat within a quadruple, which gives the V-statistic.
    """
    n = len(x)
    total = 0
    for i in range(n):
        for j in range(n):
            for k in range(n):
                if not v and (i == j) | (i == k) | (j == k):
                    continue
                for m in range(n):
                    counted = v | ((m != i) & (m != j) & (m != k))
                    a_x = _twice_a(x[i], x[j], x[k], x[m], x_nominal)
                    a_y = _twice_a(y[i], y[j], y[k], y[m], y_nominal)
                    total += counted * a_x * a_y
    return total // 4


@inlined
def _twice_a(z1: int, z2: int, z3: int, z4: int, nominal: bool) -> int:
    """Return twice the sign kernel a, which keeps its nominal form an integer."""
    if nominal:
        return int(z1 != z2) + int(z3 != z4) - int(z1 != z3) - int(z2 != z4)
    contrast = abs(z1 - z2) + abs(z3 - z4) - abs(z1 - z3) - abs(z2 - z4)
    return 2 * (int(contrast > 0) - int(contrast < 0))
