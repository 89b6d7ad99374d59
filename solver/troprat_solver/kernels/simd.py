"""A vector of `LANES` floats for use inside kernels.

LLVM will not vectorise a running maximum without fastmath, nor keep a block of them in
registers. These intrinsics say it outright, in portable IR that LLVM maps to whatever registers
the processor has. Offsets count elements from the start of a C-contiguous array, unchecked.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

# Two registers a vector: a scan's four running sums then hide the latency of a multiply-add.
LANES = 16 if "+avx512f" in _FEATURES else 8

_IR_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"troprat.float64x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


_VECTOR = _VectorType()


def _emit(signature: Any, build: Callable[..., Any]) -> Any:
    """An intrinsic whose body is `build(builder, *arguments)`, with arrays as data pointers."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        result = build(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _address(builder: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), _IR_VECTOR.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR_VECTOR, ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    return _emit(
        _VECTOR(array, types.intp),
        lambda builder, data, at: builder.load(_address(builder, data, at), align=8),
    )


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    return _emit(
        types.void(array, types.intp, _VECTOR),
        lambda builder, data, at, v: builder.store(v, _address(builder, data, at), align=8),
    )


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _emit(_VECTOR(types.float64), _repeat)


@intrinsic
def broadcast(_: Any, array: Any, offset: Any) -> Any:
    """One element of `array` in every lane."""
    return _emit(
        _VECTOR(array, types.intp),
        lambda builder, data, at: _repeat(builder, builder.load(builder.gep(data, [at]))),
    )


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return _emit(_VECTOR(_VECTOR, _VECTOR), lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    return _emit(_VECTOR(_VECTOR, _VECTOR), lambda builder, a, b: builder.fsub(a, b))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, fused where the processor can."""

    def build(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        return builder.call(function, vectors)

    return _emit(_VECTOR(_VECTOR, _VECTOR, _VECTOR), build)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane, and b where either is NaN."""
    return _emit(_VECTOR(_VECTOR, _VECTOR), _larger)


@intrinsic
def largest_lane(_: Any, vector: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        lanes = [builder.extract_element(vector, _INT32(lane)) for lane in range(LANES)]
        return reduce(partial(_larger, builder), lanes)

    return _emit(types.float64(_VECTOR), build)


@intrinsic
def any_greater(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, ir.IntType(LANES)(0))

    return _emit(types.boolean(_VECTOR, _VECTOR), build)


@intrinsic
def get(_: Any, array: Any, offset: Any) -> Any:
    """One element, without the test for a negative index that costs a tight loop dearly."""
    return _emit(
        array.dtype(array, types.intp),
        lambda builder, data, at: builder.load(builder.gep(data, [at])),
    )
