"""Suffix sums under updates: a variant of the Fenwick tree with 8 children a node.

The sweeps of docs/theory.md, "The sweep", add a value to one y-level and ask for the
sum over all higher levels. A tree does both in O(log levels).

The tree is a flat int64 array. Level s lives in slot ``base + s``, where ``base`` is a
power of two, and slot i has its parent in slot ``i // 8``. Each slot holds the sum over
its later siblings. So an update is one masked vector addition per layer, and a query
one load per layer: five layers for 32,768 levels, with no branch that depends on the
data.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._jit import Ints, clear, helper, inlined

# More children mean fewer layers but wider updates. Eight int64 make a node exactly one
# cache line, which is why that number was chosen.
_FANOUT_BITS = 3
_FANOUT = 2**_FANOUT_BITS
_CACHE_LINE = 64  # bytes
_WORD_BITS = 63  # of an int64, without the sign


def allocate_tree(n_levels: int, n_fields: int = 1) -> Ints:
    """Return an uninitialised tree of one or two sums, aligned to cache lines."""
    size = 2 * n_fields * max(_FANOUT, 1 << int(n_levels).bit_length())
    storage = np.empty(size + _CACHE_LINE, dtype=np.int64)
    skip = -storage.ctypes.data % _CACHE_LINE // storage.itemsize
    return storage[skip : skip + size]


@helper
def reset_tree(tree: Ints, n_levels: int) -> int:
    """Zero the slots that ``n_levels`` levels use, and return the tree's base."""
    base = 1
    while base < n_levels:
        base *= 2
    clear(tree, 2 * base // _FANOUT)
    clear(tree[base:], n_levels)
    return base


@helper
def reset_pair(tree: Ints, n_levels: int, first: int, second: int) -> tuple[int, int]:
    """Zero a tree of two sums, and return its base and its shift.

    ``first`` and ``second`` bound the two sums. If both fit one int64, the second is
    stored ``shift`` bits above the first. Otherwise the shift is 0, and the second sum
    has the upper half of the array.
    """
    base, shift = reset_tree(tree, n_levels), 1
    while first >> shift:
        shift += 1
    if second >> (_WORD_BITS - shift):
        return reset_tree(tree[len(tree) // 2 :], n_levels), 0
    return base, shift


@inlined
def visit(tree: Ints, slot: int, value: int, offset: int = 0) -> int:
    """Add ``value`` to the level in ``slot``; return the sum over higher levels.

    ``offset`` is where the tree starts within the array.
    """
    above = 0
    while slot > 1:
        above += tree[np.uint64(offset + slot)]
        _add_to_earlier_siblings(tree, offset + slot, value)
        slot >>= _FANOUT_BITS
    return above


@inlined
def visit_pair(
    tree: Ints, slot: int, shift: int, first: int, second: int
) -> tuple[int, int]:
    """Update and query both sums of a tree that `reset_pair` has prepared."""
    above = visit(tree, slot, first + (second << shift if shift else 0))
    if shift:
        return above & (1 << shift) - 1, above >> shift
    return above, visit(tree, slot, second, len(tree) >> 1)


@intrinsic
def _add_to_earlier_siblings(_: Any, tree: Any, slot: Any, value: Any) -> Any:
    """Do ``tree[slot - slot % 8 : slot] += value`` in vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word, module = ir.IntType(64), builder.module
        vector = ir.VectorType(word, _FANOUT)
        rows = [vector([-1] * s + [0] * (_FANOUT - s)) for s in range(_FANOUT)]
        kind = ir.ArrayType(vector, _FANOUT)
        masks = ir.GlobalVariable(module, kind, module.get_unique_name("earlier"))
        masks.initializer, masks.global_constant = kind(rows), True
        masks.linkage = "internal"

        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        start = builder.gep(data, [builder.and_(args[1], word(-_FANOUT))])
        node = builder.bitcast(start, vector.as_pointer())
        lane = builder.and_(args[1], word(_FANOUT - 1))
        earlier = builder.load(builder.gep(masks, [word(0), lane]))
        lanes = builder.insert_element(vector(None), args[2], word(0))
        first_lane = ir.VectorType(ir.IntType(32), _FANOUT)(None)
        step = builder.and_(builder.shuffle_vector(lanes, lanes, first_lane), earlier)
        builder.store(builder.add(builder.load(node, align=8), step), node, align=8)

    return types.void(tree, types.int64, types.int64), generate
