"""A numba type that holds one single-precision number for each of several events, in a processor's vector registers.

numba vectorizes only an innermost loop, and so cannot keep sums over terms in registers. LLVM turns these operations
into whatever instructions the processor has; benchmarks/lanes.py measures the gain. They rest on numba's internals,
so only `vector_kernel` imports them, and `kernel` does without both if they fail.

Arrays are C-contiguous float32. ``at`` is a flat index, and is not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

# Two registers' worth. The width changes no result, and must not exceed `kernel.PADDING`.
WIDTH = 32 if binding.get_host_cpu_features().get("avx512f") else 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class Lanes(types.Type):
    """The numba type of `WIDTH` numbers side by side."""


_LANES = Lanes("lanes")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(typing: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic of ``typing``, which maps a context and argument types to a signature and a code generator."""
    return intrinsic(typing)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _as_lanes(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operand(kind: Any) -> Any:
    return kind if kind == _LANES else types.float32


def _is_flat(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@_operation
def load(_: Any, array: Any, at: Any) -> Any:
    """Return the `WIDTH` numbers from ``at`` on."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return (_LANES(array, types.intp), generate) if _is_flat(array) else None


@_operation
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write `WIDTH` numbers from ``at`` on."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return (types.void(array, types.intp, _LANES), generate) if _is_flat(array) else None


@_operation
def times(_: Any, a: Any, b: Any) -> Any:
    """Return a b in each lane. A plain number stands for the same value in all lanes."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fmul(*(_as_lanes(builder, arg) for arg in args))

    return _LANES(_operand(a), _operand(b)), generate


@_operation
def times_plus(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a b + c in each lane, rounded once where the processor has a fused multiply-add."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f32")
        return builder.call(function, [_as_lanes(builder, arg) for arg in args])

    return _LANES(_operand(a), _operand(b), _operand(c)), generate
