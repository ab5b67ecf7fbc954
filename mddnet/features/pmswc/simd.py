"""Vectors of 16 floats for numba, as LLVM's own vector type, which it fits to any processor.

Numba's automatic vectoriser cannot keep a tile of sums in registers. Offsets count float32 values from the start of a
contiguous array and are not checked. Numba's cache does not watch this file: delete ``__pycache__`` after an edit.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mddnet.compiling import compiled

LANES = 16
# A complex vector is stored as its real parts, then its imaginary parts.
COMPLEX = 2 * LANES

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("mddnet.float32x16")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, to run without the GIL, and keep the machine code wherever numba can write."""
    return compiled(nogil=True, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""
    no_wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Less to compile.
    return numba.njit(function, forceinline=True, error_model="numpy", **no_wrappers)


def _instruction(returns: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(builder, *values)`` callable from kernels. Arrays arrive as pointers, and numbers as 64-bit
    integers or 32-bit floats."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = []
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Number):
                    value = context.cast(
                        builder, value, kind, types.float32 if kind in types.real_domain else types.int64
                    )
                values.append(value)
            result = emit(builder, *values)
            return context.get_dummy_value() if returns is types.none else result

        def signature(_: Any, *arguments: Any) -> Any:
            return returns(types.StarArgTuple.from_types(arguments)), generate

        return intrinsic(signature)

    return define


def _at(builder: Any, array: Any, offset: Any, kind: Any) -> Any:
    floats = builder.bitcast(array, ir.FloatType().as_pointer())
    return builder.bitcast(builder.gep(floats, [offset]), kind.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes)))


def _splat(builder: Any, number: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined), number, _INT(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _define_operator(function: Any, name: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    # "contract" lets a product and a sum fuse, and allows nothing else that fast-math would.
    lower_builtin(function, _VECTOR, _VECTOR)(
        lambda _context, builder, _signature, values: getattr(builder, name)(*values, flags=["contract"])
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@_instruction(_VECTOR)
def splat(builder: Any, number: Any) -> Any:
    """One float in every lane."""
    return _splat(builder, number)


@_instruction(_VECTOR)
def spread(builder: Any, array: Any, offset: Any) -> Any:
    """The float at an offset, in every lane."""
    return _splat(builder, builder.load(_at(builder, array, offset, ir.FloatType())))


@_instruction(_VECTOR)
def load(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(_at(builder, array, offset, _FLOATS), align=4)


@_instruction(types.none)
def store(builder: Any, array: Any, offset: Any, vector: Any) -> None:
    builder.store(vector, _at(builder, array, offset, _FLOATS), align=4)


@_instruction(types.none)
def stream(builder: Any, array: Any, offset: Any, vector: Any) -> None:
    """Store a whole, aligned cache line without reading it first. Call `fence` before another thread needs it."""
    instruction = builder.store(vector, _at(builder, array, offset, _FLOATS), align=4 * LANES)
    instruction.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))


@_instruction(types.none)
def fence(builder: Any) -> None:
    builder.fence("seq_cst")


@_instruction(types.none)
def store_places(builder: Any, array: Any, offset: Any, rows: Any, first: Any, group_stride: Any) -> None:
    """Store first + group * group_stride + 2 * lane as int32, where a row's whole part is 16 * group + lane."""
    whole = builder.fptosi(rows, _INTS)
    group, lane = builder.udiv(whole, _INTS([LANES] * LANES)), builder.urem(whole, _INTS([LANES] * LANES))
    first, group_stride = (_splat(builder, builder.trunc(number, _INT)) for number in (first, group_stride))
    places = builder.add(builder.add(builder.mul(group, group_stride), first), builder.add(lane, lane))
    builder.store(places, _at(builder, array, offset, _INTS), align=4)


@_instruction(types.none)
def prefetch(builder: Any, array: Any, offset: Any) -> None:
    """Start loading a cache line. An offset past the end is harmless."""
    address = _at(builder, array, offset, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT(0), _INT(3), _INT(1)])


@_instruction(types.none)
def store_interleaved(builder: Any, array: Any, offset: Any, real: Any, imaginary: Any) -> None:
    """Store as 16 complex numbers in NumPy's order."""
    both = _shuffle(builder, real, imaginary, [lane // 2 + lane % 2 * LANES for lane in range(COMPLEX)])
    builder.store(both, _at(builder, array, offset, both.type), align=4)


@_instruction(_VECTOR)
def evens(builder: Any, first: Any, second: Any) -> Any:
    return _shuffle(builder, first, second, range(0, COMPLEX, 2))


@_instruction(_VECTOR)
def odds(builder: Any, first: Any, second: Any) -> Any:
    return _shuffle(builder, first, second, range(1, COMPLEX, 2))


@_instruction(types.none)
def add_complex(builder: Any, target: Any, places: Any, source: Any, index: Any) -> None:
    """Add the complex number source[index] to `target` at the offset places[index], an int32."""
    two = ir.VectorType(ir.FloatType(), 2)
    offset = builder.zext(builder.load(_at(builder, places, index, _INT)), index.type)
    place = _at(builder, target, offset, two)
    term = builder.load(builder.gep(builder.bitcast(source, two.as_pointer()), [index]), align=4)
    builder.store(builder.fadd(builder.load(place, align=4), term), place, align=4)


@_instruction(_VECTOR)
def sqrt(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), [vector])


@_instruction(_VECTOR)
def if_greater(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """A lane with NaN on either side takes `otherwise`."""
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


@_instruction(_VECTOR)
def exponent(builder: Any, vector: Any) -> Any:
    """e in |x| = m 2^e, with 1 <= m < 2."""
    bits = builder.and_(builder.lshr(builder.bitcast(vector, _INTS), _INTS([23] * LANES)), _INTS([0xFF] * LANES))
    return builder.sitofp(builder.sub(bits, _INTS([127] * LANES)), _FLOATS)


@_instruction(_VECTOR)
def mantissa(builder: Any, vector: Any) -> Any:
    """m in |x| = m 2^e, with 1 <= m < 2."""
    bits = builder.and_(builder.bitcast(vector, _INTS), _INTS([0x007FFFFF] * LANES))
    return builder.bitcast(builder.or_(bits, _INTS([0x3F800000] * LANES)), _FLOATS)
