"""Compiling with numba, and four doubles at a time in compiled code.

The hot loops run over a handful of classes, too few for a compiler to vectorise by itself. `Lanes`
is LLVM's vector type, which becomes whatever vector instructions the processor has.
"""

import gc
import hashlib
import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
# Adding this rounds a double to a whole number, which its lowest bits then hold.
_ROUNDER = 1.5 * 2**52
_TAYLOR_TERMS = 10


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in (Path(__file__), *sorted(folder.glob("*.py"))))
    return hashlib.sha256(sources).hexdigest()[:8]


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Collect no garbage. The compiler's many small objects would set off sweep after sweep."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the interpreter's lock, and keep the code on disk."""
    source = Path(function.__code__.co_filename)
    # numba's cache watches a function's own file, and would miss a change in what it calls.
    function.__qualname__ += "_" + _digest(source.parent)
    options = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        dispatcher = numba.njit(function, **options)
    dispatcher.compile = _collection_paused()(dispatcher.compile)
    return dispatcher


@cache
def by_address(dispatcher: Any) -> Any:
    """Return a `jit` function that has run, as an argument for another.

    A call by name would compile the whole of it a second time.
    """
    address = types.CompileResultWAP(dispatcher.overloads[dispatcher.signatures[0]])
    address._numba_type_ = numba.typeof(address)  # Or it is worked out again for every call.
    return address


# For functions that only compiled code calls. Their callers' cache holds them.
inner = register_jitable(error_model="numpy", no_cfunc_wrapper=True)


class Lanes(types.Type):
    """The numba type of `WIDTH` doubles. They add, subtract and multiply with the usual signs."""


_lanes = Lanes("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    at = [context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, at)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return ``matrix[row, column:column + WIDTH]``. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _lanes(matrix, row, column), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``matrix[row, column:column + WIDTH]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=8)

    return types.void(matrix, row, column, lanes), emit


def _operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function that takes LLVM's builder and the arguments' values."""

    def wrap(build: Callable[..., Any]) -> Any:
        typed = result(*arguments), lambda _, builder, __, values: build(builder, *values)
        return intrinsic(
            (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)[
                len(arguments) - 1
            ]
        )

    return wrap


def _constant(value: float, kind: Any = _VECTOR) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _fused(builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
    return builder.call(function, values)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _each(builder: Any, lanes: Any) -> list[Any]:
    return [builder.extract_element(lanes, ir.IntType(32)(at)) for at in range(WIDTH)]


multiply_add = _operation(_lanes, _lanes, _lanes, _lanes)(_fused)
larger = _operation(_lanes, _lanes, _lanes)(_larger)


@_operation(_lanes, types.float64)
def repeat(builder: Any, value: Any) -> Any:
    """Return the value in every lane."""
    first = builder.insert_element(_constant(0.0), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _constant(0, ir.VectorType(ir.IntType(32), WIDTH)))


@_operation(types.float64, _lanes)
def total(builder: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""
    a, b, c, d = _each(builder, lanes)
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


@_operation(types.float64, _lanes)
def largest(builder: Any, lanes: Any) -> Any:
    """Return the largest of the lanes."""
    a, b, c, d = _each(builder, lanes)
    return _larger(builder, _larger(builder, a, c), _larger(builder, b, d))


@_operation(_lanes, _lanes)
def exp(builder: Any, lanes: Any) -> Any:
    """Return the exponentials to 11 digits, of values clipped so that their squares are normal."""
    lanes = builder.fneg(_larger(builder, builder.fneg(lanes), _constant(-300.0)))
    lanes = _larger(builder, lanes, _constant(-300.0))
    rounded = _fused(builder, lanes, _constant(1 / math.log(2)), _constant(_ROUNDER))
    rest = _fused(
        builder, builder.fsub(rounded, _constant(_ROUNDER)), _constant(-math.log(2)), lanes
    )
    series = _constant(1 / math.factorial(_TAYLOR_TERMS - 1))
    for power in reversed(range(_TAYLOR_TERMS - 1)):
        series = _fused(builder, series, rest, _constant(1 / math.factorial(power)))
    exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _constant(52, _INTEGERS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _VECTOR)


def _define(sign: Any, instruction: str) -> None:
    type_callable(sign)(lambda _: lambda one, other: _lanes if one == other == _lanes else None)
    lower_builtin(sign, Lanes, Lanes)(lambda _, by, __, values: getattr(by, instruction)(*values))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
