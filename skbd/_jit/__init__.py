"""How kernels are compiled and cached, and what they have beyond Numba's own."""

from .arrays import Floats, Ints, Mask, clear, dot
from .compiler import Checkpoint, helper, inlined, kernel

__all__ = [
    "Checkpoint",
    "Floats",
    "Ints",
    "Mask",
    "clear",
    "dot",
    "helper",
    "inlined",
    "kernel",
]
