"""How kernels are compiled: on first use, without the GIL, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def kernel(function: Function, signature: Any = None) -> Function:
    """Compile a function that Python calls: lazily, unless a signature is given."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(signature, cache=True, **options)(function)
    except (RuntimeError, OSError):  # nowhere to write a cache: compile in memory
        compiled = numba.njit(signature, **options)(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Make a function callable from kernels."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Make a function callable from an inner loop, at no cost for the call."""
    register = register_jitable(error_model="numpy", forceinline=True)
    return cast(Function, register(function))
