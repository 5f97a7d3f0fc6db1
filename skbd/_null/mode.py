"""The most common value of a variable, whose rows a shuffle need not place."""

from .._jit import Ints, inlined


@inlined
def find_mode(counts: Ints, nominal: bool) -> tuple[int, int, int]:
    """Return the rows on the largest level, in the pool, and outside the larger one.

    One-row classes tie with nothing, so they form a pool that stands as the mode, if
    together they outweigh any other class. Otherwise the pool is empty.
    """
    n_rows = largest = loners = 0
    for count in counts:
        n_rows += count
        largest = count if count > largest else largest
        loners += nominal & (count == 1)
    if loners > largest:
        return largest, loners, n_rows - loners
    return largest, 0, n_rows - largest
