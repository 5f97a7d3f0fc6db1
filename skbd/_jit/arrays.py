"""The arrays that kernels take.

Four float sums at the cost of one, which Numba does not find by itself.

A prefetch hint, for kernels that jump about in arrays larger than the cache.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiler import inlined, reordered

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

LANES = 4

LOOKAHEAD = 6  # iterations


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


def in_lanes(*parts: Floats) -> Floats:
    """Regroup arrays of rows by columns as groups by rows by lanes, padded with 0."""
    columns = [column for part in parts for column in part.T]
    grouped = np.zeros((-(-len(columns) // LANES), len(parts[0]), LANES))
    for number, column in enumerate(columns):
        grouped[number // LANES, :, number % LANES] = column
    return grouped


@intrinsic
def add_row(_: Any, sums: Any, to: Any, values: Any, row: Any, factor: Any) -> Any:
    """Do ``sums[to] += values[row] * factor``, on rows of ``LANES`` floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(slot: int) -> Any:
            kind, index_kind = signature.args[slot : slot + 2]
            array = context.make_array(kind)(context, builder, arguments[slot])
            index = context.cast(builder, arguments[slot + 1], index_kind, types.intp)
            return builder.gep(
                builder.bitcast(array.data, vector.as_pointer()), [index]
            )

        factors = vector(None)
        for lane in range(LANES):
            factors = builder.insert_element(
                factors, arguments[4], ir.IntType(32)(lane)
            )
        total, addend = address(0), builder.load(address(2), align=8)
        new = builder.fadd(builder.load(total, align=8), builder.fmul(addend, factors))
        builder.store(new, total, align=8)
        return context.get_dummy_value()

    return types.void(sums, to, values, row, types.float64), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask the processor for an element, by flat index, that will be needed soon."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        element = builder.bitcast(builder.gep(data, [args[1]]), address)
        builder.call(hint, [element, flag(0), flag(3), flag(1)])  # read, keep, data

    return types.void(array, types.int64), generate
