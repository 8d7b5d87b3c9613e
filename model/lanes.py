"""Sixteen single-precision numbers that compiled code treats as one.

Numba vectorises only the simplest loops, and none with a recurrence or a look-up. With this type the kernels
state their vectors outright, and LLVM fits them to whatever registers the processor has. Arithmetic works
between lanes and plain numbers. Everything here but ``compiled`` and ``table`` runs only in compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from stillear.dsp.core.arrays import Floats

LANES = 16
Lanes = Any  # in signatures; the type exists only for the compiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Emit = Callable[[Any, Any, Any, Any], Any]
_INT = ir.IntType(32)
_VECTOR, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)
_FUSE = ("contract",)


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the result beside the package or else in the user's cache folder."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither folder can be written
        return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """Compile as a part of the kernels that call it."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))


def table(rows: int, fields: int) -> Floats:
    """Zeros of shape (rows, fields, LANES), placed so that no vector straddles two cache lines."""
    size = rows * fields * LANES
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data % (4 * LANES) // 4
    return memory[start : start + size].reshape(rows, fields, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(returns: Any, emit: _Emit, count: int) -> Any:
    """A function of ``count`` arguments for compiled code, which ``emit`` writes in LLVM's terms."""
    typers: dict[int, Callable[..., Any]] = {
        1: lambda _, a: (returns(a), emit),
        2: lambda _, a, b: (returns(a, b), emit),
        3: lambda _, a, b, c: (returns(a, b, c), emit),
        4: lambda _, a, b, c, d: (returns(a, b, c, d), emit),
    }
    return intrinsic(typers[count])


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(first, first, _INTS([0] * LANES))


def _on_vectors(emit: Callable[..., Any]) -> _Emit:
    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_spread(context, builder, kind, value) for kind, value in pairs))

    return lowered


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    emit = _on_vectors(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))
    for pair in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(symbol, *pair)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _llvm(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [x])

    return _operation(_lanes, _on_vectors(emit), 1)


def _choose(comparison: str) -> Any:
    emit = _on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b))
    return _operation(_lanes, emit, 2)


def _power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTS), _INTS([127] * LANES))
    return builder.bitcast(builder.shl(exponent, _INTS([23] * LANES)), _VECTOR)


def _polynomial(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    terms = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
    total, *rest = (_spread(context, builder, kind, value) for kind, value in terms)
    for coefficient in rest:
        total = builder.fadd(builder.fmul(total, values[1], flags=_FUSE), coefficient, flags=_FUSE)
    return total


def _array(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The first argument, which must be contiguous single precision since nothing is checked later."""
    kind = signature.args[0]
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"lanes need a contiguous float32 array, not {kind}")
    return context.make_array(kind)(context, builder, values[0])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = _array(context, builder, signature, values)
    row, field = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    first = builder.mul(row, builder.extract_value(array.shape, 1))
    return builder.gep(builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [first]), [field])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[3], _address(context, builder, signature, values), align=4)


def _places(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    start = builder.gep(_array(context, builder, signature, values).data, [values[1]])
    offsets = builder.fptosi(values[2], _INTS)
    return [builder.gep(start, [builder.extract_element(offsets, _INT(lane))]) for lane in range(LANES)]


def _scatter(context: Any, builder: Any, signature: Any, values: Any) -> None:
    for lane, place in enumerate(_places(context, builder, signature, values)):
        builder.store(builder.extract_element(values[3], _INT(lane)), place)


def _gather_four(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def shuffle(a: Any, b: Any, picks: Any) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(picks))(picks))

    four = ir.VectorType(ir.FloatType(), 4).as_pointer()
    places = _places(context, builder, signature, values)
    parts = [builder.load(builder.bitcast(place, four), align=4) for place in places]
    # Runs of four are merged, and then transposed where they lie, which processors do quickly.
    while len(parts) > 4:
        half, width = len(parts) // 2, parts[0].type.count
        picks = [run + side + i for run in range(0, width, 4) for side in (0, width) for i in range(4)]
        parts = [shuffle(a, b, picks) for a, b in zip(parts[:half], parts[half:], strict=True)]
    low = np.array([run + i + side for run in range(0, LANES, 4) for i in (0, 1) for side in (0, LANES)])
    for _ in range(2):
        parts = [shuffle(parts[i], parts[i + 2], (low + skip).tolist()) for i in (0, 1) for skip in (0, 2)]
    return context.make_tuple(builder, signature.return_type, parts)


spread = _operation(_lanes, _on_vectors(lambda _, x: x), 1)  # (number): the same in every lane
absolute, floor, sqrt = _llvm("fabs"), _llvm("floor"), _llvm("sqrt")
minimum, maximum = _choose("<"), _choose(">")
polynomial = _operation(_lanes, _polynomial, 2)  # (coefficients from the highest power down, x)
load = _operation(_lanes, _load, 3)  # (table, row, field)
store = _operation(types.none, _store, 4)  # (table, row, field, lanes)
scatter = _operation(
    types.none, _scatter, 4
)  # (array, start, offsets, lanes): array[start + offsets] = lanes
gather_four = _operation(types.UniTuple(_lanes, 4), _gather_four, 3)  # array[start + offsets + 0, 1, 2, 3]
_two_to_the = _operation(_lanes, _on_vectors(_power_of_two), 1)

_LOG2_E = 1 / math.log(2)
_FRACTIONS = (1 - np.cos(np.linspace(0, np.pi, 64))) / 2
_TWO_TO_A_FRACTION = tuple(np.polyfit(_FRACTIONS, 2**_FRACTIONS, 5))


@inlined
def exp(x: Lanes) -> Lanes:
    """Right to seven digits. It levels off beyond ±20, so that its fourth power is still a normal number."""
    power = minimum(maximum(x, -20.0), 20.0) * _LOG2_E
    whole = floor(power)
    return polynomial(_TWO_TO_A_FRACTION, power - whole) * _two_to_the(whole)
