"""Short vectors of float32 for numba, which LLVM maps to whatever SIMD registers the processor has.

Numba vectorises simple loops by itself, but keeps no running sums in registers across them, and calls the C library
for each logarithm. Loads and stores here take an offset into an array's flat data and check no bounds.
"""

import math
import operator
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ecgtf import jit

LANES = 8  # a complex vector holds this many real parts, then as many imaginary ones
PAIR = 2 * LANES
WIDE = 4 * LANES  # enough independent work to hide the latency of a multiplication
CONTRACT = ("contract",)  # lets LLVM fuse a multiplication with an addition

# Type checkers would expect callers to pass an intrinsic's first argument, which numba supplies.
intrinsic: Callable[..., Callable[..., Any]] = numba.extending.intrinsic

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, without the GIL. Its code is kept on disk if a folder can be written."""
    # Numba's cache watches only the function's own file, so the name it is filed under covers the other files too.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    return jit.compiled(function)


# For functions that allocate nothing. Numba would count references to their arrays within the inner loops, and the
# threads would fight over the counts. Leaving out the wrappers for Python shortens the compilation.
_INNER: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled: Callable[[Callable[..., Any]], Any] = numba.njit(**_INNER)
inlined: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_INNER)


class Vector(types.Type):
    """Numba's type for `width` float32 values. They add, subtract and multiply, by each other or by a float32."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.width))


def shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    """Emit a choice among the lanes of two vectors, numbered through both."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.Constant(ir.VectorType(_FLOAT, 1), None), value, _INT(0))
    return shuffle(builder, one, one, [0] * width)


def _define(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) and right in (left, types.float32) else None

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.float32)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = _spread(builder, values[1], signature.return_type.width)
        return getattr(builder, instruction)(values[0], right, flags=CONTRACT)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return pointer(builder, data, values[1], width)


def pointer(builder: Any, data: Any, offset: Any, width: int) -> Any:
    """Emit the address of `width` values at an offset into an array's data."""
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(_FLOAT, width).as_pointer())


def _is_flat(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, width: Any) -> Any:
    """Return `width` values from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, width.literal_value), align=4)

    return (Vector(width.literal_value)(array, types.intp, width), generate) if _is_flat(array) else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector.width), align=4)

    return (types.void(array, types.intp, vector), generate) if _is_flat(array) else None


@intrinsic
def at(typing: Any, array: Any, offset: Any) -> Any:
    """Return one value, without the test for a negative index that `array[offset]` makes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(builder.load(_address(context, builder, signature, values, 1), align=4), _INT(0))

    return (types.float32(array, types.intp), generate) if _is_flat(array) else None


@intrinsic(prefer_literal=True)
def full(typing: Any, value: Any, width: Any) -> Any:
    """Return `width` copies of a number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(builder, values[0], width.literal_value)

    return Vector(width.literal_value)(types.float32, width), generate


@intrinsic
def interleave(typing: Any, real: Any, imag: Any) -> Any:
    """Return two vectors' values in turns, as a complex array holds them."""
    order = [lane + half for lane in range(real.width) for half in (0, real.width)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[1], order)

    return Vector(2 * real.width)(real, real), generate


@intrinsic
def add_neighbours(typing: Any, vector: Any) -> Any:
    """Return the sums of values 0 and 1, 2 and 3, and so on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*(shuffle(builder, values[0], values[0], range(odd, vector.width, 2)) for odd in (0, 1)))

    return Vector(vector.width // 2)(vector), generate


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    total = x.type(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = builder.fadd(builder.fmul(total, x, flags=CONTRACT), x.type(coefficient), flags=CONTRACT)
    return total


@intrinsic
def log2(typing: Any, vector: Any) -> Any:
    """Return the logarithms of positive, normal numbers, to the precision of float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, ints = values[0].type, ir.VectorType(_INT, vector.width)
        bits = builder.bitcast(values[0], ints)
        # 0x3F3504F3 is the root of a half, so the mantissa m lies within a root of two of one.
        exponent = builder.ashr(builder.sub(bits, ints(0x3F3504F3)), ints(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, ints(23))), floats)
        # ln m = 2 atanh((m - 1) / (m + 1)), whose series converges quickly.
        ratio = builder.fdiv(builder.fsub(mantissa, floats(1.0)), builder.fadd(mantissa, floats(1.0)))
        series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / math.log(2) / odd for odd in (1, 3, 5, 7)])
        return builder.fadd(builder.sitofp(exponent, floats), builder.fmul(ratio, series))

    return vector(vector), generate


@intrinsic
def exp2(typing: Any, vector: Any) -> Any:
    """Return two to the power of numbers below 127, to the precision of float32, and at least 2 ** -125."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, ints = values[0].type, ir.VectorType(_INT, vector.width)
        x = builder.select(builder.fcmp_ordered(">", values[0], floats(-125.0)), values[0], floats(-125.0))
        # Adding 1.5 * 2 ** 23 rounds to a whole number, and leaves it in the lowest bits.
        rounded = builder.fadd(x, floats(1.5 * 2**23))
        rest = builder.fsub(x, builder.fsub(rounded, floats(1.5 * 2**23)))
        series = _polynomial(builder, rest, [math.log(2) ** n / math.factorial(n) for n in range(7)])
        exponent = builder.shl(builder.bitcast(rounded, ints), ints(23))
        return builder.bitcast(builder.add(builder.bitcast(series, ints), exponent), floats)

    return vector(vector), generate
