"""A prefetch hint, for kernels that jump about in arrays larger than the cache."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LOOKAHEAD = 6  # iterations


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
