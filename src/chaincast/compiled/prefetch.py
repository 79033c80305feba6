"""A hint to the processor, for kernels that follow lists through much memory."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_READ, _KEEP, _DATA = 0, 3, 1


def _lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    address = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (_READ, _KEEP, _DATA))])


def _typed(typing: Any, array: Any, index: Any) -> Any:
    return numba.void(array, numba.intp), _lowered


prefetch = (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_typed)
"""``prefetch(array, index)``: that element will be needed soon. The index may be out of range."""
