"""A sum that uses vector instructions, and yet is the same on every processor.

A compiler that may reorder a sum picks an order to suit the processor. Here the order is fixed:
four *lanes* each add up every fourth term. The compiled version says so in LLVM's own terms.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from mpmd_gym.support.compiled import IS_ON, inlined

_LANES = 4
_FEWEST = 32  # terms; a shorter sum is added up one by one


def _plain_lanes(values: np.ndarray, weights: np.ndarray, rows: int, limit: float) -> tuple:
    """The four lanes' weights, and then their weighted values, over so many rows of four."""
    sums = np.zeros((2, _LANES))
    for row in range(rows):
        part = slice(row * _LANES, (row + 1) * _LANES)
        shares = np.where(values[part] <= limit, weights[part], 0.0)
        sums += shares, shares * values[part]
    return tuple(sums.ravel())


@extending.intrinsic
def _vector_lanes(_: Any, values: Any, weights: Any, rows: Any, limit: Any) -> Any:
    """`_plain_lanes`, for contiguous arrays of float64."""
    vector = ir.VectorType(ir.DoubleType(), _LANES)
    zeros = vector([0.0] * _LANES)
    lanes = list(map(ir.IntType(32), range(_LANES)))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row_of(which: int, row: Any) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            start = builder.bitcast(array.data, vector.as_pointer())
            return builder.load(builder.gep(start, [row]), align=8)

        limits = zeros
        for lane in lanes:
            limits = builder.insert_element(limits, arguments[3], lane)
        sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(2)]
        with cgutils.for_range(builder, arguments[2]) as loop:
            value = row_of(0, loop.index)
            is_within = builder.fcmp_ordered("<=", value, limits)
            share = builder.select(is_within, row_of(1, loop.index), zeros)
            for total, term in zip(sums, (share, builder.fmul(share, value)), strict=True):
                builder.store(builder.fadd(builder.load(total), term), total)
        parts = [builder.extract_element(builder.load(x), lane) for x in sums for lane in lanes]
        return context.make_tuple(builder, signature.return_type, parts)

    if any(each.layout != "C" or each.dtype != types.float64 for each in (values, weights)):
        return None
    result = types.UniTuple(types.float64, 2 * _LANES)
    return result(values, weights, types.int64, types.float64), generate


_lanes: Any = _vector_lanes if IS_ON else _plain_lanes


@inlined
def sums_within(
    values: np.ndarray, weights: np.ndarray, count: int, limit: float
) -> tuple[float, float]:
    """The weight and the weighted sum of those among the first `count` values up to a limit."""
    rows = count // _LANES if count >= _FEWEST else 0
    sums = _lanes(values, weights, rows, limit)
    mass = (sums[0] + sums[2]) + (sums[1] + sums[3])
    moment = (sums[4] + sums[6]) + (sums[5] + sums[7])
    # An unsigned index needs no test for counting from the end, and a product needs no branch.
    for i in range(np.uint64(rows * _LANES), np.uint64(count)):
        share = weights[i] * (values[i] <= limit)
        mass += share
        moment += share * values[i]
    return mass, moment
