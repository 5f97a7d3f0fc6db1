"""128-bit integers for kernels, whose sums grow as n^4.

In a kernel ``wide(a) * b`` is an exact product, and sums of such values are exact.
They cross to Python as two words, ``high * 2^62 + low`` with ``0 <= low < 2^62``,
so pairs of words compare as the integers do.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats, Ints
from .compiler import inlined

LOW_BITS = 62
_LOW_MASK = 2**LOW_BITS - 1
_INT128 = ir.IntType(128)


class _WideType(types.Type):
    """Numba's name for a signed 128-bit integer."""


_WIDE = _WideType("skbd.wide")


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _INT128)


def wide(value: Any) -> int:
    """Widen an integer, so that arithmetic on it does not overflow."""
    return int(value)


def words(value: int) -> tuple[int, int]:
    """Split a wide integer into its high and low word."""
    return value >> LOW_BITS, value & _LOW_MASK


def _widened(builder: Any, value: Any) -> Any:
    return value if value.type == _INT128 else builder.sext(value, _INT128)


@type_callable(wide)
def _type_wide(context: Any) -> Any:
    return lambda value: _WIDE if isinstance(value, types.Integer) else None


@lower_builtin(wide, types.Integer)
def _lower_wide(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _widened(builder, args[0])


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
    """Define ``wide op wide`` and ``wide op integer``."""

    def result_type(left: Any, right: Any) -> Any:
        if left == _WIDE and (right == _WIDE or isinstance(right, types.Integer)):
            return _WIDE
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], _widened(builder, args[1]))

    type_callable(python_operator)(lambda context: result_type)
    for right in (_WIDE, types.Integer):
        lower_builtin(python_operator, _WIDE, right)(lower)


for _instruction in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _instruction), _instruction)
    _define_operator(getattr(operator, "i" + _instruction), _instruction)


def zero_words(size: int) -> Ints:
    """Return ``size`` wide zeros, one a row."""
    return np.zeros((size, 2), dtype=np.int64)


@inlined
def add_to(totals: Ints, index: int, value: int) -> None:
    """Add a wide integer to a row of words."""
    total = wide(totals[index, 0]) * (1 << LOW_BITS) + totals[index, 1] + value
    totals[index, 0], totals[index, 1] = words(total)


def to_integers(totals: Ints) -> Any:
    """Return rows of words as an object array of Python integers."""
    return (totals[:, 0].astype(object) << LOW_BITS) + totals[:, 1].astype(object)


def to_floats(totals: Ints) -> Floats:
    """Return rows of words as floats, in the same order as the integers."""
    high, low = totals[:, 0], totals[:, 1]
    if not len(high) or -2 <= high.min() <= high.max() < 2:
        return ((high << LOW_BITS) + low).astype(np.float64)
    return np.asarray(to_integers(totals), dtype=np.float64)
