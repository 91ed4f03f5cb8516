"""Straight-line vector code from plain Python loops, so that a whole list of vectors stays in registers.

Numba leaves unrolling to LLVM, which gives up on long bodies. An `unrolled` function instead runs once, at compile
time, on `Symbol`s that record each operation as an instruction.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from scanner.inheritance.simd.vector import VectorType, intrinsic, load, prefetch, store


class Symbol:
    """A number, vector or array whose value will be known when the kernel runs.

    It takes +, * and ^. An array's [row] is a vector, as for `load` and `store`, and its [i, j] is a number.
    """

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder, self.kind, self.value = context, builder, kind, value

    def _of(self, given: Any) -> "Symbol":
        """Return a Python integer, or a tuple of indices, as a `Symbol`."""
        context, builder = self._context, self._builder
        if isinstance(given, tuple):
            kind = types.UniTuple(types.intp, len(given))
            return Symbol(context, builder, kind, context.make_tuple(builder, kind, [self._of(i).value for i in given]))
        if isinstance(given, int):
            return Symbol(context, builder, types.intp, context.get_constant(types.intp, given))
        return given

    def _call(self, function: Any, *others: Any) -> "Symbol":
        context, builder, operands = self._context, self._builder, [self, *map(self._of, others)]
        typed = context.typing_context.resolve_value_type(function)
        signature = _signature(context.typing_context, typed, tuple(each.kind for each in operands))
        pairs = zip(operands, signature.args, strict=True)
        values = [context.cast(builder, each.value, each.kind, wanted) for each, wanted in pairs]
        return Symbol(context, builder, signature.return_type, context.get_function(typed, signature)(builder, values))

    __add__ = partialmethod(_call, operator.add)
    __mul__ = partialmethod(_call, operator.mul)
    __xor__ = partialmethod(_call, operator.xor)
    __setitem__ = partialmethod(_call, store)
    prefetch = partialmethod(_call, prefetch)

    def __getitem__(self, index: Any) -> "Symbol":
        return self._call(operator.getitem if isinstance(index, tuple) else load, index)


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
            pairs = zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True)
            others = [Symbol(context, builder, *pair) for pair in pairs]
            found = cgutils.alloca_once(builder, context.get_value_type(result))
            end = builder.append_basic_block()
            choice = builder.switch(values[0], end)
            for size in sizes:
                choice.add_case(ir.Constant(values[0].type, size), block := builder.append_basic_block())
                builder.position_at_end(block)
                own = [each.value for each in function(size, *others) or ()]
                builder.store(context.make_tuple(builder, result, own), found)
                builder.branch(end)
            builder.position_at_end(end)
            return builder.load(found)

        def typer(typing: Any, size: Any, others: Any) -> Any:
            return result(types.intp, types.unliteral(others)), emit

        typer.__name__, typer.__doc__ = function.__name__, function.__doc__
        return intrinsic(typer)

    return decorate
