"""Support for the Numba kernels: compilation, caching and low-level arithmetic.

There is no statistics here. `compiler` has the decorators and the disk cache, `notice`
the line that explains the wait, `arrays` the array types and vector instructions, and
`wide` the 128-bit integers. See docs/contributing.md, "Kernels".
"""

from .arrays import Floats, Ints, Mask, clear
from .compiler import Checkpoint, helper, inlined, kernel

__all__ = [
    "Checkpoint",
    "Floats",
    "Ints",
    "Mask",
    "clear",
    "helper",
    "inlined",
    "kernel",
]
