"""Four float sums at the cost of one, which Numba does not find by itself."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Floats

LANES = 4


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
