"""Arrays whose indices are never negative, which spares kernels a test and a correction at every access."""

import operator
from typing import Any

from numba import types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, models, register_model

from scanner.inheritance.simd.vector import intrinsic


class _Unwrapped(types.Array):
    def __init__(self, plain: Any) -> None:
        self.plain = plain
        super().__init__(plain.dtype, plain.ndim, plain.layout, not plain.mutable, f"unwrapped {plain}", plain.aligned)


register_model(_Unwrapped)(models.ArrayModel)


@intrinsic
def unwrapped(typing: Any, array: Any) -> Any:
    """Return the same array, typed so that numba skips its handling of negative indices. No index may be negative."""
    result = array if isinstance(array, _Unwrapped) else _Unwrapped(array)
    return result(array), lambda context, builder, _, values: impl_ret_borrowed(context, builder, result, values[0])


def _delegate(operation: Any, *more: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Numba corrects only signed indices.
        array, index, *rest = signature.args
        unsigned = types.UniTuple(types.uintp, len(index)) if isinstance(index, types.BaseTuple) else types.uintp
        plain = context.get_function(operation, signature.return_type(array.plain, unsigned, *rest))
        return plain(builder, [values[0], context.cast(builder, values[1], index, unsigned), *values[2:]])

    for index in (types.Integer, types.BaseTuple):
        lower_builtin(operation, _Unwrapped, index, *more)(lower)


_delegate(operator.getitem)
_delegate(operator.setitem, types.Any)
