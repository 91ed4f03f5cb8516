"""A numba type for 16 numbers side by side, which LLVM lowers to the SIMD instructions of any processor.

Vectors hold float32, float64, uint32 or booleans, and take Python's operators; a scalar operand is
broadcast. `load` and `store` see any contiguous array as rows of 16, and check no bounds.
`load_at` and `store_at` take the offset of a row's first number instead, which saves a shift at
each access where offsets can be worked out beforehand.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from scanner.inheritance import LANES
from scanner.inheritance.simd.jit import inline

Vector = Any  # for annotations
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic  # callers pass no typing context
_BIT, _I32 = ir.IntType(1), ir.IntType(32)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return an uninitialised array[*shape, lane] that starts on a cache line."""
    size = int(np.prod(shape)) * LANES * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(*shape, LANES)


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int = LANES) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(name=f"Vector({element}, {lanes})")


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), vector.lanes))


def has_feature(context: Any, name: str) -> bool:
    """Whether the processor that numba is compiling for has the feature that LLVM knows by this name."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.element), _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, wanted.lanes), None))


def _common_type(*operands: Any) -> Any:
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(operations: list[Any], emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        common = _common_type(left, right)
        return VectorType(types.boolean) if compares and common else common

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common_type(*signature.args)
        operands = [_broadcast(context, builder, *pair, common) for pair in zip(values, signature.args, strict=True)]
        return emit(builder, isinstance(common.element, types.Float), *operands)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for operands in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(operation, *operands)(lower)


def _arithmetic(for_floats: str, for_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, floating: bool, left: Any, right: Any) -> Any:
        if floating:  # "contract" allows fused multiply-add and nothing else of fast math
            return getattr(builder, for_floats)(left, right, flags=("contract",))
        return getattr(builder, for_integers)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, floating, a, b: (builder.fcmp_ordered if floating else builder.icmp_unsigned)(symbol, a, b)


_define([operator.add, operator.iadd], _arithmetic("fadd", "add"))
_define([operator.sub, operator.isub], _arithmetic("fsub", "sub"))
_define([operator.mul, operator.imul], _arithmetic("fmul", "mul"))
_define([operator.truediv], _arithmetic("fdiv", "udiv"))
_define([operator.and_, operator.iand], _arithmetic("", "and_"))
_define([operator.or_, operator.ior], _arithmetic("", "or_"))
_define([operator.xor, operator.ixor], _arithmetic("", "xor"))
_define([operator.lshift], _arithmetic("", "shl"))
_define([operator.rshift], _arithmetic("", "lshr"))
for _symbol, _operation in {"==": operator.eq, "<": operator.lt, ">": operator.gt, "<=": operator.le}.items():
    _define([_operation], _comparison(_symbol), compares=True)


def row_pointer(context: Any, builder: Any, kinds: Any, values: Any, stride: int) -> Any:
    """Return a pointer to a vector, given the types and values of an array and of an index in steps of `stride`."""
    array = kinds[0]
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], kinds[1], types.intp)
    first = builder.gep(data, [builder.mul(index, index.type(stride))])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array.dtype), LANES).as_pointer())


def _loader(stride: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_pointer(context, builder, signature.args, values, stride), align=1)

    def load(typing: Any, array: Any, index: Any) -> Any:
        return VectorType(array.dtype)(array, index), emit

    return intrinsic(load)


def _storer(stride: int) -> Any:
    def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
        wanted = VectorType(array.dtype)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = _broadcast(context, builder, values[2], value, wanted)
            builder.store(vector, row_pointer(context, builder, signature.args, values, stride), align=1)

        return (types.void(array, index, value), emit) if _common_type(value, wanted) else None

    return intrinsic(store)


load, store = _loader(LANES), _storer(LANES)
load_at, store_at = _loader(1), _storer(1)


@inline
def accumulate(sums: NDArray[Any], row: int, value: Vector) -> None:
    """Add a vector to one row of `sums`."""
    store(sums, row, load(sums, row) + value)


@intrinsic
def prefetch(typing: Any, array: Any, row: Any) -> Any:
    """Start bringing the start of a row into the second-level cache. A row out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(row_pointer(context, builder, signature.args, values, LANES), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(2), _I32(1))

    return types.void(array, row), emit


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """The same number in every lane."""
    result = VectorType(types.unliteral(scalar))
    return result(scalar), lambda context, builder, _, values: _broadcast(context, builder, values[0], scalar, result)


@intrinsic
def select(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes where the condition holds, and `otherwise` in the rest. One may be a scalar."""
    result = _common_type(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_broadcast(context, builder, values[i], signature.args[i], result) for i in (1, 2)]
        return builder.select(values[0], *operands)

    return result(condition, chosen, otherwise), emit


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _lanes(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes)))


def _permute_avx2(builder: Any, table: Any, index: Any) -> Any:
    def half(vector: Any, first: int) -> Any:
        return _lanes(builder, vector, vector, range(first, first + 8))

    def within(part: Any) -> Any:
        found = [_call(builder, "llvm.x86.avx2.permd", part.type, part, half(index, first)) for first in (0, 8)]
        return _lanes(builder, found[0], found[1], range(LANES))

    is_high = builder.trunc(builder.lshr(index, ir.Constant(index.type, [3] * LANES)), ir.VectorType(_BIT, LANES))
    return builder.select(is_high, within(half(table, 8)), within(half(table, 0)))


def _permute_anywhere(builder: Any, table: Any, index: Any) -> Any:
    result = ir.Constant(table.type, ir.Undefined)
    for lane in map(_I32, range(LANES)):
        entry = builder.extract_element(table, builder.and_(builder.extract_element(index, lane), _I32(LANES - 1)))
        result = builder.insert_element(result, entry, lane)
    return result


@intrinsic
def permute(typing: Any, table: Any, index: Any) -> Any:
    """`table[index % 16]` in each lane. LLVM does not reliably find the instruction by itself."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if table.element.bitwidth != 32:
            return _permute_anywhere(builder, *values)
        entries = builder.bitcast(values[0], values[1].type)
        if has_feature(context, "avx512f"):
            found = _call(builder, "llvm.x86.avx512.permvar.si.512", entries.type, entries, values[1])
        else:
            found = (_permute_avx2 if has_feature(context, "avx2") else _permute_anywhere)(builder, entries, values[1])
        return builder.bitcast(found, values[0].type)

    return table(table, index), emit


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """The vector in float64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.VectorType(ir.DoubleType(), LANES)
        return values[0] if vector.element == types.float64 else builder.fpext(values[0], wide)

    return VectorType(types.float64)(vector), emit


@intrinsic
def any_lane(typing: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(condition), emit


def _elementwise(name: str) -> Any:
    def typer(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, f"llvm.{name}.v{LANES}f{vector.element.bitwidth}", values[0].type, values[0])

        return vector(vector), emit

    typer.__name__ = name
    return intrinsic(typer)


absolute, log, exp = map(_elementwise, ("fabs", "log", "exp"))


@intrinsic
def _split_exponent(typing: Any, vector: Any) -> Any:
    """m and e with x = m · 2^e and m between √½ and √2, for positive normal float64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        bits, shift = builder.bitcast(values[0], words), ir.Constant(words, [52] * LANES)
        exponent = builder.ashr(builder.sub(bits, ir.Constant(words, [0x3FE6A09E667F3BCD] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), values[0].type)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, values[0].type)])

    return types.UniTuple(vector, 2)(vector), emit


@inline
def fast_log(x: Vector) -> Vector:
    """`log` of positive normal float64, as exact but without a call for each lane: 2 artanh((m − 1)/(m + 1))."""
    mantissa, exponent = _split_exponent(x)
    s, series = (mantissa - 1) / (mantissa + 1), splat(1 / 21)
    for odd in range(19, 0, -2):
        series = series * (s * s) + 1 / odd
    return 2 * s * series + exponent * np.log(2)


@intrinsic
def set_flush_to_zero(typing: Any, wanted: Any) -> Any:
    """Switch subnormal results off or on for this thread, and return the former setting.

    Many x86 processors take a hundred times longer over them, and dense maps breed them.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return cgutils.false_bit
        flush, cell = _I32(0x8000), cgutils.alloca_once(builder, _I32)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), cell)
        former = builder.load(cell)
        without = builder.and_(former, builder.not_(flush))
        builder.store(builder.select(values[0], builder.or_(without, flush), without), cell)
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), cell)
        return builder.icmp_unsigned("!=", former, without)

    return types.boolean(types.boolean), emit
