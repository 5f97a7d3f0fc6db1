"""Array types for kernels, and array operations that Numba does not optimise itself.

`add_row` uses vector (SIMD) instructions, and `prefetch` hides memory latency in
kernels that read large arrays in a random order. See docs/contributing.md, "Kernels".
"""

import math
from collections.abc import Sequence
from ctypes import addressof, c_double
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiler import inlined

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The float64 values that `add_row` adds in one instruction. More lanes mean fewer
# passes over a wide matrix, but more padding in a narrow one. Four fill a 256-bit (AVX)
# register; no benchmark compares other widths.
LANES = 4

# How many loop iterations ahead a kernel calls `prefetch`. With too few the load has
# not finished in time, and with too many the value may be evicted again before it is
# used. No benchmark records how it was set, so treat it as a guess.
LOOKAHEAD = 6


@inlined
def clear(values: NDArray[Any], size: int) -> None:
    """Set ``values[:size]`` to zero, in a 1-D scratch array."""
    for index in range(size):
        values[index] = 0


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros in which no run of LANES values straddles two cache lines."""
    size = math.prod(shape)
    room = np.zeros(size + LANES)
    start = -(addressof(c_double.from_buffer(room.data)) // room.itemsize) % LANES
    return room[start : start + size].reshape(shape)


def padded(values: Floats) -> Floats:
    """Pad a matrix with zeros to a multiple of LANES columns, unless it has one."""
    n_rows, width = values.shape
    if width == 1 or width % LANES == 0:
        return np.ascontiguousarray(values)
    lanes = aligned_zeros(n_rows, width + -width % LANES)
    lanes[:, :width] = values
    return lanes


def in_lanes(variables: Sequence[Floats]) -> Floats:
    """Put variables, each (n_rows,), in the memory layout that `add_row` reads.

    The result is (ceil(len(variables) / LANES), n_rows, LANES). Variable j is
    ``result[j // LANES, :, j % LANES]``, and unused lanes are zero.
    """
    grouped = aligned_zeros(-(-len(variables) // LANES), len(variables[0]), LANES)
    for number, variable in enumerate(variables):
        grouped[number // LANES, :, number % LANES] = variable
    return grouped


@intrinsic
def add_row(_: Any, sums: Any, to: Any, values: Any, row: Any, factor: Any) -> Any:
    """Do ``sums[to] += values[row] * factor`` with SIMD instructions, in a kernel.

    ``sums`` and ``values`` are C-contiguous float64 arrays, each addressed as if it had
    shape (-1, LANES). Bounds are not checked. Callers leave out the first parameter,
    which is Numba's typing context.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(position: int) -> Any:
            array_type, index_type = signature.args[position : position + 2]
            array = context.make_array(array_type)(
                context, builder, arguments[position]
            )
            index = context.cast(
                builder, arguments[position + 1], index_type, types.intp
            )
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
    """Ask the processor to load ``array.flat[index]`` into its cache, in a kernel.

    This is only a hint, and changes no result. The array must be contiguous. Callers
    leave out the first parameter, which is Numba's typing context.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        element = builder.bitcast(builder.gep(data, [args[1]]), address)
        builder.call(hint, [element, flag(0), flag(3), flag(1)])  # read, keep, data

    return types.void(array, types.int64), generate
