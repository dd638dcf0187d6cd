"""A vector times a small matrix, which is most of the default detector's arithmetic.

BLAS takes longer to call than such a product takes, and a plain loop stores each partial sum. Here the sums stay in
vector registers. LLVM splits its wide vectors into whatever the processor has, so no instruction set is assumed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ecgtf.jit import in_place


def _write_columns(typing: Any, vector: Any, matrix: Any, out: Any, first: Any, width: Any) -> Any:
    """`out[first : first + width] = vector @ matrix[: len(vector), first : first + width]`, for a constant width."""
    arrays = vector, matrix, out
    if any((array.dtype, array.layout) != (types.float32, "C") for array in arrays) or not isinstance(
        width, types.IntegerLiteral
    ):
        return None
    lanes = ir.VectorType(ir.FloatType(), width.literal_value)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        factors, rows, result = (context.make_array(arrays[i])(context, builder, arguments[i]) for i in range(3))
        row_length, column = builder.extract_value(rows.shape, 1), arguments[3]
        total = cgutils.alloca_once_value(builder, lanes(None))
        all_first = ir.VectorType(ir.IntType(32), lanes.count)(None)
        with cgutils.for_range(builder, factors.nitems) as loop:
            factor = builder.load(builder.gep(factors.data, [loop.index]))
            in_first = builder.insert_element(lanes(None), factor, ir.IntType(32)(0))
            in_all = builder.shuffle_vector(in_first, in_first, all_first)
            start = builder.gep(rows.data, [builder.add(builder.mul(loop.index, row_length), column)])
            row = builder.load(builder.bitcast(start, lanes.as_pointer()), align=4)
            product = builder.fmul(in_all, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        target = builder.bitcast(builder.gep(result.data, [column]), lanes.as_pointer())
        builder.store(builder.load(total), target, align=4)

    return types.void(vector, matrix, out, types.intp, width), generate


_columns: Any = intrinsic(prefer_literal=True)(_write_columns)  # numba supplies the first argument


@in_place(forceinline=True)
def multiply(vector: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """Put (n,) times the first n rows of (n or more, m) in the first m places of `out`. All are contiguous float32."""
    width = matrix.shape[1]
    # The widths of the packaged network's layers, and of the remembered shapes.
    if width == 64:
        _columns(vector, matrix, out, 0, 64)
    elif width == 32:
        _columns(vector, matrix, out, 0, 32)
    elif width == 24:
        _columns(vector, matrix, out, 0, 24)
    else:
        for column in range(width):
            _columns(vector, matrix, out, column, 1)
