"""Straight-line vector code from plain Python loops, so that a whole list of vectors stays in registers.

Numba leaves unrolling to LLVM, which gives up on long bodies. An `unrolled` function instead runs once, at compile
time, on `Symbol`s that record each operation as an instruction. Without AVX-512 a vector fills two registers or more,
so that code takes half of the lanes at a time.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from scanner.inheritance.simd.vector import LANES, VectorType, has_feature, intrinsic, prefetch, row_pointer


class _Code(NamedTuple):
    """Where instructions are being written, and the lanes that they work on."""

    context: Any
    builder: Any
    lanes: int  # how many
    part: Any  # which run of so many, as a value in the kernel

    def part_of(self, row: Any) -> Any:
        """Return a pointer to these lanes, given one to all."""
        own = ir.VectorType(row.type.pointee.element, self.lanes).as_pointer()
        return self.builder.gep(self.builder.bitcast(row, own), [self.part])


class Symbol:
    """A number, vector or array whose value will be known when the kernel runs.

    It takes +, * and ^. An array's [row] is a vector, as for `load` and `store`, and its [i, j] is a number.
    """

    def __init__(self, code: _Code, kind: Any, value: Any) -> None:
        self._code, self.kind, self.value = code, kind, value

    def _of(self, given: Any) -> "Symbol":
        """Return a Python integer, or a tuple of indices, as a `Symbol`."""
        context, builder, *_ = self._code
        if isinstance(given, tuple):
            kind = types.UniTuple(types.intp, len(given))
            return Symbol(self._code, kind, context.make_tuple(builder, kind, [self._of(i).value for i in given]))
        if isinstance(given, int):
            return Symbol(self._code, types.intp, context.get_constant(types.intp, given))
        return given

    def _call(self, function: Any, *others: Any) -> "Symbol":
        (context, builder, *_), operands = self._code, [self, *map(self._of, others)]
        typed = context.typing_context.resolve_value_type(function)
        signature = _signature(context.typing_context, typed, tuple(each.kind for each in operands))
        pairs = zip(operands, signature.args, strict=True)
        values = [context.cast(builder, each.value, each.kind, wanted) for each, wanted in pairs]
        return Symbol(self._code, signature.return_type, context.get_function(typed, signature)(builder, values))

    __add__ = partialmethod(_call, operator.add)
    __mul__ = partialmethod(_call, operator.mul)
    __xor__ = partialmethod(_call, operator.xor)
    prefetch = partialmethod(_call, prefetch)

    def _pointer(self, row: "Symbol") -> Any:
        context, builder, *_ = self._code
        return self._code.part_of(row_pointer(context, builder, (self.kind, row.kind), (self.value, row.value), LANES))

    def __getitem__(self, index: Any) -> "Symbol":
        if isinstance(index, tuple):
            return self._call(operator.getitem, index)
        value = self._code.builder.load(self._pointer(index), align=1)
        return Symbol(self._code, VectorType(self.kind.dtype, self._code.lanes), value)

    def __setitem__(self, row: "Symbol", vector: "Symbol") -> None:
        self._code.builder.store(vector.value, self._pointer(row), align=1)


_signatures: dict[Any, Any] = {}


def _signature(typing: Any, function: Any, kinds: tuple[Any, ...]) -> Any:
    if (function, kinds) not in _signatures:
        _signatures[function, kinds] = function.get_call_type(typing, kinds, {})
    return _signatures[function, kinds]


def unrolled(sizes: Sequence[int], vectors: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a function of (size, *others) callable from kernels, with one copy of its code for each of `sizes`.

    The function gets the size as a Python integer and the others as `Symbol`s, and returns a tuple of so many float32
    `vectors`. Its caller passes the others as one tuple, and no size that is not listed.
    """
    result = types.Tuple([VectorType(types.float32)] * vectors)

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = LANES if has_feature(context, "avx512f") else LANES // 2
            pairs = list(zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True))
            found = [cgutils.alloca_once(builder, context.get_value_type(kind)) for kind in result]
            end = builder.append_basic_block()
            choice = builder.switch(values[0], end)
            for size in sizes:
                choice.add_case(ir.Constant(values[0].type, size), block := builder.append_basic_block())
                builder.position_at_end(block)
                with cgutils.for_range(builder, cgutils.intp_t(LANES // lanes)) as loop:
                    code = _Code(context, builder, lanes, loop.index)
                    own = function(size, *(Symbol(code, *pair) for pair in pairs)) or ()
                    for vector, place in zip(own, found, strict=True):
                        builder.store(vector.value, code.part_of(place))
                builder.branch(end)
            builder.position_at_end(end)
            return context.make_tuple(builder, result, [builder.load(place) for place in found])

        def typer(typing: Any, size: Any, others: Any) -> Any:
            return result(types.intp, types.unliteral(others)), emit

        typer.__name__, typer.__doc__ = function.__name__, function.__doc__
        return intrinsic(typer)

    return decorate
