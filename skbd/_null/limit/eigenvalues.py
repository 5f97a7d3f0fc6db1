"""The leading eigenvalues of one variable, from a tridiagonal pencil W - lambda S."""

from ..._jit import Floats, Ints, helper

# Columns of the pencil array. Row g belongs to the cut after group g.
_W_DIAGONAL, _W_BEFORE, _S_DIAGONAL, _S_BEFORE = range(4)


@helper
def assemble_pencil(
    counts: Ints, n: int, nominal: bool, max_groups: int, pencil: Floats
) -> int:
    """Write the pencil, and return its size.

    Past ``max_groups`` ordered levels, small neighbours form a group across which
    the eigenvector is linear (Rayleigh-Ritz), for a relative error near
    ``1 / max_groups^2``.
    """
    max_rows = 0.0
    if len(counts) > max_groups and not nominal:
        largest = 0
        for count in counts:
            largest = count if count > largest else largest
        max_rows = (n - largest) / max_groups

    group = start = below = 0
    previous_w = previous_s = 0.0
    while start < len(counts):
        stop, rows = start + 1, counts[start]
        while stop < len(counts) and rows + counts[stop] <= max_rows:
            rows += counts[stop]
            stop += 1

        # The quadratic form of W in the values at the group's two ends.
        left = right = cross = 0.0
        group_below, per_row, per_group_row = below, 1 / n, 1 / rows
        for r in range(start, stop):
            before, F = below * per_row, (below + counts[r]) * per_row
            below += counts[r]
            slope = 0.5 if nominal else before * (n - below) * per_row
            slope *= (counts[r] * per_group_row) * (counts[r] * per_group_row)
            mass = 0.0
            if not nominal and r + 1 < len(counts):
                p, following = counts[r] * per_row, counts[r + 1] * per_row
                mass = p * (1 + before) + following * (2 - F - following)
            t = (below - group_below) * per_group_row
            left += slope + mass * (1 - t) * (1 - t)
            right += slope + mass * t * t
            cross += mass * t * (1 - t) - slope

        if group > 0:
            pencil[group - 1, _W_DIAGONAL] = previous_w + left
            pencil[group - 1, _S_DIAGONAL] = previous_s + n / rows
        pencil[group, _W_BEFORE], pencil[group, _S_BEFORE] = cross, -n / rows
        previous_w, previous_s = right, n / rows
        group, start = group + 1, stop
    return group - 1


@helper
def bisect_eigenvalues(
    pencil: Floats, size: int, bound: float, n_steps: int, lanes: Floats, out: Floats
) -> None:
    """Write the largest eigenvalues, all below ``bound``, to the zeros in ``out``.

    The pivots of W - lambda S are positive once for each eigenvalue above lambda.
    All eigenvalues are bisected side by side.
    """
    wanted = size if size < len(out) else len(out)
    pivots, above = lanes[0], lanes[1]
    step = bound / 2
    for i in range(wanted):
        out[i] = step
    for _ in range(n_steps):
        for i in range(wanted):
            pivots[i], above[i] = 1e300, 0.0
        for g in range(size):
            w, s = pencil[g, _W_DIAGONAL], pencil[g, _S_DIAGONAL]
            w_before, s_before = pencil[g, _W_BEFORE], pencil[g, _S_BEFORE]
            for i in range(wanted):
                coupling = w_before - out[i] * s_before
                pivot = w - out[i] * s - coupling * coupling / pivots[i]
                pivots[i] = pivot if pivot != 0 else -1e-300
                above[i] += 1.0 if pivot > 0 else 0.0
        step /= 2
        for i in range(wanted):
            out[i] += step if above[i] > i else -step
