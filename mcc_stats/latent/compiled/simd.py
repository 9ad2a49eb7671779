"""Vectors of four doubles for compiled code (SIMD: one instruction on several numbers).

The hot loops run over a handful of classes, too few for a compiler to vectorise by itself. `Vector`
is LLVM's vector type, which becomes whatever vector instructions the processor has. It is added
through `numba.extending`: an intrinsic returns its signature, and a function that emits its code.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_TABLE = types.float64[:, ::1]
# Adding this rounds a double to a whole number, which its lowest bits then hold.
_ROUNDER = 1.5 * 2**52
_MANTISSA_BITS = 52
_TAYLOR_TERMS = 10
# The exponential of a number within this bound can be squared without overflow or underflow.
_LARGEST_EXPONENT = 300.0


class Vector(types.Type):
    """The numba type of `WIDTH` doubles. They add, subtract and multiply with the usual signs."""


_vector = Vector("Vector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Vector) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _define_operator(sign: Any, instruction: str) -> None:
    @type_callable(sign)
    def result_type(context: Any) -> Any:
        return lambda one, other: _vector if one == other == _vector else None

    @lower_builtin(sign, Vector, Vector)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@intrinsic
def load(typing_context: Any, table: Any, row: Any, column: Any) -> Any:
    """Return ``table[row, column:column + WIDTH]``. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return _vector(_TABLE, types.intp, types.intp), emit


@intrinsic
def store(typing_context: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    """Set ``table[row, column:column + WIDTH]``. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, *values[:3]), align=8)

    return types.void(_TABLE, types.intp, types.intp, _vector), emit


@intrinsic
def add_to(typing_context: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    """Add to ``table[row, column:column + WIDTH]``. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, *values[:3])
        builder.store(builder.fadd(builder.load(address, align=8), values[3]), address, align=8)

    return types.void(_TABLE, types.intp, types.intp, _vector), emit


@intrinsic
def broadcast(typing_context: Any, number: Any) -> Any:
    """Return a vector that holds the number `WIDTH` times."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_constant(0.0), values[0], _INDEX(0))
        return builder.shuffle_vector(first, first, _constant(0, ir.VectorType(_INDEX, WIDTH)))

    return _vector(types.float64), emit


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _multiply_add(builder, *values)

    return _vector(_vector, _vector, _vector), emit


@intrinsic
def maximum(typing_context: Any, one: Any, other: Any) -> Any:
    """Return the larger of two vectors, element by element."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _maximum(builder, *values)

    return _vector(_vector, _vector), emit


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """Return the sum of a vector's elements."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _elements(builder, values[0])
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_vector), emit


@intrinsic
def largest(typing_context: Any, vector: Any) -> Any:
    """Return the largest of a vector's elements."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _elements(builder, values[0])
        return _maximum(builder, _maximum(builder, a, c), _maximum(builder, b, d))

    return types.float64(_vector), emit


@intrinsic
def exp(typing_context: Any, vector: Any) -> Any:
    """Return the exponentials to 11 digits, of values clipped to `_LARGEST_EXPONENT`.

    With n the whole number nearest to x / log(2), exp(x) = 2**n * exp(x - n * log(2)). The second
    factor is a short Taylor series, and the first adds n to its binary exponent.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowest = _constant(-_LARGEST_EXPONENT)
        x = builder.fneg(_maximum(builder, builder.fneg(values[0]), lowest))
        x = _maximum(builder, x, lowest)
        rounded = _multiply_add(builder, x, _constant(1 / math.log(2)), _constant(_ROUNDER))
        n = builder.fsub(rounded, _constant(_ROUNDER))
        remainder = _multiply_add(builder, n, _constant(-math.log(2)), x)
        series = _constant(1 / math.factorial(_TAYLOR_TERMS - 1))
        for power in reversed(range(_TAYLOR_TERMS - 1)):
            series = _multiply_add(builder, series, remainder, _constant(1 / math.factorial(power)))
        shift = _constant(_MANTISSA_BITS, _INTEGERS)
        exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), shift)
        return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _DOUBLES)

    return _vector(_vector), emit


def _address(context: Any, builder: Any, table: Any, row: Any, column: Any) -> Any:
    array = cgutils.create_struct_proxy(_TABLE)(context, builder, value=table)
    n_columns = builder.extract_value(array.shape, 1)
    element = builder.gep(array.data, [builder.add(builder.mul(row, n_columns), column)])
    return builder.bitcast(element, _DOUBLES.as_pointer())


def _constant(value: float, llvm_type: Any = _DOUBLES) -> Any:
    return ir.Constant(llvm_type, [value] * WIDTH)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name, module = f"llvm.fmuladd.v{WIDTH}f64", builder.module
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(_DOUBLES, [_DOUBLES] * 3), name)
    return builder.call(module.get_global(name), [a, b, c])


def _maximum(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _elements(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _INDEX(at)) for at in range(WIDTH)]
