"""Asking the processor for memory before it is read. A lookup in a large index spends most of its time waiting."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

LINE = 64  # bytes that are fetched together
_READ, _KEEP, _DATA = 0, 3, 1  # as llvm.prefetch numbers them


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Starts to fetch `array[index]` of a flat array. It reads nothing, so the index may lie outside."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(
            builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)]), byte_pointer
        )
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [address, word(_READ), word(_KEEP), word(_DATA)])
        return context.get_dummy_value()

    return types.none(array, index), generate


prefetch: Any = (lambda _array, _index: None) if numba.config.DISABLE_JIT else intrinsic(_prefetch)
