"""Power sums of one variable's pair matrix B, in O(levels).

Up to terms of smaller order, n t* is ``4 / (n - 3)`` times the sum of
``Bx[i, j] * By[i, j]`` over pairs of rows. Its moments under permutation need only
three sums of each matrix. For levels r < s, B is ``lower[r] + upper[s]``.
"""

from ..._jit import Floats, Ints, helper


@helper
def pair_matrix(
    counts: Ints, n: int, nominal: bool, distinct: float, out: Floats
) -> None:
    """Write each level's lower, upper and same-level term of B to ``out``.

    ``distinct`` is 1 for a sample, where no row pairs with itself, and 0 for the limit.
    """
    scale = 1 / ((n - distinct) * (n - 2 * distinct))
    agreeing = 0.0
    mode = 0
    for r in range(len(counts)):
        agreeing += counts[r] * (counts[r] - distinct)
        mode = r if counts[r] > counts[mode] else mode

    X = pairs_ending = pairs_starting = 0.0
    for r in range(len(counts)):
        p = float(counts[r])
        later = n - X - p
        if nominal:
            lower = upper = (2 * (n - distinct) * (p - distinct) - agreeing) / 4
            same_level = lower + upper - (n - distinct) * (n - 2 * distinct) / 2
        else:
            pairs_ending += p * X
            lower = distinct * (1 - later) - pairs_ending - X * (X - distinct)
            upper = pairs_starting - distinct * X - later * (later - distinct)
            same_level = -X * (X - distinct) - later * (later - distinct)
            pairs_starting += p * later
        out[r, 0], out[r, 1], out[r, 2] = lower, upper, same_level
        X += p

    # Moving a constant from upper to lower leaves B as it is. This one keeps both
    # small on a dominant level, where the power sums would otherwise cancel.
    shift = (out[mode, 1] - out[mode, 0]) / 2
    for r in range(len(counts)):
        out[r, 0] = (out[r, 0] + shift) * scale
        out[r, 1] = (out[r, 1] - shift) * scale
        out[r, 2] *= scale


@helper
def power_sums(
    counts: Ints, distinct: float, terms: Floats
) -> tuple[float, float, float]:
    """Return the sum of B^2, the sum of B^3, and the trace of B @ B @ B."""
    # Sums of powers of `upper` over the rows after a level, and of `lower` before it.
    u0 = u1 = u2 = 0.0
    for r in range(len(counts)):
        u0 += counts[r]
        u1 += counts[r] * terms[r, 1]
        u2 += counts[r] * terms[r, 1] * terms[r, 1]
    l0 = l1 = l2 = l3 = squares = cubes = triangles = 0.0
    for r in range(len(counts)):
        p, low, up, same = float(counts[r]), terms[r, 0], terms[r, 1], terms[r, 2]
        u0, u1, u2 = u0 - p, u1 - p * up, u2 - p * up * up
        squares_before = l2 + up * (2 * l1 + up * l0)
        squares_after = u2 + low * (2 * u1 + low * u0)
        cubes_before = l3 + up * (3 * l2 + up * (3 * l1 + up * l0))
        through = (l2 + up * l1) * (u1 + low * u0) + (l1 + up * l0) * (u2 + low * u1)
        within = p * (p - distinct) * same

        squares += 2 * p * squares_before + within * same
        cubes += 2 * p * cubes_before + within * same * same
        triangles += 6 * p * through + 3 * within * (squares_before + squares_after)
        triangles += within * (p - 2 * distinct) * same * same
        l0, l1, l2 = l0 + p, l1 + p * low, l2 + p * low * low
        l3 += p * low * low * low
    return squares, cubes, triangles
