"""Small inverse DFTs of vectors, unrolled into straight machine code while numba compiles.

The functions here run once, at compile time: they compute nothing, but emit the instructions that will. In memory,
a complex vector is LANES real parts and then LANES imaginary ones.
"""

import math
from dataclasses import dataclass
from typing import Any

from numba.core import types

from ecgtf.transforms.fused.vectors import CONTRACT, LANES, PAIR, intrinsic, pointer, shuffle


@dataclass(frozen=True)
class _Complex:
    """A complex vector in registers, whose arithmetic emits instructions."""

    builder: Any
    real: Any
    imag: Any

    def _each(self, instruction: str, real: Any, imag: Any) -> "_Complex":
        emit = getattr(self.builder, instruction)
        return _Complex(self.builder, emit(self.real, real, flags=CONTRACT), emit(self.imag, imag, flags=CONTRACT))

    def __add__(self, other: "_Complex") -> "_Complex":
        return self._each("fadd", other.real, other.imag)

    def __sub__(self, other: "_Complex") -> "_Complex":
        return self._each("fsub", other.real, other.imag)

    def __mul__(self, other: "_Complex | float") -> "_Complex":
        if isinstance(other, _Complex):
            return self._each("fmul", other.real, other.real) + self.times_i()._each("fmul", other.imag, other.imag)
        return self._each("fmul", self.real.type(other), self.real.type(other))

    def times_i(self) -> "_Complex":
        return _Complex(self.builder, self.builder.fneg(self.imag), self.real)


class _Memory:
    """A flat float32 array, addressed by an offset that is known at run time plus one that is known now."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any) -> None:
        self.builder, self.data = builder, context.make_array(array_type)(context, builder, array).data

    def _at(self, offset: Any, further: int, width: int) -> Any:
        return pointer(self.builder, self.data, self.builder.add(offset, offset.type(further)), width)

    def vector(self, offset: Any, further: int = 0) -> Any:
        return self.builder.load(self._at(offset, further, LANES), align=4)

    def number(self, offset: Any) -> _Complex:
        parts = (self.builder.load(self._at(offset, part, 1), align=4) for part in (0, 1))
        return _Complex(self.builder, *(shuffle(self.builder, part, part, [0] * LANES) for part in parts))

    def load(self, offset: Any, further: int = 0) -> _Complex:
        return _Complex(self.builder, self.vector(offset, further), self.vector(offset, further + LANES))

    def store(self, value: _Complex, offset: Any, further: int = 0) -> None:
        self.builder.store(value.real, self._at(offset, further, LANES), align=4)
        self.builder.store(value.imag, self._at(offset, further + LANES, LANES), align=4)


def _dft(x: list[_Complex]) -> list[_Complex]:
    """Return the sums of x[q] exp(2 pi i q t / n) for each t, where n is odd or divides eight."""
    n, half = len(x), len(x) // 2
    if n == 1:
        return x
    if n % 2 == 0:
        even, odd = _dft(x[::2]), [_turned(value, 8 * t // n) for t, value in enumerate(_dft(x[1::2]))]
        return [even[t] + odd[t] for t in range(half)] + [even[t] - odd[t] for t in range(half)]
    # Terms q and n - q share a cosine and a sine, as do outputs t and n - t.
    sums = {q: x[q] + x[n - q] for q in range(1, half + 1)}
    differences = {q: x[q] - x[n - q] for q in sums}
    result = [sum(sums.values(), x[0])] * n
    for t in sums:
        cosines = sum((sums[q] * math.cos(math.tau * q * t / n) for q in sums), x[0])
        first, *others = (differences[q] * math.sin(math.tau * q * t / n) for q in sums)
        sines = sum(others, first).times_i()
        result[t], result[n - t] = cosines + sines, cosines - sines
    return result


def _turned(value: _Complex, eighths: int) -> _Complex:
    if eighths % 2:
        value = (value + value.times_i()) * math.sqrt(0.5)
    return value.times_i() if eighths >= 2 else value


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose eight vectors of eight, in the three rounds of shuffles that x86 has single instructions for."""
    rounds = [
        (1, [0, 8, 1, 9, 4, 12, 5, 13], 2),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], 2),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], 4),
    ]
    for distance, lower, shift in rounds:
        upper = [lane + shift for lane in lower]
        rows = [
            shuffle(builder, rows[i & ~distance], rows[i | distance], upper if i & distance else lower)
            for i in range(LANES)
        ]
    return [rows[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)]


@intrinsic(prefer_literal=True)
def butterfly(typing: Any, radix: Any, work: Any, source: Any, target: Any, roots: Any, root: Any) -> Any:
    """Multiply `radix` complex vectors of `work` by successive powers of a root of unity, and write their DFT.

    `source` and `target` are each (offset, step), and `root` is an offset into `roots`.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, table = (_Memory(context, builder, signature.args[i], values[i]) for i in (1, 4))
        counts = [values[5].type(q) for q in range(radix.literal_value)]

        def offsets(pair: Any) -> list[Any]:
            start, step = builder.extract_value(pair, 0), builder.extract_value(pair, 1)
            return [builder.add(start, builder.mul(step, q)) for q in counts]

        def emit(turn: bool) -> None:
            x = [data.load(offset) for offset in offsets(values[2])]
            if turn:
                x[1:] = [
                    value * table.number(builder.mul(values[5], q)) for value, q in zip(x[1:], counts[1:], strict=True)
                ]
            for value, offset in zip(_dft(x), offsets(values[3]), strict=True):
                data.store(value, offset)

        with builder.if_else(builder.icmp_signed("==", values[5], counts[0])) as (is_one, otherwise):
            with is_one:
                emit(turn=False)
            with otherwise:
                emit(turn=True)

    pair = types.UniTuple(types.intp, 2)
    return types.void(radix, work, pair, pair, roots, types.intp), generate


@intrinsic
def deal_to_lanes(typing: Any, work: Any, starts: Any, reals: Any, imags: Any, delays: Any, point: Any) -> Any:
    """Do the first pass of a long inverse FFT for eight points from `point` on, leaving a short FFT in each lane.

    The long spectrum's parts lie in `work` from `reals` and `imags` on, and `starts` are the eight offsets at which
    they are read. The complex vectors are multiplied by `delays`, and written to the beginning of `work`.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, table = (_Memory(context, builder, signature.args[i], values[i]) for i in (0, 4))
        offsets = [builder.add(builder.extract_value(values[1], q), values[5]) for q in range(LANES)]
        y = _dft([_Complex(builder, *(data.vector(builder.add(o, part)) for part in values[2:4])) for o in offsets])
        real, imag = _transposed(builder, [v.real for v in y]), _transposed(builder, [v.imag for v in y])
        write = builder.mul(values[5], values[5].type(PAIR))
        for i in range(LANES):
            data.store(_Complex(builder, real[i], imag[i]) * table.load(write, i * PAIR), write, i * PAIR)

    return types.void(work, starts, types.intp, types.intp, delays, types.intp), generate
