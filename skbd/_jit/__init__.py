"""How kernels are compiled and cached, and what they have beyond Numba's own."""

from .arrays import Floats, Ints, Mask, clear, dot
from .compiler import helper, inlined, kernel

__all__ = ["Floats", "Ints", "Mask", "clear", "dot", "helper", "inlined", "kernel"]
