"""Vectors of numbers that compiled code keeps in registers and computes on all at once.

The compiler's own vectorised loops keep their running results in memory, which is three times as
slow here. LLVM splits these vectors into whatever registers the processor has. They take `+`, `-`
and `*`, also with plain numbers, and `lesser`, `greater` and `magnitude` serve both.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SINGLES, DOUBLES = 32, 8  # how many numbers of float32 and of float64 make a vector
Vector = Any
_FLAGS = ("nnan", "ninf", "nsz")


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, SINGLES if dtype == types.float32 else DOUBLES
        super().__init__(f"Vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.count))  # type: ignore[no-untyped-call]


def _vector_among(*kinds: Any) -> _VectorType | None:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A plain number becomes a vector that holds it in each place."""
    if given == wanted or not isinstance(wanted, _VectorType):
        return context.cast(builder, value, given, wanted)
    empty, index = context.get_value_type(wanted)(ir.Undefined), ir.IntType(32)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, wanted.count)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_converted(context, builder, *pair, signature.return_type) for pair in pairs]


def _call(builder: Any, name: str, result: Any, values: list[Any]) -> Any:
    kind = values[0].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    prototype = ir.FunctionType(result, [kind] * len(values))
    function = get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=_FLAGS)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FLAGS)

    type_callable(function)(lambda _: lambda one, other: _vector_among(one, other))
    for pair in ((_VectorType,) * 2, (_VectorType, types.Any), (types.Any, _VectorType)):
        lower_builtin(function, *pair)(generate)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), f"f{_name}")
    _define_operator(getattr(operator, f"i{_name}"), f"f{_name}")


def _elementwise(name: str, *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return _call(builder, name, operands[0].type, operands)

    return (_vector_among(*kinds) or types.float64)(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """Of the vector that begins at an index of an array, which are the first two arguments."""
    array, index, *_ = values
    data = context.make_array(signature.args[0])(context, builder, array).data
    number = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(number, count).as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    """The vector that begins at an index of a contiguous array. Nothing checks the bounds."""
    kind = _VectorType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind.count), align=4)

    return kind(array, types.intp), generate


def _put(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector into an array from an index on, as the array's kind of number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *_, numbers = values
        if array.dtype != vector.dtype:
            convert = builder.fptosi if isinstance(array.dtype, types.Integer) else builder.fptrunc
            stored = ir.VectorType(context.get_data_type(array.dtype), vector.count)
            numbers = convert(numbers, stored)
        builder.store(numbers, _address(context, builder, signature, values, vector.count), align=4)

    return types.none(array, types.intp, vector), generate


def _least(_: Any, vector: Any) -> Any:
    """The least number in a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "vector.reduce.fmin", values[0].type.element, list(values))

    return vector.dtype(vector), generate


load: Any = intrinsic(_load)
put: Any = intrinsic(_put)
least: Any = intrinsic(_least)
lesser: Any = intrinsic(lambda _, one, other: _elementwise("minnum", one, other))
greater: Any = intrinsic(lambda _, one, other: _elementwise("maxnum", one, other))
magnitude: Any = intrinsic(lambda _, value: _elementwise("fabs", value))
floor: Any = intrinsic(lambda _, value: _elementwise("floor", value))
