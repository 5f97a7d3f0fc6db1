"""The arrays that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import inlined, reordered

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@inlined
def clear(values: NDArray[Any], size: int) -> None:
    """Zero the head of a scratch array."""
    for index in range(size):
        values[index] = 0


@reordered
def dot(first: Floats, second: Floats) -> float:
    """Return the sum of the products, in vector registers."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
