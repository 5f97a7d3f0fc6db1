"""Signed 128-bit integers for Numba kernels.

The numerator of t* grows as n^4, and overflows int64 near n = 60,000 (docs/theory.md,
"Definition"). In a kernel, ``wide(a) * b`` is an exact 128-bit product, and sums and
differences of such values are exact too. The wide operand must be on the left.

NumPy has no such type, so an array stores each value as two int64 "words", ``high *
2^62 + low`` with ``0 <= low < 2^62``. The pairs (high, low) then sort in the same order
as the integers.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats, Ints
from .compiler import inlined

LOW_BITS = 62  # so that the low word is never negative as an int64
_LOW_MASK = 2**LOW_BITS - 1
_INT128 = ir.IntType(128)


def wide(value: Any) -> int:
    """Convert an integer to 128 bits in a kernel, or to an ``int`` in Python."""
    return int(value)


def words(value: int) -> tuple[int, int]:
    """Split a 128-bit integer into its two int64 words, (high, low)."""
    return value >> LOW_BITS, value & _LOW_MASK


def zero_words(size: int) -> Ints:
    """Return ``size`` 128-bit zeros, as an int64 array of shape (size, 2)."""
    return np.zeros((size, 2), dtype=np.int64)


@inlined
def add_to(totals: Ints, index: int, value: int) -> None:
    """Add a 128-bit integer to row ``index`` of ``totals``, of shape (n, 2)."""
    total = wide(totals[index, 0]) * (1 << LOW_BITS) + totals[index, 1] + value
    totals[index, 0], totals[index, 1] = words(total)


def to_integers(totals: Ints) -> Any:
    """Convert words of shape (n, 2) to exact Python integers: an object array (n,)."""
    return (totals[:, 0].astype(object) << LOW_BITS) + totals[:, 1].astype(object)


def to_floats(totals: Ints) -> Floats:
    """Round words of shape (n, 2) to floats of shape (n,), never reversing an order."""
    high, low = totals[:, 0], totals[:, 1]
    if not len(high) or -2 <= high.min() <= high.max() < 2:  # all fit an int64
        return ((high << LOW_BITS) + low).astype(np.float64)
    return np.asarray(to_integers(totals), dtype=np.float64)


# The rest registers the type with Numba. Each operation needs a typing rule
# (`type_callable`) and the LLVM code that carries it out (`lower_builtin`).


class _WideType(types.Type):
    """Numba's name for a signed 128-bit integer."""


_WIDE = _WideType("skbd.wide")


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    """Tells Numba to represent the type as LLVM's ``i128``."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _INT128)


def _widened(builder: Any, value: Any, numba_type: Any) -> Any:
    """Emit the extension of an LLVM integer to 128 bits, if it is narrower."""
    if numba_type == _WIDE:
        return value
    return (builder.sext if numba_type.signed else builder.zext)(value, _INT128)


@type_callable(wide)
def _type_wide(context: Any) -> Any:
    return lambda value: _WIDE if isinstance(value, types.Integer) else None


@lower_builtin(wide, types.Integer)
def _lower_wide(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _widened(builder, args[0], signature.args[0])


@type_callable(words)
def _type_words(context: Any) -> Any:
    return lambda value: types.UniTuple(types.int64, 2) if value == _WIDE else None


@lower_builtin(words, _WIDE)
def _lower_words(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    high = builder.ashr(args[0], _INT128(LOW_BITS))
    low = builder.and_(args[0], _INT128(_LOW_MASK))
    pair = [builder.trunc(word, ir.IntType(64)) for word in (high, low)]
    return context.make_tuple(builder, signature.return_type, pair)


def _define_operator(python_operator: Any, instruction: str) -> None:
    """Compile an operator to an LLVM instruction when its left operand is wide."""

    def result_type(left: Any, right: Any) -> Any:
        if left == _WIDE and (right == _WIDE or isinstance(right, types.Integer)):
            return _WIDE
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        right = _widened(builder, args[1], signature.args[1])
        return getattr(builder, instruction)(args[0], right)

    type_callable(python_operator)(lambda context: result_type)
    for right in (_WIDE, types.Integer):
        lower_builtin(python_operator, _WIDE, right)(lower)


for _instruction in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _instruction), _instruction)
    _define_operator(getattr(operator, "i" + _instruction), _instruction)
