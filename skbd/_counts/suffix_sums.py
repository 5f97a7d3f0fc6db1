"""A tree of suffix sums with 16 children a node.

Each slot holds the sum of its later siblings. Adding to a level is one masked vector
addition per layer, and the sum above a level is one load per layer: four layers for
65,536 levels, with no branch that depends on the data.

Level s lives in slot ``base + s``, where ``base`` is a power of two, and slot i has
its parent in slot ``i // 16``.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._jit import Ints, clear, helper, inlined
from .._jit.prefetch import prefetch

_FANOUT_BITS = 4
_FANOUT = 2**_FANOUT_BITS
_CACHE_LINE = 64

# Up to here a count and a sum of ranks fit one word, as does a term of order n^3.
MAX_PACKED_ROWS = 2**20
_COUNT_BITS = 21


def allocate_tree(n_levels: int) -> Ints:
    """Make room for a tree, with its nodes aligned to cache lines."""
    size = 2 * max(_FANOUT, 1 << int(n_levels).bit_length())
    storage = np.empty(size + _CACHE_LINE, dtype=np.int64)
    skip = -storage.ctypes.data % _CACHE_LINE // storage.itemsize
    return storage[skip : skip + size]


@helper
def reset_tree(tree: Ints, n_levels: int) -> int:
    """Zero the slots that so many levels use, and return the tree's base."""
    base = 1
    while base < n_levels:
        base *= 2
    clear(tree, 2 * base // _FANOUT)
    clear(tree[base:], n_levels)
    return base


@intrinsic
def _add_to_earlier_siblings(context: Any, tree: Any, slot: Any, value: Any) -> Any:
    """``tree[slot - slot % 16 : slot] += value``, as vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = ir.IntType(64)
        vector = ir.VectorType(word, _FANOUT)
        zeros = vector([0] * _FANOUT)
        first_lane = ir.VectorType(ir.IntType(32), _FANOUT)([0] * _FANOUT)

        def in_every_lane(scalar: Any) -> Any:
            lanes = builder.insert_element(zeros, scalar, word(0))
            return builder.shuffle_vector(lanes, lanes, first_lane)

        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        start = builder.gep(data, [builder.and_(args[1], word(-_FANOUT))])
        node = builder.bitcast(start, vector.as_pointer())
        lane = in_every_lane(builder.and_(args[1], word(_FANOUT - 1)))
        earlier = builder.icmp_signed("<", vector(list(range(_FANOUT))), lane)
        step = builder.select(earlier, in_every_lane(args[2]), zeros)
        builder.store(builder.add(builder.load(node, align=8), step), node, align=8)

    return types.void(tree, types.int64, types.int64), generate


@inlined
def add_at(tree: Ints, slot: int, value: int) -> None:
    """Add ``value`` to the level in this slot."""
    while slot > 1:
        _add_to_earlier_siblings(tree, slot, value)
        slot >>= _FANOUT_BITS


@inlined
def sum_above(tree: Ints, slot: int) -> int:
    """Return the sum over the levels after this slot."""
    total = 0
    while slot > 1:
        total += tree[slot]
        slot >>= _FANOUT_BITS
    return total


@inlined
def prefetch_leaf(tree: Ints, slot: int) -> None:
    """Start loading both cache lines of this slot's node."""
    prefetch(tree, slot)
    prefetch(tree, slot ^ (_FANOUT // 2))


@inlined
def pack(count: int, rank_sum: int) -> int:
    """Put two fields in a word, so that one tree sums both."""
    return (rank_sum << _COUNT_BITS) + count


@inlined
def unpack(word: int) -> tuple[int, int]:
    """Return the count and the sum of ranks."""
    return word & ((1 << _COUNT_BITS) - 1), word >> _COUNT_BITS
